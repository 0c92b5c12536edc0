"""Detectors take turns at one signal, and their beats become one series."""

import math

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes, no_spikes
from rrnet.detectors.base import Detector
from rrnet.detectors.lead import MARK_REACH_MS
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.pilot.choice import Choice

WARM_UP_S = 20  # a detector hears this much before its turn, and one block after it
SAME_BEAT_S = 0.16  # two detectors may place one beat this far apart


def find_handover(switch: int, last_beat: float, fs: float) -> int:
    """The first sample at which the incoming detector's beats count.

    The two may place one beat on either side of the switch, where a plain cut would drop or double it.
    """
    reach = round(SAME_BEAT_S * fs)
    return int(max(0, switch - reach, last_beat + reach + 1))


class RunningTurn:
    """A detector that keeps its state, from the sample `origin` on."""

    def __init__(self, choice: Choice, detector: Detector, fs: float, origin: int) -> None:
        self._finder, self._stage = detector.open_finder(fs, True, outlined=False), detector.make_stage()
        self._strength, self._fs, self._block = choice.strength or 0, fs, round(detector.block_s * fs)
        self._origin = self.heard = origin
        self._waiting = no_spikes()

    @property
    def settled(self) -> int:
        held_ms = self._stage.held_ms
        decided_ms = (self._finder.settled_ms if held_ms is None else held_ms) - MARK_REACH_MS
        return self._origin + int(decided_ms * self._fs / 1000)

    def push(self, samples: Floats, stop: int) -> Spikes:
        """The confirmed beats before `stop`. Later ones wait, as the turn may end there."""
        self.heard += len(samples)
        for start in range(0, len(samples), self._block):
            self._confirm(self._finder.push(samples[start : start + self._block])[1])
        return self._release(stop)

    def flush(self, stop: int) -> Spikes:
        self._confirm(self._finder.flush())
        self._waiting = np.concatenate([self._waiting, self._stage.flush()])
        return self._release(stop)

    def _confirm(self, spikes: Spikes) -> None:
        beats = self._stage.push(spikes[spikes["strength"] >= self._strength], self._finder.settled_ms)
        self._waiting = np.concatenate([self._waiting, beats])

    def _release(self, stop: int) -> Spikes:
        is_due = self._waiting["sample"] < stop - self._origin
        beats, self._waiting = self._waiting[is_due], self._waiting[~is_due]
        beats["sample"] += self._origin
        return beats


class Relay:
    """Turns start and stop at the edges of blocks. Every beat before `done` was sought."""

    def __init__(self, fs: float, block: int) -> None:
        self._fs, self._block, self._warm_up = fs, block, round(WARM_UP_S * fs)
        self._samples: Floats = np.empty(0)
        self._first = self.received = self.done = 0
        self._chosen: tuple[Choice, Detector] | None = None
        self._turn: RunningTurn | None = None
        self._handover, self._last_beat = 0, -math.inf

    @property
    def settled(self) -> int:
        """Every beat before this sample has been returned."""
        handover = find_handover(self.done, -math.inf, self._fs)
        return min(handover, max(self._turn.settled, self._handover)) if self._turn else handover

    def hear(self, chunk: Floats) -> None:
        keep_from = max(0, self.done - self._warm_up)
        self._samples = np.concatenate([self._samples[keep_from - self._first :], chunk])
        self._first, self.received = keep_from, self.received + len(chunk)

    def cut(self, start: int, stop: int) -> Floats:
        return self._samples[start - self._first : stop - self._first]

    def begin(self, choice: Choice, detector: Detector) -> None:
        """A network runs on. A formula or a band needs both sides, so it gets a buffer for each block."""
        self._chosen, self._handover = (choice, detector), find_handover(self.done, self._last_beat, self._fs)
        if isinstance(detector, TrainedDetector) and not choice.band_hz:
            self._turn = RunningTurn(choice, detector, self._fs, max(0, self.done - self._warm_up))

    def advance(self, stop: int) -> list[Spikes]:
        """The beats that the chosen detector has confirmed once it has heard a block past `stop`."""
        found = []
        if self._turn and self.done < stop:
            found.append(self._take(self._turn.push(self.cut(self._turn.heard, stop + self._block), stop)))
            self.done = stop
        while self._chosen and self.done < stop:
            found.append(self._run_buffer(*self._chosen, min(self.done + self._block, stop)))
        return found

    def end(self, stop: int) -> list[Spikes]:
        """The rest of the chosen detector's beats before `stop`."""
        found = self.advance(stop) + ([self._take(self._turn.flush(stop))] if self._turn else [])
        self._turn = self._chosen = None
        return found

    def _run_buffer(self, choice: Choice, detector: Detector, stop: int) -> Spikes:
        origin = max(0, self.done - self._warm_up)
        beats = choice.find_beats(self.cut(origin, stop + self._block), self._fs, detector)
        beats["sample"] += origin
        self._handover, self.done = find_handover(self.done, self._last_beat, self._fs), stop
        return self._take(beats[beats["sample"] < stop])

    def _take(self, beats: Spikes) -> Spikes:
        beats = beats[beats["sample"] >= self._handover]
        beats["time_ms"] = np.rint(1000 * beats["sample"] / self._fs)
        self._last_beat = int(beats["sample"][-1]) if len(beats) else self._last_beat
        return beats
