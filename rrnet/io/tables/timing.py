"""From time stamps to an even step and the gaps between rows.

Stamps may be rounded, late, or shared by a packet of rows. All of those errors pass. A gap is told apart
because it lasts: every stamp after it is later than the row count explains.
"""

from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints

# Clocks that start again: minutes and seconds, 12 and 24 hours (also in ms), and binary counters.
WRAPS = (60, 3600, 43200, 86400, 60_000, 86_400_000, 2**16, 2**24, 2**31, 2**32)
MAX_BURST_ROWS = 256
LEVEL_STAMPS = 33  # on each side of a jump, to see whether it lasts
DRIFT_PARTS = 16
MAX_SEAM_STEPS = 32  # how far off its place a packet may be stamped
STEADY_SPREAD = 1.6  # longest step over shortest; rounding gives up to 1.5, and a lost sample 2
MAX_LONG_GAPS = 10_000
STEPS_AT_A_TIME = 1 << 16


class BadTimes(ValueError):
    """Its arguments are what is wrong and the row."""


class Timing(NamedTuple):
    """`lost[k]` samples are missing before row `gap_rows[k]`. Times are in the stamps' unit."""

    step: float
    step_error: float  # relative
    jitter: float
    gap_rows: Ints
    lost: Ints


def fit_times(stamps: Floats, is_clock: bool = False) -> Timing:
    if (gap_rows := _find_plain_gaps(stamps)) is not None:
        return _fit_steady(stamps, gap_rows)
    stamps = _unwrap(_fill_forward(stamps), is_clock)
    starts, rows, times = _find_packets(stamps)
    spans, counts = np.diff(times), np.diff(rows)
    step = float(np.median(_thin(spans) / _thin(counts)))
    if step <= 0 or np.count_nonzero(spans < 0) > 0.3 * len(spans):
        raise BadTimes("the time goes backwards", int(starts[np.argmax(spans < 0) + 1]))
    least = 1.5 * step if _is_rounding(spans - counts * step, step) else 0.0
    seam, packet_rows = _measure_seams(spans - counts * step, step)
    least = max(least, 2 * seam)
    for _ in range(2):
        excess = spans - counts * step
        # Gaps only add time, so the stamps that come early show how much is jitter.
        limit = max(least, 0.6 * step, -2 * float(np.quantile(_thin(excess), 0.01, method="higher")))
        steady = np.abs(excess) <= limit
        if not steady.any():
            raise BadTimes("the times are not evenly spaced", 0)
        step = float(spans.sum(where=steady) / counts.sum(where=steady))
    if step <= 0:
        raise BadTimes("the times are not evenly spaced", 0)
    jumps = _drop_stalls(rows, times, step, _find_jumps(excess > limit, spans))
    backwards = np.flatnonzero((spans < 0) & (excess < -limit))
    del spans, counts, excess, steady
    lasting = _measure_shifts(rows, times, step, backwards) < -max(limit, 2 * step)
    if (bad := lasting | (times[backwards] - times[backwards + 1] > 100 * step + limit)).any():
        raise BadTimes("the time goes backwards", int(starts[backwards[bad][0] + 1]))
    jumps = jumps[_keep_lasting(_measure_shifts(rows, times, step, jumps)) > max(0.5 * step, limit / 2)]
    _centre_cut_packets(rows, starts, jumps[(jumps > 0) & (jumps < len(rows) - 3)])
    step, step_error, jitter = _fit_line(rows, times, jumps, starts)
    lost = np.rint(np.minimum(_measure_shifts(rows, times, step, jumps) / step, 2**50)).astype(np.int64)
    return Timing(step, step_error * packet_rows**0.5, jitter, starts[jumps + 1][lost > 0], lost[lost > 0])


def fit_bursts(stamps: Floats, is_clock: bool, starts: Ints) -> Timing:
    """As `fit_times`, for rows that were written in bursts. All but the first begin at `starts`."""
    stamps, firsts = _unwrap(_fill_forward(stamps), is_clock), np.r_[0, starts]
    sizes = np.diff(firsts, append=len(stamps))
    return fit_times(np.repeat(np.add.reduceat(stamps, firsts) / sizes, sizes))


def round_rate(rate: float, error: float) -> float:
    """The roundest rate that the stamps cannot tell from the fitted one."""
    return next(
        (near for places in range(7) if abs((near := round(rate, places)) - rate) <= error * rate), rate
    )


