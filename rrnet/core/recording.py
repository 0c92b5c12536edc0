"""What every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rrnet.core.arrays import Floats, Ints, merge_spans

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True, eq=False)
class Recording:
    """One channel of a file. Missing samples are NaN."""

    signal: Floats
    fs: float
    name: str = ""
    channel: str = ""
    channels: tuple[str, ...] = ()
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Annotations:
    """Marks in time order, as sample indices at the rate of the recording that they belong to.

    `symbols`, `subtypes` and `notes` follow WFDB. `unscored` holds sorted, disjoint [start, stop) rows
    where the truth is unknown: ventricular flutter, and the unmarked ends of ludb-style records.
    """

    samples: Ints
    symbols: tuple[str, ...]
    subtypes: tuple[int, ...]
    notes: tuple[str, ...]
    unscored: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))

    @classmethod
    def from_beats(cls, beats: Ints, symbols: tuple[str, ...] | None = None) -> "Annotations":
        count = len(beats)
        return cls(np.asarray(beats, np.int64), symbols or ("N",) * count, (0,) * count, ("",) * count)

    @classmethod
    def merge(cls, parts: Sequence["Annotations"]) -> "Annotations":
        """The marks of all parts, in time order."""
        samples = np.concatenate([part.samples for part in parts])
        rows = [row for part in parts for row in zip(part.symbols, part.subtypes, part.notes, strict=True)]
        order = np.argsort(samples, kind="stable")
        symbols, subtypes, notes = zip(*(rows[at] for at in order), strict=True) if rows else ((), (), ())
        unscored = merge_spans([span for part in parts for span in part.unscored.tolist()])
        return cls(samples[order], symbols, subtypes, notes, unscored)

    @property
    def beats(self) -> Ints:
        return self.samples[np.array([symbol in BEAT_SYMBOLS for symbol in self.symbols], bool)]

    @property
    def beat_symbols(self) -> tuple[str, ...]:
        return tuple(symbol for symbol in self.symbols if symbol in BEAT_SYMBOLS)
