"""Keeps the contexts up to date, and asks the context manager what to run."""

from collections import deque
from collections.abc import Set
from dataclasses import replace

from rrnet.core.arrays import Floats
from rrnet.core.rhythms import TASKS_OF_LEVEL, Decision
from rrnet.pilot import ContextManager, LineStream
from rrnet.pilot.context import Line
from rrnet.pilot.monitor.abstraction import Beat
from rrnet.pilot.monitor.parts import Parts

RATE_BEATS, SHAPE_BEATS = 5, 16  # behind the heart rate, and the main shape
YIELDS_AT = 0.5  # of the best lead's merit, where the lead that is in use gives way to it


class Steering:
    """`lead` is the one whose line is judged and whose waves are sought."""

    def __init__(self, parts: Parts, rate: float, leads: int) -> None:
        self._rate, self._manager = rate, ContextManager(parts.rules, parts.patient)
        self._streams = [] if parts.level else [LineStream(rate) for _ in range(leads)]
        self._lines: deque[tuple[Line, ...]] = deque()
        self._marks: deque[int] = deque(maxlen=RATE_BEATS)
        self._shapes: deque[str] = deque(maxlen=SHAPE_BEATS)
        self._detectors, self._switched = [parts.detector.name] * leads, ""
        level = parts.level or "L4"
        self._asked = Decision(0, level, TASKS_OF_LEVEL[level], "", "the level is fixed")
        self._decision: Decision | None = None
        self._has_lead, self.lead = False, 0

    @property
    def is_ready(self) -> bool:
        """Whether the line of the next block is known."""
        return bool(self._lines) or not self._streams

    def push(self, samples: Floats, is_last: bool) -> None:
        lines = [stream.push(lead) for stream, lead in zip(self._streams, samples.T, strict=False)]
        if is_last:
            lines = [known + stream.flush() for known, stream in zip(lines, self._streams, strict=True)]
        self._lines.extend(zip(*lines, strict=True))

    def hear(self, beat: Beat) -> None:
        self._marks.append(beat.sample)
        self._shapes.append(beat.shape)
        best = max(beat.merits)
        if best and (not self._has_lead or beat.merits[self.lead] < YIELDS_AT * best):
            self._has_lead, self.lead = True, beat.merits.index(best)

    def lose_rhythm(self) -> None:
        self._marks.clear()

    def switch(self, lead: int, detector: str, reason: str) -> None:
        if detector != self._detectors[lead]:
            self._detectors[lead], self._switched = detector, f"{detector}: {reason}"

    def decide(self, sample: int, readable: bool, hypotheses: Set[str]) -> Decision | None:
        """For the block that starts at `sample`. None if nothing changes."""
        asked, marks = self._asked, self._marks
        if self._streams:
            line = self._take_line()
            bpm = 60 * self._rate * (len(marks) - 1) / (marks[-1] - marks[0]) if len(marks) > 2 else None
            asked = self._manager.decide(
                sample, sample / self._rate, line, readable, self._shapes, bpm, hypotheses
            )
        if self._decision and asked is self._asked and not self._switched:
            return None
        reasons = [asked.reason if asked is not self._asked or not self._decision else "", self._switched]
        detector, reason = " / ".join(sorted(set(self._detectors))), "; ".join(filter(None, reasons))
        self._asked, self._switched = asked, ""
        self._decision = replace(asked, sample=sample, detector=detector, reason=reason)
        return self._decision

    def _take_line(self) -> Line:
        """Until a beat shows which lead is best, the cleanest one stands in."""
        lines = self._lines.popleft()
        if not self._has_lead:
            self.lead = max(range(len(lines)), key=lambda lead: lines[lead].snr_db)
        return lines[self.lead]
