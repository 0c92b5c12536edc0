"""What every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats, Ints, merge_spans
from rrnet.core.clock import Started, format_clock_times

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True, eq=False)
class Recording:
    """The samples of a file, with what the file says about them. `rrnet.read` returns one.

    Parameters
    ----------
    signal : numpy.ndarray
        float64 in the file's unit, with NaN for missing samples. It has one dimension, or is
        [samples, leads] if all leads were read.
    fs : float
        Samples a second.
    name : str
        The file's name without its suffix.
    channel : str
        The channel that was read, or `all`.
    channels : tuple of str
        Every channel in the file.
    unit : str
        Such as `mV`. Empty if the file gives none, or if the leads differ in it.
    leads : tuple of str
        The names of the columns of `signal`. Empty if it has one dimension.
    started : datetime.datetime, datetime.time or None
        When the first sample was taken: a time of day if the file gives no date, and None if it has no clock.

    Examples
    --------
    >>> import datetime, numpy, rrnet
    >>> recording = rrnet.Recording(numpy.zeros(2500), 250, started=datetime.datetime(2024, 3, 1, 23, 59, 58))
    >>> recording.clock_times([0.5, 2.25])
    ['2024-03-01T23:59:58.500', '2024-03-02T00:00:00.250']
    """

    signal: Floats
    fs: float
    name: str = ""
    channel: str = ""
    channels: tuple[str, ...] = ()
    unit: str = ""
    leads: tuple[str, ...] = ()
    started: Started = None

    def clock_times(self, times_s: ArrayLike) -> list[str]:
        """The clock times of beats or episodes.

        Parameters
        ----------
        times_s : array_like
            Seconds from the first sample.

        Returns
        -------
        list of str
            ISO 8601 to the millisecond, with a date and a zone where the file has them. Empty texts if it
            has no clock.
        """
        return format_clock_times(self.started, times_s)


@dataclass(frozen=True, eq=False)
class Annotations:
    """Marks in time order, as sample indices at the rate of the recording that they belong to.

    `symbols`, `subtypes` and `notes` follow WFDB. `unscored` holds sorted, disjoint [start, stop) rows
    where the truth is unknown: ventricular flutter, and the unmarked ends of ludb-style records.

    `times_s` has a time for each beat, between samples, where a file saved by `rrnet detect` gives them.
    `labels` has the distinct labels as the file spells them. It is empty if the file has none, so that each
    `N` only means a beat, and None if they are WFDB's own symbols.

    Examples
    --------
    >>> import rrnet
    >>> rrnet.Annotations.from_beats([100, 350], ("N", "V")).beat_symbols
    ('N', 'V')
    """

    samples: Ints
    symbols: tuple[str, ...]
    subtypes: tuple[int, ...]
    notes: tuple[str, ...]
    unscored: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    times_s: Floats | None = None
    labels: tuple[str, ...] | None = None

    @classmethod
    def from_beats(cls, beats: Ints, symbols: tuple[str, ...] | None = None) -> "Annotations":
        count = len(beats)
        return cls(np.asarray(beats, np.int64), symbols or ("N",) * count, (0,) * count, ("",) * count)

    @classmethod
    def merge(cls, parts: Sequence["Annotations"]) -> "Annotations":
        """The marks of all parts, in time order."""
        samples = np.concatenate([part.samples for part in parts])
        order = np.argsort(samples, kind="stable")

        def gather(name: str) -> tuple[Any, ...]:
            joined = chain.from_iterable(getattr(part, name) for part in parts)
            return tuple(np.fromiter(joined, object, len(order))[order])

        unscored = merge_spans([span for part in parts for span in part.unscored.tolist()])
        return cls(samples[order], gather("symbols"), gather("subtypes"), gather("notes"), unscored)

    @property
    def beats(self) -> Ints:
        return self.samples[np.array([symbol in BEAT_SYMBOLS for symbol in self.symbols], bool)]

    @property
    def beat_symbols(self) -> tuple[str, ...]:
        return tuple(symbol for symbol in self.symbols if symbol in BEAT_SYMBOLS)
