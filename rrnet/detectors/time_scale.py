"""Finds how many times faster than a human's a heart is."""

import warnings

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.checks import MAX_TIME_SCALE, MIN_RATE_HZ, check_rate
from rrnet.core.errors import RrnetWarning
from rrnet.core.results import Detection
from rrnet.detectors.base import HEARD_S
from rrnet.detectors.names import DetectorName
from rrnet.detectors.registry import build_detector

TRIED = (1, 2, 3, 4.5, 6.5, 9, 13)
USUAL_BPM, SLOWEST_BPM = 80, 40  # as a human's: where the scale puts the heart, and the least that counts
CLEARLY_MORE = 1.3  # times the beats at scale 1, which keeps a human's fast rhythm unscaled
FEWEST_INTERVALS = 4
CONVINCING = 0.8  # share of the time that a rhythm must fill to end the search


def choose_time_scale(signal: Floats, fs: float) -> float:
    """From the first minute. It is 1 unless a larger one reveals a trusted rhythm of clearly more beats."""
    judge, heard = build_detector(DetectorName("default")), signal[: round(HEARD_S * check_rate(fs))]
    largest, rhythms = min(fs / MIN_RATE_HZ, MAX_TIME_SCALE), []
    with warnings.catch_warnings(action="ignore", category=RrnetWarning):  # the real run warns
        for judge.time_scale in [scale for scale in TRIED if scale <= largest]:
            rhythms.append(_measure_rhythm(judge.analyze_blocks([heard], fs)))
            if len(rhythms) > 1 and _is_settled(rhythms[-2], rhythms[-1], len(heard) / fs):
                break
    beats, bpm = max(rhythms)
    if beats <= CLEARLY_MORE * rhythms[0][0]:
        return 1.0
    return float(np.clip(round(2 * bpm / USUAL_BPM), 2, int(2 * largest)) / 2)


def _is_settled(before: tuple[float, float], after: tuple[float, float], heard_s: float) -> bool:
    """Whether a rhythm fills the time, and the next scale revealed no more. A larger one only costs more."""
    beats, bpm = before
    return beats > CONVINCING * bpm * heard_s / 60 and after[0] <= CLEARLY_MORE * beats


def _measure_rhythm(found: Detection) -> tuple[float, float]:
    """How many trusted beats there are, by their confidence, and their rate. Zeros if they are no rhythm."""
    trusted = found.rr_s > 0
    if trusted.sum() < FEWEST_INTERVALS:
        return 0.0, 0.0
    rr_s = found.rr_s[trusted]
    bpm = 60 / float(rr_s.mean())
    # Slowed far enough, the waves of one complex pass for separate beats, in bunches.
    is_rhythm = bpm >= SLOWEST_BPM * found.time_scale and np.quantile(rr_s, 0.25) > rr_s.mean() / 2
    return (float(found.confidence[trusted].sum()), bpm) if is_rhythm or found.time_scale == 1 else (0.0, 0.0)
