"""Finds the QRS of a beat that ends a pause, when the network's peak lies on its P wave.

The level only looks back. After a pause, and at the start, it has sunk to the noise, and each larger wave
raises it. So the network is shown a P wave as large as the QRS behind it. Only the samples tell them apart.
"""

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints

SUNKEN_S = 2  # without a strong peak, after which the level has lost the last QRS
OWN_SLOPES = 6  # before a peak: on a QRS, they hold its rise
FAR_STEEPER = 3  # times those, which the two flanks of one complex are not


def find_steeper(samples: Floats, place: int, reach: int) -> int:
    """From `place` to a far steeper slope among the next `reach`, or 0."""
    slopes = np.abs(np.diff(samples.take(place + np.arange(-OWN_SLOPES, reach + 1), mode="clip")))
    steepest = int(slopes.argmax())
    return steepest + 1 - OWN_SLOPES if slopes[steepest] > FAR_STEEPER * slopes[:OWN_SLOPES].max() else 0


class Waker:
    def __init__(self, rate: int, reach: int, refractory: int) -> None:
        self._sunken, self._reach, self._refractory = SUNKEN_S * rate, reach, refractory
        self._sunken_from = self._passed_until = 0

    def follow(self, samples: Floats, places: Ints, peaks: Ints, strong: Bools) -> tuple[Ints, Bools]:
        """How far each peak's complex lies after it, and which peaks are not that complex once more.

        `places` are the `peaks` as indices of `samples`.
        """
        shifts, kept = np.zeros_like(peaks), peaks > self._passed_until
        sunken_from = np.append(self._sunken_from, peaks[strong] + self._sunken)
        self._sunken_from = int(sunken_from[-1])
        for index in np.flatnonzero(strong)[peaks[strong] >= sunken_from[:-1]].tolist():
            shifts[index] = find_steeper(samples, places[index], self._reach)
            if shifts[index]:
                self._passed_until = int(peaks[index] + shifts[index]) + self._refractory
                kept[index + 1 : np.searchsorted(peaks, self._passed_until, "right")] = False
        return shifts, kept
