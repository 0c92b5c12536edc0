"""Cuts a signal at its missing and flat stretches, so that detectors only see live, finite samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints, find_runs, inside_spans
from rrnet.core.results import Spikes, Stretch

BRIDGE_S = 0.1  # missing samples are replaced by the last good one for this long
FLAT_S = 1.5  # a value that stays for this long is a dead line, not a quiet heart
LARGEST = 1e30  # anything larger stands for "no value", and would overflow float32


class Piece(NamedTuple):
    """Samples from index `start`. A detector starts afresh wherever two pieces do not touch."""

    start: int
    samples: Floats


def gap_limits(fs: float) -> tuple[int, int]:
    """How many missing samples in a row, and how many repeats of a value, are still passed on."""
    return round(BRIDGE_S * fs), round(FLAT_S * fs)


class _Runs:
    """Follows runs of True from one chunk into the next."""

    def __init__(self) -> None:
        self.open_from: int | None = None

    def push(self, mask: Bools, start: int) -> Ints:
        if self.open_from is None and not mask.any():
            return np.empty((0, 2), np.int64)
        runs = find_runs(mask) + start
        if self.open_from is not None and mask[0]:
            runs[0, 0] = self.open_from
        elif self.open_from is not None:
            runs = np.vstack([[self.open_from, start], runs])
        self.open_from = int(runs[-1, 0]) if mask[-1] else None
        return runs


class GapFinder:
    """Drops samples once they are past either limit. That needs no look-ahead, so chunking cannot matter."""

    def __init__(self, fs: float) -> None:
        self._bridge, self._flat = gap_limits(fs)
        self._missing, self._repeats = _Runs(), _Runs()
        self._previous = self._last_good = np.nan
        self._flat_cuts: set[int] = set()  # where the last chunk's pieces end for a flat stretch
        self.position = 0

    def push(self, chunk: Floats) -> tuple[list[Piece], list[Stretch]]:
        """The usable pieces of this chunk, and the stretches that ended in it."""
        if not len(chunk):
            return [], []
        start, stop = self.position, self.position + len(chunk)
        missing = np.zeros(len(chunk), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            is_whole = float(chunk @ chunk) < LARGEST**2  # one pass, where the least and the most take two
        if not is_whole:
            missing = ~(np.abs(chunk) < LARGEST)
            chunk = np.where(missing, np.nan, chunk)
        gaps = self._missing.push(missing, start)
        flats = self._find_repeats(chunk, start)
        flats = flats[flats[:, 1] - flats[:, 0] > self._flat]
        stretches = [Stretch(a, b, "missing") for a, b in gaps.tolist() if b < stop]
        stretches += [Stretch(a - 1, b, "flat") for a, b in flats.tolist() if b < stop]

        drops = [(a + self._flat, b) for a, b in flats.tolist()]
        self._flat_cuts = {a for a, _ in drops}
        drops += [(a + self._bridge if a else 0, b) for a, b in gaps.tolist()]
        self._previous, self.position = chunk[-1], stop
        if len(gaps):
            chunk = _hold_last_good(chunk, missing, self._last_good)
        self._last_good = chunk[-1]
        return [Piece(a, chunk[a - start : b - start]) for a, b in _between(drops, start, stop)], stretches

    def count_repeats(self, piece: Piece) -> int:
        """How often the value has repeated by the end of a piece of the last chunk, if it may go flat."""
        stop, repeats_from = piece.start + len(piece.samples), self._repeats.open_from
        if stop in self._flat_cuts:
            return self._flat
        return stop - repeats_from if stop == self.position and repeats_from is not None else 0

    @property
    def settled(self) -> int:
        """A run of repeats that is still short may yet turn out to be flat."""
        repeats_from = self._repeats.open_from
        if repeats_from is not None and self.position - repeats_from > self._flat:
            return self.position
        return max(0, (self.position if repeats_from is None else repeats_from) - 1)

    def open_stretches(self) -> list[Stretch]:
        """The missing or flat samples at the end of what was pushed, if any."""
        missing_from, repeats_from = self._missing.open_from, self._repeats.open_from
        if repeats_from is not None and self.position - repeats_from > self._flat:
            return [Stretch(repeats_from - 1, self.position, "flat")]
        return [] if missing_from is None else [Stretch(missing_from, self.position, "missing")]

    def flush(self) -> list[Stretch]:
        """The stretch that runs to the end. A signal that never changed is flat however short it is."""
        never_changed = self._repeats.open_from == 1 or self.position == 1
        return self.open_stretches() or ([Stretch(0, self.position, "flat")] if never_changed else [])

    def _find_repeats(self, chunk: Floats, start: int) -> Ints:
        """Runs of samples equal to the one before. Sparse probes can rule out a long one in the middle."""
        probes = chunk[:: max(1, self._flat // 8)]
        same = probes[1:] == probes[:-1]
        if len(chunk) <= 2 * self._flat or (same[:-3] & same[1:-2] & same[2:-1] & same[3:]).any():
            return self._repeats.push(_equals_previous(chunk, self._previous), start)
        head, tail = chunk[: self._flat], chunk[-self._flat :]
        first = self._repeats.push(np.append(_equals_previous(head, self._previous), False), start)
        last = self._repeats.push(_equals_previous(tail, np.nan), start + len(chunk) - len(tail))
        return np.vstack([first, last])


def _equals_previous(chunk: Floats, before: float) -> Bools:
    return np.append(chunk[0] == before, chunk[1:] == chunk[:-1])


def _hold_last_good(chunk: Floats, missing: Bools, before: float) -> Floats:
    latest = np.maximum.accumulate(np.where(missing, -1, np.arange(len(chunk))))
    return np.where(latest < 0, before, chunk[latest])


def _between(drops: list[tuple[int, int]], start: int, stop: int) -> list[tuple[int, int]]:
    kept = []
    for drop_start, drop_stop in sorted(drops):
        if max(drop_start, start) < drop_stop:
            kept.append((start, drop_start))
            start = drop_stop
    return [(a, b) for a, b in [*kept, (start, stop)] if a < b]


def move_off_gaps(beats: Spikes, stretches: Sequence[Stretch]) -> Spikes:
    """A beat whose peak fell in a bridged gap moves to the last sample before it."""
    gaps = np.array([(a, b) for a, b, kind in stretches if kind == "missing"], np.int64).reshape(-1, 2)
    if not len(gaps):
        return beats
    inside = inside_spans(beats["sample"], gaps)
    gap = np.searchsorted(gaps[:, 0], beats["sample"][inside], side="right") - 1
    beats["sample"][inside], beats["offset"][inside] = gaps[gap, 0] - 1, 0
    return beats
