"""A table's time axis: its rate, and where samples are missing between its rows."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError, option, warn
from rrnet.core.text import printable
from rrnet.io.source import RATE_TOLERANCE, check_stated_rate
from rrnet.io.tables.blocks import add_pauses, join_blocks
from rrnet.io.tables.body import Body
from rrnet.io.tables.check import check_other_clocks, has_many_gaps, shows_gaps, suggest_rows
from rrnet.io.tables.layout import FileColumn
from rrnet.io.tables.preamble import find_rates
from rrnet.io.tables.roles import Roles, find_unit_s
from rrnet.io.tables.timing import BadTimes, Timing, fit_bursts, round_rate

MAX_GAP_S = 2 * 86400
MIN_ROW_RATE_HZ = 20
MAX_SPACER_ROWS = 2  # more empty rows than this in a row stand for samples
# For stamps that name no unit. The ranges are narrower than the factor between units, so at most one fits.
RATES_BY_UNIT_HZ = {1.0: (40, 20_000), 1e-3: (40, 5000), 1e-6: (40, 5000), 1e-9: (40, 5000)}
DAY_NUMBERS = ((25_000, 75_000), (719_000, 770_000))  # dates as Excel and MATLAB count them
MAX_QUIET_LOSS = 0.1  # of the rows, in many gaps that nothing confirms
NO_GAPS = np.empty(0, np.int64)


class Axis(NamedTuple):
    """`lost[k]` samples are missing before row `gap_rows[k]`. `unit_s` is that of the stamps, if known."""

    fs: float
    start_s: float
    gap_rows: Ints
    lost: Ints
    unit_s: float | None = None


def find_axis(body: Body, roles: Roles, signal: Floats, given: float | None) -> Axis:
    """The file's own rate wherever it has one, so that the caller can compare it with `given`."""
    if body.stamps and body.layout.damaged:
        _mend_start(body.stamps.whole, body.layout.damaged)
    if roles.counter:
        _mend_start(body.values[roles.counter.place], body.layout.damaged)
    blocks = join_blocks(body)
    axis = _follow_rows(body, roles, signal, given)
    if blocks:
        gaps = add_pauses(body, blocks, (axis.gap_rows, axis.lost), given or axis.fs, axis.unit_s or 0)
        axis = axis._replace(gap_rows=gaps[0], lost=gaps[1])
    return _check_gaps(body, axis, given)


def _mend_start(values: Floats, damaged: int) -> None:
    """Count back to the stamps of damaged first rows."""
    after = values[damaged : damaged + 100]
    if damaged and len(after) > 1:
        lacking = np.flatnonzero(np.isnan(values[:damaged]))
        values[lacking] = after[0] - (damaged - lacking) * np.median(np.diff(after))


def _follow_rows(body: Body, roles: Roles, signal: Floats, given: float | None) -> Axis:
    layout = body.layout
    stated = [layout.sidecar.fs] if layout.sidecar else find_rates(layout.preamble) or roles.rates
    if roles.times:
        try:
            timing = _fit_stamps(body, roles.times[0], signal, [*stated, *filter(None, [given])])
            return _follow_times(body, roles, timing, stated, given)
        except BadTimes as error:
            reason, row = error.args
            _report_bad_times(
                body, roles.times[0], reason, row, given is not None or bool(stated and not row)
            )
    fs = _settle_rate(layout.path, stated, given, "has no time column and states no rate")
    gaps = _follow_counter(body.values[roles.counter.place]) if roles.counter else _follow_blanks(body)
    return Axis(fs, layout.sidecar.start_s if layout.sidecar else 0.0, *gaps)


def _report_bad_times(body: Body, column: FileColumn, reason: str, row: int, may_ignore: bool) -> None:
    problem = f"{body.place(row)}: {reason} in '{printable(column.label)}'."
    for labels in body.labels.values():
        if 0 < row < len(labels.codes) and labels.codes[row] != labels.codes[row - 1]:
            problem += (
                f" '{printable(labels.column.label)}' changes there; {suggest_rows(labels)} keeps one part."
            )
            break
    if not may_ignore:
        raise RrnetError(
            f"{problem} Correct or split the file, name another column with {option('time_column')}, "
            f"or pass {option('fs')} to take its rows as evenly spaced."
        ) from None
    warn(f"{problem} The time is ignored, and the rows are taken as evenly spaced.")


def _fit_stamps(body: Body, column: FileColumn, signal: Floats, known_rates: list[float]) -> Timing:
    """Gaps all through a file are either real or a logger's pauses. The signal or a known rate says which."""
    assert body.stamps
    is_clock = column.kind == "clock"
    timing = body.stamps.fit(is_clock)
    if not has_many_gaps(timing, body.count):
        return timing
    lost = float(np.median(timing.lost)) * len(timing.lost)
    real = shows_gaps(signal, timing)
    if real is None and _match_unit(timing.step, known_rates):
        real = True
    elif real is None and (
        lost > body.count or _match_unit(timing.step * (1 + lost / body.count), known_rates)
    ):
        real = False
    if real is False:
        timing = fit_bursts(body.stamps.whole, is_clock, timing.gap_rows)
        if has_many_gaps(timing, body.count):
            raise BadTimes("the rows come in bursts that fit no steady rate", int(timing.gap_rows[0]))
    elif real is None and lost > MAX_QUIET_LOSS * body.count:
        warn(
            f"{body.place(int(timing.gap_rows[0]))}: '{printable(column.label)}' skips here and in "
            f"{len(timing.lost) - 1:,} more places, which are read as gaps. If no samples were lost, pass "
            f"{option('time_column', 'none')} and {option('fs')}."
        )
    return timing


