"""What the databases hold too little of: VF, very fast hearts, and artefacts that have a rhythm."""

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats
from rrnet.training.augment import Strip, bump, coloured_noise, either_sign, log_uniform, low_pass
from rrnet.training.electrodes import flicker, swings
from rrnet.training.hearts import draw_complex
from rrnet.training.vf.sources import FS


def _wander(rng: Generator, length: int, every_s: float, spread: float) -> Floats:
    """A factor around 1 that takes a new course about every so many seconds."""
    knots = np.arange(-1, length / FS / every_s + 1) + rng.random()
    return np.exp(np.interp(np.arange(length), knots * every_s * FS, rng.normal(0, spread, len(knots))))


def oscillate(rng: Generator, length: int, hz: float, unsteady: float, overtones: float) -> Floats:
    """A wave of about 1 in amplitude, whose rate and size wander by `unsteady`."""
    phase = (
        2 * np.pi * (np.cumsum(hz * _wander(rng, length, rng.uniform(0.2, 1), unsteady)) / FS + rng.random())
    )
    wave = np.sin(phase)
    for order in (2, 3):
        wave += overtones * rng.random() / (order - 1) ** 1.5 * np.sin(order * phase + rng.uniform(0, 7))
    return wave * _wander(rng, length, rng.uniform(0.3, 1.5), 2.5 * unsteady)


def fibrillation(rng: Generator, length: int) -> Floats:
    """From steady flutter to several wavefronts that beat against each other."""
    hz, unsteady = log_uniform(rng, 3.3, 7.5), rng.uniform(0, 0.18)
    wave = oscillate(rng, length, hz, unsteady, 0.55 * min(1, 4.5 / hz))
    for _ in range(rng.integers(3)):
        wave += rng.uniform(0.2, 0.8) * oscillate(rng, length, hz * rng.uniform(0.75, 1.3), unsteady, 0.3)
    return wave


def fast_heart(rng: Generator, length: int) -> Floats:
    """Sinus tachycardia, SVT or rapid AF up to 240 bpm. The wider the QRS, the lower the highest rate."""
    width_s = log_uniform(rng, 0.009, 0.036)
    rr_s = max(0.25, 12.5 * width_s) * log_uniform(rng, 1, 1.6)
    spread = rng.uniform(0.08, 0.25) if rng.random() < 0.4 else 0.015
    at = np.cumsum(np.maximum(rr_s * rng.lognormal(0, spread, int(2 * length / FS / rr_s)), 0.23)) * FS - FS
    strip = Strip(np.zeros(length), FS, np.empty(0, np.int64), np.ones(length, bool))
    strip.add_waves(at, rng.normal(1, 0.08, len(at)), draw_complex(rng, FS, width_s, rr_s))
    if rng.random() < 0.4:
        height = either_sign(rng) * rng.uniform(0.1, 0.6)
        strip.add_waves(at + rng.uniform(0.45, 0.65) * rr_s * FS, height, bump(0.05 * FS, 0.04 * FS))
    return strip.signal


def shaking(rng: Generator, length: int) -> Floats:
    """Tooth-brushing, a tremor, running, or atrial flutter."""
    return oscillate(rng, length, log_uniform(rng, 2.2, 8), rng.uniform(0.01, 0.15), 0.7)


def dead_line(rng: Generator, length: int) -> Floats:
    """What a lead gives with no heart in it."""
    choice, clock_s = rng.integers(9), np.arange(length) / FS
    if choice == 8:
        return np.zeros(length)
    if choice == 0:
        return flicker(rng, length, FS)
    if choice == 1:
        return swings(rng, length, FS)
    if choice == 2:  # from rail to rail, or a calibration pulse, at the rate of VF
        wave = oscillate(rng, length, log_uniform(rng, 1, 10), rng.uniform(0, 0.3), 0)
        return np.clip(log_uniform(rng, 8, 100) * (wave + rng.uniform(-0.5, 0.5)), -1, 1)
    if choice == 3:  # mains, railway current and their aliases
        hz = (50, 60, 16.7, rng.uniform(12, 70))[rng.integers(4)]
        return np.sin(2 * np.pi * hz * clock_s) * _wander(rng, length, 0.3, rng.uniform(0, 0.5))
    if choice == 4:  # breathing, a pulse wave or chest compressions
        return oscillate(rng, length, log_uniform(rng, 0.2, 2.1), rng.uniform(0, 0.1), 0.5)
    noise: Floats = rng.standard_normal(length)
    if choice == 5:
        return low_pass(np.append(0, noise[1:]), log_uniform(rng, 0.05, 40), FS)
    return noise if choice == 6 and rng.random() < 0.3 else coloured_noise(rng, length, FS)
