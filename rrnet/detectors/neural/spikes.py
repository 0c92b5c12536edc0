"""From an unbroken signal to spikes on the R wave: resample, run the graph, pick its peaks."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.results import Spikes, make_spikes, no_spikes
from rrnet.detectors.stages.stage import THRESHOLD
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.dsp.resample import Resampler
from rrnet.networks.model import Model
from rrnet.networks.runtime import run_graph

RIVAL_APART, RIVAL_STRENGTH = 8, 0.49  # model samples from a higher peak, and just under the threshold
SEARCH, CHORD = 4, 6  # model samples: how far an R peak is sought, and the half-width of its baseline
NEARNESS = 1 - np.abs(np.arange(-SEARCH, SEARCH + 1) + 1) / CHORD  # leans early, so that R beats an equal S


def confirm_samples(model: Model) -> int:
    """Outputs that must follow a peak: long enough to confirm it, and to see the whole complex."""
    return max(model.picking.confirm_samples, CHORD - model.shape.lookahead - model.shape.lag)


def find_peaks(output: Floats, floor: float, before: int, after: int) -> tuple[Ints, Bools]:
    """The peaks from `floor` up, and which of them beat the `before` earlier and `after` later outputs.

    The others are rivals: in noise, the true beat is often the lower of two close peaks.
    """
    middle = output[before : len(output) - after]
    tops = (middle >= floor) & (middle > output[before - 1 : len(output) - after - 1])
    tops &= middle >= output[before + 1 : len(output) - after + 1]
    peaks = np.flatnonzero(tops) + before
    around = _around(output, peaks, before, after)

    def wins(reach: int) -> Bools:
        earlier, later = around[max(0, before - reach) : before], around[before : before + reach + 1]
        return (around[before] > earlier.max(axis=0)) & (around[before] >= later.max(axis=0))

    apart = wins(RIVAL_APART)
    return peaks[apart], wins(max(before, after))[apart]


def to_strength(output: Floats, threshold: float) -> Floats:
    """Stretch the output so that the threshold lands on 0.5."""
    return np.interp(output, [0, threshold, 1], [0, 0.5, 1])


def place_on_r(samples: Floats, peaks: Ints) -> tuple[Floats, Floats]:
    """The tallest nearby turning point of the signal, between samples, and the complex's size.

    The size is the range of its slopes, which a wandering baseline hardly changes.
    """
    around = _around(samples, peaks, CHORD, CHORD)
    near = slice(CHORD - SEARCH, CHORD + SEARCH + 1)
    rise, fall = (around[near] - around[near.start + by : near.stop + by] for by in (-1, 1))
    height = around[near] - (around[0] + around[-1]) / 2
    turning = np.where(height > 0, (rise > 0) & (fall >= 0), (rise < 0) & (fall <= 0))
    merit = np.abs(height) * turning * NEARNESS[:, None]
    best = merit.argmax(axis=0), np.arange(len(peaks))
    found = merit[best] > 0
    vertex = 0.5 * (rise[best] - fall[best]) / np.where(found, rise[best] + fall[best], 1)
    places: Floats = np.where(found, best[0] - SEARCH + vertex, 0) + peaks
    return places, np.ptp(np.diff(around, axis=0), axis=0)


class SpikeFinder:
    """Keeps the graph's context between pushes, so that every output is that of the whole signal."""

    def __init__(self, model: Model, threshold: float, fs: float) -> None:
        shape = model.shape
        self._graph, self._threshold, self.rate = model.graph, threshold, shape.sample_rate
        self._stride, self._context, self._delay = shape.stride, shape.context, shape.delay
        self._before, self._after = round(REFRACTORY_MS * self.rate / 1000), confirm_samples(model)
        self._floor = shape.network.weakest * threshold
        self._resampler = Resampler(fs, self.rate)
        self.step = float(self._resampler.step)
        self._samples: Floats = np.empty(0, np.float32)
        self._first = 0  # the index, at the model's rate, of the first kept sample
        self._framed = 0  # samples that the graph has seen
        self._searched = 1  # every peak before this index has been returned
        self._last_strong = -self._before
        self._last_input = 0.0

    @property
    def settled_ms(self) -> int:
        return 1000 * self._searched // self.rate

    @property
    def inputs_wanted(self) -> int:
        """How many more samples complete the next frame. Until then there is nothing to report."""
        return self._resampler.inputs_for(self._framed + self._stride) - self._resampler.received

    def push(self, chunk: Floats, is_last: bool = False) -> tuple[Floats, Spikes]:
        """The new samples at the model's rate, and the new spikes. The last chunk's are left to `flush`."""
        fresh = self._resampler.push(chunk, np.float32)
        self._last_input = chunk[-1] if len(chunk) else self._last_input
        self._samples = np.concatenate([self._samples, fresh])
        framed = self._resampler.produced // self._stride * self._stride
        if framed == self._framed or is_last:
            return fresh, no_spikes()
        self._framed = framed
        spikes = self._search(self._run_graph())
        keep_from = max(0, (self._searched - self._before - self._context) // self._stride * self._stride)
        self._samples, self._first = self._samples[keep_from - self._first :].copy(), keep_from
        return fresh, spikes

    def flush(self) -> Spikes:
        """Hold the last value until every real sample has been searched."""
        length = self._resampler.received
        outputs = math.ceil(length / self.step) + self._delay + self._after + self._stride
        spikes = self.push(np.full(self._resampler.inputs_for(outputs) - length, self._last_input))[1]
        return spikes[spikes["sample"] < length]

    def _run_graph(self) -> Floats:
        """The output for each kept sample that has one. A whole frame is known once its last input is."""
        signal = np.zeros((1, self._framed - self._first + self._stride - 1), np.float32)
        signal[0, : self._framed - self._first] = self._samples[: self._framed - self._first]
        return run_graph(self._graph, signal)[0, self._delay :]

    def _search(self, output: Floats) -> Spikes:
        start, stop = self._searched - self._first, len(output) - self._after
        if stop <= start:
            return no_spikes()
        self._searched = self._first + stop
        output = _from_index(output, start - self._before)
        peaks, highest = find_peaks(output, self._floor, self._before, self._after)
        if not len(peaks):
            return no_spikes()
        strength, peaks = to_strength(output[peaks], self._threshold), peaks - self._before
        places, heights = place_on_r(_from_index(self._samples, start - CHORD), peaks + CHORD)
        origin = self._first + start
        samples = np.maximum(places + (origin - CHORD), 0) * self.step
        spikes = make_spikes(samples, 1000 * (peaks + origin) // self.rate, strength, heights)
        if self._after < self._before:
            highest &= ~self._find_echoes(peaks + origin, highest & (spikes["strength"] >= THRESHOLD))
        spikes["strength"][~highest] = np.minimum(spikes["strength"][~highest], RIVAL_STRENGTH)
        return spikes

    def _find_echoes(self, peaks: Ints, strong: Bools) -> Bools:
        """A short confirmation lets a higher peak follow one that is already out. It comes too late."""
        echoes = np.zeros(len(peaks), bool)
        peaks, stands = np.append(self._last_strong, peaks), np.append(True, strong)
        for index in np.flatnonzero(np.diff(peaks) <= self._before).tolist():  # only close ones can be
            near = slice(np.searchsorted(peaks, peaks[index + 1] - self._before), index + 1)
            if stands[near].any():
                echoes[index], stands[index + 1] = True, False
        self._last_strong = int(peaks[stands][-1])
        return echoes


def _around(values: Floats, peaks: Ints, before: int, after: int) -> Floats:
    """A column for each peak, with the values from `before` it to `after` it."""
    return np.ascontiguousarray(sliding_window_view(values, before + 1 + after)[peaks - before].T)


def _from_index(values: Floats, index: int) -> Floats:
    """`values[index:]`, where the first value stands in for those before the start."""
    return values[index:] if index >= 0 else np.concatenate([np.full(-index, values[0]), values])
