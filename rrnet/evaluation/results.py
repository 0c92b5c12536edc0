"""What an evaluation returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from rrnet.core.rhythm_spans import order_kinds
from rrnet.evaluation.selection import Conditions, Selection
from rrnet.evaluation.sources import BeatSource, Prediction
from rrnet.scoring.breakdowns import Breakdown, pool
from rrnet.scoring.episodes import EpisodeScore, EventScore
from rrnet.scoring.fiducials import POINTS, Deviations, pool_deviations
from rrnet.scoring.intervals import IntervalScore
from rrnet.scoring.matching import Matching
from rrnet.scoring.metrics import Score, average_figures

STRIPS, ALARMS = "AF strips", "alarms"  # the targets of records that have one label each
Events = TypeVar("Events", bound=EventScore)
WITHHELD = "It could not be scored. The reason may quote data: run without --statistics-only to see it."


class Failure(NamedTuple):
    """Why a record has no result.

    Attributes
    ----------
    record : str
        Its name; empty when a name that was given stands for no record.
    detector : str
        The detector that failed on it; empty when the record itself could not be read.
    message : str
        The cause, and the way out.

    Examples
    --------
    >>> import numpy as np, rrnet
    >>> ecg = rrnet.simulate(10, 250)
    >>> np.savetxt("a.csv", ecg.signal, header="ecg", comments="")
    >>> np.savetxt("a.beats.csv", ecg.beats, fmt="%d", header="sample", comments="")
    >>> rrnet.evaluate(["a.csv"], fs=250, start_s=60, keep_going=True).failures[0].message
    'It lasts 10 s, and scoring starts at 60 s. Lower start_s.'
    """

    record: str
    detector: str
    message: str

    def describe(self) -> str:
        if not self.record:
            return self.message
        named = self.detector and self.detector[:40] not in self.message
        return f"{self.record}{f' with {self.detector}' if named else ''}: {self.message}"

    def withhold(self) -> "Failure":
        return self._replace(message=WITHHELD)


def list_unknown(selection: Selection) -> list[Failure]:
    return [Failure("", "", message) for message in selection.unknown]


class Judgement(NamedTuple):
    """The counts of one target, and the sample and kind ("missed" or "false") of each error."""

    score: Score
    errors: Sequence[tuple[int, str]]


@dataclass(frozen=True)
class RhythmResult:
    """What the task `rhythms` measured in one record."""

    episodes: Mapping[str, EpisodeScore] = field(default_factory=dict)
    runs: Mapping[str, EventScore] = field(default_factory=dict)
    strip: tuple[str, bool] | None = None  # its label, and whether it was called AF
    alarm: tuple[str, bool, bool] | None = None  # its kind, whether it is true, and whether it was raised


def _add_up(parts: Iterable[Mapping[str, Events]]) -> dict[str, Events]:
    totals: dict[str, Events] = {}
    for key, score in (item for part in parts for item in part.items()):
        totals[key] = totals[key] + score if key in totals else score
    return totals


@dataclass(frozen=True, eq=False)
class RecordResult:
    """One detector on one record, or on one of its leads.

    Attributes
    ----------
    record, patient, channel : str
        The record's name, whose it is, and the channel that was scored.
    fs, duration_s, time_scale : float
        Its samples a second, its length, and how many times faster than a human's its heart was taken to be.
    score : Score
        The true, false and missed beats. For another task, the sum of `scores`.
    scores : dict of str to Score
        By target: "beats"; or "V" and "S"; or those of "P", "QRS" and "T" that the reference marks.
        For rhythms, each kind's true, false and missed milliseconds; or "AF strips"; or "alarms".
    episodes, runs : dict
        For rhythms, as in `DetectorResult`.
    intervals : IntervalScore
        How far the intervals between normal beats lie from the reference's.
    run_time_s : float or None
        Processor time of the detection alone; None for saved beats.
    deviations : dict of str to Deviations
        How far "R peak", and points of waves such as "P onset", lie from the reference's.

    Examples
    --------
    >>> import numpy as np, rrnet
    >>> ecg = rrnet.simulate(10, 250)
    >>> np.savetxt("a.csv", ecg.signal, header="ecg", comments="")
    >>> np.savetxt("a.beats.csv", ecg.beats, fmt="%d", header="sample", comments="")
    >>> (record,) = rrnet.evaluate("a.csv", fs=250).results[0].records
    >>> record.record, record.duration_s, record.score.beats == len(ecg.beats)
    ('a', 10.0, True)
    """

    record: str
    patient: str
    channel: str
    fs: float
    duration_s: float
    run_time_s: float | None
    matching: Matching = field(repr=False)
    breakdown: Breakdown = field(repr=False)
    deviations: dict[str, Deviations] = field(repr=False)
    prediction: Prediction = field(repr=False)
    intervals: IntervalScore = field(repr=False)
    targets: Mapping[str, Judgement] = field(repr=False)
    conditions: Conditions = field(repr=False)
    rhythms: RhythmResult = field(default=RhythmResult(), repr=False)
    score: Score = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "score", sum(self.scores.values(), Score()))

    @property
    def scores(self) -> dict[str, Score]:
        return {target: judged.score for target, judged in self.targets.items()}

    @property
    def episodes(self) -> dict[str, EpisodeScore]:
        return dict(self.rhythms.episodes)

    @property
    def runs(self) -> dict[str, EventScore]:
        return dict(self.rhythms.runs)

    @property
    def errors(self) -> list[tuple[int, str]]:
        """The sample of each error in time order, and whether it is "missed" or "false"."""
        return sorted(error for judged in self.targets.values() for error in judged.errors)

    @property
    def time_scale(self) -> float:
        return self.conditions.scale


@dataclass(frozen=True, eq=False)
class DetectorResult:
    """One detector on every record that it finished.

    Attributes
    ----------
    detector : str
        Its name, or for another task the model's.
    records : list of RecordResult
        In the order in which the records were given.
    seen : list of str
        The records whose patient it was trained or calibrated on. Its figures for those are too good.

    Examples
    --------
    >>> import numpy as np, rrnet
    >>> ecg = rrnet.simulate(10, 250)
    >>> np.savetxt("a.csv", ecg.signal, header="ecg", comments="")
    >>> np.savetxt("a.beats.csv", ecg.beats, fmt="%d", header="sample", comments="")
    >>> (result,) = rrnet.evaluate("a.csv", "wavelet", fs=250).results
    >>> result.detector, result.total.f1 > 0.9, result.seen
    ('wavelet', True, [])
    """

    detector: str
    records: list[RecordResult]
    seen: list[str]
    source: BeatSource = field(repr=False)

    @property
    def total(self) -> Score:
        """The gross score, which pools the beats. For another task, the sum of `scores`."""
        return sum((record.score for record in self.records), Score())

    @property
    def scores(self) -> dict[str, Score]:
        """The gross score of each target, such as "V" or "P"."""
        pooled = pool(record.scores for record in self.records)
        return {target: pooled[target] for record in self.records for target in record.targets}

    @property
    def episodes(self) -> dict[str, EpisodeScore]:
        """For rhythms, each kind's `sensitivity`, `precision` and `duration_f1`, over all records."""
        totals = _add_up(record.episodes for record in self.records)
        return {kind: totals[kind] for kind in order_kinds(totals)}

    @property
    def runs(self) -> dict[str, EventScore]:
        """For rhythms, the `sensitivity` and `precision` of "V couplet", "V short", "S long" and so on."""
        return _add_up(record.runs for record in self.records)

    @property
    def intervals(self) -> IntervalScore:
        """How far the intervals between normal beats lie from the reference's, over all records."""
        return sum((record.intervals for record in self.records), IntervalScore())

    @property
    def deviations(self) -> dict[str, Deviations]:
        """How far each point, such as "R peak" or "P onset", lies from the reference's, over all records."""
        parts = [record.deviations for record in self.records]
        marked = (point for point in POINTS if any(point in part for part in parts))
        return {point: pool_deviations(part[point] for part in parts if point in part) for point in marked}

    @property
    def average(self) -> dict[str, float | None]:
        """The figures by name, with each record weighed alike."""
        return average_figures(record.score for record in self.records)

    @property
    def run_time_s(self) -> float | None:
        """Processor time over all records; None for saved beats."""
        times = [record.run_time_s for record in self.records if record.run_time_s is not None]
        return sum(times) if times else None

    @property
    def by_patient(self) -> dict[str, Score]:
        """The score of each patient, most errors first."""
        return pool({record.patient: record.score} for record in self.records)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `rrnet.evaluate` returns.

    Attributes
    ----------
    results : sequence of DetectorResult
        In the order of the detectors, and for each in the order of the models.
    failures : sequence of Failure
        The records without a result. Empty unless `keep_going` was set.
    label : str
        What the records are, such as "simulated ECG".
    seed : int
        The seed of the draws behind the intervals of a report.

    Examples
    --------
    >>> import numpy as np, rrnet
    >>> ecg = rrnet.simulate(10, 250)
    >>> np.savetxt("a.csv", ecg.signal, header="ecg", comments="")
    >>> np.savetxt("a.beats.csv", ecg.beats, fmt="%d", header="sample", comments="")
    >>> evaluation = rrnet.evaluate("a.csv", ["default", "wavelet"], fs=250)
    >>> evaluation.task, len(evaluation.results), evaluation.failures
    ('beats', 2, [])
    """

    results: Sequence[DetectorResult]
    failures: Sequence[Failure]
    selection: Selection = field(repr=False)
    label: str = ""
    seed: int = 0

    @property
    def task(self) -> str:
        """What was scored: "beats", "classes", "waves" or "rhythms"."""
        return self.selection.conditions.task


def split_targets(evaluation: Evaluation) -> dict[str, Evaluation]:
    """For each target, the evaluation as if nothing else had been scored."""

    def keep(result: DetectorResult, target: str) -> DetectorResult:
        marked = (record for record in result.records if target in record.targets)
        return replace(result, records=[replace(r, targets={target: r.targets[target]}) for r in marked])

    targets = dict.fromkeys(target for result in evaluation.results for target in result.scores)
    return {
        t: replace(evaluation, results=[keep(result, t) for result in evaluation.results]) for t in targets
    }
