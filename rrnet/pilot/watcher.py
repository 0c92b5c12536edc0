"""The arrhythmia context of the `pilot` detector, from its own beats."""

import math
from collections import deque

import numpy as np

from rrnet.arrhythmia import Chronicles, Recogniser, open_chronicles
from rrnet.core.arrays import Floats
from rrnet.core.results import Stretch
from rrnet.core.rhythms import Evidence
from rrnet.morphology.classes import load_classifier
from rrnet.pilot.context import RECENT_BEATS, Situation, find_main_shape

RATE_BEATS = 9  # behind the heart rate


class RhythmWatcher:
    """Classifies the beats, and matches the L2 chronicles on them for their hypotheses."""

    def __init__(self, fs: float, chronicles: Chronicles | None) -> None:
        self._fs, self._classes = fs, load_classifier().stream(fs)
        self._recogniser = Recogniser(open_chronicles(chronicles), fs, "L2")
        self._shapes: deque[str] = deque(maxlen=RECENT_BEATS)
        self._latest: deque[int] = deque(maxlen=RATE_BEATS)
        # For the next push. A beat in noise gets no shape, so the shapes from before the noise stand.
        self.beats: list[int] = []
        self.noisy: list[Stretch] = []
        self.heard = 0

    def push(self, samples: Floats, settled: int) -> None:
        found = self._classes.push(samples, self.beats, self.noisy, settled)
        self.beats, self.noisy, self.heard = [], [], self.heard + len(samples)
        self._shapes.extend(found.shapes[found.shapes != "Q"].tolist())
        self._latest.extend(beats := found.beats.tolist())
        events = [Evidence("QRS", *beat) for beat in zip(beats, found.shapes.tolist(), strict=True)]
        self._recogniser.feed(events, self._classes.settled)

    def describe(self, now: Situation) -> Situation:
        hypotheses = self._recogniser.hypotheses
        rate = 60 * self._fs / float(np.median(np.diff(self._latest))) if len(self._latest) > 1 else math.nan
        shape = find_main_shape(self._shapes, hypotheses, now.patient)
        return now._replace(shape=shape, heart_rate_bpm=rate, hypotheses=hypotheses)
