"""From the network's curves to marks, and from marks to each beat's waves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints, merge_spans
from rrnet.core.results import Stretch
from rrnet.core.waves import END, ONSET, PEAK, UNKNOWN, Waves
from rrnet.morphology.waves.shape import PEAK_CURVE, QRS, STEP_HZ, P, T

PRESENT_FROM = 0.5  # the probability from which a wave is reported
P_PRESENT_FROM = (0.3, 0.85)  # the same for a P wave, after beats that all had one and that had none
RECENT_S = 6.0
DOUBT_POWER = 2  # a recent P wave supports others by this power of its probability, so guesses add little
P_OVER_T = 0.8  # on a T wave, a P wave needs this share of the T wave's probability
# The shares of a curve's height at which its wave starts and ends. scripts/tune_waves.py finds them.
BOUND_LEVELS = {P: (0.5, 0.55), QRS: (0.5, 0.55), T: (0.55, 0.6)}
HALF_WIDTH_S = {P: 0.15, QRS: 0.22, T: 0.3}  # a bound that is further from the peak stays unknown
P_APART_S = 0.18
QRS_NEAR_S = 0.04  # how far a beat's mark may be from where the network is surest of its QRS
T_AFTER_S = (0.1, 0.7)  # from a beat to its T peak
T_ENDS_BY_S = T_AFTER_S[1] + HALF_WIDTH_S[T]
P_BEFORE_S = (0.05, 0.52)  # from a P peak to the beat that it leads to
BRIDGED_S = 0.02  # so few missing samples hide no wave
# A wave depends on nothing further away than these.
AHEAD_S = T_ENDS_BY_S + 2 * QRS_NEAR_S
BEHIND_S = RECENT_S + 2 * P_BEFORE_S[1] + 0.5
NEVER = 2**62  # the sample of a beat that does not come


class Curves(NamedTuple):
    """The network's outputs as [curve, step], from step `first` on, with a step every `spacing` samples."""

    values: Floats
    first: int
    spacing: float

    def steps_of(self, samples: Ints) -> Ints:
        return np.rint(samples / self.spacing).astype(np.int64) - self.first

    def around(self, curve: int, steps: Ints, offsets: Ints) -> Floats:
        """A row for each of `steps`. Beyond its ends a curve keeps its last value."""
        return self.values[curve].take(steps[:, None] + offsets, mode="clip")

    def samples_of(self, steps: Ints, offsets: Floats) -> Ints:
        samples = np.rint((steps + self.first + offsets) * self.spacing)
        return np.where(samples >= 0, samples, UNKNOWN).astype(np.int64)  # NaN is unknown too


def decode(curves: Curves, beats: Ints, stretches: Sequence[Stretch], length: int, fs: float) -> Waves:
    """The waves of the sorted `beats`, and the P waves, in a signal that so far has `length` samples."""
    rate = curves.spacing * STEP_HZ  # the rate at which the heart looks human
    hidden = merge_spans((a, b) for a, b, kind in stretches if kind != "missing" or b - a > BRIDGED_S * rate)
    qrs, t = _find_qrs(curves, beats), _find_t(curves, beats)
    p = _find_p(curves, beats)
    _keep_t_between(t, qrs, rate)
    for rows in (p, qrs, t):
        rows[rows >= length] = UNKNOWN
        rows[_touches(*_extent(rows), hidden) | (rows[:, PEAK] == UNKNOWN)] = UNKNOWN
    qrs[:, PEAK] = beats
    p = p[(p[:, PEAK] != UNKNOWN) & ~_touches(p[:, PEAK], p[:, PEAK], _spans(qrs))]
    beat_p, blocked = _conduct(p, qrs, hidden, length, rate)
    rr_s = np.diff(beats, prepend=np.nan) / fs
    rr_s[1:][_touches(beats[:-1], beats[1:], hidden)] = np.nan
    return Waves(p, qrs, t, beat_p, blocked, rr_s, fs)


def _steps(seconds: float) -> int:
    return round(seconds * STEP_HZ)


def _highest_within(values: np.ndarray, reach: int) -> np.ndarray:
    from scipy.ndimage import maximum_filter1d  # slow to import, and detection alone must not pay for it

    return maximum_filter1d(values, 2 * reach + 1, mode="constant")


def _find_p(curves: Curves, beats: Ints) -> Ints:
    """P waves wherever they are. A doubtful one needs the support of the recent beats, which AF lacks."""
    inside = curves.values[P]
    score = np.where(inside >= P_PRESENT_FROM[0], inside * curves.values[PEAK_CURVE[P]], 0)
    highest = _highest_within(score, _steps(P_APART_S))
    steps = np.flatnonzero((score == highest) & (score > np.append(0, score[:-1])))
    needed = np.clip(1 - _share_with_p(curves, beats, steps), *P_PRESENT_FROM)
    needed = np.maximum(needed, P_OVER_T * curves.values[T, steps])
    return _mark(curves, P, steps[inside[steps] >= needed])


def _share_with_p(curves: Curves, beats: Ints, steps: Ints) -> Floats:
    """How surely the beats shortly before each step had P waves. One made-up beat of 0.5 starts the mean."""
    at, before = curves.steps_of(beats), -np.arange(_steps(P_BEFORE_S[0]), _steps(P_BEFORE_S[1]))
    support = curves.around(P, at, before).max(axis=1) ** DOUBT_POWER
    # Whole percentages add up exactly, wherever a stream's sum starts.
    totals = np.append(0, np.rint(100 * support).astype(np.int64).cumsum())
    first, last = np.searchsorted(at, steps - _steps(RECENT_S)), np.searchsorted(at, steps)
    return (totals[last] - totals[first] + 50) / (100 * (last - first + 1))


