"""Where the beats under test come from, and how a detector is run to get them."""

import hashlib
import json
import os
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from rrnet.api import load
from rrnet.core.errors import RrnetError
from rrnet.core.files import write_atomic
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import Record
from rrnet.detectors.base import Detector
from rrnet.detectors.external import ExternalDetector, LabelledDetection
from rrnet.scoring.matching import check_number

DetectorSpec = str | os.PathLike[str] | Detector
DetectorSpecs = DetectorSpec | Iterable[DetectorSpec]
RESUME_VERSION = 1
WARM_UP_S = 4.0


class Found(NamedTuple):
    marks: Annotations
    run_time_s: float | None = None


class BeatSource(Protocol):
    @property
    def name(self) -> str: ...

    def find(self, record: Record, recording: Recording) -> Found: ...


@dataclass(frozen=True)
class DetectorRun:
    """A detector, in a form that can be sent to another process.

    With a `resume` folder, each result is kept there under a hash of the signal and the detector.
    """

    spec: DetectorSpec
    name: str
    identity: str
    files: tuple[Path, ...] = ()
    time_scale: float = 1.0
    timeout_s: float | None = None
    resume: Path | None = None

    def load(self) -> Detector:
        detector = copy(load(self.spec, time_scale=self.time_scale))
        if isinstance(detector, ExternalDetector) and self.timeout_s:
            detector.time_limit_s = self.timeout_s
        return detector

    def find(self, record: Record, recording: Recording) -> Found:
        if not self.resume:
            return self._detect(recording)
        key = hashlib.sha256(f"{self.name} {self.identity} {self.time_scale} {recording.fs}".encode())
        key.update(recording.signal.data)
        file = self.resume / f"{key.hexdigest()[:32]}.json"
        with suppress(OSError, ValueError, LookupError, TypeError):  # whatever is damaged is done again
            return _decode(file.read_text())
        found = self._detect(recording)
        write_atomic(file, _encode(found))
        return found

    def _detect(self, recording: Recording) -> Found:
        detector = self.load()
        if not isinstance(detector, ExternalDetector):
            with warnings.catch_warnings(action="ignore"):  # loading and compiling are no part of the time
                detector.analyze(recording.signal[: round(WARM_UP_S * recording.fs)], recording.fs)
        started = _cpu_time_s()
        detection = detector.analyze(recording.signal, recording.fs)
        run_time_s = _cpu_time_s() - started
        if isinstance(detection, LabelledDetection):
            return Found(detection.marks, run_time_s)
        return Found(Annotations.from_beats(detection.beats), run_time_s)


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
    folder = Path(resume).absolute() if resume else None
    runs = []
    for spec in specs:
        detector = load(spec, time_scale=time_scale)
        name = detector.name or type(detector).__name__
        identity, scale = detector.identify(), detector.time_scale
        runs.append(DetectorRun(spec, name, identity, detector.files, scale, timeout_s, folder))
    return runs


def _cpu_time_s() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _encode(found: Found) -> str:
    marks = {"samples": found.marks.samples.tolist(), "symbols": "".join(found.marks.symbols)}
    return json.dumps({"format_version": RESUME_VERSION, **marks, "run_time_s": found.run_time_s})


def _decode(text: str) -> Found:
    kept = json.loads(text)
    if kept["format_version"] != RESUME_VERSION or len(kept["samples"]) != len(kept["symbols"]):
        raise ValueError("not a result that this version wrote")
    return Found(Annotations.from_beats(kept["samples"], tuple(kept["symbols"])), float(kept["run_time_s"]))
