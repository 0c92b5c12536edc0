"""What detectors produce: spikes on the way, and a detection at the end."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rrnet.core.arrays import Floats, Ints

# sample:   index of the R wave at the input's rate
# time_ms:  the rhythm stage's clock; whole numbers, so that C repeats its decisions exactly
# strength: 0 to 1, where 0.5 is the detector's own threshold
# height:   size of the complex, in any measure; only ratios between spikes are used
# offset:   from `sample` to the mark itself, within half a sample
# oddness:  0 to 1, how unlike all recent beats its shape is; 0 where that was not measured
SPIKE = np.dtype(
    {
        "names": ["sample", "time_ms", "strength", "height", "offset", "oddness"],
        "formats": ["i8"] * 2 + ["f4"] * 4,
    }
)
Spikes = NDArray[Any]
StageName = Literal["none", "triangular", "adaptive"]


def make_spikes(
    place: ArrayLike, time_ms: ArrayLike, strength: ArrayLike, height: ArrayLike, oddness: ArrayLike = 0
) -> Spikes:
    """`place` may lie between samples."""
    spikes, sample = np.empty(np.size(place), SPIKE), np.floor(np.add(place, 0.5))
    spikes["sample"], spikes["offset"], spikes["time_ms"] = sample, place - sample, time_ms
    spikes["strength"], spikes["height"], spikes["oddness"] = strength, height, oddness
    return spikes


def no_spikes() -> Spikes:
    return np.empty(0, SPIKE)


class Stretch(NamedTuple):
    """Samples that cannot be trusted.

    Attributes
    ----------
    start, stop : int
        The first sample, and the one after the last.
    kind : str
        "missing", "flat" or "noisy".

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(20, fs=250)
    >>> ecg.signal[2000:2500] = float("nan")
    >>> rrnet.analyze(ecg.signal, ecg.fs).stretches
    [Stretch(start=2000, stop=2500, kind='missing')]
    """

    start: int
    stop: int
    kind: str


@dataclass(frozen=True, eq=False)
class Detection:
    """What `analyze` found.

    Attributes
    ----------
    beats : ndarray of int64
        The sample nearest to each beat's mark.
    confidence : ndarray
        From 0 to 1 for each beat, with 0.5 at the detector's threshold.
    stretches : sequence of Stretch
        Where the signal cannot be trusted.
    fs : float
        Samples a second.
    offsets : ndarray
        From each of `beats` to its mark, in samples.
    time_scale : float
        The one that was given, or that "auto" chose.

    Examples
    --------
    >>> import rrnet
    >>> found = rrnet.analyze(rrnet.simulate(3, fs=250).signal, 250)
    >>> found.times_s.round(1), found.rr_s.round(1)
    (array([0.5, 1.4, 2.3]), array([nan, 0.9, 0.9]))
    """

    beats: Ints
    confidence: Floats
    stretches: Sequence[Stretch]
    fs: float
    _: KW_ONLY
    offsets: Floats | float = 0.0
    time_scale: float = 1.0

    @property
    def times_s(self) -> Floats:
        """Seconds from the first sample to each mark, between samples."""
        return np.add(self.beats, self.offsets, dtype=np.float64) / self.fs

    @property
    def rr_s(self) -> Floats:
        """Seconds from the beat before; NaN for the first beat and across an untrusted stretch."""
        rr = np.diff(self.times_s, prepend=np.nan)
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
