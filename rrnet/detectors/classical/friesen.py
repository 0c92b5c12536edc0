"""The nine rules that Friesen et al. (1990) compared, at 250 Hz.

Each function gives, for every sample, the highest threshold at which its rule fires there: "and" becomes
a minimum, "or" a maximum. One pass then serves every threshold, which is what calibration needs.
"""

from collections.abc import Callable
from functools import reduce, wraps

import numpy as np
from scipy import ndimage

from rrnet.core.arrays import Floats, Ints
from rrnet.detectors.base import Detector
from rrnet.detectors.classical.calibrated import Rule, open_calibrated
from rrnet.detectors.classical.front import gather_windows, level_by_sample, moving_mean, samples, shift

DF1_WINDOW = samples(0.16)  # this, and the weights and lags in the formulas, are the paper's
BASELINE_S = 0.5  # ours: the mean over this long is taken off where a rule tests the amplitude


def remove_baseline(x: Floats) -> Floats:
    return x - moving_mean(x, samples(BASELINE_S) | 1)


def first_derivative(x: Floats) -> Floats:
    return shift(x, 1) - shift(x, -1)


def second_derivative(x: Floats) -> Floats:
    return shift(x, 2) - 2 * x + shift(x, -2)


def smooth(x: Floats) -> Floats:
    return (shift(x, -1) + 2 * x + shift(x, 1)) / 4


def all_of(y: Floats, lags: range) -> Floats:
    return reduce(np.minimum, (shift(y, lag) for lag in lags))


def any_of(y: Floats, lags: range) -> Floats:
    return reduce(np.maximum, (shift(y, lag) for lag in lags))


def either_polarity(rule: Callable[..., Floats]) -> Callable[..., Floats]:
    """A rule written for upright complexes, applied to the signal and to its mirror image."""

    @wraps(rule)
    def both(x: Floats, **options: float) -> Floats:
        return np.maximum(rule(x, **options), rule(-x, **options))

    return both


@either_polarity
def af1(x: Floats, amplitude: float) -> Floats:
    """Three steep rises, then two falls at 0.6 of that slope within 100 ms, all at a high amplitude."""
    d, x = first_derivative(x), remove_baseline(x)
    high = x >= amplitude * level_by_sample(np.abs(x))
    rise, fall = all_of(d, range(3)), all_of(-d, range(2)) / 0.6
    starts = np.flatnonzero(high & (rise > 0))
    reach = samples(0.1)
    stays_high = np.logical_and.accumulate(gather_windows(high, starts, 0, reach + 1), axis=1)
    falls = gather_windows(fall, starts, 0, reach) * stays_high[:, 1:]
    fires = np.zeros_like(x)
    fires[starts] = np.minimum(rise[starts], falls.max(1, initial=0))
    return fires


def af2(x: Floats, clip: float) -> Floats:
    """The slope of the rectified signal, clipped from below."""
    x = remove_baseline(x)
    return first_derivative(np.maximum(np.abs(x) - clip * level_by_sample(np.abs(x)), 0))


@either_polarity
def af3(x: Floats) -> Floats:
    """Four steep rises, of which the middle two lead away from the baseline."""
    d = first_derivative(x)
    return all_of(d, range(4)) * (all_of(d * remove_baseline(x), range(1, 3)) > 0)


@either_polarity
def fd1(x: Floats) -> Floats:
    """A five-point slope."""
    return 2 * shift(x, 2) + shift(x, 1) - shift(x, -1) - 2 * shift(x, -2)


@either_polarity
def fd2(x: Floats) -> Floats:
    """A steep rise, and another among the next three."""
    d = first_derivative(x)
    return np.minimum(d, any_of(d, range(1, 4)))


def fs1(x: Floats) -> Floats:
    """A weighted sum of both derivatives is high, and stays so for six of the next eight samples."""
    y = 1.3 * np.abs(first_derivative(x)) + 1.1 * np.abs(second_derivative(x))
    lowest = second = third = np.full_like(y, np.inf)
    for lag in range(1, 9):
        value = shift(y, lag)
        third = np.minimum(third, np.maximum(second, value))
        second = np.minimum(second, np.maximum(lowest, value))
        lowest = np.minimum(lowest, value)
    return np.minimum(y, third)


def fs2(x: Floats, second_threshold: float) -> Floats:
    """The sum of both derivatives is high, and the next six samples stay above a share of that."""
    y = smooth(np.abs(first_derivative(x))) + np.abs(second_derivative(x))
    return np.minimum(y, all_of(y, range(1, 7)) / second_threshold)


def df1_filter(x: Floats) -> Floats:
    """x[n] - x[n-4] filtered by (1, 4, 6, 4, 1), without its delay."""
    return 16 * smooth(smooth(shift(x, 2) - shift(x, -2)))


@either_polarity
def df1(x: Floats) -> Floats:
    """The filter crosses the threshold, and within 160 ms the opposite one."""
    y = df1_filter(x)
    later = ndimage.maximum_filter1d(-y, DF1_WINDOW, mode="nearest", origin=-(DF1_WINDOW // 2))
    return np.minimum(y, later)


def df1_noise(x: Floats, at: Ints) -> Floats:
    """The highest threshold that is crossed five times in turn from each of `at`, which means noise."""
    y = gather_windows(df1_filter(x), at, 0, DF1_WINDOW)
    y = y * np.sign(y[:, :1])
    crossed = y[:, :1]
    for turn in (-1, 1, -1, 1):
        crossed = np.maximum.accumulate(np.minimum(crossed, turn * y), axis=1)
    return crossed[:, -1]


def df2(x: Floats, m: float) -> Floats:
    """Local contrast, squared and weighted by its own energy, where the signal has a peak.

    The paper's r is of the sixth power in x. Its sixth root keeps the order and scales like the rest.
    """
    lag, width = int(m), 2 * int(m) + 1
    s = smooth(x)
    contrast = np.abs(s - ndimage.uniform_filter1d(s, width, mode="nearest"))
    energy = np.convolve(contrast**2, np.ones(width, x.dtype))[lag:-lag]
    return np.cbrt(contrast * energy) * ((s - shift(s, -lag)) * (s - shift(s, lag)) > 0)


# The first value of each option is the published one.
RULES = {
    "af1": Rule(af1, {"amplitude": (0.3, 0.15, 0.05, 0)}),
    "af2": Rule(af2, {"clip": (0.4, 0.2, 0.1, 0.05)}),
    "af3": Rule(af3),
    "fd1": Rule(fd1),
    "fd2": Rule(fd2),
    "fs1": Rule(fs1),
    "fs2": Rule(fs2, {"second_threshold": (0.125, 0.25, 0.5, 1)}),
    "df1": Rule(df1, veto=df1_noise),
    "df2": Rule(df2, {"m": (3, 6)}),
}


def build(name: str, argument: str | None) -> Detector:
    return open_calibrated(name, RULES[name], argument)
