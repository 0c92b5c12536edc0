"""The rows of a table. Each chunk goes to the fastest parser that can take it: simdjson, numpy or Python."""

import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Ints
from rrnet.core.errors import RrnetError, warn
from rrnet.core.text import printable
from rrnet.io.source import check_length
from rrnet.io.tables.clocks import CLOCK_BYTES, BadClock, ClockReader
from rrnet.io.tables.dialect import ARROW, SPACES, classify, is_comment, split_cells, trim
from rrnet.io.tables.fast import FastParser
from rrnet.io.tables.labels import Labels
from rrnet.io.tables.layout import FileColumn, Layout
from rrnet.io.tables.numbers import PLAIN, parse_number
from rrnet.io.tables.preamble import find_rates, find_start
from rrnet.io.tables.stamps import Stamps

MAX_FOOTER_LINES = 30
MAX_BLOCKS = 10_000
MIN_FAST_CHARS = 1 << 16  # less than this does not repay the import
MAX_VALUE = 1e100  # anything larger is read as missing
_DTYPES = {"clock": f"S{CLOCK_BYTES}", "text": "O"}
_KEY = re.compile(r"\W*([^\W\d][\w ]{0,40}?)\s*[=:,;\t]")


def _is_full(column: FileColumn) -> bool:
    """Whether the column has a cell on nearly every row, so that a row without one is damaged."""
    return column.kind == "number" and sum(map(bool, column.cells[:100])) > 0.9 * len(column.cells[:100])


def _find_key(line: str) -> str:
    found = _KEY.match(line)
    return found[1].casefold() if found else line


