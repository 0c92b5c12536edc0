"""What each column of a recording is for: time, a row counter, beat marks or a signal."""

import re
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.text import printable
from rrnet.io.channels import ECG_WORD, is_ecg
from rrnet.io.tables.clocks import CLOCK_BYTES, ClockReader
from rrnet.io.tables.layout import FileColumn, Layout
from rrnet.io.tables.numbers import MISSING, parse_number
from rrnet.io.tables.timing import BadTimes, fit_times
from rrnet.io.tables.units import find_time_unit, is_index_name, is_time_name, seconds_in, split_words

# From the surest name for a column of beat marks to the vaguest.
MARKER_NAMES = [
    re.compile(pattern, re.I)
    for pattern in (
        r"\b(r ?(peaks?|waves?|zacken?)|qrs|(heart)?beats?)\b(?! (rate|count|interval))",
        r"^(is |ecg )?(peaks?|r|ann|annot\w*|symbols?|ref|reference|truth)$",
        r"\b(mark|marks|markers?|labels?|events?|triggers?)\b",
    )
]
_RATE_NAME = re.compile(r"fs|sfreq|sampl(e|ing) ?(rate|freq\w*)( hz)?", re.I)
_SELECTOR_NAME = re.compile(r"lead|channel|ch|signal|sensor|variable|type|stream|name", re.I)
UNMARKED = MISSING | {"0", "0.0", "0,0", "false", "falsch", "faux", "no", "n/a"}


class Roles(NamedTuple):
    """`times` has the most trustworthy first. `rates` are those that a column repeats on every row."""

    times: list[FileColumn]
    counter: FileColumn | None
    markers: list[FileColumn]
    signals: list[FileColumn]
    rates: list[float]


def assign_roles(layout: Layout) -> Roles:
    found: dict[str, list[FileColumn]] = defaultdict(list)
    for column in layout.columns:
        _refuse_interleaved(layout, column)
        _refuse_odd_numbers(layout, column)
        role = _find_role(column, alone=len(layout.columns) == 1)
        if role == "rising":  # with no name to go by, only a leading column is taken for the time
            role = "unused" if found["signal"] or found["time"] else "time"
        found[role].append(column)
    if not found["signal"] and _is_test_pattern(last := layout.columns[-1]):
        found = defaultdict(
            list, {role: [c for c in columns if c is not last] for role, columns in found.items()}
        )
        found["signal"] = [last]
    times = sorted(found["time"], key=_rank_time) if len(found["time"]) > 1 else found["time"]
    rates = [float(peek(column)[0]) for column in found["rate"]]
    return Roles(times, next(iter(found["counter"]), None), found["marker"], found["signal"], rates)


def _find_role(column: FileColumn, alone: bool) -> str:
    name, values = column.name or "", peek(column)
    if column.kind == "clock" or (column.kind == "number" and _is_named_time(column, values)):
        return "time"
    if rank_marker(column) is not None and _is_sparse(column) and not alone:
        return "marker"
    if column.kind == "text" or (column.kind == "missing" and not name):
        return "unused"
    if is_ecg(name) and ECG_WORD.search(name):
        return "signal"
    if _counts_rows(values) or (column.name is not None and is_index_name(name) and rises(values)):
        return "time" if (np.diff(values) % 1).any() else "counter"
    if rises(values):
        return "rising"
    constant = len(values) > 0 and len(set(column.cells)) == 1
    return "rate" if constant and _RATE_NAME.fullmatch(" ".join(split_words(name))) else "signal"


def _is_test_pattern(column: FileColumn) -> bool:
    """An even ramp, as ADCs send in their test mode. Beats are never that regular."""
    steps = np.diff(peek(column))
    named = column.name and (
        is_time_name(column.name) or is_index_name(column.name) or rank_marker(column) == 0
    )
    if named or column.kind != "number" or len(steps) < 2:
        return False
    return bool(np.isclose(steps, np.median(steps)).mean() >= 0.7)


