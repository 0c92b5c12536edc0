"""The pilot's stream. It decides on a fixed grid of blocks, so chunks cannot matter."""

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes, Stretch, no_spikes
from rrnet.detectors.finder import OUTLINE_RATE_HZ
from rrnet.dsp.resample import Resampler
from rrnet.pilot.actions import DETECTOR
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CLEAN, Line, Situation, find_main_shape
from rrnet.pilot.estimator import LineStream
from rrnet.pilot.turns import Relay
from rrnet.pilot.watcher import RhythmWatcher

if TYPE_CHECKING:
    from rrnet.pilot.detector import Pilot

REVIEW_BLOCKS = 4  # between two looks at the rhythm, which cost a run of the classifier each


class Switch(NamedTuple):
    sample: int
    detector: str
    reason: str


class Moment(NamedTuple):
    """A block: what the pilot saw, and what it chose."""

    start: int
    situation: Situation
    choice: Choice


def hides_shapes(line: Line) -> bool:
    return line.snr_db < (-5 if line.noise == "bw" else 5)


class PilotFinder:
    """Its spikes are beats already. After each call, `moments` and `switches` hold the new ones."""

    def __init__(self, pilot: "Pilot", fs: float, outlined: bool) -> None:
        self._pilot, self._rules, self._fs, self._outlined = pilot, pilot.rules, fs, outlined
        self._estimator, self._resampler = LineStream(fs), Resampler(fs, OUTLINE_RATE_HZ)
        self.rate, self.step = OUTLINE_RATE_HZ, float(self._resampler.step)
        self._relay = Relay(fs, self._estimator.block)
        self._watcher = RhythmWatcher(fs, pilot.chronicles) if self._rules.lines_needing_rhythm else None
        self._now = Situation(CLEAN, find_main_shape((), frozenset(), pilot.patient), patient=pilot.patient)
        self._lines: deque[Line] = deque()
        self._choice: Choice | None = None
        self._decided = self._next_review = 0
        self._found: list[Spikes] = []
        self.moments: list[Moment] = []
        self.switches: list[Switch] = []

    @property
    def settled_ms(self) -> int:
        return int(1000 * self._relay.settled / self._fs)

    @property
    def inputs_wanted(self) -> int:
        return self._decided + 2 * self._estimator.block - self._relay.received

    def push(self, chunk: Floats, is_last: bool = False) -> tuple[Floats, Spikes]:
        self.moments, self.switches, self._found = [], [], [no_spikes()]
        self._relay.hear(chunk)
        self._lines += self._estimator.push(chunk)
        while self._lines and self.inputs_wanted <= 0:
            self._decide(self._lines.popleft())
        self._catch_up()
        outline = self._resampler.push(chunk if self._outlined else chunk[:0], np.float32)
        return outline, np.concatenate(self._found)

    def flush(self) -> Spikes:
        self.moments, self.switches, self._found = [], [], [no_spikes()]
        for line in [*self._lines, *self._estimator.flush()]:
            self._decide(line)
        return np.concatenate(self._found + self._relay.end(self._decided))

    def _decide(self, line: Line) -> None:
        start, needs_rhythm = self._decided, line in self._rules.lines_needing_rhythm
        if self._watcher and needs_rhythm and start >= self._next_review:
            self._catch_up()
            self._now = self._watcher.describe(self._now)
            self._next_review = start + REVIEW_BLOCKS * self._estimator.block
        now = self._pilot.revise(self._now._replace(line=line, time_s=start / self._fs), start)
        _, choice, reason = self._rules.ask(DETECTOR, now)
        if choice != self._choice:
            self._note(self._relay.end(start))
            self._relay.begin(choice, self._pilot.load_choice(choice))
            self.switches.append(Switch(start, str(choice), f"{reason} ({now if needs_rhythm else line})"))
        self._choice, self._decided = choice, min(start + self._estimator.block, self._relay.received)
        self.moments.append(Moment(start, now, choice))
        if self._watcher and hides_shapes(line):
            self._watcher.noisy.append(Stretch(start, self._decided, "noisy"))

    def _catch_up(self) -> None:
        """Detection waits until its beats are needed, so that long runs of blocks go at once."""
        self._note(self._relay.advance(self._decided))
        if self._watcher and self._watcher.heard < self._decided:
            self._watcher.push(self._relay.cut(self._watcher.heard, self._decided), self._relay.settled)

    def _note(self, found: list[Spikes]) -> None:
        self._found += found
        if self._watcher:
            self._watcher.beats += [sample for beats in found for sample in beats["sample"].tolist()]
