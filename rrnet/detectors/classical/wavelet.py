"""The wavelet detector of Li, Zheng and Tai (1995), with the decision stage that Jósko describes."""

from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.detectors.base import Detector
from rrnet.detectors.classical.front import (
    LEVEL_HOP,
    RATE_HZ,
    ClassicalDetector,
    Picks,
    faintest_beat,
    keep_apart,
    precedes_taller,
    refuse_argument,
    running_level,
    samples,
)
from rrnet.detectors.classical.search_back import SearchBack
from rrnet.detectors.classical.spline import find_pairs

MISSED = 1.5  # intervals without a beat before a search-back (Li, Zheng and Tai 1995)
BLANKING_S = 0.24  # which limits the rate to 250 bpm
LONGEST_RR_S, TALLEST = 2, 2  # an interval, and a height in usual ones, count as no more than this
# Tuned: scripts/tune_constants.py wavelet.
THRESHOLD, THRESHOLD_NOISE = 0.42, 0.35  # shares of the usual heights of beats and of noise
LOWEST, LOWEST_NOISE = 0.15, 0.5  # the same for a search-back
EARLY_S = 0.36  # after a beat
EARLY_HEIGHT, EARLY_SHARPNESS = 0.65, 0.6  # shares of that beat's, which an early pair needs
COARSE_POWER = 0.2  # the exponent of scale 2⁴ in a pair's height; scale 2³ has the rest
HELD_FROM, HELD_TO = 0.3, 1.2  # running levels between which the usual height stays, so that it recovers
HEIGHT_RATE, NOISE_RATE, RR_RATE = 0.25, 0.125, 0.125  # a new value's weight in each running mean


class Pair(NamedTuple):
    """A pair of lines. `height` is mostly that at scale 2³; `sharpness` is that at 2², which T waves lack."""

    at: int
    height: float
    sharpness: float
    level: float
    faintest: float


def measure_pairs(x: Floats) -> list[Pair]:
    """The pairs that are left after blanking, which looks both ways so that an artefact hides no beat."""
    at, heights = find_pairs(x)
    height = heights[2] ** (1 - COARSE_POWER) * heights[3] ** COARSE_POWER
    keep = keep_apart(at, height, samples(BLANKING_S))
    keep = keep[~precedes_taller(at[keep], height[keep])]
    at, spikes = at[keep], np.zeros_like(x)
    spikes[at] = height[keep]
    level, hop = running_level(spikes), at // LEVEL_HOP
    columns = at, height[keep], heights[1, keep], level[hop], faintest_beat(level)[hop]
    return list(map(Pair._make, zip(*(column.tolist() for column in columns), strict=True)))


class PairDecider(SearchBack[Pair]):
    def __init__(self, height: float) -> None:
        super().__init__(MISSED * RATE_HZ)
        self.height, self.noise, self.interval = height, 0.0, float(RATE_HZ)
        self.early_until = 0

    def take(self, pair: Pair) -> None:
        """The threshold is a step function of the time since the last beat."""
        self.height = min(max(self.height, HELD_FROM * pair.level), HELD_TO * pair.level)
        threshold = max(THRESHOLD * self.height + THRESHOLD_NOISE * self.noise, pair.faintest)
        if pair.at < self.early_until:
            threshold = max(threshold, EARLY_HEIGHT * min(self.beats[-1].height, TALLEST * self.height))
        if pair.height > threshold:
            self.accept(pair, late=False)
        else:
            self.noise += NOISE_RATE * (min(pair.height, self.height) - self.noise)
            self.passed_over.append(pair)

    def may_be_beat(self, pair: Pair) -> bool:
        if pair.height <= max(LOWEST * self.height + LOWEST_NOISE * self.noise, pair.faintest):
            return False
        return pair.at >= self.early_until or pair.sharpness > EARLY_SHARPNESS * self.beats[-1].sharpness

    def accept(self, pair: Pair, late: bool) -> None:
        if self.beats:
            interval = min(pair.at - self.beats[-1].at, LONGEST_RR_S * RATE_HZ)
            self.interval += RR_RATE * (interval - self.interval)
        self.beats.append(pair)
        self.ratios.append(pair.height / self.height)
        self.height += HEIGHT_RATE * (min(pair.height, TALLEST * self.height) - self.height)
        self.due, self.early_until = pair.at + MISSED * self.interval, pair.at + samples(EARLY_S)
        self.passed_over = []


class Wavelet(ClassicalDetector):
    refractory_s = BLANKING_S

    def pick(self, x: Floats) -> Picks:
        pairs = measure_pairs(x)
        return PairDecider(pairs[0].level if pairs else 0.0).run(pairs, len(x), THRESHOLD)


def build(name: str, argument: str | None) -> Detector:
    refuse_argument(name, argument)
    return Wavelet()
