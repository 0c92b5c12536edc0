"""Resampling from any rate to a model's rate, as a blocked matrix product, with the delay removed."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats

REACH = 4  # half the kernel's width, in samples of the slower rate
CUTOFF = 0.3375  # of the output rate: at 100 Hz, 50 and 60 Hz mains are both 40 dB down
KAISER_BETA = 4.0
RATE_TOLERANCE = 0.002
CACHED_SAMPLES = 2**15  # worked on at a time


def choose_step(fs: float, rate: float) -> Fraction:
    """Input samples for each output sample, as a small fraction.

    An odd rate such as 499.31 Hz is met only within 0.2%, which no heart notices. Beats are mapped
    back through the same fraction, so nothing drifts.
    """
    exact = Fraction(fs / rate)
    steps = (exact.limit_denominator(limit) for limit in (25, 50, 100, 1000))
    return next(step for step in steps if abs(step / exact - 1) <= RATE_TOLERANCE)


class LowPass(NamedTuple):
    """A windowed sinc: half its width in input samples, its cutoff as a share of their rate, its window."""

    reach: float
    cutoff: float
    beta: float


class Kernel(NamedTuple):
    """Output k is `taps[k * step.numerator % step.denominator]` times the inputs around floor(k * step).

    Those inputs run from `side - 1` before that sample to `side` after it.
    """

    step: Fraction
    side: int
    taps: Floats


@lru_cache(maxsize=16)
def design_kernel(fs: float, rate: float, low_pass: LowPass | None = None) -> Kernel:
    step = choose_step(fs, rate)
    reach, cutoff, beta = low_pass or (
        REACH * max(float(step), 1.0),
        min(CUTOFF * rate / fs, 0.45),
        KAISER_BETA,
    )
    side = math.ceil(reach)
    offsets = np.arange(1 - side, side + 1) - np.arange(step.denominator)[:, None] / step.denominator
    window = np.i0(beta * np.sqrt(np.clip(1 - (offsets / reach) ** 2, 0, None)))
    taps = np.sinc(2 * cutoff * offsets) * window * (np.abs(offsets) < reach)
    return Kernel(step, side, taps / taps.sum(axis=1, keepdims=True))


@lru_cache(maxsize=16)
def _block_matrices(fs: float, rate: float, low_pass: LowPass | None) -> Floats:
    """A row of inputs times these two gives its share of its own block of outputs, and of the one before."""
    step, side, taps = design_kernel(fs, rate, low_pass)
    repeats = math.ceil(2 * side / step.numerator)
    inputs, outputs = repeats * step.numerator, repeats * step.denominator
    matrix = np.zeros((2 * inputs, outputs))
    for output in range(outputs):
        first, phase = divmod(output * step.numerator, step.denominator)
        matrix[first : first + 2 * side, output] = taps[phase]
    return matrix.reshape(2, inputs, outputs)


class Resampler:
    """Output k lies at input index `k * step`. The first sample is subtracted, to keep float32 precise."""

    def __init__(self, fs: float, rate: float, low_pass: LowPass | None = None) -> None:
        self.step, self._side, _ = design_kernel(fs, rate, low_pass)
        self._own, self._next = _block_matrices(fs, rate, low_pass)
        self._kept = np.zeros(self._side - 1)  # inputs from the start of the unfinished block
        self._offset = 0.0
        self.received = self.produced = 0

    def inputs_for(self, outputs: int) -> int:
        """How many inputs it takes, in all, to produce so many outputs."""
        return (outputs - 1) * self.step.numerator // self.step.denominator + self._side + 1

    def push(self, chunk: Floats, dtype: type = np.float64) -> Floats:
        if not self.received and len(chunk):
            self._offset = float(chunk[0])
        starts = range(0, max(1, len(chunk)), CACHED_SAMPLES)
        return np.concatenate([self._filter(chunk[at : at + CACHED_SAMPLES]) for at in starts], dtype=dtype)

    def _filter(self, chunk: Floats) -> Floats:
        width, outputs = self._own.shape
        filled = len(self._kept) + len(chunk)
        samples = np.empty((filled // width + 2) * width)
        samples[: len(self._kept)], samples[filled:] = self._kept, 0.0
        np.subtract(chunk, self._offset, out=samples[len(self._kept) : filled])
        rows = samples.reshape(-1, width)
        blocks = rows[:-1] @ self._own
        blocks += rows[1:] @ self._next

        self.received += len(chunk)
        ready = max(0, -((self._side - self.received) * self.step.denominator // self.step.numerator))
        first_block, done = divmod(self.produced, outputs)
        result = blocks.ravel()[done : done + ready - self.produced]
        self._kept = samples[(ready // outputs - first_block) * width : filled].copy()
        self.produced = ready
        return result


def resample(signal: Floats, fs: float, rate: float, low_pass: LowPass | None = None) -> tuple[Floats, float]:
    """The whole signal at `rate`, and the input samples for each output sample."""
    resampler = Resampler(fs, rate, low_pass)
    if not len(signal):
        return np.empty(0), float(resampler.step)
    count = math.floor((len(signal) - 1) / resampler.step) + 1
    tail = np.full(max(0, resampler.inputs_for(count) - len(signal)), signal[-1])
    output = np.concatenate([resampler.push(signal), resampler.push(tail)])
    return output[:count] + signal[0], float(resampler.step)
