"""The public functions on signals."""

import os
from typing import Literal

from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import as_signal, check_rate, check_time_scale
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.results import Detection
from rrnet.core.waves import Waves
from rrnet.detectors import registry
from rrnet.detectors.base import Detector
from rrnet.detectors.names import parse_name
from rrnet.detectors.time_scale import choose_time_scale
from rrnet.morphology.classes import Classification, Classifier, load_classifier
from rrnet.morphology.model import as_beats
from rrnet.morphology.waves.delineator import Delineator, load_delineator

DetectorSpec = str | os.PathLike[str] | Detector
TimeScale = float | Literal["auto"]
PILOT = "pilot"  # it is made of the others, so their registry cannot hold it
DETECTORS: dict[str, str] = {name: entry.summary for name, entry in registry.DETECTORS.items()}
DETECTORS[PILOT] = "Switches detectors by noise and QRS shape; pilot:RULES"


def load(detector: DetectorSpec = "default", *, time_scale: TimeScale = 1.0) -> Detector:
    """Open a detector, to use it many times or to stream.

    Parameters
    ----------
    detector : str, path or Detector
        A name from `rrnet detectors`, a checkpoint's path, or "exec:COMMAND", which runs a program. Add
        "+none", "+triangular" or "+adaptive" to choose its rhythm stage.
    time_scale : float or "auto"
        How many times faster than a human's the heart is: about 4 for a rat and 6 for a mouse. "auto" finds
        it from the first minute of each signal, and cannot stream.

    Returns
    -------
    Detector

    Examples
    --------
    >>> import rrnet
    >>> rrnet.load("mlp+triangular").rhythm
    'triangular'
    """
    if isinstance(detector, Detector):
        if time_scale not in (1.0, "auto" if detector.choose_time_scale else detector.time_scale):
            raise RrnetError("This detector is already loaded. Pass time_scale to rrnet.load instead.")
        return detector
    if not isinstance(detector, str | os.PathLike):
        raise unknown_choice("detector", detector, DETECTORS)
    name = parse_name(os.fspath(detector), DETECTORS)
    loaded: Detector
    if name.family == PILOT:
        from rrnet.pilot.detector import build

        loaded = build(name.family, name.argument).named(name)
    else:
        loaded = registry.build_detector(name)
    return set_time_scale(loaded, time_scale)


def set_time_scale(loaded: Detector, time_scale: TimeScale) -> Detector:
    if isinstance(time_scale, str) and time_scale == "auto":
        loaded.choose_time_scale = choose_time_scale
    else:
        loaded.time_scale = check_time_scale(time_scale)
    return loaded


def detect(
    signal: ArrayLike,
    fs: float | None = None,
    detector: DetectorSpec = "default",
    *,
    time_scale: TimeScale = 1.0,
) -> Ints:
    """Find the heartbeats in an ECG.

    Parameters
    ----------
    signal : array_like
        One lead, or several as [samples, leads], in any unit, offset and polarity. NaN is a missing sample.
    fs : float
        Samples a second, from 40 to 100,000. It must be given.
    detector : str, path or Detector
        As for `load`.
    time_scale : float or "auto"
        How many times faster than a human's the heart is: about 6 for a mouse. `analyze` tells
        what "auto" chose.

    Returns
    -------
    ndarray of int64
        The sample nearest to each beat's R wave, in order.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(3, fs=250)
    >>> (rrnet.detect(ecg.signal, 250) / 250).round(1)
    array([0.5, 1.4, 2.3])
    """
    return load(detector, time_scale=time_scale).detect(signal, fs)  # type: ignore[arg-type]


def analyze(
    signal: ArrayLike,
    fs: float | None = None,
    detector: DetectorSpec = "default",
    *,
    time_scale: TimeScale = 1.0,
) -> Detection:
    """Find the heartbeats, their times between samples, their confidence, and what cannot be trusted.

    Parameters
    ----------
    signal : array_like
        One lead, or several as [samples, leads], in any unit, offset and polarity. NaN is a missing sample.
    fs : float
        Samples a second, from 40 to 100,000. It must be given.
    detector : str, path or Detector
        As for `load`.
    time_scale : float or "auto"
        How many times faster than a human's the heart is: about 6 for a mouse. "auto" finds it.

    Returns
    -------
    Detection
        `beats`, `times_s`, `rr_s`, `confidence`, `stretches`, and the `time_scale` that was used.

    Examples
    --------
    >>> import numpy, rrnet
    >>> found = rrnet.analyze(rrnet.simulate(60, fs=250).signal, 250)
    >>> round(60 / numpy.nanmean(found.rr_s))
    70
    """
    return load(detector, time_scale=time_scale).analyze(signal, fs)  # type: ignore[arg-type]


