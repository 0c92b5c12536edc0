"""Changes to a strip of ECG that leave its beats known. Amplitudes are in units of its QRS."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.dsp.features import first_differences
from rrnet.dsp.noise import digitize, signal_power


@dataclass
class Strip:
    signal: Floats
    fs: float
    beats: Ints
    known: Bools
    spared_db: float = 0  # how much weaker than usual any added noise is

    def samples(self, seconds: float) -> int:
        return round(seconds * self.fs)

    def scale(self, gain: Floats) -> None:
        """Scale the slopes, so that a change of gain makes no step of its own."""
        self.signal = np.cumsum(first_differences(self.signal) * gain)

    def remove_beats(self, start: int, stop: int) -> None:
        self.beats = self.beats[(self.beats < start) | (self.beats >= stop)]

    def doubt_beats(self, start: int, stop: int) -> None:
        """Learn nothing from the beats in a span that hides them."""
        for beat in self.beats[(self.beats >= start) & (self.beats < stop)]:
            self.known[max(0, beat - self.samples(0.1)) : beat + self.samples(0.1)] = False

    def add_waves(self, at: Floats, heights: Floats | float, wave: Floats) -> None:
        """Add copies of `wave`, centred on the samples `at`."""
        places = np.round(at).astype(np.int64)[:, None] + np.arange(len(wave)) - len(wave) // 2
        values = np.broadcast_to(np.reshape(heights, (-1, 1)) * wave, places.shape)
        inside = (places >= 0) & (places < len(self.signal))
        self.signal += np.bincount(places[inside], values[inside], len(self.signal))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def either_sign(rng: Generator) -> int:
    return 1 if rng.random() < 0.5 else -1


def draw_direction(rng: Generator) -> int:
    """In which to play recorded noise to a trained detector. It has learned that noise, but only forward."""
    return -1 if rng.random() < 0.4 else 1


def bump(rise: float, fall: float) -> Floats:
    """A Gaussian wave with its own width, in samples, on each side."""
    reach = int(3.5 * max(rise, fall)) + 1
    offsets = np.arange(-reach, reach + 1)
    return np.exp(-0.5 * (offsets / np.where(offsets < 0, rise, fall)) ** 2)


def low_pass(signal: Floats, hz: float, fs: float) -> Floats:
    keep = np.exp(-2 * np.pi * hz / fs)
    return lfilter([1 - keep], [1, -keep], signal - signal[0]) + signal[0]


def coloured_noise(rng: Generator, length: int, fs: float) -> Floats:
    noise: Floats = rng.standard_normal(length)
    if rng.random() < 0.6:
        corner_hz = log_uniform(rng, 1, 50)
        noise = low_pass(low_pass(noise - low_pass(noise, corner_hz / 4, fs), corner_hz, fs), corner_hz, fs)
    return noise / noise[length // 4 :].std()


def envelope(rng: Generator, length: int, fs: float) -> Floats:
    """Steady, switched on or off once, or coming in bursts."""
    choice, clock = rng.random(), np.arange(length)
    if choice < 0.6:
        return np.ones(length)
    if choice < 0.75:
        return np.clip(either_sign(rng) * (clock - rng.integers(length)) / (0.1 * fs), 0, 1)
    knots = np.arange(0, length + fs, log_uniform(rng, 0.3, 3) * fs)
    return np.interp(clock, knots, np.maximum(rng.standard_normal(len(knots)), 0))


def noise_rms(snr_db: float) -> float:
    return float(np.sqrt(signal_power(1.0) / 10 ** (snr_db / 10)))


def polarity(strip: Strip, rng: Generator) -> None:
    strip.signal = -strip.signal


def beat_size(strip: Strip, rng: Generator) -> None:
    sizes = np.where(rng.random(len(strip.beats)) < 0.25, 0.25 * 12 ** rng.random(len(strip.beats)), 1.0)
    if len(sizes):
        knots = np.column_stack([strip.beats - strip.samples(0.08), strip.beats + strip.samples(0.12)])
        strip.scale(np.interp(np.arange(len(strip.signal)), np.sort(knots.ravel()), np.repeat(sizes, 2)))


def tall_t(strip: Strip, rng: Generator) -> None:
    rr_s = np.diff(strip.beats) / strip.fs
    if len(rr_s) < 2 or np.median(rr_s) < 0.45:
        return
    pace = np.sqrt(min(np.median(rr_s), 1.1) / 0.85)
    width = log_uniform(rng, 0.028, 0.07) * strip.fs
    beats = np.append(strip.beats[0] - np.median(rr_s) * strip.fs, strip.beats)
    heights = either_sign(rng) * rng.uniform(0.3, 2.0) * rng.normal(1, 0.05, len(beats))
    wave = bump(width * rng.uniform(1, 1.4), width)
    strip.add_waves(beats + rng.uniform(0.22, 0.36) * pace * strip.fs, heights, wave)


def atrial(strip: Strip, rng: Generator) -> None:
    choice, width = rng.random(), rng.uniform(0.016, 0.03) * strip.fs
    if choice < 0.5:
        at = strip.beats - rng.uniform(0.13, 0.3) * strip.fs
        strip.add_waves(at, either_sign(rng) * rng.uniform(0.1, 0.55), bump(width, width))
    elif choice < 0.8:  # flutter, or P waves that are not conducted
        period = log_uniform(rng, 0.18, 0.9) * strip.fs
        at = np.arange(rng.random() * period, len(strip.signal), period)
        strip.add_waves(at, either_sign(rng) * rng.uniform(0.05, 0.3), bump(1.5 * width, width))
    else:
        at = strip.beats - (0.05 if rng.random() < 0.6 else rng.uniform(0.15, 0.25)) * strip.fs
        strip.add_waves(at, either_sign(rng) * log_uniform(rng, 0.3, 2), np.ones(1))


def pauses(strip: Strip, rng: Generator) -> None:
    length, edges = len(strip.signal), np.append(strip.beats, len(strip.signal) + strip.samples(1))
    choice, gain = rng.random(), np.ones(length)
    if choice < 0.2 or len(strip.beats) < 2:
        spans = [(0, length)]
    elif choice < 0.5:  # blocked beats keep their P waves
        dropped = np.flatnonzero(rng.random(len(strip.beats)) < 0.25)
        spans = [(edges[i] - strip.samples(0.09), edges[i + 1] - strip.samples(0.22)) for i in dropped]
    else:
        first, last = np.sort(rng.integers(0, len(edges), 2))
        start = edges[first] - strip.samples(0.22) if rng.random() < 0.8 else 0
        spans = [(start, edges[last] - strip.samples(0.22))]
    for start, stop in spans:
        gain[max(0, start) : max(0, stop)] = 0
        strip.doubt_beats(start - strip.samples(0.05), start)
        strip.remove_beats(start, stop)
    strip.scale(gain)
    noise = log_uniform(rng, 0.002, 0.06) * coloured_noise(rng, length, strip.fs)
    strip.signal += noise if rng.random() < 0.5 else noise * (1 - gain)


def add_recorded_noise(strip: Strip, rng: Generator, noise: Floats) -> None:
    """`noise` has unit power and the strip's length."""
    snr_db = rng.uniform(-8, 4) if rng.random() < 0.45 else rng.uniform(4, 22)
    strip.signal += noise_rms(snr_db + strip.spared_db) * noise * envelope(rng, len(noise), strip.fs)


