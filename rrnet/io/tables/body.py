"""The rows of a table. numpy parses each chunk that is regular, and the others go cell by cell."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.errors import RrnetError, warn
from rrnet.core.text import printable
from rrnet.io.source import check_length
from rrnet.io.tables.clocks import CLOCK_BYTES, BadClock, ClockReader
from rrnet.io.tables.dialect import ARROW, SPACES, classify, is_comment, split_cells, trim
from rrnet.io.tables.layout import FileColumn, Layout
from rrnet.io.tables.numbers import PLAIN, parse_number

MAX_FOOTER_LINES = 30


def _is_full(column: FileColumn) -> bool:
    """Whether the column has a cell on nearly every row, so that a row without one is damaged."""
    return column.kind == "number" and sum(map(bool, column.cells[:100])) > 0.9 * len(column.cells[:100])


class Body:
    """`values[place]` holds each wanted column: floats (seconds for a clock), or strings for text.

    `blanks` has, for each empty line, the number of the row that follows it.
    """

    def __init__(self, layout: Layout, wanted: Sequence[FileColumn]) -> None:
        self.layout, self.count = layout, 0
        self.blanks, self._skipped = array("q"), array("q")
        self._wanted = list({column.place: column for column in wanted}.values())
        self._clocks = {column.place: ClockReader() for column in wanted if column.kind == "clock"}
        self._unread: list[str] = []  # why lines could not be read; they are a footer if no data follows
        parts: list[list[NDArray[Any]]] = [[] for _ in self._wanted]
        for text in self._read_data():
            chunk = self._parse_regular(text) or self._parse_cells(text)
            for column, part, cells in zip(self._wanted, parts, chunk, strict=True):
                part.append(self._read_clock(column, cells) if column.kind == "clock" else cells)
            self.count += len(chunk[0])
            check_length(layout.path, self.count)
        if self._unread and not self.count:
            raise RrnetError(f"{self._unread[0]} Correct or delete that line.")
        if self._unread:
            warn(f"{self._unread[0]} The file is cut off or has a footer; it was read up to that line.")
        self.values = {column.place: np.concatenate(parts.pop(0) or [np.empty(0)]) for column in self._wanted}

    def place(self, row: int) -> str:
        skipped = bisect_right(self._skipped, row)
        return self.layout.place(len(self.layout.preamble) + 1 + row + skipped)

    def _read_data(self) -> Iterator[str]:
        left = len(self.layout.preamble)
        for text in self.layout.chunks():
            if left:
                *above, text = text.split("\n", left)
                left -= len(above)
            if text:
                yield text

    def _read_clock(self, column: FileColumn, cells: NDArray[np.bytes_]) -> NDArray[Any]:
        try:
            return self._clocks[column.place].read(cells)
        except BadClock as error:
            row = error.args[0]
            raise RrnetError(
                f"{self.place(self.count + row)}: '{printable(cells[row].decode('latin-1'))}' is not a time "
                "like the others in its column. Correct or delete that line."
            ) from None

    def _parse_regular(self, text: str) -> list[NDArray[Any]] | None:
        separator = self.layout.separator
        plain = all(column.style == PLAIN and column.kind != "text" for column in self._wanted)
        if not plain or self._unread or "#" in text or "%" in text or "//" in text or not text.strip():
            return None
        if self._is_summary(split_cells(text.rstrip().rpartition("\n")[2], separator)):
            return None
        text = text.replace(ARROW, separator)
        lines = (text if separator == "," else text.replace(",", "."))[:-1].split("\n")
        if columns := self._load(lines):
            return columns
        blank = [not line.strip(f"{separator} \t") for line in lines]
        columns = self._load(
            self._even_out([line for line, empty in zip(lines, blank, strict=True) if not empty])
        )
        if columns:
            places = np.flatnonzero(blank)
            rows = (self.count + places - np.arange(len(places))).tolist()
            self.blanks.extend(rows)
            self._skipped.extend(rows)
        return columns

    def _even_out(self, lines: list[str]) -> list[str]:
        """With NaN in empty cells, and in those that a short row leaves out of a sparse column."""
        mark, columns = self.layout.separator, self.layout.columns
        if mark == SPACES or not lines:
            return lines
        counts = [line.count(mark) + 1 for line in lines]
        if any(map(_is_full, columns[min(counts) :])):
            return []
        if min(counts) < len(columns):
            lines = [line + mark * (len(columns) - count) for line, count in zip(lines, counts, strict=True)]
        text = "\n".join(["", *lines, ""])
        for left, right in ((mark, mark), (mark, mark), (mark, "\n"), ("\n", mark)):
            text = text.replace(left + right, f"{left}nan{right}")
        return text.replace("NA\n", "nan\n")[1:-1].split("\n")

    def _load(self, lines: list[str]) -> list[NDArray[Any]] | None:
        separator, width = self.layout.separator, len(self.layout.columns)
        if not lines or not lines[0].strip():
            return None
        kinds = ["U1"] * max(width, len(split_cells(lines[0], separator)))
        for column in self._wanted:
            kinds[column.place] = f"S{CLOCK_BYTES}" if column.kind == "clock" else "f8"
        dtype = [(f"f{place}", kind) for place, kind in enumerate(kinds)]
        delimiter = None if separator == SPACES else separator
        try:
            rows = np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        spare = (rows[f"f{place}"] for place in range(width, len(kinds)))
        if len(rows) != len(lines) or not all(np.isin(cells, ["", "n"]).all() for cells in spare):
            return None
        return [rows[f"f{column.place}"].copy() for column in self._wanted]

    def _parse_cells(self, text: str) -> list[NDArray[Any]]:
        rows: list[list[Any]] = []
        for line in text[:-1].split("\n"):
            row = self.count + len(rows)
            cells = split_cells(line, self.layout.separator)
            if not any(cells) and line.strip() != '""':  # that is how pandas writes NaN in a lone column
                self.blanks.append(row)
            elif not is_comment(line):
                try:
                    rows.append(self._parse_row(cells))
                except ValueError as error:
                    self._set_aside(line, f"{self.place(row)}: {error}.")
                else:
                    if self._unread:
                        raise RrnetError(
                            f"{self._unread[0]} Correct that line, or write NaN for a lost sample."
                        )
                    continue
            self._skipped.append(row)
        types: dict[str, Any] = {"clock": f"S{CLOCK_BYTES}", "text": object}
        return [
            np.array([row[at] for row in rows], types.get(column.kind, np.float64))
            for at, column in enumerate(self._wanted)
        ]

    def _set_aside(self, line: str, problem: str) -> None:
        if not line.strip("[]=*_- \t"):  # a rule, or the end of a list
            return
        if line in self.layout.preamble[-3:]:
            warn(f"{self.layout.path} repeats its header among the rows. They are read as one recording.")
            return
        self._unread.append(problem)
        if len(self._unread) > MAX_FOOTER_LINES:
            raise RrnetError(f"{self._unread[0]} Correct that line, and those like it.")

    def _is_summary(self, cells: list[str]) -> bool:
        """A row such as `Total` may have good numbers in every wanted column."""
        numeric = self.layout.columns[0].kind in ("number", "clock")
        return numeric and cells[0][:1].isalpha() and classify(cells[0]) == "text"

    def _parse_row(self, cells: list[str]) -> list[Any]:
        columns = self.layout.columns
        if self._is_summary(cells):
            raise ValueError(f"'{printable(cells[0])}' in '{printable(columns[0].label)}' is not a number")
        if len(cells) > len(columns) and any(
            classify(cell) == "number" for cell in cells[len(columns) :][:1]
        ):
            raise ValueError(f"{len(trim(cells))} cells, where the other rows have {len(columns)}")
        if len(cells) < len(columns):
            if any(map(_is_full, columns[len(cells) :])):
                raise ValueError(f"only {len(cells)} of {len(columns)} cells")
            cells = cells + [""] * (len(columns) - len(cells))
        return [self._parse_cell(cells[column.place], column) for column in self._wanted]

    @staticmethod
    def _parse_cell(cell: str, column: FileColumn) -> Any:
        if column.kind == "text":
            return cell
        if column.kind == "clock":
            if cell[:1].isalpha() and classify(cell) == "text":
                raise ValueError(f"'{printable(cell)}' in '{printable(column.label)}' is not a time")
            return cell.encode("latin-1", "replace")
        try:
            return parse_number(cell, column.style)
        except ValueError:
            raise ValueError(f"'{printable(cell)}' in '{printable(column.label)}' is not a number") from None