def _find_beats(
    samples: Floats,
    fs: float | None,
    beats: ArrayLike | Detection | None,
    detector: DetectorSpec,
    scale: TimeScale,
) -> tuple[Ints, Detection]:
    """The beats to describe, and the detection that knows the stretches and the time scale."""
    if isinstance(beats, Detection):
        if check_rate(fs) != beats.fs:
            raise RrnetError(f"The beats were found at fs={beats.fs:g}, but the signal has fs={fs:g}.")
        return beats.beats, beats
    given = None if beats is None else as_beats(beats)
    found = analyze(samples, fs, detector, time_scale=scale)
    return found.beats if given is None else given, found


def classify(
    signal: ArrayLike,
    fs: float | None = None,
    beats: ArrayLike | Detection | None = None,
    model: str | os.PathLike[str] | Classifier | None = None,
    *,
    detector: DetectorSpec = "default",
    time_scale: TimeScale = 1.0,
) -> Classification:
    """Say what each beat of one lead is, against the patient's own usual beat and rhythm.

    Parameters
    ----------
    signal : array_like
        One lead, in any unit and polarity, with NaN where samples are missing.
    fs : float
        Samples a second.
    beats : array_like of int, or Detection, optional
        Rising sample indices, anywhere in each QRS, in place of the detector's. A `Detection` brings its
        stretches and time scale.
    model : str, path or Classifier, optional
        What `train` wrote for the task `classes`. Default: the shipped model.
    detector, time_scale
        As for `analyze`.

    Returns
    -------
    Classification
        `beats`, `labels` (N S V F Q), `shapes` (N A J V F P R L) and `confidence`. A paced beat is Q with
        the shape P. A beat in an untrusted stretch has Q for both, and a confidence of 0.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(20, rhythm="bigeminy")
    >>> "".join(rrnet.classify(ecg.signal, ecg.fs).labels[:6])
    'NVNVNV'
    """
    classifier, samples = load_classifier(model), as_signal(signal)
    marks, found = _find_beats(samples, fs, beats, detector, time_scale)
    return classifier.classify_blocks([samples], found.fs, marks, found.stretches, found.time_scale)


def delineate(
    signal: ArrayLike,
    fs: float | None = None,
    beats: ArrayLike | Detection | None = None,
    model: str | os.PathLike[str] | Delineator | None = None,
    *,
    detector: DetectorSpec = "default",
    time_scale: TimeScale = 1.0,
) -> Waves:
    """Find the onset, peak and end of the P, QRS and T waves in one lead, and each beat's intervals.

    P waves are found on their own, so blocked ones are reported too. Nothing is marked in a stretch that
    is missing, flat or too noisy.

    Parameters
    ----------
    signal : array_like
        One lead, in any unit and polarity, with NaN where samples are missing.
    fs : float
        Samples a second.
    beats : array_like of int, or Detection, optional
        Rising sample indices, in place of the detector's. A `Detection` brings its stretches and time scale.
    model : str, path or Delineator, optional
        What `train` wrote for the task `waves`. Default: the shipped model.
    detector, time_scale
        As for `analyze`.

    Returns
    -------
    Waves
        `p`, `qrs` and `t` as rows of sample indices, with -1 where unknown; `blocked` for each P wave; and
        `pr_s`, `qrs_s`, `qt_s` and `qtc_s` for each beat, with NaN where unknown.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(30, rhythm="mobitz-ii")
    >>> waves = rrnet.delineate(ecg.signal, ecg.fs)
    >>> len(waves.p) > len(waves.qrs), bool(waves.blocked.any())
    (True, True)
    """
    delineator, samples = load_delineator(model), as_signal(signal)
    marks, found = _find_beats(samples, fs, beats, detector, time_scale)
    return delineator.delineate([samples], found.fs, marks, found.stretches, found.time_scale)
