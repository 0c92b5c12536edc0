"""A rhythm stage that weighs each spike's own evidence against its timing.

A doubtful spike waits for the next ones, and is kept if the best path through it scores more than the best
path around it. Height and timing count for more as the share of weak spikes, the clutter, grows. So a clean
signal keeps its premature beats and its fibrillation, and a noisy one is held to the rhythm. Only spikes
become beats, so none is invented in a pause.
"""

import json
import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

import numpy as np

from rrnet.core.files import packaged
from rrnet.core.results import SPIKE, Spikes, no_spikes
from rrnet.detectors.stages.stage import Spike, Stage
from rrnet.dsp.placement import REFRACTORY_MS

MEMORY = 500  # beats in the running means, in clutter
CLEAN_RATE = 0.015  # a beat's further weight in those means, without clutter
UNFORGOTTEN = 400  # sure beats in a row leave a thousandth of what the means held before them
QUEUE = 8  # spikes that may wait; the oldest is decided early when more come
HOLD_MS = 2000  # after this long without a beat the usual height fades, so that it can never lock beats out
FORGET_MS = 40_000  # and after this long it is gone
RELEARN_MS, RELEARN_FROM = 3000, 2  # after this long, all earlier beats count as only so many
LONGEST_RATIO = 1.6  # of an interval, or a height, to the usual one, when the means are updated
TALLEST_RATIO = 10  # of the usual height to a beat's; more is a new gain
TRUST_LAST = 1.5  # a spike is not small if the last beat was at most this much taller
SURE_HEIGHT = 1 / 6  # of the last beat's; anything smaller gets a second look however strong
FAMILIAR_HEIGHT = 0.5  # of the usual one
CLUTTER_RATE = 0.1  # a spike's weight in the clutter


class Tuning(NamedTuple):
    """Bonuses and penalties are in log odds. A size is the natural log of a ratio to the usual value."""

    sure_from: float  # a strength that needs no second look; over 1, every spike gets one
    wait_ms: int  # how long a doubtful spike may wait for the next ones
    weak_below: float  # a strength that counts as clutter
    scale: float  # factor on the spike's own log odds
    bias: float  # bonus for every spike
    clutter_bias: float  # further bonus in full clutter
    small: float  # penalty for each unit of size below the usual height
    small_from: float  # the size at which that starts
    small_most: float  # the further size at which it stops growing
    lower: float  # penalty in full clutter for each unit of size below the usual height
    taller: float  # and above it
    unlike_from: float  # the size at which those two start
    on_time: float  # bonus at the expected moment, in a regular rhythm
    width: float  # of that bonus, as a size of the interval, before the rhythm's own spread is added
    early: float  # penalty for each whole interval too early
    clutter_gain: float  # factor by which the timing's weight grows in full clutter
    lonely: float  # penalty for every path that starts from a lonely spike


# By kind of detector, since their strengths mean different things. scripts/tune_stages.py writes the file.
TUNINGS_FILE = packaged("models") / "stages.json"
TUNINGS = {kind: Tuning(**values) for kind, values in json.loads(TUNINGS_FILE.read_bytes()).items()}


