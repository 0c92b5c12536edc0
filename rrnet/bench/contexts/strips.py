"""Strips of one QRS shape, made by resampling real beats (Portet and Carrault, Table 1, steps 1 to 3)."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, Ints, inside_spans
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.recorded_noise import load_noise
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from rrnet.pilot.context import NO_NOISE, SHAPES, Line

SYMBOLS = {shape: "/" if shape == "P" else shape for shape in SHAPES}
FEWEST_BEATS, MOST_BEATS = 5, 200  # of one shape, from one record
LEAD_S, LEAD_SHARE = 0.25, 0.4  # a beat starts this long before its R wave, or this share of its interval
SHORTEST_RR_S, LONGEST_RR_S = 0.25, 2.5
JOIN_S = 0.04


class Beat(NamedTuple):
    """One cycle with its R wave at `peak`. It ends in JOIN_S of the next, over which they are blended."""

    samples: Floats
    peak: int


class Pool(NamedTuple):
    """One record's beats of one shape."""

    beats: list[Beat]
    fs: float


class Splice(NamedTuple):
    signal: Floats
    beats: Ints
    fs: float


def collect_pools(recording: Recording, marks: Annotations) -> dict[str, Pool]:
    """Whole, finite cycles of each shape that the record has enough of, spread evenly over it."""
    at, fs = marks.beats, recording.fs
    rr = np.diff(at)
    starts = at[1:] - np.minimum(LEAD_S * fs, LEAD_SHARE * rr).astype(np.int64)
    stops, peaks, starts = starts[1:] + round(JOIN_S * fs), at[1:-1], starts[:-1]
    usual = (rr >= SHORTEST_RR_S * fs) & (rr <= LONGEST_RR_S * fs)
    usable = usual[:-1] & usual[1:] & (starts >= 0) & (stops <= len(recording.signal))
    usable &= ~inside_spans(starts, marks.unscored) & ~inside_spans(stops, marks.unscored)
    symbols, pools = np.array(marks.beat_symbols[1:-1], str), {}
    for shape, symbol in SYMBOLS.items():
        found = np.flatnonzero(usable & (symbols == symbol))
        found = found[:: len(found) // MOST_BEATS + 1]
        beats = [
            Beat(recording.signal[starts[i] : stops[i]].copy(), int(peaks[i] - starts[i])) for i in found
        ]
        beats = [beat for beat in beats if np.isfinite(beat.samples).all() and np.ptp(beat.samples) > 0]
        if len(beats) >= FEWEST_BEATS:
            pools[shape] = Pool(beats, fs)
    return pools


def sigmoid(length: int) -> Floats:
    return 1 / (1 + np.exp(-np.linspace(-5, 5, length)))


def join_beats(beats: Sequence[Beat], fs: float) -> Splice:
    """Each beat, levelled so that both its ends lie on zero, fades into the next along a sigmoid."""
    overlap = round(JOIN_S * fs)
    starts = np.cumsum([0, *(len(beat.samples) - overlap for beat in beats)])
    signal, fade = np.zeros(starts[-1] + overlap), sigmoid(overlap)
    for start, (samples, _) in zip(starts, beats, strict=False):
        level = samples - np.linspace(samples[:overlap].mean(), samples[-overlap:].mean(), len(samples))
        level[:overlap] *= fade
        level[-overlap:] *= 1 - fade
        signal[start : start + len(level)] += level
    return Splice(signal, starts[:-1] + [beat.peak for beat in beats], fs)


def draw_strip(pools: Sequence[Pool], count: int, random: np.random.Generator) -> Splice:
    """Beats drawn with replacement from one record, since no real lead changes patient at each beat."""
    beats, fs = pools[int(random.integers(len(pools)))]
    return join_beats([beats[i] for i in random.integers(len(beats), size=count)], fs)


def draw_noise(
    kind: str, length: int, fs: float, random: np.random.Generator, data: Path | None, part: str
) -> Floats:
    """A random stretch of the `training` or `test` minutes, mirrored if it must be longer than they are."""
    stretches = load_noise(kind, fs, data, part)
    stretch = stretches[random.integers(len(stretches))]
    start = random.integers(max(1, len(stretch) - length))
    noise = stretch[start : start + length]
    return np.pad(noise - noise.mean(), (0, length - len(noise)), "reflect")


def add_noise(
    strip: Splice, line: Line, random: np.random.Generator, data: Path | None, part: str = "training"
) -> Splice:
    if line.noise == NO_NOISE:
        return strip
    signal, beats, fs = strip
    noise = draw_noise(line.noise, len(signal), fs, random, data, part)
    return Splice(signal + scale_to_snr(noise, fs, qrs_amplitude(signal, beats, fs), line.snr_db), beats, fs)