def _follow_times(body: Body, roles: Roles, timing: Timing, stated: list[float], given: float | None) -> Axis:
    column = roles.times[0]
    path, label = body.layout.path, printable(column.label)
    assert body.stamps
    first = body.stamps.find_first()
    unit_s = find_unit_s(column) or _infer_unit(column, first, timing.step, [*stated, *filter(None, [given])])
    if unit_s is None:
        why = f"does not say the unit of '{label}', which rises by {timing.step:.6g} a row"
        return Axis(_settle_rate(path, stated, given, why), 0.0, timing.gap_rows, timing.lost)
    if not (find_unit_s(column) or stated or given):
        check_other_clocks(body, roles, timing.step * unit_s)
    fs = round_rate(1 / (timing.step * unit_s), timing.step_error)
    if agreeing := [rate for rate in stated if abs(rate / fs - 1) <= RATE_TOLERANCE]:
        # The stated rate is the nominal one. It will do while the stamps stay within a sample or two of it.
        if abs(agreeing[0] / fs - 1) <= max(timing.step_error, 2 / body.count):
            fs = agreeing[0]
    elif stated and given is None:
        raise RrnetError(
            f"{path} states {stated[0]:g} Hz, but its column '{label}' gives {fs:g} Hz. "
            f"Pass the right one as {option('fs')}."
        )
    elif fs < MIN_ROW_RATE_HZ and given is None:
        raise RrnetError(
            f"{path}: the column '{label}' gives {fs:g} rows a second, too few for an ECG. "
            f"If its unit is wrong, pass {option('fs')}; if it is not the time, {option('time_column')}. "
            "If a row holds a packet of samples, save one sample on each row."
        )
    fs = check_stated_rate(path, fs) if given is None else fs
    return Axis(fs, first * unit_s, timing.gap_rows, timing.lost, unit_s)


def _match_unit(step: float, known_rates: list[float]) -> float | None:
    units = (*RATES_BY_UNIT_HZ, 60.0, 86400.0)
    return next(
        (unit for unit in units for rate in known_rates if abs(rate * step * unit - 1) <= RATE_TOLERANCE),
        None,
    )


def _infer_unit(column: FileColumn, first: float, step: float, known_rates: list[float]) -> float | None:
    if column.unit or re.search(r"(?i)(?<![a-z])tic(k|ks|s)\b", column.label):
        return None  # such as ticks
    if unit_s := _match_unit(step, known_rates):
        return unit_s
    if abs(step - 1) < 1e-6 and first < 1e11:
        return None  # milliseconds at 1 kHz look like a count of samples, unless they count from 1970
    if any(low < first < high for low, high in DAY_NUMBERS) and 40 <= 1 / (step * 86400) <= 5000:
        return 86400.0
    fitting = (unit for unit, (low, high) in RATES_BY_UNIT_HZ.items() if low <= 1 / (step * unit) <= high)
    return next(fitting, None)


def _settle_rate(path: Path, stated: list[float], given: float | None, why_unknown: str) -> float:
    if given is not None:
        return min((rate for rate in stated if rate > 0), key=lambda rate: abs(rate - given), default=given)
    if len(stated) == 1:
        return check_stated_rate(path, stated[0])
    if stated:
        rates = " and ".join(f"{rate:g}" for rate in stated[:10])
        raise RrnetError(
            f"{path} states several sampling rates: {rates} Hz. Pass the ECG's as {option('fs')}."
        )
    raise RrnetError(f"{path} {why_unknown}. Pass the sampling rate, such as {option('fs', 250)}.")


def _follow_counter(counts: Floats) -> tuple[Ints, Ints]:
    """A counter that skips has lost rows. One that wraps at a power of two shows only the remainder."""
    steps = np.diff(counts)
    if not len(steps) or not (np.abs(counts) < 2**50).all() or np.median(steps) != 1:
        return NO_GAPS, NO_GAPS
    period = int(counts.max()) + 1
    if (steps < 0).any() and counts.min() == 0 and period & (period - 1) == 0:
        steps %= period
    rows = np.flatnonzero(steps > 1)
    return rows + 1, steps[rows].astype(np.int64) - 1


def _follow_blanks(body: Body) -> tuple[Ints, Ints]:
    """With nothing else to tell the time by, an empty row may be spacing or a lost sample."""
    rows, lengths = np.unique(np.asarray(body.blanks, np.int64), return_counts=True)
    inside = (rows > 0) & (rows < body.count)
    rows, lengths = rows[inside], lengths[inside]
    if len(rows) > 0.9 * (body.count - 1) > 0:  # double spacing
        spacing = int(lengths.min())
        lengths = (lengths - spacing) // (spacing + 1)
        rows, lengths = rows[lengths > 0], lengths[lengths > 0]
    long = lengths > MAX_SPACER_ROWS
    for chosen, reading in ((long, "read as missing samples"), (~long, "skipped as spacing")):
        if chosen.any():
            warn(
                f"{body.place(int(rows[chosen][0]))}: empty rows above this one ({lengths[chosen].sum():,} "
                "in the "
                f"whole file) were {reading}. To be sure, write NaN for each missing sample and delete the "
                "rest."
            )
    return rows[long], lengths[long]


def _check_gaps(body: Body, axis: Axis, given: float | None = None) -> Axis:
    fs = given or axis.fs
    if len(axis.lost) and axis.lost.max() > MAX_GAP_S * fs:
        raise RrnetError(
            f"{body.place(int(axis.gap_rows[axis.lost.argmax()]))}: the time jumps by "
            f"{axis.lost.max() / fs / 86400:,.1f} days, and the limit is {MAX_GAP_S // 86400}. "
            "Split the file there."
        )
    return axis
