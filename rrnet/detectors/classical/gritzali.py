"""The length and energy transforms of Gritzali (1988), with a threshold on a running level."""

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.detectors.base import Detector
from rrnet.detectors.classical.calibrated import Rule, open_calibrated
from rrnet.detectors.classical.front import moving_mean, samples, shift


def length_transform(x: Floats, power: float, width_s: float) -> Floats:
    """The moving sum of absolute first differences (power 1), or the root of that of their squares."""
    total = moving_mean(np.abs(shift(x, 1) - x) ** int(power), samples(width_s) | 1)
    return np.maximum(total, 0) ** (1 / power)


RULES = {"gritzali": Rule(length_transform, {"power": (1, 2), "width_s": (0.08, 0.12, 0.16)})}


def build(name: str, argument: str | None) -> Detector:
    return open_calibrated(name, RULES[name], argument)
