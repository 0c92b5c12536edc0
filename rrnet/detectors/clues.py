"""What each second of a lead tells about its noise, whatever the unit, offset and polarity."""

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.results import Spikes, no_spikes
from rrnet.detectors.stages.stage import THRESHOLD

# New clues go last, so that a stored model can still be fine-tuned.
NAMES = (
    "mean slope", "range", "roughness", "calm share", "still share", "share at the rails",
    "growth", "size against the last sure beat", "no sure beat yet",
    "sure spikes", "doubt", "strongest spike", "haste", "unlike heights", "contextual",
    "odd shapes", "unsteadiness",
)  # fmt: skip
CLUES = len(NAMES)
CALM, STILL = 1 / 8, 1 / 50  # of the second's steepest slope
RAIL = 0.1  # of the second's range, from either end of it; resampling makes a step overshoot by nearly that
RESOLUTION = 2e-5  # of the signal's size; anything finer may be float32's rounding
SURE_FROM = 0.75  # a spike's strength
HASTY_MS = 800  # an interval under this counts for more the shorter it is
LONGEST_GAP_MS = 4000  # longer intervals count as this
WIDEST_LOG = 4.0  # log ratios are clipped here, and scaled to ±2


def _log_ratio(value: Floats, base: Floats) -> Floats:
    return np.clip(np.log(value) - np.log(base), -WIDEST_LOG, WIDEST_LOG) / 2


def measure_signal(seconds: Floats) -> tuple[Floats, list[Floats]]:
    """The steepest slope of each column, and its first six clues."""
    low, high = seconds.min(axis=0), seconds.max(axis=0)
    floor = RESOLUTION * np.maximum(high, -low) + np.float32(1e-30)
    steps = seconds[1:] - seconds[:-1]
    slopes, bends = np.abs(steps[1:] + steps[:-1]), np.abs(steps[1:] - steps[:-1])
    steepest, extent = np.maximum(slopes.max(axis=0), floor), np.maximum(high - low, floor)
    slope, bend = (np.maximum(values.mean(axis=0), floor) for values in (slopes, bends))
    near_rail = np.maximum(RAIL * extent, floor)
    masks = (
        slopes <= CALM * steepest,
        slopes <= np.maximum(STILL * steepest, floor),
        (seconds <= low + near_rail) | (seconds >= high - near_rail),
    )
    shares = [mask.view(np.uint8).sum(axis=0, dtype=np.uint8) / len(mask) for mask in masks]
    ratios = [_log_ratio(slope, steepest), _log_ratio(extent, steepest), _log_ratio(bend, slope)]
    return steepest, ratios + shares


class ClueReader:
    """`contextual` says that the detector has learned what noise looks like, so its doubt means more."""

    def __init__(self, rate: int, contextual: bool) -> None:
        self._rate, self._contextual = rate, contextual
        self._samples: Floats = np.empty(0, np.float32)
        self._spikes, self._last_strong = no_spikes(), no_spikes()
        self._read = 0  # seconds
        # The steepest slope of the last second, and of the last one with a sure spike.
        self._last_slope = self._sure_slope = 0.0

    def push(self, outline: Floats, spikes: Spikes, settled_ms: int) -> Floats:
        """A row of clues for each second that is now complete."""
        self._samples = np.concatenate([self._samples, outline])
        if len(spikes):
            self._spikes = np.concatenate([self._spikes, spikes])
        count = min(len(self._samples) // self._rate, settled_ms // 1000 - self._read)
        if count <= 0:
            return np.empty((0, CLUES), np.float32)
        seconds, self._samples = (
            self._samples[: count * self._rate],
            self._samples[count * self._rate :].copy(),
        )
        steepest, of_signal = measure_signal(np.ascontiguousarray(seconds.reshape(count, -1).T))
        of_spikes = self._measure_spikes(count)
        of_size = self._measure_size(steepest, of_spikes[0] > 0)
        self._read += count
        clues = [*of_signal, *of_size, *of_spikes]
        clues.insert(NAMES.index("contextual"), np.full(count, self._contextual))
        return np.array(clues, np.float32).T

    def _measure_size(self, steepest: Floats, has_sure: np.ndarray) -> list[Floats]:
        before = np.append(self._last_slope or steepest[0], steepest[:-1])
        latest = np.maximum.accumulate(np.where(has_sure, np.arange(len(steepest)), -1))
        sure = np.append(self._sure_slope, np.where(latest < 0, self._sure_slope, steepest[latest]))
        self._last_slope, self._sure_slope, sure = float(steepest[-1]), float(sure[-1]), sure[:-1]
        return [
            _log_ratio(steepest, before),
            _log_ratio(steepest, np.where(sure > 0, sure, steepest)),
            sure == 0,
        ]

    def _measure_spikes(self, count: int) -> list[np.ndarray]:
        due = self._spikes["time_ms"] < 1000 * (self._read + count)
        spikes, self._spikes = self._spikes[due], self._spikes[~due]
        second, strength = np.maximum(spikes["time_ms"] // 1000 - self._read, 0), spikes["strength"]
        strongest, is_strong = np.zeros(count, np.float32), strength >= THRESHOLD
        np.maximum.at(strongest, second, strength)
        return [
            np.bincount(second, strength >= SURE_FROM, count) / 2,
            np.bincount(second, 4 * strength * (1 - strength), count),
            strongest,
            *self._compare_strong(spikes[is_strong], second[is_strong], count),
        ]

    def _compare_strong(self, spikes: Spikes, second: Ints, count: int) -> list[np.ndarray]:
        """Each strong spike against those before it, summed by second."""
        strong = np.concatenate([self._last_strong, spikes])
        self._last_strong = strong[-2:].copy()
        gaps_ms = np.clip(np.diff(strong["time_ms"]), 1, LONGEST_GAP_MS)
        heights = np.maximum(strong["height"], np.float32(1e-30))
        haste = np.maximum(1 - gaps_ms / HASTY_MS, 0) ** 2
        unlike = np.abs(_log_ratio(heights[1:], heights[:-1]))
        unsteady = np.minimum(np.abs(np.diff(np.log(gaps_ms))), 1)

        def add_up(values: Floats) -> np.ndarray:
            """The last value is that of the last spike. The first spikes of a signal have none."""
            new = min(len(values), len(second))
            return np.bincount(second[len(second) - new :], values[len(values) - new :], count)

        return [add_up(values) for values in (haste, unlike, 2 * spikes["oddness"], unsteady)]
