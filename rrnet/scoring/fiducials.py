"""How far fiducial points lie from the reference (Augustyniak and Miszczak, section 4.3)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.recording import BEAT_SYMBOLS, Annotations

R_PEAK = "R peak"
WAVES = {"P": frozenset("p"), "QRS": BEAT_SYMBOLS, "T": frozenset("t")}
POINTS = (R_PEAK, "P onset", "P peak", "P end", "QRS onset", "QRS end", "T onset", "T peak", "T end")
ABSENT = -1


class Deviations(NamedTuple):
    """How far one kind of point, such as the P onset, lies from the reference's. A late point is positive.

    Attributes
    ----------
    marked, found : int
        The points in the reference, and those of them that have a partner.
    mean_ms, sd_ms, mean_absolute_ms : float or None
        Of the differences; None when there are too few.
    total, squares, distance : float
        The sums of the differences, of their squares and of their sizes, by which results are pooled.

    Examples
    --------
    >>> import rrnet
    >>> early_and_late = rrnet.Deviations(marked=2, found=2, total=-4 + 8, squares=16 + 64, distance=4 + 8)
    >>> early_and_late.mean_ms, early_and_late.mean_absolute_ms
    (2.0, 6.0)
    """

    marked: int = 0
    found: int = 0
    total: float = 0.0
    squares: float = 0.0
    distance: float = 0.0

    @property
    def mean_absolute_ms(self) -> float | None:
        return self.distance / self.found if self.found else None

    @property
    def mean_ms(self) -> float | None:
        return self.total / self.found if self.found else None

    @property
    def sd_ms(self) -> float | None:
        if self.found < 2:
            return None
        return math.sqrt(max(0.0, self.squares - self.total**2 / self.found) / (self.found - 1))


def pool_deviations(parts: Iterable[Deviations]) -> Deviations:
    return Deviations._make(sum(column) for column in zip(Deviations(), *parts, strict=True))


def find_all_waves(marks: Annotations) -> dict[str, Ints]:
    """The rows of each wave; nothing for marks that are beats alone."""
    marked = not {"(", ")", "p", "t"}.isdisjoint(marks.symbols)
    return {wave: find_waves(marks, symbols) for wave, symbols in WAVES.items() if marked}


def find_waves(marks: Annotations, peak_symbols: frozenset[str]) -> Ints:
    """Rows of onset, peak and end. A `(` just before a peak is its onset, and a `)` just after its end."""
    symbols, samples = ("", *marks.symbols, ""), np.r_[ABSENT, marks.samples, ABSENT]
    peaks = np.array([i for i, symbol in enumerate(symbols) if symbol in peak_symbols], int)
    bounded = [[symbols[i - 1] == "(", True, symbols[i + 1] == ")"] for i in peaks.tolist()]
    return np.where(np.reshape(bounded, (-1, 3)), samples[peaks[:, None] + [-1, 0, 1]], ABSENT)


def sum_deviations(marked: int, offsets_ms: Floats) -> Deviations:
    sums = (float(values.sum()) for values in (offsets_ms, offsets_ms**2, np.abs(offsets_ms)))
    return Deviations(marked, len(offsets_ms), *sums)


def bin_records(records: Mapping[str, Deviations], bin_ms: float) -> dict[int, list[str]]:
    """The records by their mean deviation, in whole bins (their Fig. 1)."""
    bins = defaultdict(list)
    for name, deviations in records.items():
        bins[round(deviations.total / deviations.found / bin_ms)].append(name)
    return dict(sorted(bins.items()))


class CurvePoint(NamedTuple):
    """What is left once `dropped` records are gone, of which `record` is now the worst."""

    dropped: int
    record: str
    mean_ms: float
    records_sd_ms: float | None
    beats_sd_ms: float | None


def drop_worst(records: Mapping[str, Deviations]) -> Sequence[CurvePoint]:
    """The standard deviation as records go, largest mean deviation first (their Fig. 2)."""
    means = {name: deviations.total / deviations.found for name, deviations in records.items()}
    worst_first = sorted(means, key=lambda name: -abs(means[name]))
    curve, by_record, by_beat = [], pool_deviations([]), pool_deviations([])
    for dropped, name in reversed(list(enumerate(worst_first))):
        by_record = pool_deviations([by_record, Deviations(1, 1, means[name], means[name] ** 2)])
        by_beat = pool_deviations([by_beat, records[name]])
        curve.append(CurvePoint(dropped, name, means[name], by_record.sd_ms, by_beat.sd_ms))
    return curve[::-1]
