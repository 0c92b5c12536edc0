"""What the pilot measures of the line. No feature depends on the signal's unit, offset or polarity."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rrnet.core.arrays import Floats
from rrnet.detectors.gaps import LARGEST
from rrnet.dsp.resample import Resampler

BLOCK_S = 2
LINE_RATE_HZ = 100  # which leaves mains hum behind
MEASURED = 184  # samples of a block; the rest is the resampler's time, so that a block is done by its end
# The standard deviations, in samples, of the blurs that part six octaves, and the stride in each octave.
BLURS, STRIDES = (0.7, 1.4, 3, 6, 17), (1, 2, 2, 4, 8, 8)
SHARES = (0.2, 0.5, 0.85, 1.0)  # the quantiles of each octave
MEASURES = len(STRIDES) * len(SHARES)
QRS_PEAK = 3 * len(SHARES) - 1  # the measure that is the largest value around 10 Hz
SPANS = (11, 3, 1, 1, 1)  # blocks that are averaged for each input; the last but one is the judged block
BEFORE, AFTER = sum(SPANS) - 2, 1
FAINTEST = 3e-4  # of the usual peak: below this, devices differ only in their resolution


def _design_blur(blur: float) -> Floats:
    """A Gaussian that fits a line, so that steep wander leaves no false peak at a block's ends."""
    lags = np.arange(MEASURED) - np.arange(MEASURED)[:, None]
    bell = np.exp(-0.5 * (lags / blur) ** 2)
    weights = bell * ((bell * lags**2).sum(axis=0) - lags * (bell * lags).sum(axis=0))
    return weights / weights.sum(axis=0)


@cache
def _design_octaves() -> list[Floats]:
    """For each octave, the matrix that filters a block on its own. The last holds the wander."""
    smooth = [np.eye(MEASURED), *map(_design_blur, BLURS), np.full(1, 1 / MEASURED)]
    octaves = [(smooth[i] - smooth[i + 1])[:, n // 2 :: n] for i, n in enumerate(STRIDES)]
    return [octave.round(9).astype(np.float32) for octave in octaves]  # subnormal numbers are slow


def measure_blocks(blocks: Floats) -> Floats:
    """Quantiles of each octave. Beats leave one quiet most of the time; a noise fills the gaps of its own."""
    centred = blocks - blocks[:, :1]
    size = np.abs(centred).max(axis=1, keepdims=True) + 1e-100
    scaled, columns = (centred / size).astype(np.float32), []
    for octave in _design_octaves():
        values = np.sort(np.abs(scaled @ octave), axis=1)
        columns.append(values[:, [round(share * (values.shape[1] - 1)) for share in SHARES]])
    return np.hstack(columns) * size + 1e-100


def relate_blocks(measures: Floats) -> Floats:
    """The inputs for each block that has BEFORE and AFTER others, as logs against their usual peak."""
    usual = np.log(sliding_window_view(measures[:, QRS_PEAK], sum(SPANS)).mean(axis=1))
    windows = sliding_window_view(np.log(measures), sum(SPANS), axis=0).transpose(2, 0, 1)
    logs = np.maximum(windows - usual[:, None], np.log(FAINTEST))
    return np.hstack([part.mean(axis=0) for part in np.split(logs, np.cumsum(SPANS[:-1]))])


class LineMeter:
    """Gives a row of inputs for each `block` samples, by the end of the block after it."""

    def __init__(self, fs: float) -> None:
        self.block, self._resampler = round(BLOCK_S * fs), Resampler(fs, LINE_RATE_HZ)
        self._stride = self.block / float(self._resampler.step)
        self._samples: Floats = np.empty(0)
        self._measures: Floats = np.empty((0, MEASURES))
        self._measured, self._origin, self._last = 0, np.nan, 0.0

    def push(self, chunk: Floats) -> Floats:
        self._samples = np.concatenate([self._samples, self._resampler.push(self._bridge(chunk))])
        produced = self._resampler.produced
        starts = (np.arange(self._measured, produced / self._stride) * self._stride).astype(np.int64)
        starts = starts[starts + MEASURED <= produced] - (produced - len(self._samples))
        if not len(starts):
            return self._relate(self._measures[:0])
        blocks = sliding_window_view(self._samples, MEASURED)[starts]
        self._samples, self._measured = self._samples[starts[-1] :].copy(), self._measured + len(starts)
        return self._relate(measure_blocks(blocks))

    def flush(self) -> Floats:
        """The last whole block stands in for those after it. A shorter signal is mirrored to fill one."""
        missing = -(-self._resampler.received // self.block) - self._measured
        if self._measured or not missing:
            return self._relate(self._measures[-1:].repeat(missing + AFTER, axis=0))
        block = np.pad(np.append(0.0, self._samples), (0, MEASURED), "symmetric")[None, :MEASURED]
        return self._relate(measure_blocks(block).repeat(missing + AFTER, axis=0))

    def _bridge(self, chunk: Floats) -> Floats:
        """A missing sample repeats the last good one, and those before the first take its value."""
        good = np.abs(chunk) < LARGEST
        if np.isnan(self._origin) and good.any():
            self._origin = chunk[good.argmax()]
        level = chunk - self._origin
        if not good.all():
            level = np.append(self._last, level[good])[np.cumsum(good)]
        self._last = level[-1] if len(level) else self._last
        return level

    def _relate(self, fresh: Floats) -> Floats:
        """The first block stands in for those before it."""
        past = self._measures if len(self._measures) else fresh[:1].repeat(BEFORE, axis=0)
        measures = np.concatenate([past, fresh])
        self._measures = measures[-BEFORE - AFTER :].copy()
        if len(measures) <= BEFORE + AFTER:
            return np.empty((0, MEASURES * len(SPANS)))
        return relate_blocks(measures)
