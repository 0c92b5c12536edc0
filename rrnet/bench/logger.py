"""The error logger of Suppappola and Sun: it judges detections by when they arrive, as they arrive."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from rrnet.core.errors import RrnetError
from rrnet.scoring.matching import check_number
from rrnet.scoring.metrics import Score

US_PER_MS, US_PER_S = 1000, 1_000_000  # times are whole microseconds, so that the bounds are exact


@dataclass(frozen=True)
class ValidInterval:
    """The valid detection interval. The defaults are the paper's, for a balloon pump's trigger."""

    lead_ms: float = 10.0
    lag_ms: float = 140.0
    delay_ms: float = 0.0

    def __post_init__(self) -> None:
        for name, value in (("lead", self.lead_ms), ("lag", self.lag_ms), ("delay", self.delay_ms)):
            if check_number(value, f"The {name}") > 60_000:
                raise RrnetError(f"The {name} is in milliseconds, and may be up to 60000, not {value:g}.")

    def bounds_us(self) -> tuple[int, int]:
        """When it opens and closes, both included, counted from the reference pulse (eq. 1)."""
        opens_ms, closes_ms = self.delay_ms - self.lead_ms, self.delay_ms + self.lag_ms
        return round(opens_ms * US_PER_MS), round(closes_ms * US_PER_MS)


class Verdict(NamedTuple):
    """`kind` is TP, FP or FN. The time is the detection's, or for FN the reference pulse's."""

    kind: str
    time_us: int
    delay_ms: float | None = None


class ErrorLogger:
    """Takes pulses in time order. Each call returns the verdicts that have become certain.

    Where intervals overlap, a detection goes to the earliest beat that is still waiting.
    """

    def __init__(self, interval: ValidInterval) -> None:
        self._opens, self._closes = interval.bounds_us()
        self._beats: deque[int] = deque()  # whose interval has not closed, and holds no detection yet
        self._detections: deque[int] = deque()  # that a reference pulse still to come could claim
        self._now: float = -math.inf

    def reference(self, time_us: int) -> list[Verdict]:
        verdicts = self.advance(time_us)
        self._beats.append(time_us)
        if self._detections:  # whatever is still pending lies in this beat's lead
            verdicts.append(self._pair(self._detections.popleft()))
        return verdicts

    def detect(self, time_us: int) -> list[Verdict]:
        verdicts = self.advance(time_us)
        if self._beats and time_us >= self._beats[0] + self._opens:
            return [*verdicts, self._pair(time_us)]
        self._detections.append(time_us)
        return verdicts + self.advance(time_us)

    def advance(self, time_us: float) -> list[Verdict]:
        """Let time pass without a pulse."""
        if time_us < self._now:
            raise RrnetError("Time went backwards. Pulses must come in time order.")
        self._now, verdicts = time_us, []
        while self._detections and self._detections[0] < time_us + self._opens:
            verdicts.append(Verdict("FP", self._detections.popleft()))  # rules 2 and 3
        while self._beats and self._beats[0] + self._closes < time_us:
            verdicts.append(Verdict("FN", self._beats.popleft()))  # rule 4
        return verdicts

    def finish(self) -> list[Verdict]:
        """No pulse will follow, so whatever is waiting is an error."""
        return self.advance(math.inf)

    def _pair(self, time_us: int) -> Verdict:
        """Rule 1. The beat leaves the queue, so a second detection finds none (rule 2)."""
        return Verdict("TP", time_us, (time_us - self._beats.popleft()) / US_PER_MS)


class Tally:
    """The counts so far, and the delays of the true detections, in constant memory."""

    def __init__(self) -> None:
        self.score = Score()
        self._sum_ms, self._least_ms, self._most_ms = 0.0, math.inf, -math.inf

    def add(self, verdict: Verdict) -> None:
        self.score += Score(**{verdict.kind.lower(): 1})
        if (delay_ms := verdict.delay_ms) is not None:
            self._sum_ms += delay_ms
            self._least_ms, self._most_ms = min(self._least_ms, delay_ms), max(self._most_ms, delay_ms)

    @property
    def delays_ms(self) -> tuple[float | None, float | None, float | None]:
        """The least, the mean and the most."""
        found = self.score.tp
        return (self._least_ms, self._sum_ms / found, self._most_ms) if found else (None, None, None)