def _find_plain_gaps(stamps: Floats) -> Ints | None:
    """The rows after each gap, if the stamps are otherwise steady. That needs no search and no copy."""
    parts = [stamps[at : at + STEPS_AT_A_TIME + 1] for at in range(0, len(stamps) - 1, STEPS_AT_A_TIME)]
    ranges = np.array([(steps.min(), steps.max()) for steps in map(np.diff, parts)]).reshape(-1, 2)
    if not len(ranges) or not (least := ranges[:, 0].min()) > 0:
        return None
    gap_rows: list[int] = []
    for at in np.flatnonzero(ranges[:, 1] > STEADY_SPREAD * least):
        steps = np.diff(parts[at])
        long = np.flatnonzero(steps > STEADY_SPREAD * least)
        gap_rows += (at * STEPS_AT_A_TIME + long + 1).tolist()
        short = (steps[long] < MAX_SEAM_STEPS * least).any()
        if short or _find_stride(stamps) == 1 or len(gap_rows) > min(MAX_LONG_GAPS, len(stamps) / 2000):
            return None
    return np.array(gap_rows, np.int64)


def _fit_steady(stamps: Floats, gap_rows: Ints) -> Timing:
    """A thinned fit is as good."""
    starts = np.arange(0, len(stamps), _find_stride(stamps))
    starts = np.union1d(starts, gap_rows) if len(gap_rows) else starts
    jumps = np.searchsorted(starts, gap_rows) - 1
    rows, times = starts.astype(np.float64), stamps[starts] - stamps[0]
    step, step_error, jitter = _fit_line(rows, times, jumps, starts)
    lost = np.rint(np.minimum(_measure_shifts(rows, times, step, jumps) / step, 2**50)).astype(np.int64)
    return Timing(step, step_error, jitter, gap_rows[lost > 0], lost[lost > 0])


def _measure_seams(excess: Floats, step: float) -> tuple[float, float]:
    """How far packets overlap or part, and their length, where each is stamped evenly from its own start.

    Lost samples leave a whole number of steps, and never make a packet early.
    """
    seams = np.flatnonzero(np.abs(excess) > 0.1 * step)
    if not 2 <= len(seams) <= len(excess) / 8:
        return 0.0, 1.0
    length, sizes = float(np.median(np.diff(seams))), excess[seams] / step
    sizes = sizes[np.abs(sizes) <= min(MAX_SEAM_STEPS, length / 2)]
    ragged = np.abs(sizes - np.rint(sizes)) > 0.1
    if np.count_nonzero(sizes < 0) >= 2:
        return step * max(-float(sizes.min()), float(np.quantile(np.abs(sizes), 0.75))), length
    if np.count_nonzero(ragged) >= max(8, len(sizes) / 2):
        return step * float(np.quantile(sizes[ragged], 0.9)), length
    return 0.0, 1.0


def _find_stride(values: Floats) -> int:
    """Odd, so that it does not keep step with packets."""
    return len(values) // 200_000 * 2 + 1


def _thin(values: Floats) -> Floats:
    return values[:: _find_stride(values)]


def _fill_forward(stamps: Floats) -> Floats:
    """Some devices stamp only the first row of each packet."""
    known = np.isfinite(stamps)
    if not known.any():
        raise BadTimes("there are no times", 0)
    if known.all():
        return stamps
    return stamps[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]


def _unwrap(stamps: Floats, is_clock: bool) -> Floats:
    steps = np.diff(stamps)
    back = np.flatnonzero(steps < 0)
    if not len(back) or not (steps > 0).any():
        return stamps - stamps[0]
    usual, turns = float(np.median(_thin(steps[steps > 0]))), np.zeros(len(stamps))
    for period in WRAPS:
        rest = steps[back] + period
        allowed = period / 4 if is_clock and period == 86400 else min(20 * usual, period / 20)
        turns[back[(rest >= 0) & (rest <= allowed)] + 1] = period
    return stamps - stamps[0] + np.cumsum(turns)


def _find_packets(stamps: Floats) -> tuple[Ints, Floats, Floats]:
    """The first row, the middle row and the time of each run of rows that were stamped together."""
    steps = np.diff(stamps)
    usual = np.median(_thin(steps)) if len(steps) else 0
    breaks = np.flatnonzero(steps > 3 * usual) if usual > 0 else np.empty(0, np.int64)
    # Rows that arrive in bursts get stamps a moment apart, and most of the time passes between the bursts.
    if len(breaks) < 8 or not (
        len(stamps) / len(breaks) <= MAX_BURST_ROWS
        and np.median(steps[breaks]) * len(breaks) > usual * len(steps)
    ):
        breaks = np.flatnonzero(steps)
    starts = np.r_[0, breaks + 1]
    if len(starts) == len(stamps) > 1:
        return starts, starts.astype(np.float64), stamps
    if len(starts) < 4:
        raise BadTimes("the time hardly changes", 0)
    sizes = np.diff(starts, append=len(stamps))
    rows = starts + (sizes - 1) / 2
    # The recording may start and stop part-way through a packet.
    rows[0] -= max(0, sizes[1] - sizes[0]) / 2
    rows[-1] += max(0, sizes[-2] - sizes[-1]) / 2
    return starts, rows, stamps[starts]


