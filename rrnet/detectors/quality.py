"""Finds the stretches that are too noisy to trust, a second at a time, with a small network."""

from functools import cache

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes, Stretch
from rrnet.detectors.clues import CLUES, ClueReader
from rrnet.networks.checkpoint import Checkpoint, open_checkpoint
from rrnet.networks.runtime import run_named

NOISE = "noise"  # the task, and its shipped model
BEFORE, AFTER = 14, 1  # seconds that the network sees around the one that it judges
EDGE_MS = 200  # before a flat stretch; the step into it is no fault of the signal


@cache
def open_noise_model() -> Checkpoint:
    return open_checkpoint(NOISE, NOISE)


def estimate_risk(model: Checkpoint, clues: Floats) -> Floats:
    """For each second but the first BEFORE and the last AFTER, the chance that its beats are wrong."""
    return run_named(model.graph, clues=clues.T[None, :, None])[0].ravel()


def mirror_end(clues: Floats, seconds: int) -> Floats:
    """Were the last second repeated instead, a beat that straddles its edge would look like flicker."""
    return np.concatenate([clues, clues[-2 : -2 - seconds : -1]])


class NoiseMeter:
    """After each call, `risks` has a row for each newly judged second: its start, stop and risk."""

    def __init__(self, rate: int, step: float, contextual: bool, was_flat: bool) -> None:
        self._was_flat = was_flat  # then the first second is trusted only if the next one is
        self._reader, self._second = ClueReader(rate, contextual), rate * step
        self._clues: Floats = np.empty((0, CLUES), np.float32)
        self._seconds, self._last_risk = 0, 0.0
        self._noisy_from: int | None = None
        self.risks: Floats = np.empty((0, 3))

    @property
    def judged(self) -> int:
        """The input sample up to which every second has been judged."""
        return round(self._seconds * self._second)

    def push(self, outline: Floats, spikes: Spikes, settled_ms: int) -> list[Stretch]:
        """Take the resampled signal and every spike before `settled_ms`; return the stretches that ended."""
        return self._judge(self._reader.push(outline, spikes, settled_ms), 0)

    def flush(self, spikes: Spikes, length: int, goes_flat: bool) -> list[Stretch]:
        """What is left of a second shares the verdict of the one before it."""
        until_ms = int(1000 * (length + 0.5) / self._second) - EDGE_MS * goes_flat
        ended = self._judge(self._reader.push(np.empty(0, np.float32), spikes, until_ms), AFTER)
        if goes_flat and length > 0 and not self._seconds:  # a blip on a dead line, too short to judge
            self._noisy_from, self._last_risk = 0, 1.0
        self.risks = np.vstack([self.risks, [self.judged, length, self._last_risk]])
        return ended + self.open_until(length)

    def open_until(self, stop: int) -> list[Stretch]:
        return [] if self._noisy_from is None else [Stretch(self._noisy_from, stop, "noisy")]

    def _judge(self, fresh: Floats, padding: int) -> list[Stretch]:
        """The first second stands in for those before it, and `padding` more follow the last."""
        self.risks = self.risks[:0]
        if not len(fresh) and not padding:
            return []
        clues = np.concatenate([self._clues if len(self._clues) else fresh[:1].repeat(BEFORE, axis=0), fresh])
        clues = mirror_end(clues, padding)
        is_wary = self._was_flat and not self._seconds
        if len(clues) <= BEFORE + AFTER + (is_wary and not padding):
            self._clues = clues
            return []
        self._clues = clues[-BEFORE - AFTER :].copy()
        model = open_noise_model()
        risk = estimate_risk(model, clues)
        risk[0] = risk[: 1 + is_wary].max()
        edges = np.rint((self._seconds + np.arange(len(risk) + 1)) * self._second)
        self.risks = np.column_stack([edges[:-1], edges[1:], risk])
        self._seconds, self._last_risk = self._seconds + len(risk), float(risk[-1])
        noisy, stretches = risk > model.settings["threshold"], []
        for change in np.flatnonzero(np.diff(noisy, prepend=self._noisy_from is not None)).tolist():
            stretches += self.open_until(int(edges[change]))
            self._noisy_from = int(edges[change]) if noisy[change] else None
        return stretches
