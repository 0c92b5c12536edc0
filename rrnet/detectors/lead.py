"""One lead, from raw samples to beats and untrusted stretches."""

from bisect import bisect_left
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes, Stretch, no_spikes
from rrnet.detectors.gaps import GapFinder, Piece, gap_limits, move_off_gaps
from rrnet.detectors.quality import EDGE_MS, NoiseMeter
from rrnet.detectors.stages.stage import Stage

if TYPE_CHECKING:
    from rrnet.detectors.base import Detector

BLOCK_SAMPLES = 2**21
MARK_REACH_MS = 200  # a mark lies no further than this before its spike's time
Switch = tuple[int, str, str]  # a sample, the detector that a pilot runs from there on, and why


class Setup(NamedTuple):
    """`fs` is the rate at which the signal looks like a human's ECG."""

    detector: "Detector"
    fs: float
    live: bool
    flag_noise: bool = True


class News(NamedTuple):
    """The beats that were newly confirmed, and the stretches that were found to have ended."""

    beats: Spikes
    stretches: list[Stretch]
    risks: list[Floats]  # rows of a second's first sample, its stop, and the chance that its beats are wrong


class _Segment:
    """The signal from a start or a gap to the next gap."""

    def __init__(self, setup: Setup, stage: Stage, start: int, was_flat: bool) -> None:
        detector, self._fs, self._stage = setup.detector, setup.fs, stage
        self.finder = finder = detector.open_finder(setup.fs, setup.live, outlined=setup.flag_noise)
        self._meter = (
            NoiseMeter(finder.rate, finder.step, detector.contextual, was_flat) if setup.flag_noise else None
        )
        self.start = self.stop = start
        self._flat, self._repeats = gap_limits(setup.fs)[1], 0

    @property
    def settled(self) -> int:
        held_ms = self._stage.held_ms
        decided_ms = (self.finder.settled_ms if held_ms is None else held_ms) - MARK_REACH_MS
        decided = max(0, int(decided_ms * self._fs / 1000))
        return self.start + (min(decided, self._meter.judged) if self._meter else decided)

    @property
    def open_stretches(self) -> list[Stretch]:
        return self._shift(self._meter.open_until(self._meter.judged)) if self._meter else []

    @property
    def switches(self) -> list[Switch]:
        return [(self.start + at, name, why) for at, name, why in getattr(self.finder, "switches", ())]

    def push(self, chunk: Floats, repeats: int, is_last: bool) -> News:
        self.stop, self._repeats = self.stop + len(chunk), repeats
        outline, spikes = self.finder.push(chunk, is_last)
        noisy = []
        if self._meter:  # a value that repeats may yet turn out to be flat, which is not to be judged
            moving_ms = int(1000 * (self.stop - self.start - repeats - 1) / self._fs) - EDGE_MS
            noisy = self._meter.push(outline, spikes, min(self.finder.settled_ms, moving_ms))
        return self._locate(self._stage.push(spikes, self.finder.settled_ms), noisy)

    def flush(self) -> News:
        spikes = self.finder.flush()
        beats = np.concatenate([self._stage.push(spikes, self.finder.settled_ms), self._stage.flush()])
        is_flat = self._repeats >= self._flat
        length = self.stop - self.start - (self._repeats + 1) * is_flat
        return self._locate(beats, self._meter.flush(spikes, length, is_flat) if self._meter else [])

    def _locate(self, beats: Spikes, noisy: list[Stretch]) -> News:
        beats["sample"] += self.start
        risks = [self._meter.risks + np.array([self.start, self.start, 0])] if self._meter else []
        return News(beats, self._shift(noisy), risks)

    def _shift(self, noisy: list[Stretch]) -> list[Stretch]:
        return [Stretch(self.start + a, min(self.start + b, self.stop), kind) for a, b, kind in noisy]


class LeadStream:
    """Cuts the lead at its gaps, and starts the detector afresh after each."""

    def __init__(self, setup: Setup, make_stage: Callable[[], Stage]) -> None:
        self._setup, self._make_stage, self._gaps = setup, make_stage, GapFinder(setup.fs)
        self._block = min(round(setup.detector.block_s * setup.fs), BLOCK_SAMPLES)
        self._segment: _Segment | None = None
        self._recent_gaps: list[Stretch] = []
        self._switches: list[Switch] = []

    @property
    def inputs_wanted(self) -> int:
        return self._segment.finder.inputs_wanted if self._segment and self._setup.live else 1

    @property
    def settled(self) -> int:
        return min(self._gaps.settled, self._segment.settled) if self._segment else self._gaps.settled

    @property
    def open_stretches(self) -> list[Stretch]:
        return sorted(self._gaps.open_stretches() + (self._segment.open_stretches if self._segment else []))

    def push(self, samples: Floats, is_last: bool = False) -> News:
        """With `is_last`, also all that was still waiting."""
        found, self._switches = [], []
        for start in range(0, len(samples), self._block):
            pieces, stretches = self._gaps.push(samples[start : start + self._block])
            found.append(News(no_spikes(), stretches, []))
            flat_stops = {stretch.stop for stretch in stretches if stretch.kind == "flat"}
            for piece in pieces:
                found += self._continue(
                    piece, piece.start in flat_stops, is_last and start + self._block >= len(samples)
                )
            if self._segment and self._segment.stop < self._gaps.position:
                found += self._close()
        if is_last:
            found += [*self._close(), News(no_spikes(), self._gaps.flush(), [])]
        return self._gather(found)

    def take_switches(self) -> list[Switch]:
        """Those of the last push."""
        switches, self._switches = self._switches, []
        return switches

    def _continue(self, piece: Piece, was_flat: bool, is_last: bool) -> list[News]:
        found = self._close() if self._segment and self._segment.stop < piece.start else []
        self._segment = self._segment or _Segment(self._setup, self._make_stage(), piece.start, was_flat)
        found.append(self._segment.push(piece.samples, self._gaps.count_repeats(piece), is_last))
        self._switches += self._segment.switches
        return found

    def _close(self) -> list[News]:
        segment, self._segment = self._segment, None
        if not segment:
            return []
        news = segment.flush()
        self._switches += segment.switches
        return [news]

    def _gather(self, found: list[News]) -> News:
        parts = [news.beats for news in found if len(news.beats)]
        beats = parts[0] if len(parts) == 1 else np.concatenate([no_spikes(), *parts])
        stretches = sorted(stretch for news in found for stretch in news.stretches)
        gaps = self._recent_gaps + [stretch for stretch in stretches if stretch.kind == "missing"]
        if len(beats):
            beats = move_off_gaps(beats, gaps + self._gaps.open_stretches())
        self._recent_gaps = gaps[bisect_left([gap.stop for gap in gaps], self.settled) :]
        return News(beats, stretches, [part for news in found for part in news.risks])
