"""Where the beats under test come from, and how a detector is run to get them."""

import json
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rrnet.api import TimeScale, load
from rrnet.core.arrays import Floats, Ints, inside_spans, merge_spans
from rrnet.core.errors import RrnetError, warn
from rrnet.core.files import check_writable
from rrnet.core.ledger import Ledger, digest
from rrnet.core.recording import Annotations, Recording
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.core.wording import count_of, list_some
from rrnet.datasets.records import Record
from rrnet.detectors.base import Detector
from rrnet.detectors.external import ExternalDetector, LabelledDetection
from rrnet.evaluation.selection import AUTO, Case, Conditions, Selection
from rrnet.io.marks import END
from rrnet.io.rhythm_notes import find_rhythms, has_rhythm_notes
from rrnet.scoring.fiducials import find_all_waves
from rrnet.scoring.matching import check_number

DetectorSpec = str | os.PathLike[str] | Detector
DetectorSpecs = DetectorSpec | Iterable[DetectorSpec]
Check = Callable[[Annotations, str], None]
WARM_UP_S = 4.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """What is under test on one record: sorted beats, a WFDB label for each, and the rows of any waves."""

    beats: Ints
    labels: Sequence[str]
    waves: Mapping[str, Ints] = field(default_factory=dict)
    times_s: Floats | None = None  # of the beats, where they lie between samples
    run_time_s: float | None = None
    rhythms: RhythmSpans | None = None
    has_beats: bool = True  # a table of episodes has none, and so no runs

    @classmethod
    def from_marks(cls, marks: Annotations, length: int = END) -> "Prediction":
        """As in `bxb`, beats between the marks' own `[` and `]` are dropped."""
        kept = ~inside_spans(marks.beats, marks.unscored)
        labels, times_s = "".join(np.array(marks.beat_symbols, str)[kept]), marks.times_s
        times_s = None if times_s is None else times_s[kept]
        found = cls(marks.beats[kept], labels, find_all_waves(marks), times_s)
        if not has_rhythm_notes(marks):
            return found
        return replace(found, rhythms=find_rhythms(marks, length), has_beats=marks.labels != ())


class LoadedModel(Protocol):
    """What a detector and the model of any other task have alike."""

    @property
    def name(self) -> str: ...

    @property
    def files(self) -> Sequence[Path]: ...

    def identify(self) -> str: ...

    def has_seen(self, record: Record) -> bool: ...


class BeatSource(Protocol):
    @property
    def name(self) -> str: ...

    def predict(self, case: Case) -> Prediction: ...

    def list_inputs(self, selection: Selection) -> Sequence[Path]: ...

    def warn_if_seen(self, selection: Selection) -> list[str]: ...


