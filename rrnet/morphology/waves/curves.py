"""Runs the wave network over a signal that arrives in chunks."""

import math
from collections.abc import Callable

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.detectors.gaps import LARGEST
from rrnet.dsp.resample import Resampler
from rrnet.morphology.waves.shape import BLOCK, CURVES, RATE_HZ, REACH_AHEAD, REACH_BACK, STEP

Runner = Callable[[Floats], Floats]  # from [batch, samples] to [batch, curve, step]


class Bridge:
    """Holds the last good sample across missing ones. The first good sample becomes zero."""

    def __init__(self) -> None:
        self._first: float | None = None
        self.last = 0.0

    def push(self, chunk: Floats) -> Floats:
        good = np.abs(chunk) < LARGEST
        if not good.any():
            return np.full(len(chunk), self.last)
        if self._first is None:
            self._first = float(chunk[good.argmax()])
        chunk = chunk - self._first
        if not good.all():
            chunk = np.append(self.last, chunk[good])[np.cumsum(good)]
        self.last = float(chunk[-1])
        return chunk


class CurveStream:
    """Each run of the network gets all the samples within its reach, so the chunks cannot matter."""

    def __init__(self, run: Runner, fs: float) -> None:
        self._run, self._bridge, self._resampler = run, Bridge(), Resampler(fs, RATE_HZ)
        self._samples: Floats = np.empty(0, np.float32)
        self._first = self._done = 0  # of the kept samples; and how many have their curves
        self.spacing = STEP * float(self._resampler.step)

    def push(self, chunk: Floats) -> Floats:
        """The new steps of the curves, as [curve, step]."""
        self._keep(self._bridge.push(chunk))
        whole = self._resampler.produced // BLOCK * BLOCK
        return self._advance(whole, whole - REACH_AHEAD)

    def flush(self) -> Floats:
        end = math.ceil(self._resampler.received / self._resampler.step)
        whole = -(-end // BLOCK) * BLOCK
        if end:
            self._keep(
                np.full(self._resampler.inputs_for(whole) - self._resampler.received, self._bridge.last)
            )
        return self._advance(whole, end + end % STEP)

    def _keep(self, chunk: Floats) -> None:
        self._samples = np.concatenate([self._samples, self._resampler.push(chunk, np.float32)])

    def _advance(self, whole: int, stop: int) -> Floats:
        """Run on the samples before `whole`, for the curves up to `stop`."""
        if stop <= self._done:
            return np.empty((len(CURVES), 0), np.float32)
        curves = self._run(self._samples[None, : whole - self._first])[0]
        new = curves[:, (self._done - self._first) // STEP : (stop - self._first) // STEP]
        first = max(0, stop - REACH_BACK)
        self._samples, self._first, self._done = self._samples[first - self._first :].copy(), first, stop
        return new
