"""Recordings whose context changes, and the pilot's score on them (Portet and Carrault, Table 2)."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.bench.contexts.strips import SYMBOLS, draw_noise, sigmoid
from rrnet.core.arrays import Floats
from rrnet.core.recording import Annotations, Recording
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from rrnet.pilot.context import CLEAN, LINES, Context
from rrnet.pilot.detector import Pilot
from rrnet.pilot.rule_file import Rules

STRETCH_S = 120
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
            noise = scale_to_snr(
                draw_noise(line.noise, size, fs, random, data, part), fs, amplitude, line.snr_db
            )
            noise[: len(fade)] *= fade
            noise[-len(fade) :] *= fade[::-1]
            signal[start : start + size] += noise
    return Changing(signal, contexts)


class InformedPilot(Pilot):
    """A pilot that is told the true contexts of one recording without gaps."""

    def __init__(self, rules: Rules, contexts: Sequence[tuple[int, Context]]) -> None:
        super().__init__(rules)
        self.contexts = contexts

    def find_contexts(self, signal: Floats, fs: float) -> Sequence[tuple[int, Context]]:
        return self.contexts