def add_motion(strip: Strip, rng: Generator, noise: Floats) -> None:
    """Electrode motion that is about as strong as the ECG, and never lets up."""
    strip.signal += noise_rms(rng.uniform(-7, 3) + strip.spared_db) * noise


def synthetic_noise(strip: Strip, rng: Generator) -> None:
    length = len(strip.signal)
    noise = coloured_noise(rng, length, strip.fs) * envelope(rng, length, strip.fs)
    strip.signal += noise_rms(rng.uniform(2, 30) + strip.spared_db) * noise
    if rng.random() < 0.25:  # a loose electrode: noise alone, of any size
        ends = np.append(0, rng.integers(length)) if rng.random() < 0.6 else rng.integers(0, length, 2)
        start, stop = sorted(ends.tolist())
        alone = log_uniform(rng, 0.05, 10) * coloured_noise(rng, length, strip.fs)
        strip.signal[start:stop] = alone[start:stop]
        for edge in (start, stop):
            strip.doubt_beats(edge - strip.samples(0.05), edge + strip.samples(0.05))
        strip.remove_beats(start, stop)


def mains(strip: Strip, rng: Generator) -> None:
    """Hum, or its alias in a recording that was sampled slowly."""
    hz = (50, 60, 40, rng.uniform(25, 45))[rng.integers(4)] + rng.normal(0, 0.05)
    phase = 2 * np.pi * (hz * np.arange(len(strip.signal)) / strip.fs + rng.random())
    strip.signal += log_uniform(rng, 0.05, 3 if hz > 45 else 0.6) * np.sin(phase)


