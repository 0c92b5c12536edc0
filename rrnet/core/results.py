"""What detectors produce: spikes on the way, and a detection at the end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rrnet.core.arrays import Floats, Ints

# sample:   index of the R wave at the input's rate
# time_ms:  the rhythm stage's clock; whole numbers, so that C repeats its decisions exactly
# strength: 0 to 1, where 0.5 is the detector's own threshold
# height:   size of the complex, in any measure; only ratios between spikes are used
SPIKE = np.dtype([("sample", "i8"), ("time_ms", "i8"), ("strength", "f4"), ("height", "f4")])
Spikes = NDArray[Any]
StageName = Literal["none", "triangular", "adaptive"]


def make_spikes(sample: ArrayLike, time_ms: ArrayLike, strength: ArrayLike, height: ArrayLike) -> Spikes:
    spikes = np.empty(np.size(sample), SPIKE)
    spikes["sample"], spikes["time_ms"] = sample, time_ms
    spikes["strength"], spikes["height"] = strength, height
    return spikes


def no_spikes() -> Spikes:
    return np.empty(0, SPIKE)


class Stretch(NamedTuple):
    """Samples `start` up to `stop` that cannot be trusted: `missing`, `flat` or `noisy`."""

    start: int
    stop: int
    kind: str


@dataclass(frozen=True, eq=False)
class Detection:
    """Beats as sample indices, a confidence from 0 to 1 for each, and the untrusted stretches."""

    beats: Ints
    confidence: Floats
    stretches: Sequence[Stretch]
    fs: float

    @property
    def rr_s(self) -> Floats:
        """Seconds from the beat before; NaN for the first beat and across an untrusted stretch."""
        rr = np.diff(self.beats, prepend=np.nan) / self.fs
        for start, stop, _ in self.stretches:
            first, last = np.searchsorted(self.beats, [start, stop])
            rr[first : last + 1] = np.nan
        return rr


@dataclass(frozen=True, eq=False)
class Trace:
    """A detector's inner signals, for plots. Times are seconds from the start of the recording."""

    times_s: Floats
    output: Floats  # the classifier's output at `times_s`; empty when a detector has only spikes
    threshold: float
    spikes: Spikes
    weights: Floats  # what the rhythm stage made of each spike, from 0 (ignored) to 1
