"""From an unbroken signal to spikes on the R wave: resample, run the graph, pick its peaks."""

import math
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints, cut_columns
from rrnet.core.results import Spikes, make_spikes, no_spikes
from rrnet.detectors.neural.marks import SIDE, Marker
from rrnet.detectors.neural.recall import FAINTEST, LEAST_STRENGTH, Recall
from rrnet.detectors.neural.waking import Waker
from rrnet.detectors.stages.stage import THRESHOLD
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.dsp.resample import Resampler
from rrnet.networks.model import Model
from rrnet.networks.runtime import run_graph

RIVAL_APART, RIVAL_STRENGTH = 8, 0.49  # model samples from a higher peak, and just under the threshold
TOP = 10  # model samples on each side of a peak among which its middle is found: half the refractory time
CHORD = 6  # model samples on each side of a peak over which a complex's size is measured


def confirm_samples(model: Model) -> int:
    """Outputs that must follow a peak: long enough to confirm it, and to see the whole complex."""
    return max(model.picking.confirm_samples, CHORD - model.shape.lookahead - model.shape.lag)


def visible_samples(model: Model) -> int:
    """Samples after a peak that have surely come when it is confirmed, and that its mark may use."""
    return min(SIDE, confirm_samples(model) + model.shape.lookahead + model.shape.lag)


def waking_reach(model: Model) -> int:
    """How far a peak may move: over lower outputs alone, and to a complex that has all come."""
    after = confirm_samples(model)
    return max(0, min(after, after + model.shape.lookahead + model.shape.lag - SIDE))


def top_reach(model: Model) -> int:
    return min(TOP, waking_reach(model)) if model.picking.recall else 0


def find_middles(output: Floats, peaks: Ints, reach: int) -> Ints:
    """From each peak to the centroid of the squared output.

    On a wide complex the top is flat. A ripple decides where it is highest, but hardly moves its middle.
    """
    offsets = np.arange(-reach, reach + 1)
    squares = cut_columns(output, peaks, offsets) ** 2
    return np.rint((offsets @ squares) / squares.sum(axis=0)).astype(np.int64)


def find_floor(model: Model) -> float:
    """The share of the threshold under which a peak is not looked at."""
    return FAINTEST if model.picking.recall else model.shape.network.weakest


def find_peaks(output: Floats, floor: float, before: int, after: int) -> tuple[Ints, Bools]:
    """The peaks from `floor` up, and which of them beat the `before` earlier and `after` later outputs.

    The others are rivals: in noise, the true beat is often the lower of two close peaks.
    """
    middle = output[before : len(output) - after]
    tops = (middle >= floor) & (middle > output[before - 1 : len(output) - after - 1])
    tops &= middle >= output[before + 1 : len(output) - after + 1]
    peaks = np.flatnonzero(tops) + before
    around = cut_columns(output, peaks, np.arange(-before, after + 1))

    def wins(reach: int) -> Bools:
        earlier, later = around[max(0, before - reach) : before], around[before : before + reach + 1]
        return (around[before] > earlier.max(axis=0)) & (around[before] >= later.max(axis=0))

    apart = wins(RIVAL_APART)
    return peaks[apart], wins(max(before, after))[apart]


def to_strength(output: Floats, threshold: float) -> Floats:
    """Stretch the output so that the threshold lands on 0.5."""
    return np.interp(output, [0, threshold, 1], [0, 0.5, 1])


class _Peaks(NamedTuple):
    at: Ints  # model samples from the start
    shifts: Ints  # from there to each one's complex
    middles: Ints  # from the peak to the middle of its top
    strength: Floats
    highest: Bools  # the others are rivals

    def keep(self, kept: Bools) -> "_Peaks":
        return _Peaks._make(np.compress(kept, column) for column in self)


class SpikeFinder:
    """Keeps the graph's context between pushes, so that every output is that of the whole signal."""

    def __init__(self, model: Model, threshold: float, fs: float, recall: Recall | None = None) -> None:
        shape, self._recall = model.shape, recall
        self._graph, self._threshold, self.rate = model.graph, threshold, shape.sample_rate
        self._stride, self._context, self._delay = shape.stride, shape.context, shape.delay
        self._before, self._after = round(REFRACTORY_MS * self.rate / 1000), confirm_samples(model)
        self._marker = Marker(self.rate)
        # The last sample that has surely come stands in for the later ones.
        self._visible = np.minimum(np.arange(-SIDE, SIDE + 1), visible_samples(model))
        self._waker = Waker(self.rate, waking_reach(model), self._before)
        self._top = top_reach(model)
        self._floor = find_floor(model) * threshold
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
        earlier = np.zeros(max(0, self._before - start), output.dtype)
        output = np.concatenate([earlier, output[max(0, start - self._before) :]])
        peaks, highest = find_peaks(output, self._floor, self._before, self._after)
        if not len(peaks):
            return no_spikes()
        strength = to_strength(output[peaks], self._threshold).astype(np.float32)
        at, middles = self._first + start + peaks - self._before, find_middles(output, peaks, self._top)
        found = _Peaks(at, np.zeros_like(at), middles, strength, highest)
        return self._make_spikes(self._look_again(self._recall, found) if self._recall else found)

    def _look_again(self, recall: Recall, found: _Peaks) -> _Peaks:
        """The peaks that stand, with their new strengths."""
        strong = found.highest & (found.strength >= THRESHOLD)
        shifts, kept = self._waker.follow(self._samples, found.at - self._first, found.at, strong)
        found = found._replace(shifts=shifts, middles=found.middles * (strong & (shifts == 0))).keep(kept)
        around = self._cut(found.at + found.shifts, self._visible)
        strength = recall.weigh(around, found.at, found.strength, found.highest)
        return found._replace(strength=strength).keep(strength >= LEAST_STRENGTH)

    def _make_spikes(self, found: _Peaks) -> Spikes:
        peaks, shifts, middles, strength, highest = found
        if self._after < self._before:
            highest &= ~self._find_echoes(peaks, highest & (strength >= THRESHOLD))
        strength = np.where(highest, strength, np.minimum(strength, RIVAL_STRENGTH))
        # The range of the slopes ignores the baseline.
        heights = np.ptp(np.diff(self._cut(peaks + shifts, np.arange(-CHORD, CHORD + 1)), axis=0), axis=0)
        moves, oddness = self._mark(self._cut(peaks + shifts + middles, self._visible), strength)
        marks = np.maximum(peaks + shifts + np.clip(middles + moves, 1 - SIDE, SIDE - 1), 0) * self.step
        return make_spikes(marks, 1000 * peaks // self.rate, strength, heights, oddness)

    def _cut(self, places: Ints, offsets: Ints) -> Floats:
        return cut_columns(self._samples, places - self._first, offsets)

    def _mark(self, around: Floats, strength: Floats) -> tuple[Floats, Floats]:
        """From the middle of each column to its mark, and its oddness."""
        around = np.subtract(around, around[SIDE], dtype=np.float64)  # in float32, chunks could move a mark
        around /= np.abs(around).max(axis=0) + 1e-300
        return self._marker.place(around, strength >= THRESHOLD)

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
