"""One table for all that is known of a signal's waves, from full marks down to nothing, and its targets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rrnet.core.arrays import Floats
from rrnet.core.waves import END, ONSET, PEAK
from rrnet.morphology.waves.shape import CURVES, PEAK_CURVE, QRS, RATE_HZ, STEP, P, T
from rrnet.training.augment import Strip

# at:     onset, peak and end, in samples. A bound that is not known holds the furthest that it may be.
# known:  which of the three are known. With none, the wave is somewhere in the span.
# exists: False makes the row a span in which nothing is known of this kind of wave.
MARK = np.dtype([("wave", "i8"), ("at", "f8", 3), ("known", "?", 3), ("exists", "?")], align=True)
Marks = NDArray[np.void]

CORE = 0.014 * RATE_HZ  # samples on each side of a peak that surely belong to its wave
PEAK_WIDTH = {P: 0.012 * RATE_HZ, T: 0.016 * RATE_HZ}  # of the Gaussian target


def make_marks(wave: int, at: ArrayLike, known: ArrayLike = True, exists: bool = True) -> Marks:
    rows = np.reshape(at, (-1, 3))
    marks = np.empty(len(rows), MARK)
    marks["wave"], marks["at"], marks["known"], marks["exists"] = wave, rows, known, exists
    return marks


def somewhere(wave: int, starts: ArrayLike, stops: ArrayLike, exists: bool = True) -> Marks:
    """Spans that each hold a wave."""
    return make_marks(wave, np.column_stack([starts, np.add(starts, stops) / 2, stops]), False, exists)


def unknown(waves: tuple[int, ...], starts: ArrayLike, stops: ArrayLike) -> Marks:
    """Spans that may or may not hold these waves."""
    return np.concatenate([somewhere(wave, starts, stops, exists=False) for wave in waves])


def between(marks: Marks, start: float, stop: float) -> Marks:
    """The marks that reach into a span, counted from its start."""
    chosen = marks[(marks["at"][:, END] > start) & (marks["at"][:, ONSET] < stop)]
    chosen["at"] -= start
    return chosen


@dataclass(kw_only=True)
class MarkedStrip(Strip):
    """A strip whose marks follow the changes that are made to it."""

    marks: Marks

    @classmethod
    def of(cls, signal: Floats, marks: Marks) -> "MarkedStrip":
        beats = marks["at"][(marks["wave"] == QRS) & marks["exists"], PEAK].astype(np.int64)
        beats = np.sort(beats[(beats >= 0) & (beats < len(signal))])
        return cls(signal, RATE_HZ, beats, np.ones(len(signal), bool), marks=marks)

    def remove_beats(self, start: int, stop: int) -> None:
        super().remove_beats(start, stop)
        at = self.marks["at"].clip(0, len(self.signal))
        self.marks = self.marks[(at[:, ONSET] < start) | (at[:, END] > stop)]
        self.doubt_beats(start, stop)

    def doubt_beats(self, start: int, stop: int) -> None:
        at = self.marks["at"]
        self.marks["exists"] &= (at[:, END] < start) | (at[:, ONSET] > stop)


def make_targets(marks: Marks, length: int) -> tuple[Floats, Floats]:
    """Each curve's target and weight at each step. A negative weight numbers the span of a vague wave."""
    steps = length // STEP
    target, weight = np.zeros((len(CURVES), steps)), np.ones((len(CURVES), steps))
    wave, at, known = marks["wave"], marks["at"], marks["known"]
    placed = marks["exists"] & known[:, PEAK]
    sure = np.where(known, at, at[:, PEAK, None] + CORE * np.arange(-1, 2))
    target[:3] = _cover(wave[placed], sure[placed, ONSET], sure[placed, END], steps)
    open_ended = placed & ~known.all(axis=1)
    if open_ended.any():
        widest = _cover(wave[open_ended], at[open_ended, ONSET], at[open_ended, END], steps)
        weight[:3] = (widest < 0.5) | (target[:3] > 0.99)
    for kind, curve in PEAK_CURVE.items():
        peaks = at[placed & (wave == kind), PEAK, None]
        near = (np.rint(peaks / STEP).astype(np.int64) + np.arange(-7, 8)).clip(0, steps - 1)
        target[curve, near] = np.exp(-0.5 * ((STEP * near - peaks) / PEAK_WIDTH[kind]) ** 2)
    spans = np.rint(at[:, ::2] / STEP).astype(np.int64)
    for row in np.flatnonzero(~placed).tolist():
        kind, (start, stop) = int(wave[row]), spans[row].tolist()
        counts = marks["exists"][row] and start >= 0 and stop <= steps
        weight[PEAK_CURVE.get(kind, kind), max(start, 0) : max(stop, 0)] = 0
        weight[kind, max(start, 0) : max(stop, 0)] = -(row + 1) if counts else 0
    return target, weight


def _cover(wave: NDArray[np.int64], starts: Floats, stops: Floats, steps: int) -> Floats:
    """For P, QRS and T, the share of each step that lies in one of the spans."""
    edges = (np.concatenate([starts, stops]) / STEP + 0.5).clip(0, steps)
    first, signs = edges.astype(np.int64), np.repeat([1, -1], len(wave))
    places, late = np.tile(wave, 2) * (steps + 2) + first, edges - first
    changes = np.bincount(
        np.append(places, places + 1), np.append(signs * (1 - late), signs * late), 3 * (steps + 2)
    )
    return changes.reshape(3, -1).cumsum(axis=1)[:, :steps].clip(0, 1)