def _is_rounding(excess: Floats, step: float) -> bool:
    """At 900 Hz, stamps in whole milliseconds skip one at even intervals, though no sample is lost."""
    tick = step / 10 ** np.floor(np.log10(step) + 0.01) if step > 0 else 0
    if min(abs(tick - 1), abs(tick - 1.5625) / 4) > 0.02:  # Windows counts in 15.625 ms
        return False
    apart = np.diff(np.flatnonzero(np.abs(excess[:200_000] - step) < 0.1 * step))
    return len(apart) >= 10 and bool(np.mean(np.abs(apart - np.median(apart)) <= 1) > 0.9)


def _find_jumps(late: Bools, spans: Floats) -> Ints:
    """A gap cuts short the packets on both sides. It belongs where the stamps skip, not beside them."""
    skips = late & (spans > 1.5 * np.median(_thin(spans)))
    beside = np.r_[False, skips[:-1]] | np.r_[skips[1:], False]
    return np.flatnonzero(skips | (late & ~beside))


def _drop_stalls(rows: Floats, times: Floats, step: float, jumps: Ints) -> Ints:
    """A logger that stalls writes what it held back in a rush, and is soon on time again."""

    def lateness(at: Ints) -> Floats:
        return times[at] - times[jumps] - (rows[at] - rows[jumps]) * step

    delays, caught_up = lateness(jumps + 1), np.zeros(len(jumps), bool)
    for factor in (1, 1.5, 2, 4):
        later = np.searchsorted(rows, rows[jumps + 1] + factor * delays / step)
        caught_up |= lateness(np.minimum(later, len(rows) - 1)) < delays / 4
    return jumps[~caught_up]


def _measure_shifts(rows: Floats, times: Floats, step: float, jumps: Ints) -> Floats:
    """How much later the stamps run after each jump than before it, as far as the next jumps."""
    edges = np.r_[-1, jumps, len(rows) - 1]
    reach = np.arange(LEVEL_STAMPS)

    def level(near: Ints, room: Ints, direction: int) -> Floats:
        at = near[:, None] + direction * (reach % room[:, None])
        return np.median(times[at] - rows[at] * step, axis=1)

    shifts, room = np.empty(len(jumps)), np.diff(edges)
    for start in range(0, len(jumps), 50_000):
        part = slice(start, start + 50_000)
        shifts[part] = level(jumps[part] + 1, room[1:][part], 1) - level(jumps[part], room[:-1][part], -1)
    return shifts


def _keep_lasting(shifts: Floats) -> Floats:
    """Without the delays that a later shift makes up for."""
    return np.diff(np.minimum.accumulate(np.r_[0, np.cumsum(shifts)][::-1])[::-1])


def _centre_cut_packets(rows: Floats, starts: Ints, jumps: Ints) -> None:
    """Move the packets on both sides of each gap to where their middles would be if they were whole."""
    before, last, first, after = (starts[jumps + at + 1] - starts[jumps + at] for at in (-1, 0, 1, 2))
    rows[jumps] += np.maximum(0, before - last) / 2
    rows[jumps + 1] -= np.maximum(0, after - first) / 2


def _fit_line(rows: Floats, times: Floats, jumps: Ints, starts: Ints) -> tuple[float, float, float]:
    """One slope through all the stretches between jumps: the step, its relative error, and the jitter."""
    firsts = np.r_[0, jumps + 1]
    sizes = np.diff(firsts, append=len(rows))
    x = rows - np.repeat(np.add.reduceat(rows, firsts) / sizes, sizes)
    y = times - np.repeat(np.add.reduceat(times, firsts) / sizes, sizes)
    spread = float(x @ x)
    step = float(x @ y) / spread if spread else 0.0
    if not step > 0:
        raise BadTimes("the times are not evenly spaced", 0)
    y -= step * x
    jitter = float(np.sqrt(y @ y / len(y)))
    _check_drift(y, step, rows[-1] - rows[0], starts)
    return step, max(1e-9, jitter / step * max(4 / spread**0.5, 0.25 / float(np.ptp(x)))), jitter


def _check_drift(residuals: Floats, step: float, row_count: float, starts: Ints) -> None:
    """Two clocks drift apart by parts in ten thousand. More than that means that the rate changes."""
    if len(residuals) < 4 * DRIFT_PARTS:
        return
    drifts = np.abs([np.median(_thin(part)) for part in np.array_split(residuals, DRIFT_PARTS)])
    roughness = float(np.median(np.abs(np.diff(residuals[:200_000]))))
    if drifts.max() > step * max(12, 5e-4 * row_count) + 3 * roughness:
        raise BadTimes(
            "the rate changes", int(starts[int((drifts.argmax() + 0.5) * len(starts) / DRIFT_PARTS)])
        )
