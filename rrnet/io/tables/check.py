"""The check that a reading explains its whole table. The layout is judged from the first rows alone.

Rows must be of one kind, gaps must show in the signal, and every other clock or stated length must agree.
"""

import re
from contextlib import suppress

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints, find_runs
from rrnet.core.errors import RrnetError, option, warn
from rrnet.core.text import printable
from rrnet.io.channels import is_ecg, is_other_signal, names_other_sensor
from rrnet.io.tables.body import Body
from rrnet.io.tables.labels import Labels
from rrnet.io.tables.preamble import find_duration_s, find_length
from rrnet.io.tables.roles import Roles, find_unit_s, is_rate_name, is_selector, peek, rank_marker
from rrnet.io.tables.timing import BadTimes, Timing, fit_times

MAX_SWITCHING = 0.05  # a state, such as a phase of a test, changes on a smaller share of the rows
MIN_JOINS = 8  # fewer places than this say nothing about how a signal joins up
ABRUPT = 3  # times the steps around it
MAX_BURST_ROWS = 1024
SAMPLE_ROWS = 200_000  # enough to learn the usual step from
CLOCKS_AGREE = 0.2  # a phone's stamps are rough over the first rows, but a wrong unit is further off
SPANS_AGREE = 0.05
_HEART_RATE = re.compile(r"hr|rr|bpm|heart[ _]?rate|pulse", re.I)


def check_kinds(body: Body, signal: Floats) -> None:
    """Refuse rows that a label shows to be of several signals, or of several rates."""
    for labels in body.labels.values():
        counts = np.bincount(labels.codes)
        if np.count_nonzero(counts) < 2 or (labels.overflowed and labels.column.kind != "text"):
            continue
        kinds = [labels.kinds[code] for code in np.flatnonzero(counts)]
        stamps = body.stamps.whole if body.stamps else None
        if _mixes_signals(labels, kinds, labels.codes == counts.argmax(), signal, stamps):
            raise RrnetError(
                f"{body.layout.path} mixes the rows of several signals: '{printable(labels.column.label)}' "
                f"switches between {printable(', '.join(kind or '(empty)' for kind in kinds))}. "
                f"Keep the ECG's rows, as with {suggest_rows(labels)}. If all are one signal, list each."
            )


def suggest_rows(labels: Labels) -> str:
    likeliest = next(filter(is_ecg, labels.kinds), labels.kinds[np.bincount(labels.codes).argmax()])
    return option("rows", printable(f"{labels.column.label}={likeliest}"))


def _mixes_signals(
    labels: Labels, kinds: list[str], own: Bools, signal: Floats, stamps: Floats | None
) -> bool:
    """Or else the label is a state of one signal. `own` marks the rows of the commonest kind."""
    name, runs, named = labels.column.label, find_runs(own), list(filter(None, kinds))
    changes = np.flatnonzero(labels.codes[1:] != labels.codes[:-1])
    is_state = is_other_signal(name) or rank_marker(labels.column) is not None
    selects = len(named) > 1 and is_selector(labels.column)
    if is_rate_name(name):
        return len(named) > 1
    if len(changes) < len(kinds):  # each kind comes once, as the stages of a test do if the time runs on
        runs_on = stamps is not None and not (stamps[changes + 1] < stamps[changes]).any()
        return not runs_on and (selects or _name_signals(named))
    in_step = None if stamps is None else _take_their_time(own, stamps)
    if in_step is False or _name_signals(named) or (selects and not in_step):
        return True
    if is_state:
        return False
    dense = len(named) == len(kinds) and len(own) >= 50 and (selects or labels.column.kind == "text")
    if dense and len(changes) > MAX_SWITCHING * len(own):
        return True
    return (not in_step or own.mean() < 0.8) and _joins_up_across(runs, own, signal)


def _name_signals(kinds: list[str]) -> bool:
    signals = [
        kind for kind in kinds if is_ecg(kind) or names_other_sensor(kind) or _HEART_RATE.fullmatch(kind)
    ]
    return len(signals) > 1 or (
        len(kinds) > 1 and any(re.fullmatch(r"(?i)e[ck]g.?\d*", kind) for kind in kinds)
    )


