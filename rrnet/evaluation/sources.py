"""Where the beats under test come from, and how a detector is run to get them."""

import os
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rrnet.api import load
from rrnet.core.arrays import Ints, inside_spans
from rrnet.core.errors import RrnetError, warn
from rrnet.core.files import check_writable
from rrnet.core.ledger import Ledger, digest
from rrnet.core.recording import Annotations, Recording
from rrnet.core.wording import count_of, list_some
from rrnet.detectors.base import Detector
from rrnet.detectors.external import ExternalDetector, LabelledDetection
from rrnet.evaluation.selection import Case, Selection
from rrnet.scoring.fiducials import find_all_waves
from rrnet.scoring.matching import check_number

DetectorSpec = str | os.PathLike[str] | Detector
DetectorSpecs = DetectorSpec | Iterable[DetectorSpec]
WARM_UP_S = 4.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """What is under test on one record: sorted beats, a WFDB label for each, and the rows of any waves."""

    beats: Ints
    labels: Sequence[str]
    waves: Mapping[str, Ints] = field(default_factory=dict)
    run_time_s: float | None = None

    @classmethod
    def from_marks(cls, marks: Annotations) -> "Prediction":
        """As in `bxb`, beats between the marks' own `[` and `]` are dropped."""
        kept = ~inside_spans(marks.beats, marks.unscored)
        return cls(marks.beats[kept], "".join(np.array(marks.beat_symbols, str)[kept]), find_all_waves(marks))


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
    time_scale: float = 1.0
    timeout_s: float | None = None
    resume: Path | None = None

    def load(self) -> Detector:
        detector = copy(load(self.spec, time_scale=self.time_scale))
        if isinstance(detector, ExternalDetector) and self.timeout_s:
            detector.time_limit_s = self.timeout_s
        return detector

    def list_inputs(self, selection: Selection) -> Sequence[Path]:
        return self.load().files

    def warn_if_seen(self, selection: Selection) -> list[str]:
        """The records whose patient the detector knows from training."""
        detector, seen = self.load(), []
        for name, record in selection.records.items():
            with suppress(RrnetError, OSError):  # an unreadable record is reported when its turn comes
                seen += [name] * detector.has_seen(record)
        if seen:
            warn(explain_seen(self.name, seen))
        return seen

    def predict(self, case: Case) -> Prediction:
        recording = case.recording
        if not self.resume:
            return self._run(recording)
        ledger = Ledger(self.resume / f"{digest(np.ascontiguousarray(recording.signal).data)}.jsonl")
        basis = [self.identity, self.time_scale, recording.fs]
        with suppress(ValueError, LookupError, TypeError):  # whatever is absent or damaged is done again
            return _decode(ledger.recall(self.name, basis))
        found = self._run(recording)
        ledger.add(self.name, basis, **_encode(found))
        return found

    def _run(self, recording: Recording) -> Prediction:
        detector = self.load()
        if not isinstance(detector, ExternalDetector):
            with warnings.catch_warnings(action="ignore"):  # loading and compiling are no part of the time
                detector.analyze(recording.signal[: round(WARM_UP_S * recording.fs)], recording.fs)
        started = _cpu_time_s()
        detection = detector.analyze(recording.signal, recording.fs)
        found = Prediction(detection.beats, "N" * len(detection.beats), run_time_s=_cpu_time_s() - started)
        if isinstance(detection, LabelledDetection):
            return replace(Prediction.from_marks(detection.marks), run_time_s=found.run_time_s)
        return found


def explain_seen(detector: str, seen: list[str]) -> str:
    return (
        f"{detector} has seen {count_of(len(seen), 'record')} ({list_some(seen)}), or the same patients, "
        "in training or calibration, so its figures are too good. Evaluate on patients it was not trained on."
    )


def prepare_runs(
    detectors: DetectorSpecs,
    time_scale: float = 1.0,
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
    loaded = [load(spec, time_scale=time_scale) for spec in specs]
    return [
        DetectorRun(spec, one.name or type(one).__name__, one.identify(), one.time_scale, timeout_s, folder)
        for spec, one in zip(specs, loaded, strict=True)
    ]


def _cpu_time_s() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _encode(found: Prediction) -> dict[str, Any]:
    waves = {wave: rows.tolist() for wave, rows in found.waves.items()}
    return vars(found) | {"beats": found.beats.tolist(), "labels": "".join(found.labels), "waves": waves}


def _decode(kept: dict[str, Any]) -> Prediction:
    beats = np.array(kept["beats"], np.int64).reshape(len(kept["labels"]))
    waves = {wave: np.array(rows, np.int64).reshape(-1, 3) for wave, rows in dict(kept["waves"]).items()}
    return Prediction(beats, kept["labels"], waves, float(kept["run_time_s"]))
