"""What an electrode gives over a tense muscle, while it settles, and once it is off or no longer read."""

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats
from rrnet.training.augment import Strip, coloured_noise, either_sign, log_uniform, low_pass, noise_rms


def _draw_events(rng: Generator, length: int, gap: float) -> Floats:
    """1 about every `gap` samples, at random or nearly in rhythm, and 0 elsewhere."""
    count = int(2 * length / gap) + 2
    gaps = (
        rng.exponential(gap, count) if rng.random() < 0.6 else gap * rng.lognormal(0, rng.random() / 3, count)
    )
    at = (np.cumsum(gaps) - gaps[0] * rng.random()).astype(np.int64)
    events = np.zeros(length)
    events[at[at < length]] = 1
    return events


def flicker(rng: Generator, length: int, fs: float) -> Floats:
    """A converter's last bit, which blips, toggles or drifts."""
    events, choice = _draw_events(rng, length, log_uniform(rng, 0.1, 2) * fs), rng.random()
    signs = rng.choice([-1.0, 1.0], length) if rng.random() < 0.5 else 1.0
    if choice < 0.5:
        return np.convolve(events * signs, np.ones(1 if choice < 0.35 else rng.integers(2, 6)))[:length]
    return np.cumsum(events) % 2 if choice < 0.8 else np.cumsum(events * signs)


def swings(rng: Generator, length: int, fs: float) -> Floats:
    """An amplifier that goes from rail to rail, at ±1."""
    choice = rng.random()
    if choice < 0.5:
        square = np.cumsum(_draw_events(rng, length, log_uniform(rng, 0.12, 1.5) * fs)) % 2 * 2 - 1
        return square if choice < 0.25 else low_pass(square, log_uniform(rng, 4, 40), fs)
    hz = log_uniform(rng, 0.3, 3)
    drive = np.sin(2 * np.pi * (hz * np.arange(length) / fs + rng.random()))
    if choice < 0.8:
        drive = low_pass(low_pass(np.append(0, rng.standard_normal(length - 1)), hz, fs), hz, fs)
    return np.clip(log_uniform(rng, 1.5, 30) * drive / drive.std(), -1, 1)


def lead_off(strip: Strip, rng: Generator) -> None:
    length, choice, edge = len(strip.signal), rng.random(), int(rng.integers(len(strip.signal)))
    start, stop = (0, length) if choice < 0.4 else (edge // 2, length) if choice < 0.85 else (0, edge)
    if rng.random() < 0.55:
        line = log_uniform(rng, 0.001, 0.05) * flicker(rng, length, strip.fs)
    else:
        line = swings(rng, length, strip.fs) + (rng.random() < 0.4) * rng.normal(0, 0.005, length)
        line *= log_uniform(rng, 1, 20)
    strip.signal[start:stop] = strip.signal[start] + either_sign(rng) * line[start:stop]
    for at in (start, stop):
        strip.doubt_beats(at - strip.samples(0.05), at + strip.samples(0.05))
    strip.remove_beats(start, stop)


def restart(strip: Strip, rng: Generator) -> None:
    """After a flat stretch, a detector starts afresh on the first blip, and so takes it for a step."""
    length = min(len(strip.signal), strip.samples(rng.uniform(4, 30)))  # then the lead is back
    start = strip.samples(rng.uniform(0.3, 0.8))
    blips = _draw_events(rng, length - start, log_uniform(rng, 0.3, 3) * strip.fs)
    blips[[strip.samples(gap_s) for gap_s in rng.uniform(0.01, 0.15, rng.integers(3))]] = 1
    line = np.append(np.full(start, log_uniform(rng, 1, 6)), blips)  # resampling shrinks a blip, but no step
    strip.signal[:length] = either_sign(rng) * log_uniform(rng, 0.001, 0.05) * line
    strip.remove_beats(0, length)


def settling(strip: Strip, rng: Generator) -> None:
    """Seconds of an artefact that leaves the running level far too high for the beats that follow."""
    length, fs, choice = len(strip.signal), strip.fs, rng.random()
    start = 0 if rng.random() < 0.75 else int(rng.integers(length // 2))
    stop = min(length, start + strip.samples(rng.uniform(0.5, 4.5)))
    clock_s, size = np.arange(length - start) / fs, log_uniform(rng, 2, 80)
    if choice < 0.4:
        artefact = swings(rng, length, fs)[start:]
    elif choice < 0.8:
        artefact = np.clip(coloured_noise(rng, length, fs)[start:] / 2, -1, 1)
    else:
        artefact = np.cos(2 * np.pi * (log_uniform(rng, 0.3, 2) * clock_s + rng.random()))
    artefact *= np.exp(-clock_s * rng.random())
    recovery = np.exp(-clock_s[: length - stop] / log_uniform(rng, 0.03, 0.5))
    artefact[stop - start :] = artefact[stop - start - 1] * recovery
    strip.signal[start:] += either_sign(rng) * size * artefact
    strip.doubt_beats(start, stop + strip.samples(0.15))


def bursts(strip: Strip, rng: Generator) -> None:
    """A muscle that tenses for a few seconds. The slow part of each beat still shows through."""
    length, fs = len(strip.signal), strip.fs
    noise: Floats = rng.standard_normal(length)
    low_hz = log_uniform(rng, 4, 25)
    for _ in range(2):
        noise = low_pass(noise - low_pass(noise, low_hz, fs), 3 * low_hz, fs)
    knots = np.arange(0, length + 2 * fs, log_uniform(rng, 0.2, 1.5) * fs)
    swell = np.interp(np.arange(length), knots, np.maximum(rng.normal(0.2, 1, len(knots)), 0.05))
    strip.signal += noise_rms(rng.uniform(-4, 10) + strip.spared_db) * swell * noise / noise.std()


def cut_short(strip: Strip, rng: Generator) -> None:
    """A recording that ends just after a beat, often its first: a flushed stream holds the last value."""
    if not len(strip.beats):
        return
    number = 0 if rng.random() < 0.65 else rng.integers(len(strip.beats))
    start = strip.beats[number] + strip.samples(log_uniform(rng, 0.03, 0.4))
    stop, gain = start + strip.samples(rng.uniform(0.9, 1.5)), np.ones(len(strip.signal))
    gain[start:stop] = 0
    strip.scale(gain)
    strip.doubt_beats(start - strip.samples(0.025), start + strip.samples(0.03))
    strip.doubt_beats(stop - strip.samples(0.04), stop + strip.samples(0.04))
    strip.remove_beats(start, stop)


CHANGES = (bursts, settling, lead_off, cut_short, restart)