class Usual:
    """Running means over the confirmed beats, and the share of weak spikes: the clutter."""

    def __init__(self, weak_below: float) -> None:
        self._weak_below = weak_below
        self.count = self.last_ms = 0
        self.rr_ms = self.spread = self.height = self.last_height = self.clutter = 0.0

    def reject(self, spike: Spike) -> None:
        self.clutter += CLUTTER_RATE * ((spike[2] < self._weak_below) - self.clutter)

    def learn(self, beats: list[Spike]) -> None:
        """This loop may see every beat, so it keeps to local names and makes no calls."""
        count, last_ms, rr_ms, spread = self.count, self.last_ms, self.rr_ms, self.spread
        usual_height, clutter, weak_below, slowest = self.height, self.clutter, self._weak_below, 1 / MEMORY
        for beat in beats:
            time_ms, strength, height = beat[1], beat[2], beat[3]
            clutter += CLUTTER_RATE * (1.0 - clutter if strength < weak_below else -clutter)
            gap_ms, last_ms = time_ms - last_ms, time_ms
            if gap_ms > RELEARN_MS and count > RELEARN_FROM:
                count = RELEARN_FROM
            clean = (1.0 - clutter) * (1.0 - clutter)
            rate = slowest + CLEAN_RATE * clean * clean
            if count < MEMORY:
                count += 1
                rate = rate if rate * count >= 1.0 else 1 / count
            if rr_ms:
                ratio = gap_ms / rr_ms
                change = (ratio if ratio < LONGEST_RATIO else LONGEST_RATIO) - 1.0
                spread += ((change if change > 0.0 else -change) - spread) * rate
                rr_ms += change * rr_ms * rate
            elif count > 1:
                rr_ms = min(gap_ms, HOLD_MS)
            most = LONGEST_RATIO * usual_height
            usual_height += ((most if 0.0 < most < height else height) - usual_height) * rate
            if usual_height > TALLEST_RATIO * height:
                usual_height = TALLEST_RATIO * height
        self.count, self.last_ms, self.rr_ms, self.spread = count, last_ms, rr_ms, spread
        self.height, self.last_height, self.clutter = usual_height, beats[-1][3], clutter


def evidence(spike: Spike, usual: Usual, fade: float, tuning: Tuning) -> float:
    """Log odds that the spike is a beat, from its strength and height alone."""
    strength, height, clutter = min(max(spike[2], 0.001), 0.999), spike[3], usual.clutter
    bias = tuning.bias if usual.rr_ms else max(tuning.bias, 0.0)  # no timing can make up for a penalty yet
    odds = tuning.scale * math.log(strength / (1 - strength)) + bias + tuning.clutter_bias * clutter
    lowest = fade * min(usual.height, TRUST_LAST * usual.last_height)
    if lowest <= 0 or height <= 0:
        return odds
    too_small = min(max(math.log(lowest / height) - tuning.small_from, 0.0), tuning.small_most)
    unlike = min(max(abs(math.log(height / usual.height)) - tuning.unlike_from, 0.0), 1.0)
    side = tuning.taller if height > usual.height else tuning.lower
    return odds - tuning.small * too_small - side * clutter * fade * fade * unlike


def timing(gap_ms: int, usual: Usual, tuning: Tuning) -> float:
    """Log odds from the time since the beat before. An irregular rhythm has little to say."""
    if gap_ms < REFRACTORY_MS:
        return -100.0
    if not usual.rr_ms:
        return 0.0
    ratio, width = gap_ms / usual.rr_ms, tuning.width + usual.spread
    on_time = tuning.on_time * tuning.width / width * math.exp(-0.5 * (math.log(ratio) / width) ** 2)
    return (1 + tuning.clutter_gain * usual.clutter) * (on_time - tuning.early * max(0.0, 1 - ratio))


def is_lonely(spike: Spike, usual: Usual) -> bool:
    """Whether nothing vouches for the spike: no recent beat, and no earlier run of beats of its size."""
    if usual.count and spike[1] - usual.last_ms <= RELEARN_MS:
        return False
    return usual.count <= RELEARN_FROM + 1 or spike[3] < FAMILIAR_HEIGHT * usual.height


def margin(spikes: list[Spike], usual: Usual, tuning: Tuning, cut_short: bool) -> float:
    """The score of the best path through the first spike, less that of the best path around it.

    When its wait is `cut_short`, by a strong spike or the signal's end, it is not known to be lonely.
    """
    silence_ms = spikes[0][1] - usual.last_ms
    fade = HOLD_MS / max(HOLD_MS, silence_ms) if silence_ms < FORGET_MS else 0.0
    paths: list[tuple[int, float]] = []  # the best score from each spike on, latest first
    for spike in reversed(spikes):
        onward = [score + timing(time_ms - spike[1], usual, tuning) for time_ms, score in paths]
        paths.append((spike[1], evidence(spike, usual, fade, tuning) + max([0.0, *onward])))
    lonely = tuning.lonely * (not cut_short and is_lonely(spikes[0], usual))
    *around, through = (
        score - lonely + (timing(time_ms - usual.last_ms, usual, tuning) if usual.count else 0.0)
        for time_ms, score in paths
    )
    return through - max([0.0, *around])


