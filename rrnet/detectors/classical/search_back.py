"""The decision loop that the wavelet and Pan-Tompkins detectors share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from rrnet.detectors.classical.front import Picks, rate_strength
from rrnet.detectors.stages.stage import THRESHOLD

Item = TypeVar("Item", bound=tuple)  # a peak, which starts with its place and its height


class SearchBack(ABC, Generic[Item]):
    """Takes peaks in order. When no beat has come by sample `due`, the highest one passed over is taken."""

    def __init__(self, due: float) -> None:
        self.due, self.ratios = due, list[float]()  # each beat's height over the usual one
        self.beats: list[Item] = []
        self.passed_over: list[Item] = []

    @abstractmethod
    def take(self, peak: Item) -> None:
        """Accept the peak, pass over it, or drop it."""

    @abstractmethod
    def may_be_beat(self, peak: Item) -> bool:
        """Whether a search-back may take the peak."""

    @abstractmethod
    def accept(self, peak: Item, late: bool) -> None:
        """Note the beat, its ratio, and when the next is due. A `late` one comes from a search-back."""

    def run(self, peaks: Sequence[Item], length: int, half_strength: float) -> Picks:
        for peak in peaks:
            if self.passed_over and peak[0] > self.due:
                self.search_back(peak[0])
            self.take(peak)
        self.search_back(length)
        strength = np.maximum(rate_strength(np.array(self.ratios), half_strength), THRESHOLD)
        return Picks(np.array([beat[0] for beat in self.beats], np.int64), strength)

    def search_back(self, now: int) -> None:
        while self.passed_over and now > self.due:
            peaks = self.passed_over = list(filter(self.may_be_beat, self.passed_over))
            if peaks:
                best = max(peaks, key=lambda peak: peak[1])
                self.accept(best, late=True)
                self.passed_over = [peak for peak in peaks if peak[0] > best[0]]
