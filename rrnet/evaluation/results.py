"""What an evaluation returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rrnet.evaluation.selection import Selection
from rrnet.evaluation.sources import BeatSource, Prediction
from rrnet.scoring.breakdowns import Breakdown, pool
from rrnet.scoring.fiducials import Deviations
from rrnet.scoring.matching import Matching
from rrnet.scoring.metrics import Score, average_figures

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


@dataclass(frozen=True, eq=False)
class RecordResult:
    """One detector on one record.

    Attributes
    ----------
    record, patient, channel : str
        The record's name, whose it is, and the channel that was scored.
    fs, duration_s, time_scale : float
        Its samples a second, its length, and how many times faster than a human's its heart was taken to be.
    score : Score
        The true, false and missed beats.
    run_time_s : float or None
        Processor time of the detection alone; None for saved beats.
    deviations : dict of str to Deviations
        How far "R peak", and points of waves such as "P onset", lie from the reference's.
    """

    record: str
    patient: str
    channel: str
    fs: float
    duration_s: float
    score: Score
    run_time_s: float | None
    matching: Matching = field(repr=False)
    breakdown: Breakdown = field(repr=False)
    deviations: dict[str, Deviations] = field(repr=False)
    prediction: Prediction = field(repr=False)
    time_scale: float = 1.0


@dataclass(frozen=True, eq=False)
class DetectorResult:
    """One detector on every record that it finished.

    Attributes
    ----------
    detector : str
        Its name.
    records : list of RecordResult
        In the order in which the records were given.
    seen : list of str
        The records whose patient it was trained or calibrated on. Its figures for those are too good.
    """

    detector: str
    records: list[RecordResult]
    seen: list[str]
    source: BeatSource = field(repr=False)

    @property
    def total(self) -> Score:
        """The gross score, which pools the beats."""
        return sum((record.score for record in self.records), Score())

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
        In the order of the detectors.
    failures : sequence of Failure
        The records without a result. Empty unless `keep_going` was set.
    label : str
        What the records are, such as "simulated ECG".
    seed : int
        The seed of the draws behind the intervals of a report.
    """

    results: Sequence[DetectorResult]
    failures: Sequence[Failure]
    selection: Selection = field(repr=False)
    label: str = ""
    seed: int = 0
