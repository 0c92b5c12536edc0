"""What the databases hold too little of: AF under many shapes of QRS, and young people's sinus arrhythmia."""

import numpy as np
from numpy.random import Generator

from rrnet.arrhythmia.fibrillation.af_features import AFTER, ATRIAL, BEFORE, P_WAVE, QRS, SLOPE_SPAN
from rrnet.arrhythmia.fibrillation.front import RATE_HZ
from rrnet.core.arrays import Bools, Floats
from rrnet.training.augment import either_sign, log_uniform

PLACES = np.arange(BEFORE + AFTER)
CLOCK_S = (np.arange(BEFORE + AFTER + SLOPE_SPAN) - BEFORE - 1) / RATE_HZ  # of the samples behind the slopes
WIDE = 0.12  # the slope, against the steepest, that a wide QRS already has where a P wave ends
ECTOPIC = 0.7  # the correlation with the usual QRS under which a beat is ventricular


def sinus_arrhythmia(rng: Generator, count: int, rr_s: float) -> Floats:
    """A young heart: each breath swings the rate by up to a quarter, smoothly or with a sudden slowing."""
    depth, beats_a_breath = log_uniform(rng, 0.05, 0.27), rng.uniform(2.5, 9)
    phase = np.cumsum(rng.lognormal(0, rng.uniform(0.05, 0.4), count)) * 2 * np.pi / beats_a_breath
    breath = np.sin(phase + rng.uniform(0, 7)) + rng.uniform(0, 0.5) * np.sin(2 * phase)
    sizes = np.interp(np.arange(count), np.linspace(0, count, 8), rng.lognormal(0, 0.3, 8))
    drift = np.cumsum(rng.normal(0, 0.15 * depth, count))
    noise = rng.normal(0, depth * rng.uniform(0.1, 0.5), count)
    return np.asarray(rr_s * np.exp(depth * sizes * breath + drift - drift.mean() + noise))


def add_ectopy(rng: Generator, intervals_s: Floats, ectopic: Bools) -> Floats:
    """In AF too, a ventricular beat comes at its own coupling interval, and a longer one follows."""
    if ectopic.mean() > 0.35:
        return intervals_s
    coupling_s = min(rng.uniform(0.38, 0.6), float(np.median(intervals_s))) * rng.lognormal(
        0, 0.07, len(ectopic)
    )
    return np.where(ectopic, coupling_s, intervals_s * np.where(np.roll(ectopic, 1), rng.uniform(1, 1.5), 1))


def find_ectopic(slopes: Floats) -> Bools:
    shapes, usual = slopes[:, QRS], np.median(slopes[:, QRS], axis=0)
    return np.asarray(shapes @ usual < ECTOPIC * np.linalg.norm(shapes, axis=1) * np.linalg.norm(usual))


def measure_qrs(slopes: Floats) -> float:
    return float(np.abs(slopes[:, QRS]).max(axis=1).mean()) + 1e-20


def fibrillating_atria(rng: Generator, intervals_s: Floats, coarsest: float = 0.09) -> Floats:
    """Slopes, against a QRS of 1, of f waves from none to coarse and of the T wave of the beat before."""
    count, rr_s = len(intervals_s), np.median(intervals_s)
    hz = rng.uniform(4, 9) * rng.lognormal(0, rng.uniform(0.02, 0.2), (count, 1))
    heights = log_uniform(rng, 0.002, coarsest) * rng.lognormal(0, 0.4 * rng.random(), (count, 1))
    waves = heights * np.sin(2 * np.pi * (hz * CLOCK_S + rng.random((count, 1))))
    after_t_s = intervals_s[:, None] + CLOCK_S - rng.uniform(0.25, 0.38) * np.sqrt(rr_s)
    waves += (
        either_sign(rng) * log_uniform(rng, 0.05, 0.6) * np.exp(-((after_t_s / rng.uniform(0.05, 0.1)) ** 2))
    )
    waves += rng.normal(0, log_uniform(rng, 0.001, 0.02), waves.shape)
    return np.asarray(waves[:, SLOPE_SPAN:] - waves[:, :-SLOPE_SPAN])


def replace_atria(slopes: Floats, atria: Floats) -> Floats:
    """Keep each QRS, and put `atria`, which are against a QRS of 1, before it."""
    size = measure_qrs(slopes)
    is_wide = abs(np.median(slopes[:, P_WAVE.stop - 1])) > WIDE * size
    kept = np.clip((PLACES - P_WAVE.stop + (7 if is_wide else 3)) / 3, 0, 1)
    return np.asarray(kept * slopes + (1 - kept) * size * atria)


def roughen(rng: Generator, slopes: Floats) -> Floats:
    """Other sizes of the atrial waves, other widths, a mark elsewhere on the QRS, and some muscle noise."""
    gain = np.interp(PLACES, [P_WAVE.stop - 2, ATRIAL.stop], [log_uniform(rng, 0.4, 1.6), 1])
    places = BEFORE + (PLACES - BEFORE) / log_uniform(rng, 0.9, 1.35) + rng.uniform(-1, 1.5)
    places = np.clip(places, 0, PLACES[-1])
    slopes = (slopes * gain) @ np.maximum(1 - np.abs(PLACES[:, None] - places), 0)
    if rng.random() < 0.3:
        noise = rng.standard_normal((len(slopes), len(CLOCK_S) + 1))
        noise = (
            log_uniform(rng, 0.0015, 0.025)
            * np.abs(slopes).max(axis=1).mean()
            * (noise[:, 1:] + noise[:, :-1])
        )
        slopes += noise[:, SLOPE_SPAN:] - noise[:, :-SLOPE_SPAN]
    return slopes
