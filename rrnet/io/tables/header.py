"""The names and units of a table's columns."""

import re
from collections.abc import Sequence

from rrnet.io.channels import is_ecg, split_unit
from rrnet.io.tables.dialect import SEPARATORS, SINGLE, SPACES, classify, split_cells, trim
from rrnet.io.tables.front_matter import count_fenced_lines, find_yaml_columns
from rrnet.io.tables.preamble import find_device_names
from rrnet.io.tables.units import is_time_name, is_unit

MAX_HEADER_ROWS = 6
_LEAD_IN = re.compile(r"^\s*(?:(?:#+|%+|//)\s*(?=[^\s,;|]))?(?:(?:columns?|fields|labels)\s*[:=]\s*)?", re.I)
_SPACED_NAME = re.compile(r"""'[^']*'|"[^"]*"|\S+(?: #| ?\([^)]*\)| ?\[[^\]]*\])?""")


def find_header(
    lines: Sequence[str], separator: str, width: int, first_may_lack_name: bool
) -> tuple[list[str] | None, list[str]]:
    """Names (None without a header) and units, from the lines above the data. There may be spare ones."""
    from_yaml = find_yaml_columns(lines, width)
    lines = [line for line in lines[count_fenced_lines(lines) :] if re.search(r"[^\W_]", line)]
    rows = [
        _split_names(line[:100_000], separator, width, first_may_lack_name)
        for line in lines[-MAX_HEADER_ROWS:]
    ]
    if width == 1:  # any line fits one column, so only the last can name it, or the one before a unit
        rows = rows[-2:] if rows and rows[-1] and is_unit(rows[-1][0]) else rows[-1:]
    candidates = [row for row in reversed(rows) if row]
    unit_rows = [row for row in candidates if all(is_unit(cell) for cell in row if cell)]
    name_rows = [row for row in candidates if row not in unit_rows] or unit_rows
    names = max(name_rows, key=lambda row: _rank(row[:width]), default=None)
    if from_device := find_device_names(lines, width):
        return from_device, (unit_rows[0] if unit_rows else _find_units(names or []))
    if from_yaml and not (width > 1 and names and _rank(names)[1]):
        return from_yaml
    units = [cell.strip("()[] ") for cell in unit_rows[0]] if unit_rows else []
    if width == 1 and not names:
        return _find_keyed(lines, "lead|ableitung|d[ée]riva\\w+"), _find_keyed(
            lines, "unit[éà]?|einheit|unidad"
        ) or []
    return names, units or _find_units(names or [])


def _find_keyed(lines: Sequence[str], keys: str) -> list[str] | None:
    pattern = re.compile(rf'(?:{keys})\s*[,;:\t]\s*"?([^",;]{{1,30}})[",;]*', re.I)
    return next(([found[1]] for line in reversed(lines) if (found := pattern.fullmatch(line.strip()))), None)


def _rank(row: list[str]) -> tuple[int, int]:
    """Of rows that name as many columns, the nearest to the data wins, unless another names what we seek."""
    return len(set(filter(None, row))), any(map(is_ecg, row)) + any(map(is_time_name, row))


def _find_units(names: list[str]) -> list[str]:
    units = [split_unit(name)[1] or name for name in names]
    return [unit if is_unit(unit) else "" for unit in units]


def _split_names(line: str, separator: str, width: int, first_may_lack_name: bool) -> list[str] | None:
    line = _LEAD_IN.sub("", line).replace("→", " ")
    if width == 1 and separator == SINGLE:  # a title or a key and its value must not pass for a name
        name = split_cells(line, SINGLE)[0].rstrip(",;")
        bare = split_unit(name)[0]
        return [name] if len(bare.split()) <= 3 and not re.search("[:=,;\t]", bare) else None
    for mark in dict.fromkeys((separator, *SEPARATORS[:-1])):
        if mark != separator and separator not in (SPACES, SINGLE) and separator in line:
            break
        for cells in _split_spaced(line) if mark == SPACES else [split_cells(line, mark)]:
            if len(cells) == width - 1 and first_may_lack_name and mark == separator and all(cells):
                cells = ["", *cells]  # R leaves out the name of its row numbers
            fits = len(cells) >= width if mark == separator != SPACES else len(trim(cells)) == width
            if mark == separator == SPACES and len(cells) == width + 1 > 2:  # the last column may be empty
                fits = [is_time_name(cell) or is_unit(cell) for cell in cells] == [True] + [False] * width
            if fits and _looks_like_names(cells, strict=mark != separator):
                return cells[: max(width, len(trim(cells)))]
    return None


def _split_spaced(line: str) -> list[list[str]]:
    ways = (_SPACED_NAME.findall(line), re.split(r"\s{2,}|\t", line.strip()))
    return [[cell.strip("'\" ") for cell in cells] for cells in ways]


def _looks_like_names(cells: list[str], strict: bool) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled or (strict and not any(map(is_time_name, cells))):
        return False
    second = "".join(filled[1:2])
    if filled[0].endswith((":", "=")) or second in (":", "=") or (filled[0] == "-" and second.endswith(":")):
        return False  # a key and its value
    numbers = [cell for cell in filled if classify(cell) in ("number", "clock")]
    return all(cell.isdecimal() and int(cell) <= len(cells) for cell in numbers)  # channels named 1, 2, 3
