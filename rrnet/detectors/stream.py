"""Live detection. Whole-record detection is this stream, fed large blocks."""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import as_signal
from rrnet.core.errors import RrnetError
from rrnet.core.results import Spikes, Stretch, no_spikes
from rrnet.detectors.gaps import GapFinder, Piece, move_off_gaps
from rrnet.detectors.neural.spikes import SpikeFinder
from rrnet.detectors.quality import NoiseMeter
from rrnet.detectors.stages.choices import make_stage
from rrnet.networks.model import Model

BLOCK_SAMPLES = 2**21


class _Segment:
    """The signal from a start or a gap to the next gap."""

    def __init__(
        self, model: Model, threshold: float, rhythm: str, fs: float, flag_noise: bool, start: int
    ) -> None:
        self.finder = SpikeFinder(model, threshold, fs)
        self._stage = make_stage(rhythm, model.shape.kind)
        self._meter = (
            NoiseMeter(model.shape.sample_rate, self.finder.step, model.contextual) if flag_noise else None
        )
        self.start = self.stop = start

    def push(self, chunk: Floats, is_last: bool) -> tuple[Spikes, list[Stretch]]:
        self.stop += len(chunk)
        samples, spikes = self.finder.push(chunk, is_last)
        noisy = self._meter.push(samples, spikes, self.finder.settled_ms) if self._meter else []
        return self._locate(self._stage.push(spikes, self.finder.settled_ms), noisy)

    def flush(self) -> tuple[Spikes, list[Stretch]]:
        spikes = self.finder.flush()
        beats = np.concatenate([self._stage.push(spikes, self.finder.settled_ms), self._stage.flush()])
        if not self._meter:
            return self._locate(beats, [])
        noisy = self._meter.push(np.empty(0, np.float32), spikes, self.finder.settled_ms)
        return self._locate(beats, noisy + self._meter.flush(self.stop - self.start))

    def _locate(self, beats: Spikes, noisy: list[Stretch]) -> tuple[Spikes, list[Stretch]]:
        beats["sample"] += self.start
        return beats, [Stretch(self.start + a, min(self.start + b, self.stop), kind) for a, b, kind in noisy]


class Stream:
    """Gives exactly the beats of the whole record, however it is cut into chunks, in constant memory.

    After each `push` or `flush`, `confidence` holds a value for each beat that it returned, and `stretches`
    the untrusted stretches that were found to have ended.
    """

    def __init__(
        self, model: Model, threshold: float, rhythm: str, fs: float, flag_noise: bool = True
    ) -> None:
        self._settings = model, threshold, rhythm, fs, flag_noise
        self._gaps, self._block = GapFinder(fs), min(round(model.shape.network.block_s * fs), BLOCK_SAMPLES)
        self._remembered = round(10 * fs)  # no stage holds a beat back for this long
        self._segment: _Segment | None = None
        self._recent_gaps: list[Stretch] = []
        self._held: list[Floats] = []
        self._wanted = 1
        self._ended = False
        self.confidence: Floats = np.empty(0, np.float32)
        self.stretches: list[Stretch] = []

    def push(self, chunk: ArrayLike) -> Ints:
        """Take the next samples; return the newly confirmed beats, counted from the stream's first sample."""
        if self._ended:
            raise RrnetError(
                "This stream was flushed, which ends it. Call detector.stream(fs) for a new one."
            )
        samples = as_signal(np.array([chunk]) if np.isscalar(chunk) else chunk)
        self._wanted -= len(samples)
        if self._wanted > 0:
            if len(samples):
                self._held.append(samples.copy())  # the caller may reuse its buffer
            self.confidence, self.stretches = self.confidence[:0], []
            return np.empty(0, np.int64)
        return self._report(self._feed(samples))

    def flush(self) -> Ints:
        """End the stream; return the beats that were still waiting for confirmation."""
        return self._finish(np.empty(0))

    def _finish(self, samples: Floats) -> Ints:
        """`push` and `flush` in one, which saves a run of the graph."""
        found = []
        if not self._ended:
            found = [*self._feed(samples, is_last=True), *self._close(), (no_spikes(), self._gaps.flush())]
        self._ended = True
        return self._report(found)

    def _feed(self, samples: Floats, is_last: bool = False) -> list[tuple[Spikes, list[Stretch]]]:
        if self._held:
            samples, self._held = np.concatenate([*self._held, samples]), []
        found = []
        for start in range(0, len(samples), self._block):
            pieces, stretches = self._gaps.push(samples[start : start + self._block])
            found.append((no_spikes(), stretches))
            for piece in pieces:
                found += self._continue(piece, is_last and start + self._block >= len(samples))
            if self._segment and self._segment.stop < self._gaps.position:
                found += self._close()
        self._wanted = self._segment.finder.inputs_wanted if self._segment else 1
        return found

    def _continue(self, piece: Piece, is_last: bool) -> list[tuple[Spikes, list[Stretch]]]:
        found = self._close() if self._segment and self._segment.stop < piece.start else []
        self._segment = self._segment or _Segment(*self._settings, piece.start)
        return [*found, self._segment.push(piece.samples, is_last)]

    def _close(self) -> list[tuple[Spikes, list[Stretch]]]:
        segment, self._segment = self._segment, None
        return [segment.flush()] if segment else []

    def _report(self, found: list[tuple[Spikes, list[Stretch]]]) -> Ints:
        parts = [beats for beats, _ in found if len(beats)]
        beats = np.concatenate(parts) if parts else no_spikes()
        self.stretches = sorted(stretch for _, stretches in found for stretch in stretches)
        gaps = self._recent_gaps + [stretch for stretch in self.stretches if stretch.kind == "missing"]
        if len(beats):
            beats = move_off_gaps(beats, gaps + self._gaps.open_gap())
        self._recent_gaps = gaps[bisect_left(gaps, (self._gaps.position - self._remembered,)) :]
        self.confidence = beats["strength"].copy()
        return beats["sample"].copy()