def _refuse_odd_numbers(layout: Layout, column: FileColumn) -> None:
    example = max(column.cells, key=len, default="")
    if column.kind == "text" and is_ecg(column.label) and re.match(r"\W*\d", example):
        raise RrnetError(
            f"{layout.path}: '{printable(column.label)}' holds values such as '{printable(example)}', which "
            "are not plain numbers. Save one number in each cell, such as -0.375."
        )


def peek(column: FileColumn) -> Floats:
    """The column's first values, without those that are missing or cannot be read."""
    values = []
    if column.kind == "clock":
        with suppress(ValueError):
            cells = [cell.encode("latin-1", "replace") for cell in column.cells if cell[:1] in "[0123456789"]
            values = ClockReader().read(np.array(cells, f"S{CLOCK_BYTES}")).tolist()
    for cell in column.cells if column.kind == "number" else ():
        with suppress(ValueError):
            values.append(parse_number(cell, column.style))
    found = np.array(values, np.float64)
    return found[np.abs(found) < 1e100]


def find_unit_s(column: FileColumn) -> float | None:
    """Seconds in the column's unit, if it names one."""
    return 1.0 if column.kind == "clock" else seconds_in(column.unit) or find_time_unit(column.name or "")


def rank_marker(column: FileColumn) -> int | None:
    words = " ".join(split_words(column.name or ""))
    return next((rank for rank, pattern in enumerate(MARKER_NAMES) if pattern.search(words)), None)


def rises(values: Floats) -> bool:
    """Whether the values climb all the way, as no signal does. A few may step back, as a clock can."""
    steps = np.diff(values)
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if len(steps) < 100:
        return up == len(steps) > 0
    return bool(up >= 10 and down <= 0.02 * up)


def _is_named_time(column: FileColumn, values: Floats) -> bool:
    name = column.name or ""
    if ECG_WORD.search(name) and not re.search("(?i)time ?stamp", name):
        return is_time_name(name) and rises(values)  # not "real-time ECG"
    return is_time_name(name) or (bool(find_unit_s(column)) and rises(values))


def _is_sparse(column: FileColumn) -> bool:
    return sum(cell.lower() not in UNMARKED for cell in column.cells) <= 0.4 * len(column.cells)


def _counts_rows(values: Floats) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) >= 0.7)


def _rank_time(column: FileColumn) -> tuple[float, bool]:
    """A sensor's own even stamps beat the times at which a phone received them. Then a named unit counts."""
    values = peek(column)
    try:
        timing = fit_times(values, column.kind == "clock")
    except BadTimes:
        return np.inf, True
    unevenness = timing.jitter / timing.step + 1 - len(np.unique(values)) / len(values)
    counts_rows = find_unit_s(column) is None and timing.step == 1  # even, but it gives no rate
    return (1e6 if counts_rows else round(unevenness, 1)), find_unit_s(column) is None


def _refuse_interleaved(layout: Layout, column: FileColumn) -> None:
    """In a long table, a column or a label says which signal each row belongs to."""
    if column.style.label:
        cells = [cell.partition(column.style.label[-1])[0] for cell in column.cells]
    elif column.kind == "text" or _SELECTOR_NAME.fullmatch(column.name or ""):
        cells = [cell for cell in column.cells if cell]
    else:
        return
    kinds = sorted(set(cells))
    dense = len(cells) >= max(50, 0.9 * len(column.cells)) and rank_marker(column) is None
    if not dense or not 2 <= len(kinds) <= 16 or sum(a != b for a, b in pairwise(cells)) <= 0.05 * len(cells):
        return
    if any(other.kind == "number" and len(set(other.cells)) > 16 for other in layout.columns):
        raise RrnetError(
            f"{layout.path} mixes the rows of several signals: it switches between "
            f"{printable(', '.join(kinds))}. Keep only the ECG's rows, or give each signal its own column."
        )
