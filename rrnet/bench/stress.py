"""Run detectors through the sweeps, and find how much each one stands."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import product

import numpy as np

from rrnet.bench.sweeps import SWEEPS, Sweeps, distort, is_noise
from rrnet.core.arrays import Floats, find_runs
from rrnet.core.errors import RrnetError, warn
from rrnet.core.excerpt import Excerpt
from rrnet.core.progress import track
from rrnet.datasets.recorded_noise import NOISE_RECORDS, find_noise
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.evaluation.evaluate import score_record, score_sources
from rrnet.evaluation.excerpts import cut, find_crowds
from rrnet.evaluation.results import DetectorResult, Evaluation, RecordResult
from rrnet.evaluation.selection import Case, Selection
from rrnet.evaluation.sources import DetectorRun
from rrnet.scoring.metrics import Score, score

CLEAN = math.inf  # the SNR of a record as it is
Curve = dict[float, Score]  # by level, in the order of the sweep
SHOWN_DETECTORS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordStress(RecordResult):
    """The result on the untouched record, and the counts of each sweep."""

    curves: Mapping[str, Curve]


def list_stressed(result: DetectorResult) -> list[RecordStress]:
    return [record for record in result.records if isinstance(record, RecordStress)]


def pool_curves(result: DetectorResult) -> dict[str, Curve]:
    records = list_stressed(result)
    return {
        sweep: {level: sum((r.curves[sweep][level] for r in records), Score()) for level in curve}
        for sweep, curve in (records[0].curves.items() if records else ())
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
    selection: Selection, runs: Sequence[DetectorRun], sweeps: Sweeps, jobs: int, cluster: str | None
) -> Evaluation:
    alone = len(selection.records) == 1 and not cluster  # then progress is shown by sweep, not by record
    return score_sources(selection, runs, jobs, cluster, work=partial(_stress_record, sweeps, alone))


def _stress_record(sweeps: Sweeps, alone: bool, run: DetectorRun, case: Case) -> RecordStress:
    _, recording, reference, conditions = case
    detector, fs = run.load(conditions), recording.fs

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

    clean, curves = score_record(run, case), {}
    for sweep in track(sweeps.names, "Stressing") if alone else sweeps.names:
        curve = {CLEAN: clean.score} if is_noise(sweep) else {}
        for level, signal in vary(sweep):
            try:
                with warnings.catch_warnings(action="ignore"):  # a flat or clipped signal is the point here
                    curve[level] = measure(signal)
            except RrnetError as error:
                raise type(error)(f"In the {sweep} sweep, at {level:g} dB: {error}") from None
        if curve:
            curves[sweep] = curve
    return RecordStress(*(getattr(clean, f.name) for f in fields(clean) if f.init), curves=curves)


def cut_breaks(test: Evaluation, sweeps: Sweeps, limits: Limits) -> Iterator[Excerpt]:
    """The worst place at the first level that fails. Sweeps keep only counts, so its signal is made again."""
    pairs = product((sweep for sweep in sweeps.names if sweep != "threshold"), test.results[:SHOWN_DETECTORS])
    for sweep, result in track(list(pairs), "Cutting out errors"):
        if (level := find_break(sweep, pool_curves(result).get(sweep, {}), limits)) is None:
            continue
        worst = max(list_stressed(result), key=lambda record: record.curves[sweep][level].errors)
        case = test.selection.open_again(worst.record, worst.conditions)
        only = replace(sweeps, gains_db=[level], snrs_db=[level])
        _, signal = next(distort(only, sweep, case.recording, case.reference.beats))
        case = case._replace(recording=replace(case.recording, signal=signal))
        # A program that fails only this time must not cost the whole page.
        with suppress(RrnetError):
            with warnings.catch_warnings(action="ignore"):
                scored = score_record(result.source, case)
            for span in find_crowds(scored, 1):
                yield cut(f"{result.detector}, {sweep} at {level:g} dB,", result.source, scored, case, span)
