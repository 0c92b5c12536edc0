"""Where a table's rows start. A damaged one keeps its place, since dropping it would move every beat."""

import re
from itertools import zip_longest
from pathlib import Path

import numpy as np

from rrnet.core.errors import warn
from rrnet.core.text import printable
from rrnet.io.channels import is_ecg
from rrnet.io.tables.clocks import DATE, read_seconds
from rrnet.io.tables.dialect import classify, is_comment, split_cells, trim
from rrnet.io.tables.front_matter import count_fenced_lines
from rrnet.io.tables.numbers import NOT_A_NUMBER, infer_style, match_number, parse_number
from rrnet.io.tables.preamble import find_rates
from rrnet.io.tables.units import is_index_name, is_time_name, is_unit

STEADY_ROWS = 8  # this many rows of data in a row end the preamble
NEAR_STEPS = 3  # a value this close to the next, in the largest steps that follow, carries its column on
_FAULT = re.compile(r"(?i)\W*(err(or)?|fail\w*|invalid|bad|overflow|x{2,})\W*|.*(\?\?|\ufffd).*")
_PLAIN_NAME = re.compile(
    r"(?i)((values?|data|signal|amplitude|voltage|ch(an(nel)?)?|col(umn)?|input|[xy])[ _]?\d{0,2}"
    r"|[a-z]{1,8}\d{1,2})(\W.*)?"
)