class Adaptive(Stage):
    """Sure beats pass in whole runs, and are only learned from when a doubt calls for the running means."""

    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning, self._usual = tuning, Usual(tuning.weak_below)
        self._waiting: deque[Spike] = deque()
        self._last: Spike | None = None
        self._unlearned = no_spikes()

    @property
    def held_ms(self) -> int | None:
        return self._waiting[0][1] if self._waiting else None

    def push(self, spikes: Spikes, now_ms: int) -> Spikes:
        offered = len(self._waiting)
        spikes = np.concatenate([np.array(list(self._waiting), SPIKE), spikes]) if offered else spikes
        kept: list[bool] = []
        breaks = self._find_breaks(spikes)
        while offered < len(spikes):
            spike = spikes.item(offered)
            self._decide(spike[1], kept)
            if not self._waiting and self._is_sure(spike):
                stop = breaks[bisect_right(breaks, offered)]
                self._pass(spikes[offered:stop])
                kept += [True] * (stop - offered)
                offered = stop
            else:
                self._waiting.append(spike)
                offered += 1
                if spike[2] >= self._tuning.sure_from:  # it ends the doubt, and must not be kept waiting
                    self._decide(math.inf, kept)
        self._decide(now_ms, kept)
        return spikes[: len(kept)].compress(kept)

    def flush(self) -> Spikes:
        waiting, kept = np.array(list(self._waiting), SPIKE), list[bool]()
        self._decide(math.inf, kept)
        return waiting.compress(kept)

    def _is_sure(self, spike: Spike) -> bool:
        last = self._last
        if spike[2] < self._tuning.sure_from or not last:
            return spike[2] >= self._tuning.sure_from
        return spike[1] - last[1] >= REFRACTORY_MS and spike[3] >= SURE_HEIGHT * last[3]

    def _find_breaks(self, spikes: Spikes) -> list[int]:
        """Where a run of sure spikes would end: `_is_sure` for each, if the one before it is a beat."""
        if len(spikes) < 2:
            return [len(spikes)]
        time_ms, strength, height = (spikes[name].astype(float) for name in ("time_ms", "strength", "height"))
        sure = (strength[1:] >= self._tuning.sure_from) & (time_ms[1:] - time_ms[:-1] >= REFRACTORY_MS)
        sure &= height[1:] >= SURE_HEIGHT * height[:-1]
        return [*(np.flatnonzero(~sure) + 1).tolist(), len(spikes)]

    def _pass(self, run: Spikes) -> None:
        self._last = run.item(-1)
        self._unlearned = np.concatenate([self._unlearned, run], dtype=SPIKE)[-UNFORGOTTEN:]

    def _decide(self, now_ms: float, kept: list[bool]) -> None:
        """Settle the waiting spikes that need not wait past `now_ms`, and add each verdict to `kept`."""
        while self._waiting:
            first = self._waiting[0]
            keep, deadline_ms = self._is_sure(first), first[1] + self._tuning.wait_ms
            if not keep and now_ms <= deadline_ms and len(self._waiting) < QUEUE:
                return
            if len(self._unlearned):
                self._usual.learn(self._unlearned.tolist())
                self._unlearned = self._unlearned[:0]
            if not keep:
                due = [spike for spike in self._waiting if spike[1] <= deadline_ms]
                lead = margin(due, self._usual, self._tuning, cut_short=now_ms == math.inf)
                self._note_weight(first[1], 0.5 + 0.5 * math.tanh(lead / 2))
                keep = lead >= 0
            self._waiting.popleft()
            kept.append(keep)
            if keep:
                self._usual.learn([first])
                self._last = first
            else:
                self._usual.reject(first)
