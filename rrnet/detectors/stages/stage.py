"""What every rhythm stage does, and the one that does nothing more."""

from typing import Any

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes, no_spikes

THRESHOLD = 0.5  # the strength of a spike at its detector's threshold
Spike = tuple[Any, ...]  # the fields of SPIKE


class Stage:
    """Takes every spike that reaches its detector's threshold: the stage `none`."""

    def __init__(self) -> None:
        self._weights: dict[int, float] | None = None  # by time_ms, kept only while `weigh` runs

    @property
    def held_ms(self) -> int | None:
        """The time of the earliest spike that was pushed and may still become a beat."""
        return None

    def push(self, spikes: Spikes, now_ms: int) -> Spikes:
        """The newly confirmed beats. No spike that is still to come lies before `now_ms`."""
        return spikes[spikes["strength"] >= THRESHOLD]

    def flush(self) -> Spikes:
        """The beats that were still waiting when the signal ended."""
        return no_spikes()

    def run(self, spikes: Spikes) -> Spikes:
        now_ms = int(spikes["time_ms"][-1]) if len(spikes) else 0
        return np.concatenate([self.push(spikes, now_ms), self.flush()])

    def weigh(self, spikes: Spikes) -> Floats:
        """How much the rhythm favoured each spike, from 0 to 1."""
        weights: dict[int, float] = {}
        self._weights = weights
        taken = set(self.run(spikes)["time_ms"].tolist())
        return np.array([weights.get(time, float(time in taken)) for time in spikes["time_ms"].tolist()])

    def _note_weight(self, time_ms: int, weight: float) -> None:
        if self._weights is not None:
            self._weights[time_ms] = weight
