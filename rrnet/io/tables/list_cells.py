"""Tables in which one cell holds a list of samples: a whole recording, or a packet on each row."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError, option
from rrnet.core.text import printable
from rrnet.io.tables.dialect import SEPARATORS, SINGLE, classify, is_comment
from rrnet.io.tables.hints import TableHints
from rrnet.io.tables.kept_rows import RowFilter
from rrnet.io.tables.long_rows import join_lines
from rrnet.io.tables.text import Text
from rrnet.io.tables.units import is_time_name

MIN_LIST = 8  # numbers in a cell without brackets; fewer may be one number with thousands marks
MAX_PACKET = 1024
MAX_HEADER_LINE = 50
_BARE_RATE = re.compile(r"freq(uency)?|rate|hz", re.I)


class Listed(NamedTuple):
    """`header` is the number of the line of `names`, from 0. `places` are the columns that hold lists."""

    header: int
    separator: str
    names: list[str]
    places: list[int]


def find_list_cells(lines: list[str]) -> Listed | None:
    filled = [
        at for at, line in enumerate(lines[:MAX_HEADER_LINE]) if line.strip(" \t,;") and not is_comment(line)
    ]
    final = next((line for line in reversed(lines) if line.strip(' \t,;"') and not is_comment(line)), "")
    for header, first in zip(filled, filled[1:], strict=False):
        separator = max(SEPARATORS[:4], key=lines[header].count)
        names = _split_row(lines[header], separator) if len(lines[header]) < 4000 else []
        if not names or any(classify(name) in ("number", "clock") or _split_list(name) for name in names):
            continue
        if len(names) == 1 and not lines[first].startswith('"'):
            continue
        cells, last = _split_row(lines[first], separator), _split_row(final, separator)
        places = [place for place, cell in enumerate(cells) if _split_list(cell[:400])]
        is_data = len(lines[first]) > 2 * MAX_PACKET or any(_split_list(cell[:400]) for cell in last)
        if places and len(cells) == len(names) and is_data:  # and not a short list in a header
            return Listed(header, separator, names, places)
    return None


def unpack_lists(path: Path, text: Text, listed: Listed, hints: TableHints) -> Text:
    """The table with one sample on each row. A lone row's other cells become lines above it."""
    wanted = RowFilter(path, listed.names, hints)

    def read_rows() -> Iterator[list[str]]:
        lines = (line for chunk in text() for line in chunk[:-1].split("\n"))
        for at, line in enumerate(lines):
            if at > listed.header and line.strip(" \t,;") and not is_comment(line):
                cells = _split_row(line, listed.separator)
                if len(cells) != len(listed.names):
                    raise RrnetError(
                        f"{path}, line {at + 1:,}: {len(cells)} cells under {len(listed.names)} names."
                    )
                if wanted.keeps(cells):
                    yield cells

    def read_lines() -> Iterator[str]:
        rows = read_rows()
        first, second = next(rows, None), next(rows, None)
        if first is None:
            raise wanted.refuse()
        yield from join_lines(next(text()).split("\n", listed.header)[: listed.header])
        if second is None:
            yield from join_lines(_unpack_recording(first, listed))
            return
        _check_packets(path, listed, first, second)
        yield "\n".join([SINGLE.join(listed.names), *_unpack(first, listed), *_unpack(second, listed), ""])
        lines: list[str] = []
        for cells in rows:
            lines += _unpack(cells, listed)
            if len(lines) > 10 * MAX_PACKET:
                yield from join_lines(lines)
                lines = []
        yield from join_lines(lines)

    return read_lines


def _check_packets(path: Path, listed: Listed, first: list[str], second: list[str]) -> None:
    others = [place for place in range(len(first)) if place not in listed.places]
    timed = any(is_time_name(listed.names[place]) or classify(first[place]) == "clock" for place in others)
    if timed and len(_split_list(first[listed.places[0]])) <= MAX_PACKET:
        return
    differing = [f"{listed.names[place]}={first[place]}" for place in others if first[place] != second[place]]
    way_out = f"Choose one, as with {option('rows', printable(differing[0]))}" if differing else "Keep one"
    raise RrnetError(
        f"{path} has several rows, each with all its samples in one cell of "
        f"'{printable(listed.names[listed.places[0]])}'. {way_out}."
    )


def _unpack(cells: list[str], listed: Listed) -> Iterator[str]:
    lists = {place: _split_list(cells[place], sure=True) for place in listed.places}
    count = max(map(len, lists.values()))
    columns = [lists.get(place, [cell] * count) for place, cell in enumerate(cells)]
    return map(SINGLE.join, zip_longest(*columns, fillvalue=""))


def _unpack_recording(cells: list[str], listed: Listed) -> list[str]:
    facts = [
        f"# {'sampling rate' if _BARE_RATE.fullmatch(name) else name}: {cell}"
        for place, (name, cell) in enumerate(zip(listed.names, cells, strict=True))
        if place not in listed.places
    ]
    lists = [[listed.names[place], *_split_list(cells[place], sure=True)] for place in listed.places]
    longest = max(map(len, lists))
    lists = [values for values in lists if 2 * len(values) > longest]  # a short one is no signal
    return facts + [SINGLE.join(value or "NaN" for value in row) for row in zip_longest(*lists)]


def _split_row(line: str, separator: str) -> list[str]:
    """The csv module limits the size of a cell, and knows no brackets."""
    mark = re.escape(separator)
    cells = re.findall(rf' *("[^"]*"|\[[^\]]*\]|[^{mark}]*) *{mark}', line + separator)
    return [cell.strip('" ') for cell in cells]


def _split_list(cell: str, sure: bool = False) -> list[str]:
    """Its values. Unless it is `sure` to be a list, none if they are too few or are not numbers."""
    inner = cell.strip("[]{}() ")
    mark = next((mark for mark in (";", "|", ", ") if mark in inner), None if " " in inner else ",")
    values = [value.strip() for value in inner.rstrip(",;|").split(mark and mark[0])]
    if sure:
        return values if inner else []
    enough = len(values) >= (2 if cell.startswith("[") else MIN_LIST)
    kinds = set(map(classify, values[: max(2, len(values) - 1)])) if enough else set()
    return values if kinds - {"missing"} == {"number"} else []
