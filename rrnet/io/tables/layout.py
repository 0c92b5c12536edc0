"""Where a table's data starts and what its columns hold, judged from the first part of the file."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError, warn
from rrnet.core.text import printable
from rrnet.io.channels import is_ecg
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
from rrnet.io.tables.header import find_header
from rrnet.io.tables.long_rows import MAX_LONG_ROWS, join_lines, strip_brackets, transpose
from rrnet.io.tables.numbers import NOT_A_NUMBER, Style, infer_style, match_number
from rrnet.io.tables.preamble import find_rates
from rrnet.io.tables.text import Text, find_encoding, read_chunks
from rrnet.io.tables.units import is_index_name, is_time_name

HEAD_LINES, HEAD_CHARS = 2000, 1 << 22  # read until there is this much of either
SAMPLE_ROWS, SAMPLE_CELLS = 5000, 40_000
GLANCE_LINES = 200
STEADY_ROWS = 8  # this many rows of data in a row end the preamble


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
    """`preamble` is every line above the data. `chunks()` yields the whole text, those lines included."""

    path: Path
    separator: str
    columns: list[FileColumn]
    preamble: list[str]
    chunks: Callable[[], Iterator[str]]
    transposed: bool = False

    def place(self, line: int) -> str:
        """Where a line is, for a message."""
        if self.transposed:
            return f"{self.path}, value {line - len(self.preamble):,} of its rows"
        return f"{self.path}, line {line:,}"


def find_layout(
    path: Path, separator: str | None = None, glance: bool = False, text: Text | None = None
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
    bare = [strip_brackets(line) for line in lines]
    separator = separator or find_separator(bare)
    if whole and (turned := transpose(bare, separator)):
        return _lay_out(path, turned[: 10 * HEAD_LINES], SINGLE, lambda: join_lines(turned), transposed=True)
    return _lay_out(path, lines, separator, text)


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
    path: Path,
    lines: list[str],
    separator: str,
    chunks: Callable[[], Iterator[str]],
    transposed: bool = False,
) -> Layout:
    sample = pick_sample(lines)
    if separator != SPACES:  # before the cost of splitting them
        check_channel_count(path, max((line.count(separator) + 1 for line in sample), default=0))
    only_nan = not sample and sum(line.strip().lower() in NOT_A_NUMBER for line in lines) > len(lines) / 2
    kinds = ["number"] if only_nan else _find_kinds(path, [split_cells(line, separator) for line in sample])
    start = _find_start(path, lines, separator, kinds)
    body = [
        line
        for line in lines[start : start + min(SAMPLE_ROWS, max(50, SAMPLE_CELLS // len(kinds)))]
        if not is_comment(line)
    ]
    rows = [row for line in body if any(row := split_cells(line, separator))]
    if _is_header_of_numbers(rows, lines[:start]):
        start, rows = start + 1, rows[1:]
    first = [row[0] for row in rows[:20]]
    counts = all(cell.isdecimal() for cell in first) and len(set(first)) == len(first) and first[0] == "1"
    names, units = find_header(lines[:start], separator, len(kinds), counts or kinds[0] in ("text", "clock"))
    columns = []
    for place in range(max(len(kinds), len(names or ()))):
        cells = [row[place] if place < len(row) else "" for row in rows]
        kind = kinds[place] if place < len(kinds) and kinds[place] != "missing" else _find_kind(cells)
        style = infer_style(cells) if kind == "number" else Style()
        name = style.label.strip(">:= ") or (names[place] if names else None)
        unit = style.unit or (units[place] if place < len(units) else "")
        columns.append(FileColumn(place, name, unit, kind, style, cells))
    _refuse_split_decimals(path, separator, columns)
    return Layout(path, separator, columns, lines[:start], chunks, transposed)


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


def _is_data(line: str, separator: str, kinds: list[str]) -> bool:
    cells = split_cells(line, separator)
    found = [classify(cell) for cell in cells[: len(kinds)]]
    pairs = [pair for pair in zip_longest(kinds, found, fillvalue="absent") if pair[0] in ("number", "clock")]
    filled = any(kind == cell for kind, cell in pairs) or any(cell.lower() in NOT_A_NUMBER for cell in cells)
    fits = all(cell in (kind, "missing") for kind, cell in pairs) and not is_comment(line)
    return fits and (filled or line.strip() == '""')


def _find_start(path: Path, lines: list[str], separator: str, kinds: list[str]) -> int:
    runs: list[list[int]] = [[]]
    for at, line in enumerate(lines):
        if _is_data(line, separator, kinds) and not _is_other_label(line, lines, separator):
            runs[-1].append(at)
            if len(runs[-1]) >= STEADY_ROWS:
                break
        elif runs[-1] and re.search(r"[^\W\d]", line) and not is_comment(line):
            runs.append([])
    best = max(runs, key=len)
    if not best:
        raise NoTable(f"{path} has no rows of numbers with the same columns. Save it as a plain table.")
    stray = [at for run in runs for at in run if at < best[0]]
    if stray := stray or [best[0] - 1] * _is_damaged_row(lines[: best[0]], lines[best[0]], separator, kinds):
        warn(
            f"{path}: the data is taken to start on line {best[0] + 1}, after some text. "
            f"Line {stray[0] + 1} ('{printable(lines[stray[0]])}') is not read as a sample."
        )
    # AcqKnowledge puts each channel's length under its name.
    cells = trim(split_cells(lines[best[0]], separator))
    lengths = all(cell.isdecimal() and int(cell[:15]) > 1 for cell in cells[1:] or cells)
    biopac = any("sec/sample" in line for line in lines[: best[0]]) and re.search(r"CH\d", lines[best[0] - 1])
    return best[0] + bool(lengths and biopac)


def _is_damaged_row(above: list[str], first: str, separator: str, kinds: list[str]) -> bool:
    """Whether the last line above the data is more likely a first row with a slip in it."""
    if not above or is_comment(above[-1]) or "sec/sample" in "".join(above[:9]) or find_rates(above[-1:]):
        return False
    cells = split_cells(above[-1], separator)
    numeric = sum(bool(re.search(r"\d", cell)) and not is_ecg(cell) for cell in cells)
    if len(cells) != len(kinds) or numeric < kinds.count("number") + kinds.count("clock"):
        return False
    heading = split_cells(above[-2], separator) if len(above) > 1 else []
    named = len(heading) == len(kinds) and any(_names_a_column(cell) for cell in heading)
    shared = any(
        cell and cell == below for cell, below in zip(cells, split_cells(first, separator), strict=False)
    )
    return (
        named or shared or (len(kinds) > 1 and any(classify(cell) in ("number", "clock") for cell in cells))
    )


def _names_a_column(cell: str) -> bool:
    return len(cell.split()) in (1, 2) and (is_time_name(cell) or is_ecg(cell) or is_index_name(cell))


def _is_other_label(line: str, lines: list[str], separator: str) -> bool:
    """`rate: 250` is a sample only if the samples are labelled `rate:` too."""
    found = match_number(split_cells(line, separator)[0])
    label = found["label"].strip() if found and found["label"] else None
    return label is not None and sum(label in other for other in lines[-200:]) < min(3, len(lines) // 2 + 1)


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
