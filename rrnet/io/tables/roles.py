"""What each column of a recording is for: time, a row counter, beat marks or a signal."""

import re
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, option
from rrnet.core.text import printable
from rrnet.io.channels import ECG_WORD, is_ecg
from rrnet.io.tables.clocks import read_seconds
from rrnet.io.tables.hints import NO_HINTS, TableHints, find_place
from rrnet.io.tables.labels import MAX_KINDS
from rrnet.io.tables.layout import FileColumn, Layout
from rrnet.io.tables.numbers import MISSING, PLAIN, match_number, parse_number
from rrnet.io.tables.preamble import find_rates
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
_RATE_NAME = re.compile(r"(fs|sfreq|srate|sampl(e|ing) ?(rate|freq\w*))( hz)?", re.I)
_SELECTOR_NAME = re.compile(
    r"(ecg )?(lead|chan(nel)?|ch|kanal|signal|sensor|variable|stream|source)"
    r"( (id|name|no|nr|num\w*|index|type))?",
    re.I,
)
MAX_SELECTOR_CODES = 16
MIN_PACKET_STEP = 10  # whole numbers that many rows share, and that rise by less, number strips or packets
MIN_EPOCH_STAMP = 1e9  # seconds since 1970, or a finer unit
UNMARKED = MISSING | {"0", "0.0", "0,0", "false", "falsch", "faux", "no", "n/a"}


class Roles(NamedTuple):
    """`times` has the most trustworthy first. `rates` are those that a column repeats on every row.

    `labels` have few values in the first rows, and so may say what kind of row each one is.
    """

    times: list[FileColumn]
    counter: FileColumn | None
    markers: list[FileColumn]
    signals: list[FileColumn]
    rates: list[float]
    labels: list[FileColumn]


def assign_roles(layout: Layout, hints: TableHints = NO_HINTS) -> Roles:
    found: dict[str, list[FileColumn]] = defaultdict(list)
    chosen = _find_chosen_time(layout, hints.time_column)
    for column in layout.columns:
        _refuse_turns_of_labels(layout, column)
        _refuse_odd_numbers(layout, column)
        role = "time" if column is chosen else _find_role(column, alone=len(layout.columns) == 1)
        if role == "rising":
            leads = not found["signal"] or _may_be_late_time(layout, column)
            role = "time" if leads and not found["time"] else "unused"
        if column.place in layout.filtered and role != "time" or (layout.sidecar and role == "marker"):
            role = "spent"  # the trigger in BIDS is the scanner's
        found[role].append(column)
    if not found["signal"] and _is_test_pattern(last := layout.columns[-1]):
        found = defaultdict(
            list, {role: [c for c in columns if c is not last] for role, columns in found.items()}
        )
        found["signal"] = [last]
    times = sorted(found["time"], key=_rank_time) if len(found["time"]) > 1 else found["time"]
    counter = next(iter(found["counter"]), None)
    if hints.time_column is not None:
        times, counter = [chosen] if chosen else [], None
    rates = [float(peek(column)[0]) for column in found["rate"]]
    labels = list(filter(_may_label, [*found["unused"], *found["rate"], *found["signal"]]))
    return Roles(times, counter, found["marker"], found["signal"], rates, labels)


def _find_chosen_time(layout: Layout, wanted: str | None) -> FileColumn | None:
    names = [column.label for column in layout.columns]
    if wanted is None or (wanted.lower() == "none" and wanted not in names):
        return None
    column = layout.columns[find_place(layout.path, names, wanted, "time_column")]
    if column.kind not in ("number", "clock"):
        raise RrnetError(
            f"{layout.path}: '{printable(column.label)}' holds neither numbers nor clock times. "
            f"Give {option('time_column')} another column."
        )
    return column


def _may_be_late_time(layout: Layout, column: FileColumn) -> bool:
    """After the samples, a rising column may be a running total, so nothing must speak against it."""
    nameless = column.name is None and not find_rates(layout.preamble)
    return nameless or peek(column)[0] >= MIN_EPOCH_STAMP


def _may_label(column: FileColumn) -> bool:
    few = column.kind in ("number", "missing") and len(set(column.cells)) <= MAX_KINDS
    return few or column.kind == "text"


def _numbers_parts(values: Floats) -> bool:
    steps = np.diff(values)
    held = np.mean(steps == 0) >= 0.4 and not (values % 1).any() and values[0] < MIN_EPOCH_STAMP
    return bool(held and np.median(steps[steps > 0]) < MIN_PACKET_STEP)


def is_selector(column: FileColumn) -> bool:
    """Whether its name and its cells suggest that it says which signal each row belongs to."""
    if not _SELECTOR_NAME.fullmatch(" ".join(split_words(column.label))):
        return False
    codes = set(column.cells)
    return column.kind == "text" or (len(codes) <= MAX_SELECTOR_CODES and all(map(str.isdecimal, codes)))


def is_rate_name(name: str) -> bool:
    return bool(_RATE_NAME.fullmatch(" ".join(split_words(name))))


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
        return "unused" if _numbers_parts(values) else "rising"
    constant = len(values) > 0 and len(set(column.cells)) == 1
    return "rate" if constant and is_rate_name(name) else "signal"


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
    if column.kind == "number" and column.style == PLAIN and "_" not in "".join(column.cells):
        with suppress(ValueError):  # the usual case, in one step
            plain = np.array(column.cells, np.float64)
            return plain[np.abs(plain) < 1e100]
    values = []
    if column.kind == "clock":
        with suppress(ValueError):
            values = read_seconds([cell for cell in column.cells if cell[:1] in "[0123456789"]).tolist()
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
    steps = np.diff(values)
    if seconds_in(name) and np.count_nonzero(steps < 0) > 0.3 * np.count_nonzero(steps > 0) > 0:
        return False  # a channel named "second", or "S"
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


def _refuse_turns_of_labels(layout: Layout, column: FileColumn) -> None:
    """As when lines of `ecg:512` and `ppg:87` alternate."""
    if column.style.label:
        labels = [
            found["label"].strip(">:= ")
            for found in map(match_number, column.cells)
            if found and found["label"]
        ]
        if sum(a != b for a, b in pairwise(labels)) > 0.05 * len(labels) > 2:
            raise RrnetError(
                f"{layout.path} mixes the rows of several signals: it switches between "
                f"{printable(', '.join(sorted(set(labels))))}. "
                "Keep only the ECG's rows, or put all on one row."
            )
