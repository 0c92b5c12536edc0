"""What an evaluation returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from rrnet.evaluation.running import Failure
from rrnet.evaluation.selection import Selection
from rrnet.evaluation.sources import BeatSource
from rrnet.scoring.breakdowns import Breakdown, pool
from rrnet.scoring.fiducials import Deviations
from rrnet.scoring.matching import Matching
from rrnet.scoring.metrics import Score, average_figures


@dataclass(frozen=True, eq=False)
class RecordResult:
    """One detector on one record. `run_time_s` is processor time, and None for saved detections."""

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


@dataclass(frozen=True, eq=False)
class DetectorResult:
    """One detector on every record that it finished. `seen` names those whose patient it trained on."""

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
        times = [record.run_time_s for record in self.records if record.run_time_s is not None]
        return sum(times) if times else None

    @property
    def by_patient(self) -> dict[str, Score]:
        return pool({record.patient: record.score} for record in self.records)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`results` is in the order of the detectors. `label` says what the records are, such as simulated."""

    results: Sequence[DetectorResult]
    failures: Sequence[Failure]
    selection: Selection = field(repr=False)
    label: str = ""
    seed: int = 0
