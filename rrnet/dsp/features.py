"""The ten features of Rasiah et al. 1995, and the running level that replaces the paper's whole-trace scale.

Everything here works along the last axis, looks only backward, and takes the first sample to have always
been there. It is the reference that the ONNX graph and the generated C are checked against.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rrnet.core.arrays import Floats

WINDOW = 7
CENTRE = 3  # the features made at sample n describe the beat at n - 3
TINY = 1e-20  # a slope below this counts as no signal
LEVEL_FLOOR = 1 / 6  # of the recent peak slope, so that nothing is amplified past six times a usual QRS
COMPRESSION = 0.5  # scaled slopes approach ±1 / COMPRESSION


def feature_filters() -> Floats:
    """v1 to v10 as rows of weights on x(n-6) to x(n): five heights above the chord, then five slopes."""
    filters = np.zeros((10, WINDOW))
    for row, at in enumerate(range(1, 6)):
        filters[row, [0, at, 6]] = -(6 - at) / 6, 1, -at / 6
        filters[5 + row, [at - 1, at + 1]] = -1, 1
    return filters


def slope_filters() -> Floats:
    """The same ten features as weights on the six first differences in the window."""
    return -np.cumsum(feature_filters(), axis=1)[:, :-1]


class Level(NamedTuple):
    """The level is updated once a `frame` of samples. The other lengths count frames."""

    frame: int
    peak_frames: int
    mean_frames: int
    polarity_frames: int  # 0 leaves the polarity as it is

    @classmethod
    def for_rate(cls, rate: int, frame: int, fold_polarity: bool) -> "Level":
        peak, mean, polarity = (round(seconds * rate / frame) for seconds in (1.92, 5.12, 10.24))
        return cls(frame, peak, mean, polarity if fold_polarity else 0)

    @property
    def reach(self) -> int:
        """How many earlier samples can change the gain."""
        return (self.peak_frames + max(self.mean_frames, self.polarity_frames)) * self.frame + WINDOW


def first_differences(signal: Floats) -> Floats:
    return np.diff(signal, prepend=signal[..., :1])


def _delay(values: Floats, by: int) -> Floats:
    delayed = np.zeros_like(values)
    delayed[..., by:] = values[..., : max(0, values.shape[-1] - by)]
    return delayed


def _running(combine: np.ufunc, values: Floats, length: int) -> Floats:
    """The sum or maximum of the last `length` values, by doubling."""
    if length == 1:
        return values
    half = _running(combine, values, length // 2)
    both = combine(half, _delay(half, length // 2))
    return combine(values, _delay(both, 1)) if length % 2 else both


def _by_frame(combine: np.ufunc, values: Floats, frame: int) -> Floats:
    result = values[..., ::frame]
    for phase in range(1, frame):
        result = combine(result, values[..., phase::frame])
    return result


def running_level(slopes: Floats, level: Level) -> tuple[Floats, Floats]:
    """The usual QRS slope and the polarity (±1) for each sample, from first differences in whole frames.

    The level is a geometric mean of recent peaks, which one large artefact barely moves. Silent frames, and
    those before the start, count as the present peak. The polarity is the sign of the signal's skew, so a
    signal and its inverse look exactly alike.
    """
    double = slopes + _delay(slopes, 1)  # v10, which is blind to mains at half the rate
    peak = _running(np.maximum, _by_frame(np.maximum, np.abs(double), level.frame), level.peak_frames)
    live = (peak > TINY).astype(slopes.dtype)
    peak = np.maximum(peak, TINY)
    log_peak = np.log(peak)
    total, count = (_running(np.add, values, level.mean_frames) for values in (live * log_peak, live))
    usual = peak * np.maximum(np.exp((total - count * log_peak) / level.mean_frames), LEVEL_FLOOR)
    polarity = np.ones_like(usual)
    if level.polarity_frames:
        bend = (_delay(double, 2) - double) / np.repeat(peak, level.frame, axis=-1)
        skew = _running(np.add, _by_frame(np.add, bend * bend * bend, level.frame), level.polarity_frames)
        polarity = np.sign(skew)
    return np.repeat(usual, level.frame, axis=-1), np.repeat(polarity, level.frame, axis=-1)


def scaled_features(signal: Floats, level: Level, lead: int = 0) -> Floats:
    """The ten features over the level, as [..., samples, 10]: the input of the MLP and the PNN.

    The features come `lead` samples late, so that the level has seen a first QRS before its P wave is judged.
    """
    slopes = first_differences(signal)
    usual, polarity = running_level(slopes, level)
    padded = np.concatenate(
        [np.zeros_like(slopes, shape=(*slopes.shape[:-1], WINDOW - 2)), _delay(slopes, lead)], axis=-1
    )
    features = sliding_window_view(padded, WINDOW - 1, axis=-1) @ slope_filters().T.astype(slopes.dtype)
    return features * (polarity / usual)[..., None]


def scaled_slopes(signal: Floats, level: Level) -> Floats:
    """First differences over the level, gently compressed. The causal network takes its features of these."""
    slopes = first_differences(signal)
    usual, polarity = running_level(slopes, level)
    return polarity * slopes / (usual + COMPRESSION * np.abs(slopes))
