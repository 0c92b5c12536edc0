"""The post-processor of Rasiah et al. 1995, equations 4 to 10.

Times are whole milliseconds, so that the generated C meets every boundary in the same way.
"""

import numpy as np

from rrnet.core.results import SPIKE, Spikes
from rrnet.detectors.stages.stage import THRESHOLD, Spike, Stage

RR_MIN_MS, RR_MAX_MS = 350, 2000
OFFSET = 1e-6
SEED = 1995


def toss_coin(time_ms: int) -> bool:
    """A seeded hash of the beat's time. It has no state, so one odd beat cannot change every later toss."""
    bits = (time_ms + SEED) & 0xFFFFFFFF
    for _ in range(2):
        bits = ((bits ^ bits >> 16) * 0x45D9F3B) & 0xFFFFFFFF
    return bool(bits >> 31)


def estimate_rr(rr_ms: int, previous_rr_ms: int, heads: bool) -> int:
    """The next RR interval (eq. 4). Halving at random escapes a lock on every second beat."""
    estimate = (rr_ms + previous_rr_ms) // 2
    return estimate // 2 if estimate > 1000 and heads else estimate


def search_area(rr_estimate_ms: int, after_miss: bool) -> tuple[int, int]:
    """Milliseconds to search before and after the expected beat: L0 and L1 (eq. 5-7)."""
    narrowest, widest = max(1, rr_estimate_ms // 10), max(1, 3 * rr_estimate_ms // 10)
    before = min(max(rr_estimate_ms - RR_MIN_MS, narrowest), widest)
    after = min(max(RR_MAX_MS - rr_estimate_ms, narrowest), widest)
    return (max(1, rr_estimate_ms - after) if after_miss else before), after


def weight(late_ms: int, rr_estimate_ms: int, after_miss: bool) -> float:
    """w(n) for a spike that comes `late_ms` after the expected beat (eq. 8 and 9); 0 outside the area."""
    before, after = search_area(rr_estimate_ms, after_miss)
    if not -before <= late_ms <= after:
        return 0.0
    side = after if late_ms >= 0 else before
    peak = 1.0 if after_miss else rr_estimate_ms / (2 * side)
    return peak * (1 - abs(late_ms) / side) + OFFSET


class Triangular(Stage):
    """In each search area, takes the spike with the largest weight (eq. 10)."""

    def __init__(self) -> None:
        super().__init__()
        self._last_ms: int | None = None
        self._previous_rr_ms = self._estimate_ms = 0  # 0 until there is one
        self._expected_ms = 0
        self._after_miss = False
        self._best: Spike | None = None
        self._best_weight = 0.0

    @property
    def held_ms(self) -> int | None:
        return self._best[1] if self._best else None

    def push(self, spikes: Spikes, now_ms: int) -> Spikes:
        beats = []
        for spike in spikes[spikes["strength"] >= THRESHOLD].tolist():
            time_ms = spike[1]
            beats += self._close_areas(time_ms)
            if self._estimate_ms:
                self._consider(spike)
            elif self._last_ms is None or time_ms - self._last_ms >= RR_MIN_MS:  # the unbiased start
                self._confirm(time_ms)
                beats.append(spike)
        return np.array(beats + self._close_areas(now_ms), SPIKE)

    def flush(self) -> Spikes:
        return np.array([self._best] if self._best else [], SPIKE)

    def _consider(self, spike: Spike) -> None:
        value = weight(spike[1] - self._expected_ms, self._estimate_ms, self._after_miss)
        if value > self._best_weight:
            self._best, self._best_weight = spike, value
        self._note_weight(spike[1], min(1.0, value / weight(0, self._estimate_ms, self._after_miss)))

    def _close_areas(self, now_ms: int) -> list[Spike]:
        beats = []
        while self._estimate_ms and now_ms > self._expected_ms + search_area(self._estimate_ms, False)[1]:
            if self._best:
                beats.append(self._best)
                self._confirm(self._best[1])
            else:
                self._expected_ms += self._estimate_ms
                self._after_miss = True
        return beats

    def _confirm(self, time_ms: int) -> None:
        if self._last_ms is not None and not self._after_miss:
            rr_ms = time_ms - self._last_ms
            if self._previous_rr_ms:
                self._estimate_ms = estimate_rr(rr_ms, self._previous_rr_ms, toss_coin(time_ms))
            self._previous_rr_ms = rr_ms
        self._last_ms, self._expected_ms = time_ms, time_ms + self._estimate_ms
        self._after_miss, self._best, self._best_weight = False, None, 0.0
