"""What separates the cells of a table."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from rrnet.io.channels import is_ecg
from rrnet.io.tables.clocks import CLOCK, CLOCK_BYTES, DATE
from rrnet.io.tables.numbers import MISSING, match_number
from rrnet.io.tables.units import is_time_name

SPACES, SINGLE = " ", "\x1f"  # any run of white space; and no separator at all
SEPARATORS = ("\t", ";", ",", "|", SPACES, SINGLE)
ARROW = " -> "  # follows the time in the Arduino serial monitor
COMMENT_STARTS = ("#", "%", "//")
SAMPLE_LINES, SAMPLE_CHARS = 200, 4000


def split_cells(line: str, separator: str) -> list[str]:
    line = line.replace(ARROW, separator)
    if separator == SPACES:
        line = re.sub(r"(?<=[^\W\d][:=]) +(?=[-\d])", "", line) if ": " in line or "= " in line else line
        cells = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = line.split(separator)
    if '"' not in line and "'" not in line:
        return list(map(str.strip, cells))
    return [cell.strip().strip("'\"").strip() for cell in cells]


def trim(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return cells[:count]


def is_comment(line: str) -> bool:
    """Excel's `#N/A` is a missing value."""
    text = line.lstrip(' "')
    return text.startswith(COMMENT_STARTS) and re.split(r'[\s,;|"]', text)[0].lower() not in MISSING


def classify(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    if match_number(cell):
        return "number"
    return "clock" if len(cell) < CLOCK_BYTES and CLOCK.fullmatch(cell) else "text"


def may_be_data(line: str) -> bool:
    return bool(re.search(r"\d", line)) and not is_comment(line)


def pick_sample(lines: Sequence[str]) -> list[str]:
    """Lines that are most likely data: those with digits, from the later part."""
    rows = list(filter(may_be_data, lines[:: len(lines) // (4 * SAMPLE_LINES) | 1]))
    rows = rows if len(rows) >= SAMPLE_LINES else list(filter(may_be_data, lines))
    rows = rows[len(rows) // 2 :]
    return rows[:: max(1, len(rows) // SAMPLE_LINES)]


def find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most digits in readable cells, and the most even rows."""
    sample = pick_sample(lines)
    if sample and len(sample[-1]) > SAMPLE_CHARS:
        sample = [line[:SAMPLE_CHARS] for line in sample[-20:] if len(line) > SAMPLE_CHARS]
    common = [mark for mark in SEPARATORS if mark == SINGLE or _is_common(mark, sample)]
    readable = {mark: _count_readable_digits(sample, mark) for mark in common}
    best = [mark for mark in common if readable[mark] >= 0.98 * max(readable.values())]
    separator = max(best, key=lambda mark: min(0.98, _measure_evenness(sample, mark)))
    if separator == "," and _commas_are_decimal(lines, sample):
        return SINGLE
    if separator == SPACES and _spaces_are_inside_cells(sample):
        return SINGLE
    return _find_rare_separator(lines) if separator == SINGLE else separator


def _is_common(mark: str, sample: list[str]) -> bool:
    return 2 * sum(mark in line.replace(ARROW, SINGLE).strip(" ") for line in sample) > len(sample)


def _count_readable_digits(sample: list[str], separator: str) -> int:
    cells = [cell for line in sample for cell in split_cells(line, separator)]
    readable = [cell for cell in cells if classify(cell) != "text" or DATE.fullmatch(cell)]
    return sum(map(str.isdigit, "".join(readable)))


def _measure_evenness(sample: list[str], separator: str) -> float:
    widths = Counter(len(split_cells(line, separator)) for line in sample)
    return max(widths.values(), default=0) / max(1, len(sample))


def _spaces_are_inside_cells(sample: list[str]) -> bool:
    """As in `0.736 s` and `ECG: 512`."""
    cells = [match_number(line.strip()) for line in sample]
    return 2 * sum(bool(cell and (cell["label"] or cell["unit"])) for cell in cells) > len(cells)


def _find_rare_separator(lines: Sequence[str]) -> str:
    """One column of samples may have a mark beside a few of them."""
    for mark in SEPARATORS[:-1]:
        odd = [line for line in lines if mark in line.strip() and classify(line.strip(' "')) == "text"]
        if sum(classify(split_cells(line, mark)[0]) == "number" for line in odd) >= 3:
            return mark
    return SINGLE


def _commas_are_decimal(lines: Sequence[str], sample: list[str]) -> bool:
    """Whether rows such as `-0,375` are one number each. In doubt they are two, and the user is asked."""
    numbers = [line.strip() for line in sample if '"' not in line and match_number(line.strip())]
    if len(numbers) < 0.98 * len(sample) or ARROW in sample[0]:
        return False
    if all("." in line for line in numbers):
        return False
    first = next(at for at, line in enumerate(lines) if match_number(line.strip()))
    heading = trim(split_cells(lines[first - 1], ",")) if first else []
    pairs = [line.strip().split(",")[:2] for line in lines[first:][-2000:] if match_number(line.strip())]
    pairs = [pair for pair in pairs if len(pair) == 2]
    if any(whole in ("-0", "−0") for whole, _ in pairs):
        return True
    if len(heading) == 1 and is_time_name(heading[0]) and len(heading[0].split()) <= 2:
        return True
    wholes = [int(whole) for whole, _ in pairs if whole.isdecimal()]
    rising = len(wholes) == len(pairs) and all(a < b for a, b in pairwise(wholes))
    if rising or any(re.match(r"0\d", whole) for whole, _ in pairs):
        return False
    fractions = {fraction for _, fraction in pairs}
    return (
        any(re.match(r"0\d", fraction) for fraction in fractions)
        or any(re.search("[eE]", fraction) and "." not in fraction for fraction in fractions)
        or (len(fractions) >= 8 and all(len(fraction) == 1 for fraction in fractions))
        or (len(heading) == 1 and is_ecg(heading[0]) and len(split_cells(heading[0], SPACES)) == 1)
    )