class Body:
    """`values[place]` holds each wanted column: floats (seconds for a clock), or strings for text.

    `stamps` holds the `time` column, and `labels[place]` each of the `labels`. `blanks` has, for each empty
    line, the number of the row that follows it. `headers[row]` are lines like those above the table that come
    again before that row.
    """

    def __init__(
        self,
        layout: Layout,
        wanted: Sequence[FileColumn],
        labels: Sequence[FileColumn] = (),
        time: FileColumn | None = None,
    ) -> None:
        self.layout, self.count = layout, 0
        self.blanks, self._skipped = array("q"), array("q")
        self.headers: dict[int, list[str]] = {}
        self.kept: Ints | None = None
        self.stamps = Stamps() if time else None
        wanted = [*wanted, time] if time else wanted
        kept = {column.place: column for column in wanted}
        self.labels = {column.place: Labels(column) for column in labels if column.place not in kept}
        self._wanted = [*kept.values(), *(each.column for each in self.labels.values())]
        self._clocks = {column.place: ClockReader() for column in wanted if column.kind == "clock"}
        self._keys = set(map(_find_key, layout.preamble))
        self._unread: list[tuple[int, str]] = []  # lines and why; they are a footer if no data follows
        self._fast: FastParser | None = None
        # An array grows in place, where joining the chunks at the end would take twice the memory.
        stores: dict[int, Any] = {place: [] if kept[place].kind == "text" else array("d") for place in kept}
        if time:
            stores[time.place] = self.stamps
        for chunk in self._parse_chunks():
            for column, cells in zip(self._wanted, chunk, strict=True):
                self._store(column, cells, stores.get(column.place))
            self.count += len(chunk[0])
            check_length(layout.path, self.count)
        if self._unread and not self.count:
            raise RrnetError(f"{self._explain()} Correct or delete that line.")
        if self._unread:
            warn(f"{self._explain()} The file is cut off or has a footer; it was read up to that line.")
        self._check_headers()
        self.values: dict[int, NDArray[Any]] = {
            place: np.array(store, object) if isinstance(store, list) else np.frombuffer(store)
            for place, store in stores.items()
            if store is not self.stamps
        }

    def place(self, row: int) -> str:
        return self.layout.place(self._find_line(row if self.kept is None else int(self.kept[row])))

    def keep(self, rows: Ints) -> None:
        """Drop every other row."""
        self.kept, self.count = rows, len(rows)
        self.values = {place: values[rows] for place, values in self.values.items()}
        self.headers = {int(np.searchsorted(rows, row)): lines for row, lines in self.headers.items()}
        for column in filter(None, (self.stamps, *self.labels.values())):
            column.keep(rows)

    def _find_line(self, row: int) -> int:
        return len(self.layout.preamble) + 1 + row + bisect_right(self._skipped, row)

    def _explain(self) -> str:
        line, problem = self._unread[0]
        return f"{self.layout.place(line)}: {problem}."

    def _store(self, column: FileColumn, cells: NDArray[Any], store: Any) -> None:
        if store is None:
            self.labels[column.place].add(cells)
        elif column.kind == "text":
            store.extend(cell.strip().strip("'\"").strip() for cell in cells.tolist())
        else:
            values = self._read_clock(column, cells) if column.kind == "clock" else np.array(cells)
            if len(values) and not -MAX_VALUE < values.min() <= values.max() < MAX_VALUE:
                values[np.abs(values) > MAX_VALUE] = np.nan
            if isinstance(store, Stamps):
                store.add(values)
            else:
                store.frombytes(values.view(np.uint8).data)

    def _parse_chunks(self) -> Iterator[list[NDArray[Any]]]:
        above, damaged = len(self.layout.preamble), self.layout.damaged
        for text in self.layout.chunks():
            if above:
                *lines, text = text.split("\n", above)
                above -= len(lines)
            if text and damaged:
                *lines, text = text.split("\n", damaged)
                damaged -= len(lines)
                yield self._parse_damaged(lines)
            if text and self._is_summary(
                split_cells(text.rstrip().rpartition("\n")[2], self.layout.separator)
            ):
                yield self._parse_cells(text)
            elif text:
                yield self._parse_fast(text) or self._parse_regular(text) or self._parse_cells(text)

    def _parse_damaged(self, lines: list[str]) -> list[NDArray[Any]]:
        """The first rows, with NaN for what cannot be read."""
        rows: list[list[Any]] = []
        for line in lines:
            if not line.strip():
                self._skipped.append(self.count + len(rows))
                continue
            cells = split_cells(line, self.layout.separator)
            whole = len(trim(cells)) <= len(self.layout.columns) <= len(cells)
            sound = {
                column.place: cells[column.place]
                for column in self.layout.columns
                if whole
                and (column.kind == "text" or classify(cells[column.place]) in (column.kind, "missing"))
            }
            if len(sound) < len(self.layout.columns):
                warn(
                    f"{self.place(self.count + len(rows))}: '{printable(line)}' is taken for a damaged "
                    "row. It keeps its place, and what cannot be read is missing. Delete it if it is no row."
                )
            sound |= {place: each.column.cells[0] for place, each in self.labels.items()}
            rows.append(
                [self._parse_cell(sound.get(each.place, ""), each, lenient=True) for each in self._wanted]
            )
        return self._to_columns(rows)

    def _parse_fast(self, text: str) -> list[NDArray[Any]] | None:
        if len(text) < MIN_FAST_CHARS or self._unread or any(each.style != PLAIN for each in self._wanted):
            return None
        self._fast = self._fast or FastParser(self.layout)
        return self._fast.parse(text, self._wanted)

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
        plain = all(
            column.style == PLAIN and (column.kind != "text" or column.place in self.labels)
            for column in self._wanted
        )
        if not plain or self._unread or "#" in text or "%" in text or "//" in text or not text.strip():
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
            kinds[column.place] = _DTYPES.get(column.kind, "f8")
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
            elif is_comment(line):
                self._note_header(line, row)
            else:
                try:
                    rows.append(self._parse_row(cells))
                except ValueError as error:
                    self._set_aside(line, row, str(error))
                else:
                    if self._unread:
                        raise RrnetError(
                            f"{self._explain()} Correct that line, or write NaN for a lost sample."
                        )
                    continue
            self._skipped.append(row)
        return self._to_columns(rows)

    def _to_columns(self, rows: list[list[Any]]) -> list[NDArray[Any]]:
        return [
            np.array([row[at] for row in rows], _DTYPES.get(column.kind, "f8"))
            for at, column in enumerate(self._wanted)
        ]

    def _set_aside(self, line: str, row: int, problem: str) -> None:
        if not line.strip("[]=*_- \t") or self._note_header(line, row):  # a rule, or the end of a list
            return
        self._unread.append((self._find_line(row), problem))
        if len(self._unread) > MAX_FOOTER_LINES:
            raise RrnetError(f"{self._explain()} Correct that line, and those like it.")

    def _note_header(self, line: str, row: int) -> bool:
        if _find_key(line) not in self._keys or len(self.headers.get(row, ())) > len(self.layout.preamble):
            return False
        if len(self.headers) >= MAX_BLOCKS:
            return False
        self.headers.setdefault(row, []).append(line)
        return True

    def _check_headers(self) -> None:
        """A line that only starts like one in the header must be part of a new block's."""
        for row, lines in self.headers.items():
            new = [line for line in lines if line not in self.layout.preamble and not is_comment(line)]
            if new and row < self.count and not (find_rates(lines) or find_start(lines)):
                raise RrnetError(
                    f"{self.place(row)}: '{printable(new[0])}' above it is no row. Delete that line."
                )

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
        return [self._parse_cell(cells[each.place], each, each.place in self.labels) for each in self._wanted]

    @staticmethod
    def _parse_cell(cell: str, column: FileColumn, lenient: bool) -> Any:
        if column.kind == "text":
            return cell
        if column.kind == "clock":
            if cell[:1].isalpha() and classify(cell) == "text":
                raise ValueError(f"'{printable(cell)}' in '{printable(column.label)}' is not a time")
            return cell.encode("latin-1", "replace")
        try:
            return parse_number(cell, column.style)
        except ValueError:
            if lenient:
                return np.nan
            raise ValueError(f"'{printable(cell)}' in '{printable(column.label)}' is not a number") from None
