"""Noise at a set signal-to-noise ratio, and what an analogue-to-digital converter does to a signal."""

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError

QRS_REACH_S = 0.05
TRIMMED_SHARE = 0.05


def qrs_amplitude(signal: Floats, beats: Ints, fs: float) -> float:
    """The mean peak-to-peak size within 50 ms of the beats, without the largest and smallest 5%."""
    reach = max(1, round(QRS_REACH_S * fs))
    inside = np.asarray(beats, np.int64)
    inside = inside[(inside >= 0) & (inside < len(signal))]
    around = np.clip(inside[:, None] + np.arange(-reach, reach + 1), 0, len(signal) - 1)
    sizes = np.ptp(np.asarray(signal)[around].astype(float), axis=1)
    sizes = np.sort(sizes[np.isfinite(sizes)])
    if not len(sizes):
        raise RrnetError("No reference beat lies on the signal, so the size of its QRS is unknown.")
    cut = int(TRIMMED_SHARE * len(sizes))
    return float(sizes[cut : len(sizes) - cut].mean())


def signal_power(qrs_amplitude: float) -> float:
    """The power of a sine with the QRS's peak-to-peak size, as the MIT-BIH noise stress test defines it."""
    return qrs_amplitude**2 / 8


def noise_power(noise: Floats, fs: float) -> float:
    """The mean square, with the mean of each second removed."""
    values, second = np.asarray(noise, float), max(2, round(fs))
    if not len(values):
        return 0.0
    starts = np.arange(0, len(values), second)
    sizes = np.diff(starts, append=len(values))
    return float(np.mean((values - np.repeat(np.add.reduceat(values, starts) / sizes, sizes)) ** 2))


def scale_to_snr(noise: Floats, fs: float, qrs_amplitude: float, snr_db: float) -> Floats:
    """`noise`, scaled to lie `snr_db` under a QRS of this peak-to-peak size. Flat noise gives zeros."""
    power = noise_power(noise, fs)
    wanted = signal_power(qrs_amplitude) / 10 ** (snr_db / 10)
    return np.asarray(noise) * (float(np.sqrt(wanted / power)) if power > 0 else 0.0)


def mains(
    length: int, fs: float, hz: float, qrs_amplitude: float, snr_db: float, phase: float = 1.0
) -> Floats:
    """Mains hum. At 0 dB the sine has the QRS's peak-to-peak size (Suppappola and Sun).

    The default phase keeps a hum at half the sampling rate from being sampled only at its zeros.
    """
    return qrs_amplitude / 2 / 10 ** (snr_db / 20) * np.sin(2 * np.pi * hz / fs * np.arange(length) + phase)


def digitize(signal: Floats, span: float, bits: int) -> Floats:
    """Round and clip as a converter does whose 2^bits steps cover `span`, centred on zero."""
    step, half = span / 2**bits, 2 ** (bits - 1)
    return np.clip(np.rint(signal / step), -half, half - 1) * step
