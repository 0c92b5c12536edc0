"""A rhythm stage that weighs each spike's own evidence against its timing.

A false beat splits an interval in two, whereas a premature beat resets the rhythm. So a doubtful spike
waits for the next ones, and is kept if the best path through it scores more than the best path around it.
Only spikes become beats, so none is ever invented in a pause.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rrnet.detectors.results import SPIKE, Spikes
from rrnet.detectors.rhythm.stage import Stage

MEMORY = 9  # beats from which the usual interval and height are taken
QUEUE = 8  # spikes that may wait; the oldest is decided early when more come
REFRACTORY_MS = 200
HORIZON = 1.4  # intervals after the last beat, by when the next regular one has come

Spike = tuple[int, int, float, float]  # the fields of SPIKE


class Tuning(NamedTuple):
    """Scores are log odds. Chosen on training patients."""

    sure_from: float  # a strength that needs no second look
    wait_ms: int
    bias: float
    on_time: float  # bonus at the expected moment, in a regular rhythm
    early: float  # penalty for each whole interval too early
    width: float  # of the bonus, as a log ratio, before the rhythm's own spread is added
    small: float  # penalty for each log unit of height below the usual, past `small_from`
    small_from: float
    unlike: float  # the same on either side of the usual height, in clutter
    clutter_gain: float  # how much more the rhythm counts when many spikes are weak
    clutter_bias: float


# For detectors that see one complex, and for networks that have already seen the rhythm.
LOCAL = Tuning(2.0, 1200, 0.0, 1.0, 2.0, 0.1, 2.0, 0.3, 1.0, 2.0, 1.0)
CONTEXTUAL = Tuning(0.7, 600, 0.0, 0.3, 0.5, 0.1, 3.0, 1.8, 0.0, 0.0, 0.0)
CLUTTER_RATE, CLUTTER_BELOW = 0.1, 0.8  # the running share of spikes that are weaker than this
HOLD_MS, TRUST_LAST = (
    2000,
    1.5,
)  # the usual height fades after this silence, and is at most this times the last
SURE_HEIGHT = 1 / 6  # of the last beat's; anything smaller gets a second look however strong


class Usual(NamedTuple):
    rr_ms: float  # 0 until four beats are known
    spread: float
    height: float


def median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


def find_usual(beats: list[Spike], now_ms: int) -> Usual:
    """What the last beats lead one to expect. The height must let go after a loud spell or a fall in gain."""
    if not beats:
        return Usual(0.0, 0.0, 0.0)
    height = min(median([beat[3] for beat in beats]), TRUST_LAST * beats[-1][3])
    height *= HOLD_MS / max(HOLD_MS, now_ms - beats[-1][1])
    if len(beats) < 4:
        return Usual(0.0, 0.0, height)
    intervals = [float(b[1] - a[1]) for a, b in zip(beats, beats[1:], strict=False)]
    rr_ms = median(intervals)
    return Usual(rr_ms, median([abs(interval - rr_ms) for interval in intervals]) / rr_ms, height)


def evidence(spike: Spike, usual: Usual, clutter: float, tuning: Tuning) -> float:
    """Log odds that the spike is a beat, from its strength and height alone."""
    strength = min(max(spike[2], 0.01), 0.99)
    odds = math.log(strength / (1 - strength)) + tuning.bias - tuning.clutter_bias * clutter
    if usual.height <= 0 or spike[3] <= 0:
        return odds
    size = math.log(spike[3] / usual.height)
    too_small = max(-size - tuning.small_from, 0.0)
    return odds - tuning.small * too_small - tuning.unlike * clutter * min(abs(size), 1.0)


def timing(gap_ms: int, usual: Usual, clutter: float, tuning: Tuning) -> float:
    """Log odds from the time since the beat before. An irregular rhythm has little to say."""
    if gap_ms < REFRACTORY_MS:
        return -100.0
    if not usual.rr_ms:
        return 0.0
    ratio, width = gap_ms / usual.rr_ms, tuning.width + usual.spread
    on_time = tuning.on_time * tuning.width / width * math.exp(-0.5 * (math.log(ratio) / width) ** 2)
    return (1 + tuning.clutter_gain * clutter) * (on_time - tuning.early * max(0.0, 1 - ratio))


class Adaptive(Stage):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning = tuning
        self._beats: deque[Spike] = deque(maxlen=MEMORY)
        self._waiting: deque[Spike] = deque()
        self._clutter = 0.0

    def push(self, spikes: Spikes, now_ms: int) -> Spikes:
        beats: list[Spike] = []
        for spike in spikes.tolist():
            if self._waiting:
                self._decide(spike[1], beats)
            if not self._waiting and self._is_sure(spike):
                self._settle(spike, True, beats)
            else:
                self._waiting.append(spike)
        self._decide(now_ms, beats)
        return np.array(beats, SPIKE)

    def flush(self) -> Spikes:
        beats: list[Spike] = []
        self._decide(math.inf, beats)
        return np.array(beats, SPIKE)

    def _is_sure(self, spike: Spike) -> bool:
        if spike[2] < self._tuning.sure_from or not self._beats:
            return spike[2] >= self._tuning.sure_from
        last = self._beats[-1]
        return spike[1] - last[1] >= REFRACTORY_MS and spike[3] >= SURE_HEIGHT * last[3]

    def _decide(self, now_ms: float, beats: list[Spike]) -> None:
        while self._waiting:
            keep = self._is_sure(self._waiting[0])
            if not keep:
                usual = find_usual(list(self._beats), self._waiting[0][1])
                deadline_ms = self._deadline_ms(usual)
                if now_ms <= deadline_ms and len(self._waiting) < QUEUE:
                    return
                margin = self._margin(usual, deadline_ms)
                self._note_weight(self._waiting[0][1], 0.5 + 0.5 * math.tanh(margin / 2))
                keep = margin >= 0
            self._settle(self._waiting.popleft(), keep, beats)

    def _deadline_ms(self, usual: Usual) -> int:
        time_ms = self._waiting[0][1]
        regular_ms = self._beats[-1][1] + int(HORIZON * usual.rr_ms + 0.5) if self._beats else time_ms
        return min(max(regular_ms, time_ms + REFRACTORY_MS), time_ms + self._tuning.wait_ms)

    def _margin(self, usual: Usual, deadline_ms: int) -> float:
        """The best score with the first waiting spike, less the best score without it."""

        def gain(before: Spike | None, spike: Spike) -> float:
            own = evidence(spike, usual, self._clutter, self._tuning)
            return own + (timing(spike[1] - before[1], usual, self._clutter, self._tuning) if before else 0)

        last, first = self._beats[-1] if self._beats else None, self._waiting[0]
        later = [spike for spike in self._waiting if first[1] < spike[1] <= deadline_ms]
        through = gain(last, first) + max([0.0, *(gain(first, spike) for spike in later)])
        return through - max([0.0, *(gain(last, spike) for spike in later)])

    def _settle(self, spike: Spike, keep: bool, beats: list[Spike]) -> None:
        self._clutter += CLUTTER_RATE * ((spike[2] < CLUTTER_BELOW) - self._clutter)
        if keep:
            self._beats.append(spike)
            beats.append(spike)
