"""Counts of right and wrong beats, and the figures that follow from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from numpy.typing import ArrayLike

from rrnet.core.recording import Annotations
from rrnet.scoring.matching import WINDOW_S, Matching, match_beats

FIGURES = ("sensitivity", "precision", "f1", "error_rate", "reliability", "specificity")


@dataclass(frozen=True)
class Score:
    """True, false and missed beats. Figures are fractions. Scores add up, with `+` or `sum`."""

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
    """Compare detected `beats` with the `reference`, both as sample indices, as ANSI/AAMI EC57 does.

    A detection within `window_s` of a beat is true, one for each beat. Scoring begins at `start_s`, and
    leaves out the [start, stop) rows of `unscored`.
    """
    return count(match_beats(reference, beats, fs, start_s=start_s, unscored=unscored, window_s=window_s))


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
