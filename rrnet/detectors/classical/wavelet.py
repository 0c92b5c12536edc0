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
    rate_strength,
    refuse_argument,
    running_level,
    samples,
)
from rrnet.detectors.classical.spline import find_pairs

# Chosen on training records. Thresholds are shares of the running heights of beats and of noise.
BLANKING = samples(0.24)
THRESHOLD, THRESHOLD_NOISE = 0.42, 0.35
LOWEST, LOWEST_NOISE = 0.15, 0.5  # where the falling threshold of a search-back stops
EARLY, EARLY_THRESHOLD = samples(0.36), 0.65  # just after a beat, as a share of that beat
MISSED = 1.5  # intervals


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
    height = heights[2] ** 0.8 * heights[3] ** 0.2
    keep = keep_apart(at, height, BLANKING)
    keep = keep[~precedes_taller(at[keep], height[keep])]
    at, spikes = at[keep], np.zeros_like(x)
    spikes[at] = height[keep]
    level = running_level(spikes)
    columns = (
        at,
        height[keep],
        heights[1, keep],
        level[at // LEVEL_HOP],
        faintest_beat(level)[at // LEVEL_HOP],
    )
    return list(map(Pair._make, zip(*(column.tolist() for column in columns), strict=True)))


class Decider:
    """Takes the pairs in order and keeps those that are beats."""

    def __init__(self, height: float) -> None:
        self.height, self.noise, self.interval = height, 0.0, float(RATE_HZ)
        self.beats: list[Pair] = []
        self.ratios: list[float] = []
        self.passed_over: list[Pair] = []

    def take(self, pair: Pair) -> None:
        self.search_back(pair.at)
        # Held near the running level, the threshold recovers from an artefact or a change of gain.
        self.height = min(max(self.height, 0.3 * pair.level), 1.2 * pair.level)
        if pair.height > self.threshold(pair):
            self.accept(pair)
        else:
            self.noise += (min(pair.height, self.height) - self.noise) / 8
            self.passed_over.append(pair)

    def threshold(self, pair: Pair) -> float:
        """A step function of the time since the last beat."""
        usual = max(THRESHOLD * self.height + THRESHOLD_NOISE * self.noise, pair.faintest)
        if self.is_early(pair):
            return max(usual, EARLY_THRESHOLD * min(self.beats[-1].height, 2 * self.height))
        return usual

    def is_early(self, pair: Pair) -> bool:
        return bool(self.beats) and pair.at - self.beats[-1].at < EARLY

    def search_back(self, now: int) -> None:
        """When a beat is overdue, lower the threshold until a pair passes: that is the highest one."""
        while self.passed_over and now - (self.beats[-1].at if self.beats else 0) > MISSED * self.interval:
            pairs = self.passed_over = [pair for pair in self.passed_over if self.may_be_missed(pair)]
            if pairs:
                best = max(pairs, key=lambda pair: pair.height)
                self.accept(best)
                self.passed_over = [pair for pair in pairs if pair.at > best.at]

    def may_be_missed(self, pair: Pair) -> bool:
        if pair.height <= max(LOWEST * self.height + LOWEST_NOISE * self.noise, pair.faintest):
            return False
        return not self.is_early(pair) or pair.sharpness > 0.6 * self.beats[-1].sharpness

    def accept(self, pair: Pair) -> None:
        if self.beats:
            self.interval += (min(pair.at - self.beats[-1].at, 2 * RATE_HZ) - self.interval) / 8
        self.beats.append(pair)
        self.ratios.append(pair.height / self.height)
        self.height += (min(pair.height, 2 * self.height) - self.height) / 4
        self.passed_over = []


class Wavelet(ClassicalDetector):
    def pick(self, x: Floats) -> Picks:
        pairs = measure_pairs(x)
        decider = Decider(pairs[0].level if pairs else 0.0)
        for pair in pairs:
            decider.take(pair)
        decider.search_back(len(x))
        strength = np.maximum(rate_strength(np.array(decider.ratios), THRESHOLD), 0.5)
        return Picks(np.array([beat.at for beat in decider.beats], np.int64), strength)


def build(name: str, argument: str | None) -> Detector:
    refuse_argument(name, argument)
    return Wavelet()