@dataclass(frozen=True)
class DetectorRun:
    """A detector, in a form that can be sent to another process. `resume` has a ledger for each signal."""

    spec: DetectorSpec
    name: str
    identity: str
    time_scale: TimeScale = 1.0
    timeout_s: float | None = None
    resume: Path | None = None
    check: Check | None = None  # of the labels that a program prints

    def load(self, conditions: Conditions | None = None) -> Detector:
        """With the conditions of a case, at the time scale that was chosen for it."""
        detector = copy(load(self.spec, time_scale=self.time_scale))
        if conditions and self.time_scale == AUTO:
            detector.time_scale, detector.choose_time_scale = conditions.scale, None
        if isinstance(detector, ExternalDetector) and self.timeout_s:
            detector.time_limit_s = self.timeout_s
        return detector

    def load_model(self) -> LoadedModel:
        return self.load()

    def load_drafter(self) -> LoadedModel:
        """The model that agrees with its own draft in a reviewed reference."""
        return self.load_model()

    def list_inputs(self, selection: Selection) -> Sequence[Path]:
        return self.load().files

    def warn_if_seen(self, selection: Selection) -> list[str]:
        """The records whose patient the detector knows from training."""
        model, seen = self.load_model(), []
        for name, record in selection.records.items():
            with suppress(RrnetError, OSError):  # an unreadable record is reported when its turn comes
                seen += [name] * model.has_seen(record)
        if seen:
            warn(explain_seen(self.name, seen))
        return seen

    def predict(self, case: Case) -> Prediction:
        recording = case.recording
        if not self.resume:
            return self._run(case)
        ledger = Ledger(self.resume / f"{digest(np.ascontiguousarray(recording.signal).data)}.jsonl")
        basis = [self.identity, case.conditions.task, case.conditions.scale, recording.fs]
        with suppress(ValueError, LookupError, TypeError):  # whatever is absent or damaged is done again
            return _decode(ledger.recall(self.name, basis))
        found = self._run(case)
        ledger.add(self.name, basis, **_encode(found))
        return found

    def bind(self, detector: Detector) -> Callable[[Recording], Prediction]:
        def detect(recording: Recording) -> Prediction:
            detection = detector.analyze(recording.signal, recording.fs)
            if not isinstance(detection, LabelledDetection):
                return Prediction(detection.beats, "N" * len(detection.beats), times_s=detection.times_s)
            if self.check:
                self.check(detection.marks, f"The output of {self.name}")
            return Prediction.from_marks(detection.marks)

        return detect

    def _run(self, case: Case) -> Prediction:
        detector, recording = self.load(case.conditions), case.recording
        run = self.bind(detector)
        if not isinstance(detector, ExternalDetector):
            with warnings.catch_warnings(action="ignore"):  # loading and compiling are no part of the time
                run(replace(recording, signal=recording.signal[: round(WARM_UP_S * recording.fs)]))
        started = _cpu_time_s()
        found = run(recording)
        return replace(found, run_time_s=_cpu_time_s() - started)


def explain_seen(detector: str, seen: list[str]) -> str:
    return (
        f"{detector} has seen {count_of(len(seen), 'record')} ({list_some(seen)}), or the same patients, "
        "in training or calibration, so its figures are too good. Evaluate on patients it was not trained on."
    )


def prepare_runs(
    detectors: DetectorSpecs,
    time_scale: TimeScale = 1.0,
    timeout_s: float | None = None,
    resume: str | Path | None = None,
) -> list[DetectorRun]:
    """Load each detector once, so that a wrong name stops the run before it starts."""
    specs = [detectors] if isinstance(detectors, str | os.PathLike | Detector) else list(detectors)
    if not specs:
        raise RrnetError("No detector was given. Pass one, such as 'default'.")
    if timeout_s is not None:
        check_number(timeout_s, "The time limit", above_zero=True)
    if folder := Path(resume).absolute() if resume else None:
        check_writable(folder, folder=True)
    runs = []
    for spec in specs:
        detector = load(spec, time_scale=time_scale)
        scale: TimeScale = AUTO if detector.choose_time_scale else detector.time_scale
        name = detector.name or type(detector).__name__
        runs.append(DetectorRun(spec, name, detector.identify(), scale, timeout_s, folder))
    return runs


def _cpu_time_s() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _encode(found: Prediction) -> dict[str, Any]:
    rhythms = found.rhythms and {"spans": found.rhythms.spans, "unscored": found.rhythms.unscored}
    return json.loads(json.dumps(vars(found) | {"rhythms": rhythms}, default=np.ndarray.tolist))


def _decode(kept: dict[str, Any]) -> Prediction:
    beats = np.array(kept["beats"], np.int64).reshape(len(kept["labels"]))
    waves = {wave: np.array(rows, np.int64).reshape(-1, 3) for wave, rows in dict(kept["waves"]).items()}
    times_s = None if kept["times_s"] is None else np.array(kept["times_s"], float).reshape(len(beats))
    if rhythms := kept.get("rhythms"):
        spans = {kind: merge_spans(rows) for kind, rows in dict(rhythms["spans"]).items()}
        rhythms = RhythmSpans(spans, merge_spans(rhythms["unscored"]))
    return Prediction(beats, kept["labels"], waves, times_s, float(kept["run_time_s"]), rhythms)