def gain_steps(strip: Strip, rng: Generator) -> None:
    at, gain = rng.integers(len(strip.signal)), log_uniform(rng, 2, 12) ** either_sign(rng)
    strip.signal[at:] *= gain


def artefacts(strip: Strip, rng: Generator) -> None:
    for _ in range(rng.integers(1, 3)):
        at, width = int(rng.integers(len(strip.signal))), strip.samples(log_uniform(rng, 0.005, 0.6))
        clock, choice = np.arange(len(strip.signal) - at) / width, rng.integers(5)
        size = log_uniform(rng, 1, 100)
        if choice == 0:
            wave = np.exp(-clock / 10)  # an electrode pop
        elif choice == 1:
            wave = np.ones(len(clock))
        elif choice == 2:
            wave = (clock < 1) * 1.0
        elif choice == 3:
            wave = (clock < 1) * rng.standard_normal(len(clock))
        else:  # a smooth wave could be a ventricular beat, unless it is far too large
            wave, size = np.sin(np.pi * np.minimum(clock, 1)) ** 2, log_uniform(rng, 10, 100)
        strip.signal[at:] += either_sign(rng) * size * wave
        if size > 4:
            strip.doubt_beats(at - strip.samples(0.08), at + width + strip.samples(0.08))


def device(strip: Strip, rng: Generator) -> None:
    choice, signal = rng.integers(4), strip.signal - np.median(strip.signal)
    if choice == 0:
        hz = rng.uniform(12, 30)
        strip.signal = low_pass(low_pass(signal, hz, strip.fs)[::-1], hz, strip.fs)[::-1].copy()
    elif choice == 1:
        strip.signal = signal - low_pass(signal, log_uniform(rng, 0.5, 7), strip.fs)
    elif choice == 2:
        signal -= low_pass(signal, 0.5, strip.fs)
        limit = rng.uniform(0.3, 0.9) * np.abs(signal).max()
        strip.signal = np.clip(signal, -limit, limit)
    else:
        strip.signal = digitize(signal, log_uniform(rng, 0.01, 0.1) * 2**16, 16)


def dropouts(strip: Strip, rng: Generator) -> None:
    """A held value, or a jump to a far one, as when zeros are written into ADC counts."""
    length = len(strip.signal)
    start = int(rng.integers(length)) if rng.random() < 0.75 else 0
    stop = min(length, start + strip.samples(log_uniform(rng, 0.05, 5)))
    jump = either_sign(rng) * log_uniform(rng, 0.1, 100) if rng.random() < 0.5 else 0.0
    strip.signal[start:stop] = strip.signal[start if start else stop - 1] + jump
    for edge in (start, stop):
        strip.doubt_beats(edge - strip.samples(0.02), edge + strip.samples(0.02))
    strip.remove_beats(start, stop)


# In the order in which they happen: first in the heart, then on the skin, then in the device.
OF_THE_HEART = (polarity, beat_size, tall_t, pauses, atrial)
OF_THE_LINE = (synthetic_noise, mains, gain_steps, artefacts, device, dropouts)
