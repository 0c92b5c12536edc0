"""What the classical detectors share: one working rate, a running level, and spikes on the R wave."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.errors import RrnetError
from rrnet.core.results import Spikes, make_spikes, no_spikes
from rrnet.detectors.base import Detector
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.dsp.resample import resample

RATE_HZ = 250
LEVEL_HOP = 125  # the level changes every half second
SHORTEST_S = 0.1


def samples(seconds: float) -> int:
    return round(seconds * RATE_HZ)


class Working(NamedTuple):
    """A signal at the working rate, scaled to about ±1. `x[k]` is at input index `k * step`."""

    x: Floats
    step: float
    unit: float
    fs: float
    length: int


class Picks(NamedTuple):
    """Where a detector fired, at the working rate, and how strongly."""

    at: Ints
    strength: Floats


class ClassicalDetector(Detector):
    """A detector that picks QRS complexes at 250 Hz and leaves their exact place to `place_spikes`."""

    @abstractmethod
    def pick(self, x: Floats) -> Picks:
        """The complexes of a working signal, in time order."""

    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        working = to_working_rate(signal, fs)
        return no_spikes() if working is None else place_spikes(working, self.pick(working.x))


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
    return Working(x.astype(np.float32, copy=False), step, unit, fs, len(signal))


def shift(x: Floats, lag: int) -> Floats:
    """x[n + lag], with the end values held."""
    reach = min(abs(lag), len(x))
    if lag >= 0:
        return np.concatenate([x[reach:], np.full(reach, x[-1])])
    return np.concatenate([np.full(reach, x[0]), x[: len(x) - reach]])


def moving_mean(x: Floats, width: int) -> Floats:
    return ndimage.uniform_filter1d(x, width, mode="nearest")


def remove_baseline(x: Floats) -> Floats:
    return x - moving_mean(x, samples(0.5) | 1)


def gather_windows(x: NDArray[Any], at: Ints, before: int, after: int) -> NDArray[Any]:
    """One row of x[i - before .. i + after] for each i of `at`, with the end values held."""
    return sliding_window_view(np.pad(x, (before, after), "edge"), before + after + 1)[at]


def running_level(y: Floats) -> Floats:
    """The usual height of the peaks of `y`, for each half second. It stands in for max(y).

    A median of maxima forgets an artefact at once. The floor keeps noise in a pause from passing for beats.
    """
    maxima = np.maximum.reduceat(y, np.arange(0, len(y), LEVEL_HOP))
    peaks = ndimage.maximum_filter1d(maxima, 4, mode="mirror")
    level = _running_median(peaks, 21)
    return np.maximum(np.maximum(level, 0.2 * _lasting_level(level)), 1e-7 * maxima.max() + 1e-15)


def faintest_beat(level: Floats) -> Floats:
    """Where a search-back must stop, or it would fill every pause with noise."""
    return 0.07 * _lasting_level(level)


def _lasting_level(level: Floats) -> Floats:
    """The median over two minutes."""
    return np.repeat(_running_median(level[::4], 61), 4)[: len(level)]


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


def spread_level(level: Floats, length: int) -> Floats:
    """A running level for each sample."""
    return np.repeat(level, LEVEL_HOP)[:length]


def rate_strength(ratio: Floats, threshold: Floats | float) -> Floats:
    """From a peak's ratio to the level: 0.5 at the threshold, 0.9 at the level itself."""
    span = np.maximum(-np.log(threshold), 0.2)
    log_odds = np.log(9) * np.log(np.maximum(ratio, 1e-9) / threshold) / span
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def find_r_waves(x: Floats, at: Ints) -> tuple[Floats, Floats]:
    """The place, in fractional samples, and the height of the main wave near each of `at`.

    A complex with two waves of about one size takes the polarity of its neighbours, so that beats do not
    hop between R and S.
    """
    reach, margin = samples(0.08), samples(0.06)
    wide = gather_windows(x, at, reach + margin, reach + margin)
    ends = wide[:, :margin].mean(1), wide[:, -margin:].mean(1)
    wide = wide - np.outer(ends[1] - ends[0], np.linspace(-0.55, 0.55, wide.shape[1], dtype=x.dtype))
    wide -= np.sort(wide[:, ::3], axis=1)[:, wide.shape[1] // 6, None]
    near = wide[:, margin:-margin]
    up, down = near.max(1), -near.min(1)
    lean = (up - down) / (np.abs(up) + np.abs(down) + 1e-30)
    usual = _running_median(lean, 31)
    wide *= np.where(lean + 0.3 * np.sign(usual) >= 0, 1, -1)[:, None].astype(x.dtype)
    rows, top = np.arange(len(at)), near.argmax(1) + margin
    left, middle, right = (wide[rows, top + lag] for lag in (-1, 0, 1))
    vertex = 0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-30)
    return at + (top - reach - margin) + np.clip(vertex, -0.5, 0.5), up + down


def place_spikes(working: Working, picks: Picks) -> Spikes:
    """Spikes on the R waves at the input's rate. Of picks that land on one complex, the strongest stays."""
    if not len(picks.at):
        return no_spikes()
    place, height = find_r_waves(working.x, picks.at)
    keep = keep_apart(place, picks.strength, samples(0.16))
    sample = np.clip(np.rint(place[keep] * working.step), 0, working.length - 1)
    height = np.clip(height[keep].astype(np.float64) * working.unit, 1e-37, 1e37)
    return make_spikes(sample, np.rint(1000 * sample / working.fs), picks.strength[keep], height)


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
    """Which peaks have a clearly taller one within the next 280 ms: P waves, mostly."""
    return np.append((np.diff(at) < samples(0.28)) & (height[:-1] < 0.8 * height[1:]), False)[: len(at)]
