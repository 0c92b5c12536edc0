"""Episodes against the reference's, as PhysioNet's `epicmp` counts them, and alarms."""

import operator
from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass
from typing import Any, Self

import numpy as np

from rrnet.core.arrays import Bools, Ints, merge_spans
from rrnet.core.rhythm_spans import RhythmSpans

ALARM_WINDOW_S = 16.0
# The kinds of episode that answer each of cinc2015's alarms.
ALARM_KINDS = {
    "Asystole": ("asystole",),
    "Bradycardia": ("bradycardia",),
    "Tachycardia": ("tachycardia", "vt", "svt"),
    "Ventricular_Tachycardia": ("vt", "vf"),
    "Ventricular_Flutter_Fib": ("vf",),
}


@dataclass(frozen=True)
class EventScore:
    """Runs or episodes, counted in EC57's two passes: the reference's, and then the test's. They add up."""

    reference: int = 0
    found: int = 0  # of the reference's
    reported: int = 0
    true: int = 0  # of those reported

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(operator.add, astuple(self), astuple(other)))

    @property
    def sensitivity(self) -> float | None:
        return divide(self.found, self.reference)

    @property
    def precision(self) -> float | None:
        return divide(self.true, self.reported)

    def describe(self) -> dict[str, Any]:
        return {**asdict(self), "sensitivity": self.sensitivity, "precision": self.precision}


@dataclass(frozen=True)
class EpisodeScore(EventScore):
    """The episodes of one kind, by count and by duration."""

    reference_s: float = 0.0
    reported_s: float = 0.0
    overlap_s: float = 0.0

    @property
    def duration_sensitivity(self) -> float | None:
        return divide(self.overlap_s, self.reference_s)

    @property
    def duration_precision(self) -> float | None:
        return divide(self.overlap_s, self.reported_s)

    @property
    def duration_f1(self) -> float | None:
        return divide(2 * self.overlap_s, self.reference_s + self.reported_s)

    def describe(self) -> dict[str, Any]:
        names = ("duration_sensitivity", "duration_precision", "duration_f1")
        return super().describe() | {name: getattr(self, name) for name in names}


def divide(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def score_episodes(
    reference: RhythmSpans, test: RhythmSpans, kind: str, fs: float, start: int = 0
) -> EpisodeScore:
    """Any overlap makes an episode true. Nothing counts before the sample `start`."""
    (truth_time, found), (test_time, true) = _compare(reference, test, kind, start)
    counts = (np.count_nonzero(times) for times in (truth_time, found, test_time, true))
    seconds = (float(times.sum() / fs) for times in (truth_time, test_time, found))
    return EpisodeScore(*map(int, counts), *seconds)


def list_episode_errors(
    reference: RhythmSpans, test: RhythmSpans, kind: str, start: int = 0
) -> list[tuple[int, int, str]]:
    """The start and stop of each "missed" and each "false" episode, in time order."""
    passes = zip((reference, test), _compare(reference, test, kind, start), ("missed", "false"), strict=True)
    return sorted(
        (first, stop, error)
        for rhythms, (scored, shared), error in passes
        for first, stop in rhythms.of(kind)[(scored > 0) & (shared == 0)].tolist()
    )


def is_alarm_raised(test: RhythmSpans, alarm: str, at_s: float, fs: float) -> bool:
    """Whether an episode that answers this kind of alarm overlaps the 16 s before it."""
    window = np.array([[round((at_s - ALARM_WINDOW_S) * fs), round(at_s * fs)]])
    return bool(overlaps(window, test.of(*ALARM_KINDS[alarm]))[0])


def overlaps(spans: Ints, others: Ints) -> Bools:
    """Which of the spans share a sample with the sorted, disjoint `others`."""
    return _count_shared(spans, others) > 0


def _compare(reference: RhythmSpans, test: RhythmSpans, kind: str, start: int) -> list[tuple[Ints, Ints]]:
    """For each episode of either side: its scored samples, and those of them that the other side has."""
    neither = _unite([reference.neither(kind), np.array([[0, start]])])
    truth, given = reference.of(kind), test.of(kind)
    passes = []
    for spans, others in ((truth, given), (given, truth)):
        unscored = _count_shared(spans, neither)
        shared = _count_shared(spans, _unite([others, neither])) - unscored
        passes.append((spans[:, 1] - spans[:, 0] - unscored, shared))
    return passes


def _unite(parts: Iterable[Ints]) -> Ints:
    return merge_spans(span for part in parts for span in part.tolist())


def _count_shared(spans: Ints, others: Ints) -> Ints:
    if not len(others):
        return np.zeros(len(spans), np.int64)
    totals = np.concatenate([[0], np.cumsum(others[:, 1] - others[:, 0])])
    begun = np.searchsorted(others[:, 0], spans, side="right")
    before = totals[begun] - np.where(begun > 0, np.maximum(others[begun - 1, 1] - spans, 0), 0)
    return np.asarray(before[:, 1] - before[:, 0], np.int64)
