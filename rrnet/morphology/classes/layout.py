"""The constants of the class network, which its torch, ONNX and C forms share."""

import math
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.morphology.classes.inputs import BACK, WINDOW

SLOPE_GAIN, TIMING_GAIN, SIZE_GAIN = 4.0, 4.0, 2.0  # bring the differences that matter near 1
DOUBT_GAIN = 5.0  # lets a beat that looks ectopic count for next to nothing
SQUASHED = 3.0  # the limit of a squashed value
PRINT = 6  # numbers that describe a QRS, and as many a P wave
TRAITS, VALUES = 4, 5  # learned numbers by which beats are grouped, and that a group averages
TIMING = 5  # the intervals before and after a beat, their distance, whether one is twice the other, its size
TWICE, NEARLY = TIMING_GAIN * math.log(2), TIMING_GAIN * 0.15  # a dropped beat doubles an interval
INTERVAL_LAGS, LIKENESS_LAGS, MIXED_LAGS = (1, 2, 3, 4, 5), (1, 2, -1), (1, 2, -1)  # beats; -1 is the next
LONELY = 0.05  # the weight that a beat has in its own group
ALIKE = 0.02  # squared distances below this count as none
FRAME = 4  # samples
NEVER = -1e4  # a log weight that gives 0

TIME = np.arange(WINDOW) - WINDOW // 2
RISE_THEN_FALL = (-TIME * np.exp(-0.5 * (TIME / 5) ** 2))[:, None]  # the slopes of an upright QRS


class Groups(NamedTuple):
    """Each group starts with its own weights on the likeness of QRS and of P. Half-lives count beats."""

    likeness: tuple[tuple[float, float], ...]
    half_lives: tuple[float, ...]
    ahead: int

    def fading(self, age: Floats) -> Floats:
        """Log2 weights, as [groups, ...], of beats that came `age` beats earlier."""
        seen = (age != 0) & (age >= -self.ahead) & (age <= BACK)
        return np.where(seen, -np.multiply.outer(1 / np.array(self.half_lives), np.abs(age)), NEVER)


KIN = Groups(((1.2, 0.1), (1.2, 1.2), (0.1, 0.1), (0.3, 0.1)), (32, 32, 6, 32), ahead=0)
USUAL = Groups(((0.1, 0.1), (1.2, 0.6)), (24, 24), ahead=2)
