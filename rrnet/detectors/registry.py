"""From a detector's name to the detector."""

import os
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from rrnet.arrays import Ints
from rrnet.detectors.base import Detector
from rrnet.detectors.checks import check_time_scale
from rrnet.detectors.results import Detection
from rrnet.detectors.rhythm.stages import STAGES
from rrnet.errors import RrnetError, unknown_choice


class Entry(NamedTuple):
    """`module` has `build(name, argument)`, where `argument` is the text after `name:`, or None."""

    module: str
    summary: str


DETECTORS = {
    "default": Entry("trained", "Causal network over a few seconds of signal; the most accurate"),
    "trigger": Entry("trained", "The same kind with a short delay, for gating and pump timing"),
    "mlp": Entry("trained", "The 10:5:2 perceptron of Rasiah et al. 1995"),
    "pnn": Entry("trained", "The probabilistic network of Rasiah et al. 1995"),
    "af1": Entry("rules.friesen", "Amplitude and first derivative: a rise, then a fall"),
    "af2": Entry("rules.friesen", "Amplitude and first derivative: slope of the clipped signal"),
    "af3": Entry("rules.friesen", "Amplitude and first derivative: a sustained rise"),
    "fd1": Entry("rules.friesen", "First derivative over five samples"),
    "fd2": Entry("rules.friesen", "First derivative, steep twice in four samples"),
    "fs1": Entry("rules.friesen", "First and second derivative, weighted"),
    "fs2": Entry("rules.friesen", "First and second derivative, smoothed"),
    "df1": Entry("rules.friesen", "Digital filter with alternating threshold crossings"),
    "df2": Entry("rules.friesen", "Digital filter with a squared local contrast"),
    "pan-tompkins": Entry("rules.pan_tompkins", "Pan and Tompkins 1985, with search-back"),
    "gritzali": Entry("rules.gritzali", "Length transform of Gritzali 1988"),
    "wavelet": Entry("rules.wavelet", "Dyadic quadratic-spline wavelet"),
    "pilot": Entry("pilot.detector", "Switches classical detectors by noise and QRS shape; pilot:RULES"),
}


def load(detector: str | os.PathLike[str] | Detector = "default", *, time_scale: float = 1.0) -> Detector:
    """A detector from its name or a checkpoint's path, with `+none`, `+triangular` or `+adaptive`."""
    if isinstance(detector, Detector):
        if time_scale not in (1.0, detector.time_scale):
            raise RrnetError("This detector is already loaded. Pass time_scale to rrnet.load instead.")
        return detector
    if not isinstance(detector, str | os.PathLike):
        raise unknown_choice("detector", detector, DETECTORS)
    spec = os.fspath(detector)
    base, stage = split_stage(spec)
    loaded = _build(base)
    loaded.name, loaded.time_scale = spec, check_time_scale(time_scale)
    loaded.rhythm = stage or loaded.rhythm
    return loaded


def split_stage(spec: str) -> tuple[str, str | None]:
    base, plus, stage = spec.rpartition("+")
    return (base, stage) if plus and stage in STAGES else (spec, None)


def _build(base: str) -> Detector:
    name, colon, argument = base.partition(":")
    if name in DETECTORS:
        module = import_module(f"rrnet.detectors.{DETECTORS[name].module}")
        return module.build(name, argument if colon else None)
    if name == "exec" and colon:
        return import_module("rrnet.detectors.external").build(name, argument)
    before, plus, stage = base.rpartition("+")
    if plus and not os.path.exists(base) and (before in DETECTORS or os.path.isfile(before)):  # noqa: PTH110, PTH113
        raise unknown_choice("rhythm stage", stage, STAGES)
    if os.path.exists(base) or os.sep in base or Path(base).suffix:  # noqa: PTH110
        return import_module("rrnet.detectors.trained").open_model(Path(base))
    raise unknown_choice("detector", base, [*DETECTORS, "a checkpoint's path"])


def detect(
    signal: ArrayLike,
    fs: float | None = None,
    detector: str | os.PathLike[str] | Detector = "default",
    *,
    time_scale: float = 1.0,
) -> Ints:
    """The heartbeats in one ECG lead, as sorted sample indices on the R waves.

    `signal` may have any unit, offset and polarity, and NaN where samples are missing. `fs`, the number of
    samples a second, must be given. `time_scale` is for faster hearts: about 6 for a mouse.
    """
    return load(detector, time_scale=time_scale).detect(signal, fs)  # type: ignore[arg-type]


def analyze(
    signal: ArrayLike,
    fs: float | None = None,
    detector: str | os.PathLike[str] | Detector = "default",
    *,
    time_scale: float = 1.0,
) -> Detection:
    """Like `detect`, with each beat's confidence, the RR intervals and the untrusted stretches."""
    return load(detector, time_scale=time_scale).analyze(signal, fs)  # type: ignore[arg-type]
