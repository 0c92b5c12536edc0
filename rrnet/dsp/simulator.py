"""Simulated ECG: each beat is a sum of Gaussian waves. Figures made from it must say that they are."""

from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError, unknown_choice

Wave = tuple[float, float, float]  # seconds from the R peak, height in mV, standard deviation in seconds

P_WAVE: Wave = (-0.17, 0.12, 0.022)
# The last wave of each shape is the T wave, which moves with the heart rate.
SHAPES: dict[str, tuple[Wave, ...]] = {
    "normal": ((-0.028, -0.1, 0.008), (0, 1.0, 0.011), (0.03, -0.22, 0.009), (0.27, 0.28, 0.048)),
    "wide": ((0, 1.0, 0.022), (0.045, 0.3, 0.018), (0.3, -0.3, 0.055)),
    "biphasic": ((0, 0.9, 0.011), (0.034, -0.6, 0.012), (0.27, 0.25, 0.048)),
    "tall-t": ((-0.028, -0.1, 0.008), (0, 1.0, 0.011), (0.03, -0.22, 0.009), (0.27, 1.4, 0.042)),
    "inverted": ((-0.03, 0.15, 0.008), (0, -1.0, 0.013), (0.27, 0.25, 0.05)),
}
VENTRICULAR: tuple[Wave, ...] = ((0, -1.4, 0.027), (0.07, 0.25, 0.02), (0.28, 0.5, 0.06))
RHYTHMS = ("sinus", "af", "bigeminy", "tachycardia")


class Simulated(NamedTuple):
    """A signal in mV, with its R peaks as sample indices and their WFDB symbols."""

    signal: Floats
    fs: float
    beats: Ints
    symbols: tuple[str, ...]


def simulate(
    duration_s: float = 60,
    fs: float = 250,
    *,
    seed: int = 0,
    heart_rate_bpm: float = 70,
    rhythm: str = "sinus",
    ectopic: float = 0.0,
    shape: str = "normal",
    noise: float = 0.0,
) -> Simulated:
    """Simulated ECG whose beat times depend on the seed but not on `fs`.

    `ectopic` is the share of premature ventricular beats. `noise` is the RMS, in mV, of a mixture of baseline
    wander, muscle noise and electrode motion. `tachycardia` has runs at twice the heart rate.
    """
    if rhythm not in RHYTHMS:
        raise unknown_choice("rhythm", rhythm, RHYTHMS)
    if shape not in SHAPES:
        raise unknown_choice("shape", shape, SHAPES)
    if not (duration_s > 0 and fs > 0 and 10 <= heart_rate_bpm <= 300 and 0 <= ectopic <= 1 and noise >= 0):
        raise RrnetError(
            "To simulate, pass a positive duration_s and fs, heart_rate_bpm from 10 to 300, "
            "ectopic from 0 to 1, and noise of 0 or more."
        )
    rng = np.random.default_rng(seed)
    times_s, symbols = draw_rhythm(rng, duration_s, 60 / heart_rate_bpm, rhythm, ectopic)
    normal = SHAPES[shape] if rhythm == "af" else (P_WAVE, *SHAPES[shape])
    shapes = [VENTRICULAR if symbol == "V" else normal for symbol in symbols]
    signal = draw_beats(round(duration_s * fs), fs, times_s, shapes)
    clock_s = np.arange(len(signal)) / fs
    signal *= 1 + 0.06 * np.sin(2 * np.pi * 0.25 * clock_s)  # breathing
    if rhythm == "af":
        signal += 0.04 * np.sin(2 * np.pi * 6 * clock_s + 2 * np.sin(2 * np.pi * 0.3 * clock_s))
    signal += rng.normal(0, 0.003, len(signal))  # a real amplifier is never silent
    if noise:
        signal += noise * mixed_noise(rng, len(signal), fs)
    return Simulated(signal, fs, np.round(times_s * fs).astype(np.int64), tuple(symbols))


def draw_rhythm(
    rng: np.random.Generator, duration_s: float, rr_s: float, rhythm: str, ectopic: float
) -> tuple[Floats, list[str]]:
    """Beat times and symbols. A ventricular beat comes early and is followed by a compensatory pause."""
    times, symbols, now, owed = [], [], 0.5, 0.0
    symbol = "N"
    while now < duration_s - 0.1:
        times.append(now)
        symbols.append(symbol)
        interval = rr_s * (1 + 0.03 * np.sin(2 * np.pi * 0.25 * now) + rng.normal(0, 0.015))
        if rhythm == "af":
            interval = rr_s * rng.lognormal(-0.03, 0.25)
        elif rhythm == "tachycardia" and now % 30 > 15:
            interval /= 2
        early = symbol == "N" and (rhythm == "bigeminy" or rng.random() < ectopic)
        lead = interval * rng.uniform(0.3, 0.42) if early else 0.0
        now += max(interval - lead + owed, min(rr_s, 0.3))
        symbol, owed = "V" if early else "N", lead
    return np.array(times), symbols


def draw_beats(length: int, fs: float, times_s: Floats, shapes: list[tuple[Wave, ...]]) -> Floats:
    signal = np.zeros(length)
    for time_s, rr_s, waves in zip(times_s, np.diff(times_s, append=np.inf), shapes, strict=True):
        first, last = max(0, int((time_s - 0.4) * fs)), min(length, int((time_s + 0.8) * fs))
        centre, height, width = np.array(waves).T[:, :, None]
        bazett = np.sqrt(min(rr_s, 1.0) / 0.85)
        centre[-1], width[-1] = centre[-1] * bazett, width[-1] * bazett
        distance = (np.arange(first, last) / fs - time_s - centre) / width
        signal[first:last] += (height * np.exp(-0.5 * distance**2)).sum(axis=0)
    return signal


def band_noise(rng: np.random.Generator, length: int, fs: float, low_hz: float, high_hz: float) -> Floats:
    """Gaussian noise of unit RMS with second-order slopes on both sides of the band."""
    size = 1 << max(length - 1, 15).bit_length()
    hz = np.fft.rfftfreq(size, 1 / fs)
    gain = hz**2 / (hz**2 + low_hz**2) / (1 + (hz / high_hz) ** 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * gain)
    return noise[:length] / noise.std()


def mixed_noise(rng: np.random.Generator, length: int, fs: float) -> Floats:
    """Wander, with bursts of muscle noise and electrode motion, at an RMS of about 1."""
    bursts = [np.maximum(band_noise(rng, length, fs, 0.02, 0.2), 0) for _ in range(2)]
    wander = band_noise(rng, length, fs, 0.05, 0.4)
    muscle, motion = band_noise(rng, length, fs, 15, 60), band_noise(rng, length, fs, 1, 5)
    return 0.8 * wander + 0.6 * (bursts[0] * muscle + bursts[1] * motion)
