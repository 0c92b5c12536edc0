"""Noise in which no beat was found, and in which none could have been.

The detector's flag judges each second alone, and lets some pass. A missing beat means a stopped heart only
on a line that is calm enough to have shown one.
"""

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.pilot.monitor.doubts import Edge

BEND_S = 0.02  # to each side of a sample. Unlike the slope, the bend ignores a baseline on the move
BEFORE_S, AFTER_S = 0.06, 0.06  # around a mark, where the QRS bends most
USUAL_BEATS = 127  # whose median is the usual QRS; so many that the false beats of a standstill do not set it
FROM_S, EVERY_S, WINDOW_S = 1.5, 0.25, 1.0  # after a beat, so before any pause: how often, and on how much
# A second of noise peaks at about four times its median bend, and a QRS must be twice that to be sure. The
# median is blind to P waves and pacing spikes, which go on in a true standstill.
CLEAR_RATIO = 8
BUSY_SHARE, BUSY_RATIO = 0.2, 4  # a line that jumps by half a QRS for this share of the time hides one too
ROUGHER = 2  # a line must be this much rougher than it was while its beats were found
LINE_S = np.linspace(-0.4, -0.1, 9)  # from a mark, where that roughness is read


class Masking:
    """Gives the edges of noisy stretches. Each starts in a long interval, and ends by the next beat."""

    def __init__(self, rate: float, leads: int) -> None:
        self._lag, self._from, self._every, self._window = (
            max(1, round(seconds * rate)) for seconds in (BEND_S, FROM_S, EVERY_S, WINDOW_S)
        )
        self._around = np.arange(-round(BEFORE_S * rate), round(AFTER_S * rate) + 1)
        self._line = np.rint(LINE_S * rate).astype(np.int64)
        self._samples: Floats = np.empty((0, leads))
        self._limits: Floats = np.empty((0, leads))
        self._first = self._judged = 0
        self._last_beat: Ints = np.empty(0, np.int64)
        self._is_masked = False

    def push(self, samples: Floats, beats: Ints, stop: int, is_last: bool) -> list[Edge]:
        """Take the next samples and the new beats before `stop`; return the new edges before it."""
        self._samples = np.concatenate([self._samples, samples])
        limits = np.concatenate([self._limits, self._find_limits(beats)])
        marks, edges = np.concatenate([self._last_beat, beats]), []
        bounds = np.append(marks, stop)
        for index in np.flatnonzero(np.diff(bounds) > self._from).tolist():
            beat, end = bounds[index : index + 2].tolist()
            known = len(limits) - len(marks) + index + 1
            usual = np.median(limits[max(0, known - USUAL_BEATS) : known], axis=0)
            edges += self._follow(beat, end, usual)
            if index + 1 < len(marks) or is_last:
                edges += self._change(end, False)
        first = max(self._first, stop - self._window - 2 * self._lag)
        self._samples, self._first = self._samples[first - self._first :].copy(), first
        self._limits, self._last_beat, self._judged = limits[-USUAL_BEATS:], marks[-1:], stop
        return edges

    def _find_limits(self, beats: Ints) -> Floats:
        """The roughness that would hide each beat, as [beats, leads]."""
        qrs, line = (self._bends(beats[:, None] + at) for at in (self._around, self._line))
        middle = np.sort(line, axis=1)[:, len(LINE_S) // 2]
        return np.maximum(qrs.max(axis=1) / CLEAR_RATIO, ROUGHER * middle)

    def _follow(self, beat: int, stop: int, usual: Floats) -> list[Edge]:
        start, edges = beat + self._from, []
        start += max(0, -((start - self._judged) // self._every)) * self._every
        for now in range(start, stop, self._every):
            bends = self._bends(np.arange(now - self._window, now))
            is_busy = (bends > BUSY_RATIO * usual).mean(axis=0) > BUSY_SHARE
            is_loud, is_live = is_busy | (np.median(bends, axis=0) > usual), bends.any(axis=0)
            edges += self._change(now, bool(is_loud.any() and is_loud[is_live].all()))
        return edges

    def _change(self, sample: int, is_masked: bool) -> list[Edge]:
        was_masked, self._is_masked = self._is_masked, is_masked
        return [Edge(sample, is_masked, "noisy", True)] if is_masked != was_masked else []

    def _bends(self, at: Ints) -> Floats:
        """For each lead; 0 where a sample is missing."""
        a, b, c = (self._samples.take(at - self._first - n * self._lag, 0, mode="clip") for n in range(3))
        return np.nan_to_num(np.abs(a - 2 * b + c), posinf=0)
