"""Run detectors through the sweeps, and find how much each one stands."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rrnet.bench.sweeps import SWEEPS, Sweeps, distort, is_noise
from rrnet.core.arrays import Floats, find_runs
from rrnet.core.errors import RrnetError, warn
from rrnet.core.progress import track
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.recorded_noise import NOISE_RECORDS, find_noise
from rrnet.datasets.records import Record
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.evaluation.running import Failure, run_records
from rrnet.evaluation.selection import Conditions, Selection
from rrnet.evaluation.sources import DetectorRun
from rrnet.scoring.metrics import Score, score

CLEAN = math.inf  # the SNR of a record as it is
Curve = dict[float, Score]  # by level, in the order of the sweep


class RecordStress(NamedTuple):
    record: str
    clean: Score
    curves: Mapping[str, Curve]


@dataclass(frozen=True, eq=False)
class DetectorStress:
    run: DetectorRun
    records: Sequence[RecordStress]
    seen: list[str]

    @property
    def clean(self) -> Score:
        return sum((record.clean for record in self.records), Score())

    @property
    def curves(self) -> dict[str, Curve]:
        """Pooled over the records."""
        return {
            sweep: {level: sum((r.curves[sweep][level] for r in self.records), Score()) for level in curve}
            for sweep, curve in (self.records[0].curves.items() if self.records else ())
        }


@dataclass(frozen=True)
class Limits:
    """A detector passes a level with at least `min_tp` and at most `max_fp`, as shares of the beats."""

    min_tp: float = 0.95
    max_fp: float = 0.05

    def __post_init__(self) -> None:
        if not (0 <= self.min_tp <= 1 and self.max_fp >= 0):
            raise RrnetError("--min-tp must be a percentage from 0 to 100, and --max-fp one from 0.")

    def accept(self, counts: Score) -> bool:
        tp, fp = operating_point(counts)
        return tp >= self.min_tp - 1e-12 and fp <= self.max_fp + 1e-12


@dataclass(frozen=True, eq=False)
class StressTest:
    results: Sequence[DetectorStress]
    failures: Sequence[Failure]
    selection: Selection
    sweeps: Sweeps


def operating_point(counts: Score) -> tuple[float, float]:
    """True and false detections as shares of the beats (Suppappola and Sun, eq. 2 and 3)."""
    return counts.sensitivity, counts.fp / max(counts.beats, 1)


def distance_to_corner(counts: Score) -> float:
    """Their minimum-distance criterion: how far the point is from all true and none false."""
    tp, fp = operating_point(counts)
    return math.hypot(1 - tp, fp)


def find_passing(sweep: str, curve: Curve, limits: Limits) -> list[float]:
    """The widest unbroken run of levels that pass. For noise, the run must begin without any."""
    levels = list(curve)
    runs = [levels[a:b] for a, b in find_runs(np.array([limits.accept(s) for s in curve.values()])).tolist()]
    if is_noise(sweep):
        return runs[0] if runs and runs[0][0] == CLEAN else []
    return max(runs, key=lambda run: run[-1] - run[0], default=[])


def find_break(sweep: str, curve: Curve, limits: Limits) -> float | None:
    """The mildest level that fails: the highest SNR, or the gain nearest to 0 dB."""
    failed = [level for level, counts in curve.items() if level != CLEAN and not limits.accept(counts)]
    return max(failed, default=None) if is_noise(sweep) else min(failed, key=abs, default=None)


def choose_sweeps(sweeps: Sweeps, runs: Sequence[DetectorRun]) -> Sweeps:
    """A sweep that was asked for must be possible. Without a wish, every possible one is run."""
    wanted = sweeps.names
    names = list(dict.fromkeys(wanted or SWEEPS))
    if "threshold" in names and not any(isinstance(run.load(), TrainedDetector) for run in runs):
        if wanted:
            raise RrnetError("Only a trained model has a threshold to sweep. Pass one, such as -d default.")
        names.remove("threshold")
    try:
        for sweep in NOISE_RECORDS.keys() & names:
            find_noise(sweep, sweeps.data)
    except RrnetError as error:
        if wanted:
            raise
        warn(f"The sweeps of recorded noise are left out. {error}")
        names = [sweep for sweep in names if sweep not in NOISE_RECORDS]
    return replace(sweeps, names=tuple(names))


def run_stress(
    selection: Selection,
    runs: Sequence[DetectorRun],
    sweeps: Sweeps,
    jobs: int = 1,
    cluster: str | None = None,
) -> StressTest:
    seen = [selection.warn_if_seen(run) for run in runs]
    alone = len(selection.records) == 1 and not cluster  # then progress is shown by sweep, not by record
    work = partial(_stress_record, selection.conditions, sweeps, alone)
    stressed, failures = run_records(work, selection, runs, jobs, cluster, True, "Stressing")
    results = [DetectorStress(*parts) for parts in zip(runs, stressed, seen, strict=True)]
    return StressTest(results, failures, selection, sweeps)


def _stress_record(
    conditions: Conditions,
    sweeps: Sweeps,
    alone: bool,
    run: DetectorRun,
    name: str,
    record: Record,
    recording: Recording,
    reference: Annotations,
) -> RecordStress:
    detector, fs = run.load(), recording.fs

    def measure(signal: Floats) -> Score:
        beats = detector.detect(signal, fs)
        return score(reference, beats, fs, start_s=conditions.start_s, window_s=conditions.window_s)

    def vary(sweep: str) -> Iterator[tuple[float, Floats]]:
        if sweep != "threshold":
            yield from distort(sweeps, sweep, recording, reference.beats)
        elif isinstance(detector, TrainedDetector):
            own = detector.threshold
            for detector.threshold in sorted({own, *sweeps.list_levels(sweep)}):
                yield detector.threshold, recording.signal
            detector.threshold = own

    clean, curves = measure(recording.signal), {}
    for sweep in track(sweeps.names, "Stressing") if alone else sweeps.names:
        curve = {CLEAN: clean} if is_noise(sweep) else {}
        for level, signal in vary(sweep):
            try:
                with warnings.catch_warnings(action="ignore"):  # a flat or clipped signal is the point here
                    curve[level] = measure(signal)
            except RrnetError as error:
                raise type(error)(f"In the {sweep} sweep, at {level:g} dB: {error}") from None
        if curve:
            curves[sweep] = curve
    return RecordStress(name, clean, curves)