def _find_qrs(curves: Curves, beats: Ints) -> Ints:
    offsets = np.arange(-_steps(QRS_NEAR_S), _steps(QRS_NEAR_S) + 1)
    steps = curves.steps_of(beats)
    steps = steps + offsets[curves.around(QRS, steps, offsets).argmax(axis=1)]
    onsets, ends = (_find_bound(curves, QRS, steps, side) for side in (-1, 1))
    rows = np.column_stack([onsets, beats, ends])
    absent = curves.values[QRS].take(steps, mode="clip") < PRESENT_FROM
    rows[absent | (onsets >= beats), ONSET] = rows[absent | (ends <= beats), END] = UNKNOWN
    return rows


def _find_t(curves: Curves, beats: Ints) -> Ints:
    offsets = np.arange(_steps(T_AFTER_S[0]), _steps(T_AFTER_S[1]))
    steps = curves.steps_of(beats)
    room = np.diff(steps, append=curves.values.shape[1])
    inside = curves.around(T, steps, offsets)
    allowed = (inside >= PRESENT_FROM) & (offsets < room[:, None])
    score = np.where(allowed, inside * curves.around(PEAK_CURVE[T], steps, offsets), 0)
    rows = _mark(curves, T, steps + offsets[score.argmax(axis=1)])
    rows[~allowed.any(axis=1)] = UNKNOWN
    return rows


def _mark(curves: Curves, wave: int, steps: Ints) -> Ints:
    """Rows for the waves that peak at `steps`. A parabola places each peak between the steps."""
    before, at, after = curves.around(PEAK_CURVE[wave], steps, np.arange(-1, 2)).T.astype(float)
    shift = np.clip((after - before) / (2 * np.maximum(2 * at - before - after, 1e-9)), -0.5, 0.5)
    peaks = curves.samples_of(steps, shift)
    onsets, ends = (_find_bound(curves, wave, steps, side) for side in (-1, 1))
    onsets[onsets >= peaks] = ends[ends <= peaks] = UNKNOWN
    return np.column_stack([onsets, peaks, ends])


def _find_bound(curves: Curves, wave: int, steps: Ints, side: int) -> Ints:
    """Where a wave's curve falls to about half of its height: the median, if the wave is there at all."""
    values = curves.around(wave, steps, side * np.arange(_steps(HALF_WIDTH_S[wave]) + 1)).astype(float)
    level = BOUND_LEVELS[wave][side > 0] * np.maximum.accumulate(values, axis=1)
    out, rows = (values < level).argmax(axis=1), np.arange(len(steps))
    last_in, first_out = values[rows, out - 1], values[rows, out]
    distance = out - (level[rows, out] - first_out) / np.maximum(last_in - first_out, 1e-9)
    return curves.samples_of(steps, np.where(out > 0, side * distance, np.nan))


def _extent(rows: Ints) -> tuple[Ints, Ints]:
    """The first and last known mark of each wave."""
    return np.where(rows[:, ONSET] == UNKNOWN, rows[:, PEAK], rows[:, ONSET]), rows.max(axis=1)


def _spans(rows: Ints) -> Ints:
    first, last = _extent(rows)
    return merge_spans(np.column_stack([first, last + 1]).tolist())


def _touches(first: Ints, last: Ints, spans: Ints) -> Bools:
    """Whether any sample from `first` to `last` lies in one of the sorted, disjoint spans."""
    return np.searchsorted(spans[:, 1], first, "right") < np.searchsorted(spans[:, 0], last, "right")


def _keep_t_between(t: Ints, qrs: Ints, rate: float) -> None:
    """A T wave starts after its QRS. If it runs into the next one, its end cannot be seen."""
    first, last = _extent(qrs)
    following = np.where(np.diff(qrs[:, PEAK], append=NEVER) <= T_ENDS_BY_S * rate, np.roll(first, -1), NEVER)
    t[(t[:, PEAK] <= last + 1) | (t[:, PEAK] >= following)] = UNKNOWN
    t[:, ONSET] = np.where(t[:, ONSET] == UNKNOWN, UNKNOWN, np.maximum(t[:, ONSET], last))
    t[t[:, END] > following, END] = UNKNOWN


def _conduct(p: Ints, qrs: Ints, hidden: Ints, length: int, rate: float) -> tuple[Ints, Bools]:
    """Each beat's P wave, and which P waves are blocked. A P wave is cut short where the next QRS starts."""
    peaks, beats = p[:, PEAK], qrs[:, PEAK]
    soonest, latest = (round(seconds * rate) for seconds in P_BEFORE_S)
    next_beat = np.searchsorted(beats, peaks)
    wait = np.append(beats, NEVER)[next_beat] - peaks
    p[:, END] = np.minimum(p[:, END], np.append(_extent(qrs)[0], NEVER)[next_beat])
    able = (wait >= soonest) & (wait <= latest) & ~_touches(peaks, peaks + np.minimum(wait, latest), hidden)
    leads = np.flatnonzero(able)
    leads = leads[np.diff(next_beat[leads], append=NEVER) > 0]  # of several, the last
    beat_p = np.full_like(qrs, UNKNOWN)
    beat_p[next_beat[leads]] = p[leads]
    blocked = (wait >= soonest) & (peaks + latest < length) & ~_touches(peaks, peaks + latest, hidden)
    blocked[leads] = False
    return beat_p, blocked
