"""Where a table's data starts and what its columns hold, judged from the first part of the file."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError
from rrnet.io.source import check_channel_count
from rrnet.io.tables.dialect import (
    SINGLE,
    SPACES,
    classify,
    find_separator,
    is_comment,
    may_be_data,
    pick_sample,
    split_cells,
    trim,
)
from rrnet.io.tables.first_row import find_first_row
from rrnet.io.tables.front_matter import count_fenced_lines
from rrnet.io.tables.header import find_header
from rrnet.io.tables.hints import NO_HINTS, TableHints, find_place
from rrnet.io.tables.kept_rows import KeptText, RowFilter
from rrnet.io.tables.list_cells import find_list_cells, unpack_lists
from rrnet.io.tables.long_rows import MAX_LONG_ROWS, join_lines, strip_brackets, transpose
from rrnet.io.tables.numbers import NOT_A_NUMBER, Style, infer_style
from rrnet.io.tables.sidecar import Sidecar, find_sidecar
from rrnet.io.tables.text import Text, find_encoding, read_chunks

HEAD_LINES, HEAD_CHARS = 2000, 1 << 22  # read until there is this much of either
SAMPLE_ROWS, SAMPLE_CELLS = 5000, 40_000
GLANCE_LINES = 200


class NoTable(RrnetError):
    """The text has no rows of numbers."""


class FileColumn(NamedTuple):
    """`kind` is number, clock, text or missing. `cells` are its first ones. `name` is None with no header."""

    place: int
    name: str | None
    unit: str
    kind: str
    style: Style
    cells: list[str]

    @property
    def label(self) -> str:
        return self.name or f"column {self.place + 1}"


@dataclass(frozen=True)
class Layout:
    """`preamble` is every line above the data. `chunks()` yields the whole text, those lines included.

    The first `damaged` lines of the data hold a row that cannot be read. `filtered` has the places of the
    columns that rows were chosen by.
    """

    path: Path
    separator: str
    columns: list[FileColumn]
    preamble: list[str]
    chunks: Text
    damaged: int = 0
    sidecar: Sidecar | None = None
    transposed: bool = False
    filtered: tuple[int, ...] = ()

    def place(self, line: int) -> str:
        """Where a line is, for a message."""
        if self.transposed:
            return f"{self.path}, value {line - len(self.preamble):,} of its rows"
        in_file = self.chunks.find_line(line) if isinstance(self.chunks, KeptText) else line
        return f"{self.path}, line {in_file:,}"


def find_layout(
    path: Path,
    separator: str | None = None,
    glance: bool = False,
    text: Text | None = None,
    hints: TableHints = NO_HINTS,
) -> Layout:
    """A `glance` is enough to tell what kind of table it is, but not to read it."""
    text = text or partial(read_chunks, path, find_encoding(path))
    lines, whole = _read_head(text())
    if glance and any(map(may_be_data, lines[GLANCE_LINES // 3 :][:10])):
        lines, whole = lines[:GLANCE_LINES], False
    if not any(line.strip() for line in lines):
        raise NoTable(f"{path} is empty.")
    if re.match(r'\s*(\[\s*)?\{\s*"', "".join(lines[:3])[:100]):
        raise NoTable(f"{path} is JSON, which rrnet does not read as a recording. Save the samples as CSV.")
    if listed := find_list_cells(lines):
        text = unpack_lists(path, text, listed, hints)
        layout = replace(_lay_out(path, _read_head(text())[0], SINGLE, text), transposed=True)
        names = {column.label for column in layout.columns}
        return _note_filter(layout, hints) if names >= set(listed.names) else layout
    with warnings.catch_warnings(action="ignore") if hints.rows else nullcontext():
        layout = _lay_out_either_way(path, lines, whole, separator, text)
    if not hints.rows:
        return layout
    wanted = RowFilter(path, [column.label for column in layout.columns], hints)
    kept = KeptText(layout.chunks, len(layout.preamble), layout.separator, wanted)
    again = _lay_out(path, _read_head(kept())[0], layout.separator, kept, layout.sidecar)
    return _note_filter(replace(again, transposed=layout.transposed), hints, layout)


def _note_filter(layout: Layout, hints: TableHints, named: Layout | None = None) -> Layout:
    names = [column.label for column in (named or layout).columns]
    return replace(
        layout, filtered=tuple(find_place(layout.path, names, name, "rows") for name, _ in hints.rows)
    )


def _lay_out_either_way(
    path: Path, lines: list[str], whole: bool, separator: str | None, text: Text
) -> Layout:
    bare = [strip_brackets(line) for line in lines]
    separator = separator or find_separator(bare[count_fenced_lines(lines) :])
    if whole and (turned := transpose(bare, separator)):
        return replace(
            _lay_out(path, turned[: 10 * HEAD_LINES], SINGLE, lambda: join_lines(turned)), transposed=True
        )
    return _lay_out(path, lines, separator, text, find_sidecar(path))


def _read_head(chunks: Iterator[str]) -> tuple[list[str], bool]:
    """The first lines, and whether they are all. Very long ones may be channels, so more is read of those."""
    lines: list[str] = []
    size = 0
    for chunk in chunks:
        enough = len(lines) >= HEAD_LINES and any(map(may_be_data, lines[-HEAD_LINES:][:50]))
        if enough or size >= HEAD_CHARS * (1 if len(lines) > 2 * MAX_LONG_ROWS else 32):
            return lines, False
        lines += chunk[:-1].split("\n")
        size += len(chunk)
    return lines, True


def _lay_out(
    path: Path, lines: list[str], separator: str, chunks: Text, sidecar: Sidecar | None = None
) -> Layout:
    sample = pick_sample(lines[count_fenced_lines(lines) :])
    if separator != SPACES:  # before the cost of splitting them
        check_channel_count(path, max((line.count(separator) + 1 for line in sample), default=0))
    only_nan = not sample and sum(line.strip().lower() in NOT_A_NUMBER for line in lines) > len(lines) / 2
    kinds = ["number"] if only_nan else _find_kinds(path, [split_cells(line, separator) for line in sample])
    if not (found := find_first_row(path, lines, separator, kinds)):
        raise NoTable(f"{path} has no rows of numbers with the same columns. Save it as a plain table.")
    top, start = found
    body = [
        line
        for line in lines[start : start + min(SAMPLE_ROWS, max(50, SAMPLE_CELLS // len(kinds)))]
        if not is_comment(line)
    ]
    rows = [row for line in body if any(row := split_cells(line, separator))]
    if not sidecar and _is_header_of_numbers(rows, lines[:start]):
        top, start, rows = start + 1, start + 1, rows[1:]
    first = [row[0] for row in rows[:20]]
    counts = all(cell.isdecimal() for cell in first) and len(set(first)) == len(first) and first[0] == "1"
    names, units = find_header(lines[:top], separator, len(kinds), counts or kinds[0] in ("text", "clock"))
    if sidecar:
        names, units = sidecar.names, sidecar.units
        if len(names) not in (len(kinds), max(map(len, rows), default=0)):
            raise RrnetError(
                f"{path} has {len(kinds)} columns, but its JSON file names {len(names)}. Correct that."
            )
    columns = []
    for place in range(max(len(kinds), len(names or ()))):
        cells = [row[place] if place < len(row) else "" for row in rows]
        kind = kinds[place] if place < len(kinds) and kinds[place] != "missing" else _find_kind(cells)
        style = infer_style(cells) if kind == "number" else Style()
        name = style.label.strip(">:= ") or (names[place] if names else None)
        unit = style.unit or (units[place] if place < len(units) else "")
        columns.append(FileColumn(place, name, unit, kind, style, cells))
    _refuse_split_decimals(path, separator, columns)
    return Layout(path, separator, columns, lines[:top], chunks, start - top, sidecar)


def _find_kind(cells: Sequence[str]) -> str:
    kinds = Counter(kind for cell in cells if (kind := classify(cell)) != "missing")
    return max(("number", "clock", "text"), key=lambda kind: kinds[kind]) if kinds else "missing"


def _find_kinds(path: Path, rows: list[list[str]]) -> list[str]:
    rows = [row for row in rows if {"number", "clock"} & set(map(classify, row))]
    if not rows:
        raise NoTable(f"{path} has no rows of numbers. A table needs one sample on each row, or all on one.")
    width = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(len(trim(row)) for row in rows if len(row) == width)
    check_channel_count(path, width)
    return [_find_kind([row[place] for row in rows if place < len(row)]) for place in range(width)]


def _is_header_of_numbers(rows: list[list[str]], above: list[str]) -> bool:
    """pandas names columns 0, 1, 2 and so on, and writes the number zero as 0.0."""
    if len(rows) < 3 or any(above):
        return False
    named = rows[0][1:] if rows[0][0] == "" else rows[0]
    if not named or named != [str(number) for number in range(len(named))]:
        return False
    if len(named) < len(rows[0]):
        return rows[1][0] != ""
    return all("." in row[-1] for row in rows[1:] if row[-1]) or (len(named) > 1 and rows[1][0] == "0")


def _refuse_split_decimals(path: Path, separator: str, columns: list[FileColumn]) -> None:
    if separator == "," and len(columns) > 2 and not any(column.name for column in columns):
        for whole, fraction in zip(columns, columns[1:], strict=False):
            if "-0" in whole.cells and all(cell.isdecimal() for cell in fraction.cells):
                raise RrnetError(
                    f"{path} uses commas both between cells and as decimal marks, so its columns cannot be "
                    "told apart. Save it with semicolons between cells, or with decimal points."
                )
