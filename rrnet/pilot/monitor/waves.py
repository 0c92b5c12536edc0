"""Delineation that runs only while the pilot wants it."""

from bisect import bisect_left
from collections import deque
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Stretch
from rrnet.core.waves import PEAK
from rrnet.dsp.resample import choose_step
from rrnet.morphology.waves.decoding import BEHIND_S
from rrnet.morphology.waves.delineator import Delineator
from rrnet.morphology.waves.shape import BLOCK, RATE_HZ, REACH_BACK
from rrnet.morphology.waves.stream import BLOCK_S, WaveStream
from rrnet.pilot.monitor.abstraction import Abstraction, Placed, take_before

WARM_UP_S = REACH_BACK / RATE_HZ + BEHIND_S  # after which the waves are those of the whole record
FIRST_LOOK_S = 16  # ahead of what is wanted; it doubles for as long as the task stays on


class PWave(NamedTuple):
    sample: int
    marks: list[int]
    blocked: bool


class BeatWaves(NamedTuple):
    """`marks` holds the onset, peak and end of the beat's QRS, T and P."""

    sample: int
    marks: list[int]


class WavesOnDemand:
    """Keeps enough signal to start at any moment. How far it runs ahead changes its cost, never its waves."""

    def __init__(self, delineator: Delineator, rate: float, source: Abstraction, leads: int) -> None:
        self._delineator, self._rate, self._source = delineator, rate, source
        self._warm_up, self._grid = round(WARM_UP_S * rate), BLOCK * choose_step(rate, RATE_HZ).numerator
        self._samples: Floats = np.empty((0, leads))
        self._stream: WaveStream | None = None
        self._p: deque[PWave] = deque()
        self._beats: deque[BeatWaves] = deque()
        self._first = self._origin = self._fed = self._told = self._used = self._look = self._lead = 0
        self._settled = 0

    def push(self, samples: Floats) -> None:
        self._samples = np.concatenate([self._samples, samples])

    def forget(self, now: int) -> int:
        """Drop what a start from `now` on does not need; return the first sample that is kept."""
        first = max(self._first, now - self._warm_up - self._grid)
        self._samples, self._first = self._samples[first - self._first :].copy(), first
        return first

    def take(
        self, lead: int, start: int, stop: int, ended: bool
    ) -> tuple[list[PWave], list[BeatWaves]] | None:
        """The waves that peak from `start` up to `stop`, or None while they need more signal."""
        if not self._stream or lead != self._lead or start - self._used > self._warm_up:
            self._restart(lead, start)
        while self._settled < stop:
            if not self._feed(stop, ended):
                return None
        self._used = stop
        return _pop(self._p, start, stop), _pop(self._beats, start, stop)

    def _restart(self, lead: int, start: int) -> None:
        self._stream, self._lead, self._used = self._delineator.stream(self._rate), lead, start
        self._origin = max(0, start - self._warm_up) // self._grid * self._grid
        self._fed = self._told = self._settled = self._origin
        self._p.clear()
        self._beats.clear()
        self._look = round(FIRST_LOOK_S * self._rate)

    def _feed(self, wanted: int, ended: bool) -> bool:
        """False if there was nothing new to give."""
        assert self._stream
        source, origin = self._source, self._origin
        fed = min(source.received, max(wanted, self._fed) + self._look)
        told, is_last = min(fed, source.detected_until), ended and fed == source.received
        if (fed, told) == (self._fed, self._told) and not is_last:
            return False
        beats = source.detected[bisect_left(source.detected, self._told) : bisect_left(source.detected, told)]
        stretches = [
            Stretch(max(0, a - origin), b - origin, kind)
            for a, b, kind in source.list_hidden(self._lead, self._told)
            if a < fed
        ]
        samples = self._samples[self._fed - self._first : fed - self._first, self._lead]
        parts = [self._stream.push(samples, np.array(beats, np.int64) - origin, stretches, told - origin)]
        for waves in [*parts, self._stream.flush()] if is_last else parts:
            p, rows = (
                np.where(x < 0, x, x + origin)
                for x in (waves.p, np.hstack([waves.qrs, waves.t, waves.beat_p]))
            )
            self._p.extend(map(PWave, p[:, PEAK].tolist(), p.tolist(), waves.blocked.tolist()))
            self._beats.extend(map(BeatWaves, rows[:, PEAK].tolist(), rows.tolist()))
        self._fed, self._told, self._settled = fed, told, origin + self._stream.settled
        self._look = min(2 * self._look, round(BLOCK_S * self._rate))
        return True


def _pop(queue: deque[Placed], start: int, stop: int) -> list[Placed]:
    return [wave for wave in take_before(queue, stop) if wave[0] >= start]
