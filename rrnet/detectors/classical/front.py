"""What the classical detectors share: one working rate, a running level, and spikes on the R wave."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from rrnet.core.arrays import Bools, Floats, Ints, cut_columns
from rrnet.core.errors import RrnetError
from rrnet.core.results import Spikes, make_spikes, no_spikes
from rrnet.detectors.base import Detector
from rrnet.dsp.placement import REFRACTORY_MS, find_vertex, place_on_r
from rrnet.dsp.resample import resample

RATE_HZ = 250
SHORTEST_S = 0.1  # of a signal that can hold a beat
HALF_QRS = 20  # samples on each side of the R wave, over which a complex's height is taken
LEVEL_HOP = RATE_HZ // 2  # samples between two values of the running level
LASTING_S = 120  # the lasting level keeps a pause empty for half of this
# Tuned: scripts/tune_constants.py front.
PEAK_S, LEVEL_S = 2.0, 10.0  # the level is the median, over LEVEL_S, of the maxima over PEAK_S
LOWEST_LEVEL, FAINTEST_BEAT = 0.2, 0.07  # shares of the lasting level
P_WAVE_S, P_WAVE_SHARE = 0.28, 0.8  # a P wave comes this soon before a peak, with less than this share of it


def samples(seconds: float) -> int:
    return round(seconds * RATE_HZ)


class Working(NamedTuple):
    """A signal at the working rate, scaled to about ±1. `x[k]` is at input index `k * step`."""

    x: Floats
    step: float
    unit: float


class Picks(NamedTuple):
    """Where a detector fired, at the working rate, and how strongly."""

    at: Ints
    strength: Floats


class ClassicalDetector(Detector):
    """A detector that picks QRS complexes at 250 Hz and moves each to its R wave."""

    refractory_s = REFRACTORY_MS / 1000

    @abstractmethod
    def pick(self, x: Floats) -> Picks:
        """The complexes of a working signal, in time order."""

    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        working = to_working_rate(signal, fs)
        if working is None or not len((picks := self.pick(working.x)).at):
            return no_spikes()
        at = place_on_r(working.x, picks.at, RATE_HZ)[0]
        keep = keep_apart(at, picks.strength, samples(self.refractory_s))
        around = cut_columns(working.x, at[keep], np.arange(-HALF_QRS, HALF_QRS + 1))
        vertex = find_vertex(*around[HALF_QRS - 1 : HALF_QRS + 2])
        place = np.clip((at[keep] + vertex) * working.step, 0, len(signal) - 1)
        height = np.clip(np.ptp(around, axis=0).astype(float) * working.unit, 1e-37, 1e37)  # float32's range
        return make_spikes(place, np.rint(1000 * np.floor(place + 0.5) / fs), picks.strength[keep], height)


def refuse_argument(name: str, argument: str | None) -> None:
    if argument is not None:
        raise RrnetError(f"{name} sets its own thresholds and takes no file. Write {name} alone.")


def to_working_rate(signal: Floats, fs: float) -> Working | None:
    """None for a signal too short or too flat to hold a beat."""
    if len(signal) < SHORTEST_S * fs:
        return None
    centred = signal - np.median(signal[:: max(1, len(signal) // 500)])
    unit = float(max(centred.max(), -centred.min()))
    if not unit > 0:
        return None
    centred /= unit
    x, step = resample(centred, fs, RATE_HZ)
    return Working(x.astype(np.float32, copy=False), step, unit)


def shift(x: Floats, lag: int) -> Floats:
    """x[n + lag], with the end values held."""
    reach = min(abs(lag), len(x))
    if lag >= 0:
        return np.concatenate([x[reach:], np.full(reach, x[-1])])
    return np.concatenate([np.full(reach, x[0]), x[: len(x) - reach]])


def moving_mean(x: Floats, width: int) -> Floats:
    return ndimage.uniform_filter1d(x, width, mode="nearest")


def gather_windows(x: NDArray[Any], at: Ints, before: int, after: int) -> NDArray[Any]:
    """One row of x[i - before .. i + after] for each i of `at`, with the end values held."""
    return sliding_window_view(np.pad(x, (before, after), "edge"), before + after + 1)[at]


def running_level(y: Floats) -> Floats:
    """The usual height of the peaks of `y`, for each half second. It stands in for max(y).

    A median of maxima forgets an artefact at once. The floor keeps noise in a pause from passing for beats.
    """
    maxima = np.maximum.reduceat(y, np.arange(0, len(y), LEVEL_HOP))
    peaks = ndimage.maximum_filter1d(maxima, round(samples(PEAK_S) / LEVEL_HOP), mode="mirror")
    level = _running_median(peaks, samples(LEVEL_S) // LEVEL_HOP | 1)
    return np.maximum(np.maximum(level, LOWEST_LEVEL * _lasting_level(level)), 1e-7 * maxima.max() + 1e-15)


def faintest_beat(level: Floats) -> Floats:
    """Where a search-back must stop, or it would fill every pause with noise."""
    return FAINTEST_BEAT * _lasting_level(level)


def _lasting_level(level: Floats) -> Floats:
    """The median over LASTING_S. Every fourth value is enough for it."""
    return np.repeat(_running_median(level[::4], samples(LASTING_S) // (4 * LEVEL_HOP) | 1), 4)[: len(level)]


def _running_median(values: Floats, width: int) -> Floats:
    padded = np.pad(values, width // 2, "symmetric")
    return np.partition(sliding_window_view(padded, width), width // 2)[:, width // 2]


def find_peaks(
    y: Floats, lowest: Floats | float = 0.0, distance: int = REFRACTORY_MS * RATE_HZ // 1000
) -> Ints:
    """The local maxima above `lowest`; of two within `distance`, the higher."""
    from scipy import signal  # slow to import

    tall = np.pad(np.where(y > lowest, y, 0), 1)
    return signal.find_peaks(tall, distance=distance)[0].astype(np.int64) - 1


def level_by_sample(y: Floats) -> Floats:
    return np.repeat(running_level(y), LEVEL_HOP)[: len(y)]


def rate_strength(ratio: Floats, threshold: Floats | float) -> Floats:
    """From a peak's ratio to the level: 0.5 at the threshold, 0.9 at the level itself."""
    span = np.maximum(-np.log(threshold), 0.2)  # a user's threshold may lie at the level, or above it
    log_odds = np.log(9) * np.log(np.maximum(ratio, 1e-9) / threshold) / span
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def keep_apart(place: Floats | Ints, priority: Floats, distance: float) -> Ints:
    """Indices, in order of place, of what is left when each item removes lesser ones within `distance`."""
    keep = np.argsort(place, kind="stable")
    while (close := np.diff(place[keep]) < distance).any():
        rising = np.diff(priority[keep]) > 0
        beaten = np.append(close & rising, False) | np.append(False, close & ~rising)
        loses = np.append(close & ~beaten[1:], False) | np.append(False, close & ~beaten[:-1])
        keep = keep[~(beaten & loses)]
    return keep


def precedes_taller(at: Ints, height: Floats) -> Bools:
    """Which peaks are soon followed by a clearly taller one: P waves, mostly."""
    soon, lower = np.diff(at) < samples(P_WAVE_S), height[:-1] < P_WAVE_SHARE * height[1:]
    return np.append(soon & lower, False)[: len(at)]
