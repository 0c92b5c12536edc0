"""The part of a detector that turns samples into spikes as they come."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes, no_spikes
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.dsp.resample import Resampler

OUTLINE_RATE_HZ = 100


class Finder(Protocol):
    """Takes one unbroken run of finite samples. Its spikes count from the first, and come in time order."""

    rate: int  # of the outline: the resampled signal, on which noise is judged
    step: float  # input samples for each of the outline

    @property
    def settled_ms(self) -> int:
        """Every spike before this time has been returned."""

    @property
    def inputs_wanted(self) -> int:
        """Until so many more samples have come, `push` has nothing to report."""

    def push(self, chunk: Floats, is_last: bool = False) -> tuple[Floats, Spikes]:
        """The new outline and spikes. After `is_last` comes `flush`, to which the spikes may be left."""

    def flush(self) -> Spikes: ...


class Buffering(NamedTuple):
    """Each buffer decides `hop_s` seconds, and hears some more on both sides of them."""

    before_s: float
    hop_s: float
    after_s: float


LIVE = Buffering(30, 1, 2)
OFFLINE = Buffering(90, 3600, 90)  # the classical detectors' longest median spans two minutes
SEAM_MS = 80  # two buffers may place one spike this far apart


class BufferedFinder:
    """Runs a whole-signal method on overlapping buffers. Their grid is fixed, so chunks cannot matter."""

    def __init__(
        self, find: Callable[[Floats, float], Spikes], fs: float, buffering: Buffering, outlined: bool
    ) -> None:
        self._find, self._fs, self._outlined = find, fs, outlined
        self._before, self._hop, self._after = (round(seconds * fs) for seconds in buffering)
        self._resampler = Resampler(fs, OUTLINE_RATE_HZ)
        self.rate, self.step = OUTLINE_RATE_HZ, float(self._resampler.step)
        self._kept: list[Floats] = []
        self._received = 0
        self._first = self._decided = 0  # the first kept sample, and the first of the next hop
        self._last_ms = -REFRACTORY_MS

    @property
    def settled_ms(self) -> int:
        return max(0, int(1000 * self._decided / self._fs) - SEAM_MS)

    @property
    def inputs_wanted(self) -> int:
        return self._decided + self._hop + self._after - self._received

    def push(self, chunk: Floats, is_last: bool = False) -> tuple[Floats, Spikes]:
        self._kept.append(chunk if is_last else chunk.copy())  # the caller may reuse its buffer
        self._received += len(chunk)
        outline, found = (
            self._resampler.push(chunk if self._outlined else chunk[:0], np.float32),
            [no_spikes()],
        )
        while self.inputs_wanted <= 0:
            found.append(self._decide(self._decided + self._hop))
        return outline, np.concatenate(found)

    def flush(self) -> Spikes:
        return self._decide(self._received)

    def _decide(self, stop: int) -> Spikes:
        samples = self._kept[0] if len(self._kept) == 1 else np.concatenate(self._kept)
        spikes = self._find(samples[: stop + self._after - self._first], self._fs)
        spikes["sample"] += self._first
        spikes["time_ms"] += round(1000 * self._first / self._fs)
        from_ms = max(self.settled_ms, self._last_ms + SEAM_MS + 1)
        spikes = spikes[(spikes["time_ms"] >= from_ms) & (spikes["sample"] < stop)]
        self._last_ms = int(spikes["time_ms"][-1]) if len(spikes) else self._last_ms
        keep_from = max(self._first, stop - self._before)
        self._kept, self._first, self._decided = [samples[keep_from - self._first :]], keep_from, stop
        return spikes
