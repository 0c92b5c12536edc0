"""The public functions on signals."""

import os

from numpy.typing import ArrayLike

from rrnet.core.arrays import Ints
from rrnet.core.checks import check_time_scale
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.results import Detection
from rrnet.detectors import registry
from rrnet.detectors.base import Detector
from rrnet.detectors.names import parse_name

PILOT = "pilot"  # it is made of the others, so their registry cannot hold it
DETECTORS = {name: entry.summary for name, entry in registry.DETECTORS.items()}
DETECTORS[PILOT] = "Switches classical detectors by noise and QRS shape; pilot:RULES"


def load(detector: str | os.PathLike[str] | Detector = "default", *, time_scale: float = 1.0) -> Detector:
    """A detector from its name or a checkpoint's path, with `+none`, `+triangular` or `+adaptive`."""
    if isinstance(detector, Detector):
        if time_scale not in (1.0, detector.time_scale):
            raise RrnetError("This detector is already loaded. Pass time_scale to rrnet.load instead.")
        return detector
    if not isinstance(detector, str | os.PathLike):
        raise unknown_choice("detector", detector, DETECTORS)
    name = parse_name(os.fspath(detector), DETECTORS)
    if name.family == PILOT:
        from rrnet.pilot.detector import build

        loaded = build(name.family, name.argument).named(name)
    else:
        loaded = registry.build_detector(name)
    loaded.time_scale = check_time_scale(time_scale)
    return loaded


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
