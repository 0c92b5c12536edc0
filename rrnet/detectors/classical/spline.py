"""The dyadic quadratic-spline wavelet transform, its extremum lines, and the pairs that may be complexes."""

from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.detectors.classical.front import find_peaks, gather_windows, level_by_sample, samples, shift

DRIFTS = (6, 3, 2)  # samples that a line may move on its way to scales 2³, 2² and 2¹
BETTER_PARTNER = 1.2  # times the other's height over distance (Li, Zheng and Tai 1995)
# Tuned: scripts/tune_constants.py wavelet.
LINE_FLOOR = 0.04  # of the running level at the coarsest scale
PARTNER_S = 0.16  # the longest time between the lines of a pair
LEAST_REGULARITY = -0.3  # a Lipschitz exponent


class ExtremumLines(NamedTuple):
    """Extremum lines in time order. Row j of `places` and `heights` is scale 2^(j+1)."""

    signs: Floats
    places: Ints
    heights: Floats


def transform(x: Floats) -> list[Floats]:
    """Scales 2¹ to 2⁴, from the filters (1, 3, 3, 1)/8 and (2, -2), all aligned half a sample after x."""
    scales = [2 * (shift(x, 1) - x)]
    smooth = (shift(x, -1) + 3 * (x + shift(x, 1)) + shift(x, 2)) / 8
    for lag in (1, 2):
        before, after = shift(smooth, -lag), shift(smooth, lag)
        scales.append(2 * (after - before))
        smooth = (shift(smooth, -3 * lag) + 3 * (before + after) + shift(smooth, 3 * lag)) / 8
    return [*scales, 2 * (shift(smooth, 4) - shift(smooth, -4))]


def follow_lines(scales: list[Floats]) -> ExtremumLines:
    """Follow each extremum of the coarsest scale down to the finest."""
    size = np.abs(scales[-1])
    at = find_peaks(size, LINE_FLOOR * level_by_sample(size), distance=1)
    signs, places, heights = np.sign(scales[-1][at]), [at], [size[at]]
    for scale, drift in zip(scales[-2::-1], DRIFTS, strict=True):
        near = gather_windows(scale, at, drift, drift) * signs[:, None]
        at = np.clip(at + near.argmax(1) - drift, 0, len(scale) - 1)
        places.append(at)
        heights.append(np.maximum(near.max(1), 1e-12))
    return ExtremumLines(signs, np.array(places[::-1]), np.array(heights[::-1]))


def pair_lines(lines: ExtremumLines) -> Ints:
    """The first line of each pair of opposite neighbours. Isolated and redundant lines are in none.

    Of two partners, a line takes the one with clearly more height over distance, else the nearer.
    """
    if len(lines.signs) < 2:
        return np.empty(0, np.int64)
    height, distance = lines.heights[2], np.maximum(np.diff(lines.places[2]), 1)
    opposite = (lines.signs[1:] != lines.signs[:-1]) & (distance <= samples(PARTNER_S))
    before = np.append(0, opposite * height[:-1] / distance)
    after = np.append(opposite * height[1:] / distance, 0)
    nearer_after = np.append(distance, np.inf) < np.append(np.inf, distance)
    takes_after = (after > BETTER_PARTNER * before) | (nearer_after & (before <= BETTER_PARTNER * after))
    first = np.arange(len(height)) - ~takes_after
    return np.unique(first[(before > 0) | (after > 0)])


def is_regular(heights: Floats) -> Bools:
    """The Lipschitz test: a complex grows from scale 2¹ to 2³, whereas a spike of noise fades."""
    return 0.5 * np.log2(heights[2] / heights[0]) >= LEAST_REGULARITY


def find_pairs(x: Floats) -> tuple[Ints, Floats]:
    """The middle of each regular pair at the finest scale, and its height at every scale."""
    lines = follow_lines(transform(x))
    first = pair_lines(lines)
    first = first[is_regular(lines.heights[:, first] + lines.heights[:, first + 1])]
    middle = (lines.places[0, first] + lines.places[0, first + 1] + 1) // 2
    return middle, np.sqrt(lines.heights[:, first] * lines.heights[:, first + 1])
