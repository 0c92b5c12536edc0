"""From samples, beats and untrusted stretches, as they arrive, to one row a beat for the network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Bools, Floats, Ints, inside_spans, merge_spans
from rrnet.core.results import Stretch
from rrnet.detectors.gaps import BRIDGE_S, LARGEST
from rrnet.dsp.resample import Resampler
from rrnet.morphology.classes.inputs import AHEAD, LONGEST_S, RATE_HZ, REACH, WINDOW, cut_beats

# An untrusted beat has a blank row. So has a filler, which is no beat.
ROW = np.dtype([("beat", "i8"), ("wave", "f4", WINDOW), ("size", "f8"), ("interval_s", "f8")])
Rows = NDArray[Any]
FILLER = -1
HOLE_S, HOLE_REACH_S = 0.02, 0.04  # so many missing samples, so near a mark, may have been its QRS


def blank_rows(count: int) -> Rows:
    rows = np.zeros(count, ROW)
    rows["beat"], rows["size"], rows["interval_s"] = FILLER, np.nan, np.nan
    return rows


class _Signal:
    """The latest samples at the network's rate. A missing sample repeats the last good one."""

    def __init__(self, fs: float) -> None:
        self._resampler = Resampler(fs, RATE_HZ)
        self.step = float(self._resampler.step)
        self._samples: Floats = np.empty(0)
        self._start = 0
        self._first = self._last = np.nan  # good samples

    @property
    def complete(self) -> int:
        """The input sample before which beats can be cut."""
        return int((self._resampler.produced - REACH - 1) * self.step)

    def push(self, chunk: Floats) -> None:
        good = np.abs(chunk) < LARGEST
        if np.isnan(self._first) and good.any():
            self._first = self._last = chunk[good.argmax()]
        if not good.all():
            chunk = np.append(self._last, chunk[good])[np.cumsum(good)]
        self._last = chunk[-1]
        level = np.zeros(len(chunk)) if np.isnan(self._first) else chunk - self._first
        self._samples = np.concatenate([self._samples, self._resampler.push(level)])

    def flush(self) -> None:
        self.push(np.full(round(RATE_HZ * self.step), self._last))

    def cut(self, beats: Ints) -> tuple[Floats, Floats, Floats]:
        """As `cut_beats`, with the centres in input samples."""
        marks = np.round(beats / self.step).astype(np.int64)
        waves, size, shift = cut_beats(self._samples, marks - self._start)
        return waves, size, (marks + shift) * self.step

    def forget(self, before: int) -> None:
        count = min(int(before / self.step) - REACH - self._start, len(self._samples))
        if count > 0:
            self._samples, self._start = self._samples[count:], self._start + count


class RowMaker:
    """`fs` is the rate at which the signal looks like a human's."""

    def __init__(self, fs: float) -> None:
        self._fs, self._signal = fs, _Signal(fs)
        self._hole_reach = round(HOLE_REACH_S * fs)
        self._waiting: Ints = np.empty(0, np.int64)
        self._stops: dict[tuple[int, str], int] = {}  # of the stretches, by their start and kind
        self._last_beat = self._last_centre = np.nan  # NaN at the start and after a pause
        self.done = 0  # every beat before this sample has its row

    def push(self, samples: Floats, beats: Ints, stretches: Iterable[Stretch], settled: int) -> Rows:
        if len(samples):
            self._signal.push(samples)
        self._note(beats, stretches)
        return self._advance(min(settled - self._hole_reach - 1, self._signal.complete))

    def flush(self, beats: Ints, stretches: Iterable[Stretch]) -> Rows:
        self._signal.flush()
        self._note(beats, stretches)
        return np.concatenate([self._advance(self._signal.complete), blank_rows(AHEAD)])

    def _note(self, beats: Ints, stretches: Iterable[Stretch]) -> None:
        self._waiting = np.concatenate([self._waiting, beats])
        self._stops |= {(start, kind): stop for start, stop, kind in stretches}

    def _advance(self, until: int) -> Rows:
        """Fillers follow a beat that begins a pause, so that it need not wait for the beats after it."""
        self.done = max(self.done, until)
        beats, self._waiting = np.split(self._waiting, [self._waiting.searchsorted(self.done)])
        pauses = np.diff(beats, prepend=self._last_beat, append=self.done) > LONGEST_S * self._fs
        rows = self._describe(beats, pauses[:-1]) if len(beats) else blank_rows(0)
        if pauses.any():
            rows = np.insert(rows, np.repeat(np.flatnonzero(pauses), AHEAD), blank_rows(1))
        if pauses[-1]:
            self._last_beat = self._last_centre = np.nan
        self._signal.forget(self.done)
        needed = np.fmin(self._last_beat, self.done - self._hole_reach)
        self._stops = {key: stop for key, stop in self._stops.items() if stop >= needed}
        return rows

    def _describe(self, beats: Ints, after_pause: Bools) -> Rows:
        rows, (untrusted, after_stretch) = blank_rows(len(beats)), self._find_doubts(beats)
        rows["wave"], rows["size"], centres = self._signal.cut(beats)
        rows[untrusted], centres[untrusted] = blank_rows(1), np.nan
        interval_s = np.diff(centres, prepend=self._last_centre) / self._fs
        rows["beat"], rows["interval_s"] = beats, np.where(after_pause | after_stretch, np.nan, interval_s)
        self._last_beat, self._last_centre = beats[-1], centres[-1]
        return rows

    def _find_doubts(self, beats: Ints) -> tuple[Bools, Bools]:
        """Which beats cannot be trusted, and which follow a stretch that may have hidden another."""
        doubted, hiding = [], []
        for (start, kind), stop in self._stops.items():
            length_s = (stop - start) / self._fs
            reach = self._hole_reach if kind == "missing" and length_s > HOLE_S else 0
            doubted.append((start - reach, stop + reach))
            if kind != "missing" or length_s > BRIDGE_S:
                hiding.append((start, stop))
        edges = merge_spans(hiding).ravel().searchsorted(np.append(self._last_beat, beats), "right")
        return inside_spans(beats, merge_spans(doubted)), np.diff(edges) > 0
