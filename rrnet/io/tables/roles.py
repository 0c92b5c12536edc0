"""What each column of a recording is for: time, a row counter, beat marks or a signal."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rrnet.arrays import Floats
from rrnet.errors import RrnetError
from rrnet.io.cells import printable
from rrnet.io.channels import is_ecg
from rrnet.io.tables.clocks import CLOCK_BYTES, ClockReader
from rrnet.io.tables.layout import Column, Layout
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

    times: list[Column]
    counter: Column | None
    markers: list[Column]
    signals: list[Column]
    rates: list[float]


def assign_roles(layout: Layout) -> Roles:
    times, counters, markers, signals, rates = [], [], [], [], []
    for column in layout.columns:
        name, values = column.name or "", peek(column)
        words = " ".join(split_words(name))
        _refuse_interleaved(layout, column)
        if column.kind == "clock" or (column.kind == "number" and _is_named_time(column, values)):
            times.append(column)
        elif rank_marker(column) is not None and _is_sparse(column) and len(layout.columns) > 1:
            markers.append(column)
        elif (
            column.kind == "text" and is_ecg(name) and re.search(r"\d", example := max(column.cells, key=len))
        ):
            raise RrnetError(
                f"{layout.path}: '{printable(name)}' holds values such as '{printable(example)}', which are not "
                "plain numbers. Save one number in each cell, such as -0.375."
            )
        elif column.kind == "text" or (column.kind == "missing" and not name):
            continue
        elif _counts_rows(values) or (column.name is not None and is_index_name(name) and rises(values)):
            (counters if _steps_are_whole(values) else times).append(column)
        elif rises(values):
            if not signals and not times:
                times.append(column)
        elif _RATE_NAME.fullmatch(words) and len(set(column.cells)) == 1:
            rates += values[:1].tolist()
        else:
            signals.append(column)
    times.sort(key=_rank_time)
    return Roles(times, counters[0] if counters else None, markers, signals, rates)


def peek(column: Column) -> Floats:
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


def find_unit_s(column: Column) -> float | None:
    """Seconds in the column's unit, if it names one."""
    return 1.0 if column.kind == "clock" else seconds_in(column.unit) or find_time_unit(column.name or "")


def rank_marker(column: Column) -> int | None:
    words = " ".join(split_words(column.name or ""))
    return next((rank for rank, pattern in enumerate(MARKER_NAMES) if pattern.search(words)), None)


def rises(values: Floats) -> bool:
    """Whether the values climb all the way, as no signal does. A few may step back, as a clock can."""
    steps = np.diff(values)
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if len(steps) < 100:
        return up == len(steps) > 0
    return bool(up >= 10 and down <= 0.02 * up)


def _is_named_time(column: Column, values: Floats) -> bool:
    name = column.name or ""
    if re.search(r"(?i)e[ck]g", name) and not re.search("(?i)time ?stamp", name):
        return is_time_name(name) and rises(values)  # not "real-time ECG"
    return is_time_name(name) or (bool(find_unit_s(column)) and rises(values))


def _is_sparse(column: Column) -> bool:
    return sum(cell.lower() not in UNMARKED for cell in column.cells) <= 0.4 * len(column.cells)


def _counts_rows(values: Floats) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) >= 0.7)


def _steps_are_whole(values: Floats) -> bool:
    return bool((np.diff(values) % 1 == 0).all())


def _rank_time(column: Column) -> tuple[bool, bool, float]:
    """A sensor's own even stamps beat the times at which a phone received them."""
    try:
        timing = fit_times(values := peek(column), column.kind == "clock")
    except BadTimes:
        return True, True, 0.0
    unevenness = timing.jitter / timing.step + (
        len(timing.lost) + len(values) - len(np.unique(values))
    ) / len(column.cells)
    return (
        False,
        find_unit_s(column) is None and unevenness > 0.01,
        round(unevenness, 2) - 1e-3 * bool(find_unit_s(column)),
    )


def _refuse_interleaved(layout: Layout, column: Column) -> None:
    """In a long table, one column says which signal each row belongs to."""
    if column.kind != "text" and not _SELECTOR_NAME.fullmatch(column.name or ""):
        return
    cells = [cell for cell in column.cells if cell]
    kinds = sorted(set(cells))
    if (
        len(cells) < max(50, 0.9 * len(column.cells))
        or not 2 <= len(kinds) <= 16
        or rank_marker(column) is not None
    ):
        return
    others = [other for other in layout.columns if other.kind == "number" and len(set(other.cells)) > 16]
    if others and sum(a != b for a, b in pairwise(cells)) > 0.05 * len(cells):
        raise RrnetError(
            f"{layout.path} mixes the rows of several signals: '{printable(column.label)}' switches between "
            f"{printable(', '.join(kinds))}. Keep only the ECG's rows, or give each signal its own column."
        )
