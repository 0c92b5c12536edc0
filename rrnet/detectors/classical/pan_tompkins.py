"""The detector of Pan and Tompkins (1985), with both threshold sets, the T-wave test and search-back."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from rrnet.core.arrays import Floats
from rrnet.detectors.base import Detector
from rrnet.detectors.classical.front import (
    LEVEL_HOP,
    RATE_HZ,
    ClassicalDetector,
    Picks,
    faintest_beat,
    find_peaks,
    gather_windows,
    moving_mean,
    precedes_taller,
    rate_strength,
    refuse_argument,
    running_level,
    samples,
    shift,
)

BAND_PASS = signal.butter(1, (5, 15), "bandpass", fs=RATE_HZ, output="sos")
INTEGRATION = samples(0.15) | 1
T_WAVE = samples(0.36)
MISSED = 1.66
# Shares of the first thresholds, chosen on training records. The paper has a half for both.
IRREGULAR, SEARCH_BACK = 0.75, 0.3


def band_pass(x: Floats) -> Floats:
    """5 to 15 Hz, run in both directions so that it has no delay."""
    return signal.sosfiltfilt(BAND_PASS, x, padtype="constant", padlen=min(len(x) - 1, RATE_HZ // 2))


def derivative(x: Floats) -> Floats:
    return (2 * shift(x, 2) + shift(x, 1) - shift(x, -1) - 2 * shift(x, -2)) / 8


class Peak(NamedTuple):
    """A peak of the integrated signal, with the band-passed signal's, and the running level of each."""

    at: int
    integrated: float
    filtered: float
    slope: float
    integrated_level: float
    filtered_level: float
    audible: bool


def measure_peaks(x: Floats) -> list[Peak]:
    filtered = band_pass(x)
    slope = derivative(filtered)
    integrated = np.abs(moving_mean(slope**2, INTEGRATION))
    envelope, half = np.sqrt(integrated), INTEGRATION // 2
    at = find_peaks(envelope)
    at = at[~precedes_taller(at, envelope[at])]
    filtered, level, hop = np.abs(filtered), running_level(envelope), at // LEVEL_HOP
    columns = (
        at,
        integrated[at],
        gather_windows(filtered, at, half, half).max(1),
        np.abs(gather_windows(derivative(x), at, half, half)).max(1),
        level[hop] ** 2,
        running_level(filtered)[hop],
        envelope[at] > faintest_beat(level)[hop],
    )
    return list(map(Peak._make, zip(*(column.tolist() for column in columns), strict=True)))


@dataclass(slots=True)
class Thresholds:
    """The paper's SPK and NPK for one of the two signals."""

    signal: float
    noise: float = 0.0

    def first(self) -> float:
        return self.noise + 0.25 * (self.signal - self.noise)

    def learn_signal(self, peak: float, weight: float) -> None:
        self.signal += weight * (peak - self.signal)

    def learn_noise(self, peak: float) -> None:
        self.noise += 0.125 * (peak - self.noise)

    def hold_near(self, level: float) -> None:
        """Without this, one artefact deafens the detector for good, and a long pause makes it hear noise."""
        self.signal = min(max(self.signal, 0.3 * level), 1.5 * level)
        self.noise = min(self.noise, self.signal)


class Intervals:
    """The paper's two RR averages: of the last eight intervals, and of the last eight regular ones."""

    def __init__(self) -> None:
        self.recent: deque[int] = deque(maxlen=8)
        self.selected: deque[int] = deque(maxlen=8)
        self.average = float(RATE_HZ)
        self.outside = 0

    def add(self, interval: int) -> None:
        self.recent.append(interval)
        if not self.selected or 0.92 * self.average <= interval <= 1.16 * self.average:
            self.selected.append(interval)
            self.outside = 0
        else:
            self.outside += 1
            if self.outside >= 4:  # the rate has changed
                self.selected = self.recent.copy()
        self.average = sum(self.selected) / len(self.selected)


class Decider:
    """Takes the peaks in order and keeps those that are beats."""

    def __init__(self, first: Peak) -> None:
        self.integrated = Thresholds(0.5 * first.integrated_level)
        self.filtered = Thresholds(0.5 * first.filtered_level)
        self.intervals = Intervals()
        self.beats: list[Peak] = []
        self.ratios: list[float] = []
        self.passed_over: list[Peak] = []

    def take(self, peak: Peak) -> None:
        self.search_back(peak.at)
        self.integrated.hold_near(peak.integrated_level)
        self.filtered.hold_near(peak.filtered_level)
        if self.exceeds(peak, IRREGULAR if self.intervals.outside else 1) and not self.is_t_wave(peak):
            self.accept(peak, 0.125)
        else:
            self.integrated.learn_noise(peak.integrated)
            self.filtered.learn_noise(peak.filtered)
            if self.exceeds(peak, SEARCH_BACK):
                self.passed_over.append(peak)

    def exceeds(self, peak: Peak, share: float) -> bool:
        return (
            peak.audible
            and peak.integrated > share * self.integrated.first()
            and peak.filtered > share * self.filtered.first()
        )

    def is_t_wave(self, peak: Peak) -> bool:
        """Within 360 ms of a beat, and with less than half of its slope."""
        if not self.beats:
            return False
        return peak.at - self.beats[-1].at < T_WAVE and peak.slope < 0.5 * self.beats[-1].slope

    def search_back(self, now: int) -> None:
        """After 166% of the usual interval, take the highest peak above the second thresholds."""
        while self.passed_over:
            if now - (self.beats[-1].at if self.beats else 0) <= MISSED * self.intervals.average:
                return
            peaks = self.passed_over = [peak for peak in self.passed_over if not self.is_t_wave(peak)]
            if peaks:
                best = max(peaks, key=lambda peak: peak.integrated)
                self.accept(best, 0.25)
                self.passed_over = [peak for peak in peaks if peak.at > best.at]

    def accept(self, peak: Peak, weight: float) -> None:
        if self.beats:
            self.intervals.add(peak.at - self.beats[-1].at)
        self.beats.append(peak)
        self.ratios.append(peak.integrated / self.integrated.signal)
        self.integrated.learn_signal(peak.integrated, weight)
        self.filtered.learn_signal(peak.filtered, weight)
        self.passed_over = []


class PanTompkins(ClassicalDetector):
    def pick(self, x: Floats) -> Picks:
        if not (peaks := measure_peaks(x)):
            return Picks(np.empty(0, np.int64), np.empty(0))
        decider = Decider(peaks[0])
        for peak in peaks:
            decider.take(peak)
        decider.search_back(len(x))
        strength = np.maximum(rate_strength(np.array(decider.ratios), 0.125), 0.5)
        return Picks(np.array([beat.at for beat in decider.beats], np.int64), strength)


def build(name: str, argument: str | None) -> Detector:
    refuse_argument(name, argument)
    return PanTompkins()
