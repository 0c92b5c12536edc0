"""The bulk of a long table: a piece of plain rows is rewritten as a JSON array, for simdjson to parse.

That is twice as fast as pandas, pyarrow or polars on one thread, and it rounds as `float` does.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.io.tables.clocks import CLOCK_BYTES
from rrnet.io.tables.layout import FileColumn, Layout

_IN_NUMBERS = b"0123456789.,+-eE "
_STAND_IN = 7e77  # for a cell of text


class FastParser:
    """Besides numbers, rows may start with a clock of fixed width, and hold texts that do not change."""

    def __init__(self, layout: Layout) -> None:
        import simdjson

        self._parser = simdjson.Parser()
        self._mark, self._columns = layout.separator.encode(), layout.columns
        self._texts = [column for column in layout.columns if column.kind == "text" and column.cells]

    def parse(self, text: str, wanted: Sequence[FileColumn]) -> list[NDArray[Any]] | None:
        """The wanted columns, or None if any row is out of the ordinary."""
        raw, mark, clocks = text.encode(), self._mark, None
        if raw.endswith(mark + b"\n"):
            raw = raw.replace(mark + b"\n", b"\n")
        if self._columns[0].kind == "clock":
            raw, clocks = _cut_out_clocks(raw, mark)
        for column in self._texts:
            raw = raw.replace(column.cells[0].encode(), b"%g" % _STAND_IN) if column.cells[0] else b""
        rows = self._parse_numbers(raw)
        if rows is None or not all((rows[:, column.place] == _STAND_IN).all() for column in self._texts):
            return None
        found: list[NDArray[Any]] = []
        for column in wanted:
            if column in self._texts:
                found.append(np.broadcast_to(column.cells[0], len(rows)))
            elif column.kind == "clock" and column.place == 0 and clocks is not None:
                found.append(clocks)
            elif column.kind in ("number", "missing"):
                found.append(rows[:, column.place])
            else:
                return None
        return found

    def _parse_numbers(self, raw: bytes) -> NDArray[np.float64] | None:
        mark, width = self._mark, len(self._columns)
        frame = raw.translate(None, _IN_NUMBERS.replace(mark, b""))
        count = len(frame) // width
        if not count or frame != (mark * (width - 1) + b"\n") * count:
            return None
        if mark != b",":
            raw = raw.replace(b",", b".").replace(mark, b",")
        try:
            numbers = self._parser.parse(b"[%b]" % raw.replace(b"\n", b",")[:-1]).as_buffer(of_type="d")  # type: ignore[union-attr]
            return np.frombuffer(numbers).reshape(count, width)
        except (ValueError, RuntimeError):  # JSON has no `+1`, `.5` or `007`, and no huge whole numbers
            return None


def _cut_out_clocks(raw: bytes, mark: bytes) -> tuple[bytes, NDArray[np.bytes_] | None]:
    """The rows with a zero for their first cell, and those cells."""
    size, letters = raw.find(mark), np.frombuffer(bytearray(raw), np.uint8)
    starts = np.r_[0, np.flatnonzero(letters[:-1] == ord("\n")) + 1]
    if not 0 < size < min(CLOCK_BYTES, np.diff(starts, append=len(raw)).min()):
        return b"", None
    cells: NDArray[np.bytes_] = np.ndarray(len(raw) - size, f"S{size}", letters, strides=(1,))
    clocks = cells[starts]
    if (letters[starts + size] != ord(mark)).any() or mark in clocks.tobytes() or b'"' in raw:
        return b"", None
    cells[starts] = b"0".rjust(size) if mark != b" " else b"0." + b"0" * (size - 2)
    return letters.tobytes(), clocks
