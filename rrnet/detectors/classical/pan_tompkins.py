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
    refuse_argument,
    running_level,
    samples,
    shift,
)
from rrnet.detectors.classical.search_back import SearchBack

# From Pan and Tompkins 1985.
BAND_PASS = signal.butter(1, (5, 15), "bandpass", fs=RATE_HZ, output="sos")
INTEGRATION = samples(0.15) | 1
T_WAVE, T_WAVE_SLOPE = (
    samples(0.36),
    0.5,
)  # a T wave is this soon after a beat, with less of its slope
THRESHOLD = 0.25  # of the way from the noise's height to the beats'
RATE, LATE_RATE = 0.125, 0.25  # a peak's weight in those heights, and that of one from a search-back
AVERAGED = 8  # intervals
REGULAR_FROM, REGULAR_TO, MISSED = 0.92, 1.16, 1.66  # shares of the average interval
# Tuned: scripts/tune_constants.py pan-tompkins.
IRREGULAR, SEARCH_BACK = 0.75, 0.3  # shares of the first thresholds; the paper has a half for both
START, HELD_FROM, HELD_TO = 0.5, 0.3, 1.5  # running levels: the beats' height at first, and its bounds
NEW_RATE_AFTER = 4  # irregular intervals in a row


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
        return self.noise + THRESHOLD * (self.signal - self.noise)

    def hold_near(self, level: float) -> None:
        """Without this, one artefact deafens the detector for good, and a long pause makes it hear noise."""
        self.signal = min(max(self.signal, HELD_FROM * level), HELD_TO * level)
        self.noise = min(self.noise, self.signal)


class Intervals:
    """The paper's two RR averages: of the last eight intervals, and of the last eight regular ones."""

    def __init__(self) -> None:
        self.recent: deque[int] = deque(maxlen=AVERAGED)
        self.selected: deque[int] = deque(maxlen=AVERAGED)
        self.average = float(RATE_HZ)
        self.outside = 0

    def add(self, interval: int) -> None:
        self.recent.append(interval)
        if not self.selected or REGULAR_FROM * self.average <= interval <= REGULAR_TO * self.average:
            self.selected.append(interval)
            self.outside = 0
        else:
            self.outside += 1
            if self.outside >= NEW_RATE_AFTER:
                self.selected = self.recent.copy()
        self.average = sum(self.selected) / len(self.selected)


class PeakDecider(SearchBack[Peak]):
    def __init__(self, first: Peak) -> None:
        super().__init__(MISSED * RATE_HZ)
        self.integrated = Thresholds(START * first.integrated_level)
        self.filtered = Thresholds(START * first.filtered_level)
        self.intervals = Intervals()

    def take(self, peak: Peak) -> None:
        self.integrated.hold_near(peak.integrated_level)
        self.filtered.hold_near(peak.filtered_level)
        if self.exceeds(peak, IRREGULAR if self.intervals.outside else 1) and self.may_be_beat(peak):
            self.accept(peak, late=False)
        else:
            self.integrated.noise += RATE * (peak.integrated - self.integrated.noise)
            self.filtered.noise += RATE * (peak.filtered - self.filtered.noise)
            if self.exceeds(peak, SEARCH_BACK):
                self.passed_over.append(peak)

    def exceeds(self, peak: Peak, share: float) -> bool:
        return (
            peak.audible
            and peak.integrated > share * self.integrated.first()
            and peak.filtered > share * self.filtered.first()
        )

    def may_be_beat(self, peak: Peak) -> bool:
        """Anything but a T wave."""
        last = self.beats[-1] if self.beats else None
        return not last or peak.at - last.at >= T_WAVE or peak.slope >= T_WAVE_SLOPE * last.slope

    def accept(self, peak: Peak, late: bool) -> None:
        if self.beats:
            self.intervals.add(peak.at - self.beats[-1].at)
        self.beats.append(peak)
        self.ratios.append(peak.integrated / self.integrated.signal)
        rate = LATE_RATE if late else RATE
        self.integrated.signal += rate * (peak.integrated - self.integrated.signal)
        self.filtered.signal += rate * (peak.filtered - self.filtered.signal)
        self.due, self.passed_over = peak.at + MISSED * self.intervals.average, []


class PanTompkins(ClassicalDetector):
    refractory_s = 0.22  # between R waves; the peaks keep the paper's REFRACTORY_MS

    def pick(self, x: Floats) -> Picks:
        if not (peaks := measure_peaks(x)):
            return Picks(np.empty(0, np.int64), np.empty(0))
        return PeakDecider(peaks[0]).run(peaks, len(x), THRESHOLD / 2)  # the paper's second threshold


def build(name: str, argument: str | None) -> Detector:
    refuse_argument(name, argument)
    return PanTompkins()
