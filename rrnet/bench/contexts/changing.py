"""Recordings whose context changes, and the pilot's score on them (Portet and Carrault, Table 2)."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.bench.contexts.strips import SYMBOLS, draw_noise, sigmoid
from rrnet.bench.contexts.study import Study
from rrnet.core.arrays import Floats
from rrnet.core.recording import Annotations, Recording
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from rrnet.pilot.context import CLEAN, LINES, Context, Situation
from rrnet.pilot.detector import Pilot, Timeline
from rrnet.pilot.rules import Rules

STRETCH_S, EXAMPLE_S = 120, 1800
FADE_S = 0.5
STRETCHES = (*[CLEAN] * 5, *LINES)  # a half-hour holds each noisy line once, and six clean stretches


class Changing(NamedTuple):
    """`contexts` has the first sample of each stretch, and its true context."""

    signal: Floats
    contexts: list[tuple[int, Context]]


def find_dominant_shape(marks: Annotations, start: int, stop: int) -> str:
    counts = Counter(marks.beat_symbols[slice(*np.searchsorted(marks.beats, [start, stop]))])
    return max(SYMBOLS, key=lambda shape: counts[SYMBOLS[shape]])


def add_changing_noise(
    recording: Recording, marks: Annotations, random: np.random.Generator, data: Path | None, part: str
) -> Changing:
    """The record with another line every two minutes, in random order. What is left over stays clean."""
    signal, fs = recording.signal.astype(float), recording.fs
    size, fade = round(STRETCH_S * fs), sigmoid(round(FADE_S * fs))
    amplitude, contexts = qrs_amplitude(signal, marks.beats, fs), []
    lines = [STRETCHES[i] for i in random.permutation(len(STRETCHES))][: len(signal) // size]
    for start, line in zip(range(0, len(signal), size), [*lines, CLEAN], strict=False):
        contexts.append((start, Context(line, find_dominant_shape(marks, start, start + size))))
        if line != CLEAN:
            noise = draw_noise(line.noise, size, fs, random, data, part)
            noise = scale_to_snr(noise, fs, amplitude, line.snr_db)
            noise[: len(fade)] *= fade
            noise[-len(fade) :] *= fade[::-1]
            signal[start : start + size] += noise
    return Changing(signal, contexts)


class InformedPilot(Pilot):
    """A pilot that is told the true contexts of one recording without gaps."""

    def __init__(self, rules: Rules, contexts: Sequence[tuple[int, Context]]) -> None:
        super().__init__(rules)
        self._starts, self._contexts = zip(*contexts, strict=True)

    def revise(self, now: Situation, sample: int) -> Situation:
        line, shape = self._contexts[bisect_right(self._starts, sample) - 1]
        return now._replace(line=line, shape=shape)


def follow_example(study: Study, rules: Rules) -> Timeline:
    """The pilot on the study's first record with changing noise added, beside what was added."""
    recording, marks = study.selection.conditions.read(next(iter(study.selection.records.values())))
    random, fs = np.random.default_rng(study.design.seed), recording.fs
    signal, truth = add_changing_noise(recording, marks, random, study.data, "training")
    starts_s, timeline = [start / fs for start, _ in truth], []
    for start_s, stop_s, states in Pilot(rules).timeline(signal[: round(EXAMPLE_S * fs)], fs):
        for first, last in pairwise([start_s, *(at for at in starts_s if start_s < at < stop_s), stop_s]):
            line = truth[np.searchsorted(starts_s, first, "right") - 1][1].line
            timeline.append((first, last, {"Noise added": "none" if line == CLEAN else str(line), **states}))
    return timeline