def _take_their_time(own: Bools, stamps: Floats) -> bool | None:
    """Whether time passes for the rows between the `own` ones. None if the stamps are too coarse to tell."""
    runs, start = find_runs(own), int(own.argmax())
    head = slice(start, min(len(own), start + SAMPLE_ROWS))
    steps = np.diff(stamps[head])[own[head][1:] & own[head][:-1]]
    firsts, lasts = runs[1:, 0], runs[:-1, 1] - 1
    if (
        (firsts - lasts - 1).sum() < 3
        or not len(steps)
        or not np.quantile(steps, 0.1) > 0.6 * np.median(steps) > 0
    ):
        return None
    passed = _middle(
        (stamps[firsts] - stamps[lasts]) / (firsts - lasts)
    )  # at most half a step if they take none
    return bool(passed > 0.65 * steps[steps < 3 * np.median(steps)].mean()) if passed > 0 else None


def _joins_up_across(runs: Ints, own: Bools, signal: Floats) -> bool:
    """Whether each run goes on where the last one stopped, while the rows between hold something else."""
    if len(runs) <= MIN_JOINS or len(np.unique(signal[: len(own)][~own][:10_000])) <= 2:  # as on a rail
        return False
    lasts, nexts = runs[:-1, 1] - 1, runs[1:, 0]
    across, away = (_middle(np.abs(signal[rows] - signal[lasts])) for rows in (nexts, lasts + 1))
    inside = lasts[lasts > runs[:-1, 0]]
    before = _middle(np.abs(signal[inside] - signal[inside - 1])) if len(inside) else across
    return bool(away > ABRUPT * max(across, before) and across <= ABRUPT * max(before, away / 100))


def _middle(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def find_sample_rows(has_sample: Bools, stamps: Floats) -> Ints | None:
    """The rows to keep, if those with an empty cell belong to another sensor and are no lost samples."""
    runs = find_runs(has_sample)
    single = len(runs) > MIN_JOINS and (runs[:, 1] - runs[:, 0] == 1).mean() > 0.9
    return np.flatnonzero(has_sample) if single or _take_their_time(has_sample, stamps) is False else None


def has_many_gaps(timing: Timing, count: int) -> bool:
    """So many that they may be the pauses of a logger that writes in bursts."""
    if len(timing.lost) < MIN_JOINS or np.median(np.diff(timing.gap_rows)) > MAX_BURST_ROWS:
        return False
    return bool(np.median(timing.lost) * len(timing.lost) > 0.01 * count)


def shows_gaps(signal: Floats, timing: Timing) -> bool | None:
    """Whether the signal moves over the gaps as far as it does in that time elsewhere. None if unclear."""

    def moves(rows: Ints, apart: int) -> Floats:
        sizes = np.sqrt(np.abs(signal[rows] - signal[rows - apart]))  # the root tames the QRS
        return sizes[np.isfinite(sizes)]

    apart = min(int(np.median(timing.lost)) + 1, len(signal) // 4)
    rows = np.setdiff1d(np.arange(apart, min(len(signal), SAMPLE_ROWS)), timing.gap_rows)
    over, near, far = moves(timing.gap_rows, 1), moves(rows, 1), moves(rows, apart)
    if min(len(over), len(far), len(near)) < MIN_JOINS:
        return None
    if far.mean() - near.mean() <= 2 * (near.std() + far.std()) / len(over) ** 0.5:
        return None
    return bool(over.mean() > (near.mean() + far.mean()) / 2)


def check_other_clocks(body: Body, roles: Roles, row_s: float) -> None:
    """Where the unit of the time column was inferred, a column that names its own must agree."""
    for column in roles.times[1:]:
        with suppress(BadTimes):
            if (unit_s := find_unit_s(column)) and len(values := peek(column)) > 1:
                timing = fit_times(values, column.kind == "clock")
                if abs(np.log(timing.step * unit_s / row_s)) > CLOCKS_AGREE + timing.step_error:
                    raise RrnetError(
                        f"{body.layout.path}: '{printable(roles.times[0].label)}' seems to give "
                        f"{1 / row_s:.4g} Hz, but '{printable(column.label)}' gives "
                        f"{1 / (timing.step * unit_s):.4g} Hz. Choose one, as with "
                        f"{option('time_column', printable(column.label))}, or pass {option('fs')}."
                    )


def check_span(body: Body, length: int, fs: float) -> None:
    """A header may say how much follows it. That is of the first block, and before any rows were chosen."""
    layout = body.layout
    if body.headers or layout.filtered:
        return
    if (promised := find_length(layout.preamble)) and promised != body.count:
        warn(f"{layout.path} promises {promised:,} samples but has {body.count:,} rows. It may be cut off.")
    if (stated_s := find_duration_s(layout.preamble)) and abs(
        length / fs - stated_s
    ) > 1 + SPANS_AGREE * stated_s:
        warn(
            f"{layout.path} states a duration of {stated_s:g} s, but its rows span {length / fs:.4g} s at "
            f"{fs:g} Hz. It is cut off, or the rate is wrong."
        )
