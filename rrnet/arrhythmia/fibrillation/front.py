"""Brings every lead to the one rate at which both networks read it."""

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.detectors.gaps import LARGEST
from rrnet.dsp.resample import Resampler

RATE_HZ = 100
RIPPLE = 1e-9  # of a held value, more than the resampler's rounding leaves


class HeldLeads:
    """Resamples [samples, leads] to [leads, samples]. A missing sample repeats the last good one."""

    def __init__(self, fs: float) -> None:
        self._fs, self._leads = fs, list[_HeldLead]()
        self.step = Resampler(fs, RATE_HZ).step
        self.received = 0

    def push(self, chunk: Floats) -> Floats:
        columns = (chunk[:, None] if chunk.ndim == 1 else chunk).T
        self._leads = self._leads or [_HeldLead(self._fs) for _ in columns]
        if len(columns) != len(self._leads):
            raise RrnetError(f"The signal had {len(self._leads)} leads, and this chunk has {len(columns)}.")
        self.received += len(chunk)
        return np.stack([lead.push(column) for lead, column in zip(self._leads, columns, strict=True)])


class _HeldLead:
    def __init__(self, fs: float) -> None:
        self._resampler = Resampler(fs, RATE_HZ)
        self._first, self._last = np.nan, 0.0

    def push(self, samples: Floats) -> Floats:
        """Relative to the first good sample, so that a missing start makes no step."""
        if not len(samples):
            return np.empty(0)
        good = np.abs(samples) < LARGEST
        if np.isnan(self._first) and good.any():
            self._first = float(samples[good.argmax()])
        samples = np.subtract(samples, self._first, dtype=np.float64)
        if not good.all():
            latest = np.maximum.accumulate(np.where(good, np.arange(1, len(good) + 1), 0))
            samples = np.append(self._last, samples)[latest]
        self._last = samples[-1]
        return self._resampler.push(samples)


def sum_recent(values: Floats, count: int) -> Floats:
    """Sums of `count` neighbours along the last axis. By doubling, so that chunks cannot change a bit."""
    if count == 1:
        return values
    half = sum_recent(values, count // 2)
    both = half[..., count // 2 :] + half[..., : -(count // 2)]
    return both[..., :-1] + values[..., count - 1 :] if count % 2 else both