def find_first_row(path: Path, lines: list[str], separator: str, kinds: list[str]) -> tuple[int, int] | None:
    """The line, from 0, of the first row and of the first in a run of sound ones."""
    floor = count_fenced_lines(lines)
    runs: list[list[int]] = [[]]
    for at, line in enumerate(lines[floor:], floor):
        if _is_data(line, separator, kinds) and not _is_other_label(line, lines, separator):
            runs[-1].append(at)
            if len(runs[-1]) >= STEADY_ROWS:
                break
        elif runs[-1] and re.search(r"[^\W\d]", line) and not is_comment(line):
            runs.append([])
    if not (best := max(runs, key=len)):
        return None
    title = lines[best[0] - 1].strip('" ') if best[0] else ""
    if lines[best[0]] == '""' and best[1:] and " " in title and not (is_ecg(title) or _is_plain_name(title)):
        del best[0]  # an empty row under a title, where under a name it is how pandas writes NaN
    first = sound = best[0]
    if any("sec/sample" in line for line in lines[:sound]) and re.search(r"CH\d", lines[sound - 1]):
        cells = trim(split_cells(lines[sound], separator))  # AcqKnowledge puts each channel's length here
        sound += all(cell.isdecimal() and int(cell[:15]) > 1 for cell in cells[1:] or cells)
        return sound, sound
    stray = [at for run in runs for at in run if at < sound]
    below = [split_cells(lines[at], separator) for at in best]
    spacing = 2 if best[1:2] == [sound + 2] and not lines[sound + 1].strip() else 1
    for at in range(sound - spacing, max(floor, sound - spacing * STEADY_ROWS) - 1, -spacing):
        above = [split_cells(line, separator) for line in lines[max(floor, at - 2 * spacing) : at : spacing]]
        if at not in stray and not _is_damaged(lines[at], separator, above, below, (sound - at) // spacing):
            break
        first = at
    stray = [at for at in stray if at < first]
    if first > floor and re.fullmatch(r"-?[\d.]*\d", lines[first - 1].strip()) and len(kinds) > 1:
        stray.append(first - 1)  # a count of rows, or the end of a row
    if stray:
        warn(
            f"{path}: the data is taken to start on line {first + 1}, after some text. "
            f"Line {stray[0] + 1} ('{printable(lines[stray[0]])}') is not read as a sample."
        )
    return first, sound


def _is_data(line: str, separator: str, kinds: list[str]) -> bool:
    cells = split_cells(line, separator)
    found = [classify(cell) for cell in cells[: len(kinds)]]
    pairs = [pair for pair in zip_longest(kinds, found, fillvalue="absent") if pair[0] in ("number", "clock")]
    filled = any(kind == cell for kind, cell in pairs) or any(cell.lower() in NOT_A_NUMBER for cell in cells)
    fits = all(cell in (kind, "missing") for kind, cell in pairs) and not is_comment(line)
    return fits and (filled or line.strip() == '""')


def _is_other_label(line: str, lines: list[str], separator: str) -> bool:
    """`rate: 250` is a sample only if the samples are labelled `rate:` too."""
    found = match_number(split_cells(line, separator)[0])
    label = found["label"].strip() if found and found["label"] else None
    return label is not None and sum(label in other for other in lines[-200:]) < min(3, len(lines) // 2 + 1)


def _is_damaged(
    line: str, separator: str, above: list[list[str]], below: list[list[str]], rows_up: int
) -> bool:
    """Whether a line over the sound rows is a row too, and no part of a header."""
    cells = trim(split_cells(line, separator))
    if not cells or is_comment(line) or find_rates([line]) or not line.strip("[]=*_-+|,; \t"):
        return False
    # What every row repeats, such as `ecg:` or a sensor's name, is no heading.
    own = [
        _strip_shared(cell, under) for cell, under in zip_longest(cells, below[0][: len(cells)], fillvalue="")
    ]
    numbers = [cell for cell in cells if cell.isdecimal()]
    if any(map(_is_heading, own)) or (len(numbers) < len(cells) and numbers[:2] == ["1", "2"]):
        return False
    width, columns = len(trim(below[0])), zip(*below, strict=False)
    if len(cells) <= width and any(_carries_on(*pair, rows_up) for pair in zip(cells, columns, strict=False)):
        return True
    if any(map(_is_plain_name, own)):
        return False
    inside = re.findall(r"-?\d[\d.]{2,}", own[0]) if width == 1 and not re.search("[:=,;]", own[0]) else []
    if any(_carries_on(number, tuple(row[0] for row in below), rows_up) for number in inside):
        return True
    if any(map(_FAULT.fullmatch, own)) and len(cells) <= width:
        return True
    has_number = bool(re.search(r"\d", own[0])) and not re.search(r"[^\W\d] ?[:=]", own[0])
    headings = [row for row in above if len(trim(row)) == width and (width > 1 or " " not in row[0])]
    if any(_is_heading(cell) or _is_plain_name(cell) for row in headings for cell in row):
        lone_word = width == 1 and not re.search(r"[\s,;:=]", own[0])
        return lone_word or has_number
    if (
        has_number
        and len(cells) == width
        and any(cell and not kept for cell, kept in zip(cells, own, strict=True))
    ):
        return True
    if width == 1 and above and classify(above[-1][0]) == "number":
        return " " not in own[0]
    return len(cells) >= width and all(map(_is_garbled, filter(None, own))) and not DATE.fullmatch(cells[0])


def _strip_shared(cell: str, under: str) -> str:
    found = match_number(under)
    return "" if cell == under and not found else cell.removeprefix(found["label"] or "" if found else "")


def _is_heading(cell: str) -> bool:
    if len(cell.split()) not in (1, 2) or _FAULT.fullmatch(cell) or cell == "-":
        return False
    return (
        is_time_name(cell)
        or is_ecg(cell)
        or is_index_name(cell)
        or is_unit(cell)
        or cell.endswith((":", "="))
    )


def _is_plain_name(cell: str) -> bool:
    return bool(_PLAIN_NAME.fullmatch(cell)) and not re.search(r"\.\d", cell)


def _is_garbled(cell: str) -> bool:
    """Digits, with no more letters than a slip leaves."""
    return (
        bool(re.search(r"\d", cell)) and len(re.findall("[a-zA-Z]", cell)) <= 2 and classify(cell) != "clock"
    )


def _carries_on(cell: str, column: tuple[str, ...], rows_up: int) -> bool:
    cells, kind = [cell, *column], classify(cell)
    if kind not in ("number", "clock") or classify(column[0]) != kind or len(column) < 2:
        return False
    try:
        style = infer_style(column)
        values = read_seconds(cells) if kind == "clock" else np.array([parse_number(c, style) for c in cells])
    except ValueError:
        return False
    steps = np.abs(np.diff(np.clip(values, -1e100, 1e100)))
    return bool(steps[0] <= NEAR_STEPS * rows_up * steps[1:].max())
