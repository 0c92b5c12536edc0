"""Counts of right and wrong beats, and the figures that follow from them."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from numpy.typing import ArrayLike

from rrnet.core.arrays import Bools
from rrnet.core.recording import Annotations
from rrnet.scoring.matching import WINDOW_S, Matching, match_beats

FIGURES = ("sensitivity", "precision", "f1", "error_rate", "reliability", "specificity")


@dataclass(frozen=True)
class Score:
    """True, false and missed beats. Figures are fractions. Scores add up, with `+` or `sum`.

    Parameters
    ----------
    tp, fp, fn : int
        The beats that were found, the detections that are no beat, and the beats that were missed.

    Examples
    --------
    >>> import rrnet
    >>> total = rrnet.Score(tp=90, fp=0, fn=10) + rrnet.Score(tp=60, fp=50, fn=40)
    >>> total.sensitivity, total.precision, total.f1
    (0.75, 0.75, 0.75)
    """

    tp: int = 0
    fp: int = 0
    fn: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.tp + other.tp, self.fp + other.fp, self.fn + other.fn)

    def __radd__(self, other: int) -> "Score":
        return self if other == 0 else NotImplemented

    @property
    def beats(self) -> int:
        """The number of reference beats."""
        return self.tp + self.fn

    @property
    def errors(self) -> int:
        """False and missed beats together."""
        return self.fp + self.fn

    @property
    def sensitivity(self) -> float:
        """The share of reference beats that were found; 0 when there are none."""
        return self.tp / max(self.beats, 1)

    @property
    def precision(self) -> float:
        """The share of detections that are beats (positive predictivity); 0 when there are none."""
        return self.tp / max(self.tp + self.fp, 1)

    @property
    def f1(self) -> float:
        """The harmonic mean of sensitivity and precision."""
        return 2 * self.tp / max(2 * self.tp + self.errors, 1)

    @property
    def error_rate(self) -> float:
        """Errors for each reference beat (Jósko, eq. 4). It can pass 1."""
        return self.errors / max(self.beats, 1)

    @property
    def reliability(self) -> float:
        """Jósko, eq. 5."""
        return 1 - self.error_rate

    @property
    def specificity(self) -> float:
        """Jósko, eq. 6: beat detection has no true negatives, so the beats stand in for them."""
        return 1 - self.fp / max(self.beats, 1)


def score(
    reference: ArrayLike | Annotations,
    beats: ArrayLike,
    fs: float,
    *,
    start_s: float = 0.0,
    unscored: ArrayLike | None = None,
    window_s: float = WINDOW_S,
) -> Score:
    """Compare detected beats with reference beats, as ANSI/AAMI EC57 and PhysioNet's `bxb` do.

    Parameters
    ----------
    reference, beats : array_like of int
        The true beats and the detected ones, as sample indices in any order.
    fs : float
        Samples a second.
    start_s : float
        Scoring begins at this second. The standard uses 300.
    unscored : array_like of shape [n, 2], optional
        Rows of start and stop, in samples, in which nothing counts.
    window_s : float
        A detection this near to a beat is true, one for each beat.

    Returns
    -------
    Score
        The true, false and missed beats, with the figures that follow from them.

    Examples
    --------
    >>> import rrnet
    >>> rrnet.score([100, 400, 700], [102, 550, 699], fs=360)
    Score(tp=2, fp=1, fn=1)
    """
    return count(match_beats(reference, beats, fs, start_s=start_s, unscored=unscored, window_s=window_s))


def score_verdicts(said: Bools, truth: Bools) -> Score:
    """Of answers that are each a yes or a no."""
    return Score(*(int(each.sum()) for each in (said & truth, said & ~truth, ~said & truth)))


def count(matching: Matching) -> Score:
    return Score(len(matching.true), len(matching.false), len(matching.missed))


def list_figures(counts: Score) -> dict[str, float | None]:
    """Every figure by name; None where there was nothing to divide by."""
    bases = {"precision": counts.tp + counts.fp, "f1": counts.tp + counts.errors}
    return {name: getattr(counts, name) if bases.get(name, counts.beats) else None for name in FIGURES}


def average_figures(scores: Iterable[Score]) -> dict[str, float | None]:
    """Figures that weigh each record alike. A record counts only where its figure is defined."""
    rows = [list_figures(counts) for counts in scores]
    defined = {name: [value for row in rows if (value := row[name]) is not None] for name in FIGURES}
    return {name: fmean(values) if values else None for name, values in defined.items()}


def describe_score(counts: Score) -> dict[str, Any]:
    return {**asdict(counts), **list_figures(counts)}
