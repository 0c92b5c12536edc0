"""How far the intervals between normal beats lie from the reference's. Matching hides a hopping mark."""

import operator
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.recording import Annotations
from rrnet.scoring.classes import AAMI_SYMBOLS
from rrnet.scoring.matching import Matching, match_beats

TOLERANCE_MS = 20.0


@dataclass(frozen=True)
class IntervalScore:
    """The intervals between consecutive found beats of class N, against the reference's. They add up.

    Attributes
    ----------
    intervals, off : int
        The intervals that were compared, and those that are over 20 ms off.
    share_off, rms_ms : float or None
        That share, and the root mean square of the differences. None when nothing was compared.

    Examples
    --------
    >>> import rrnet
    >>> (rrnet.IntervalScore(intervals=60, off=2) + rrnet.IntervalScore(intervals=40)).share_off
    0.02
    """

    intervals: int = 0
    off: int = 0
    squares_ms2: float = 0.0

    def __add__(self, other: "IntervalScore") -> "IntervalScore":
        return IntervalScore(*map(operator.add, astuple(self), astuple(other)))

    @property
    def share_off(self) -> float | None:
        return self.off / self.intervals if self.intervals else None

    @property
    def rms_ms(self) -> float | None:
        return (self.squares_ms2 / self.intervals) ** 0.5 if self.intervals else None


def score_intervals(reference: Annotations, times_s: Floats, fs: float) -> IntervalScore:
    """`times_s` are the sorted beats in seconds, which may lie between samples."""
    matching = match_beats(reference, np.rint(np.multiply(times_s, fs)).astype(np.int64), fs)
    return compare_intervals(matching, reference.beat_symbols, np.asarray(times_s), fs)


def compare_intervals(
    matching: Matching, symbols: Sequence[str], times_s: Floats, fs: float, time_scale: float = 1.0
) -> IntervalScore:
    normal = np.isin(np.array(symbols, str), list(AAMI_SYMBOLS["N"]))[matching.found]
    found, true = matching.found[normal], matching.true[normal]
    errors_ms = 1000 * np.diff(times_s[true] - matching.reference[found] / fs)[np.diff(found) == 1]
    off = np.abs(errors_ms).round(3) > TOLERANCE_MS / time_scale  # five samples at 250 Hz are not over
    return IntervalScore(len(errors_ms), int(off.sum()), float(errors_ms @ errors_ms))
