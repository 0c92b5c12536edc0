"""What the pilot measures. No feature depends on the signal's unit, offset or polarity."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from rrnet.core.arrays import Floats
from rrnet.detectors.classical.front import RATE_HZ, moving_mean, samples
from rrnet.dsp.resample import resample

BLOCK_S = 2
LINE_RATE_HZ = 100  # which leaves mains hum behind
TEMPLATE = samples(0.3), samples(0.4)  # before and after the R wave


def split_octaves(x: Floats) -> list[Floats]:
    """Six bands, from over 25 Hz down to the wander under 0.5 Hz."""
    smooth = [x, gaussian_filter1d(x, 0.7, mode="nearest")]
    for width in (3, 7, 15, 41):
        smooth.append(moving_mean(moving_mean(smooth[-1], width), width))
    smooth.append(moving_mean(smooth[-1], 401))
    return [finer - coarser for finer, coarser in zip(smooth, smooth[1:], strict=False)]


def measure_line(x: Floats) -> Floats:
    """For each block of a working signal, four quantiles of each band over the 6 s around it.

    Beats alone leave a band quiet most of the time. Each noise fills the gaps of its own bands.
    """
    slow, size = resample(x, RATE_HZ, LINE_RATE_HZ)[0].astype(np.float32), BLOCK_S * LINE_RATE_HZ
    bands = np.abs(split_octaves(slow))
    bands = np.pad(bands, ((0, 0), (size, size + -len(slow) % size)), "symmetric")
    windows = np.sort(sliding_window_view(bands, 3 * size, axis=1)[:, ::size], axis=2)
    quantiles = windows[:, :, [int(share * 3 * size) for share in (0.2, 0.5, 0.85, 0.99)]]
    reference = quantiles[1:3, :, -1].mean(0) + 1e-12
    logs = np.log(np.clip(quantiles / reference[:, None], 1e-3, 1e2))
    return logs.transpose(1, 0, 2).reshape(len(reference), -1)


def measure_shape(beats: Floats) -> Floats:
    """From windows around beats: their median's spectrum, its width, and the waves beside its main one."""
    before = TEMPLATE[0]
    template = np.median(beats - np.median(beats, axis=1, keepdims=True), axis=0)
    template = template / (np.abs(template).max() + 1e-12) * (1 if template[before] >= 0 else -1)
    qrs = template[before - 32 : before + 32]
    spectrum = np.abs(np.fft.rfft((qrs - qrs.mean()) * np.hanning(64)))[1:13].reshape(6, 2).mean(1)
    widths = [(np.abs(qrs) > share).mean() for share in (0.1, 0.25, 0.5)]
    p_wave, q_wave, s_wave, st_segment, t_wave = np.split(template, before + np.array([-20, 0, 25, 45]))
    waves = [np.ptp(p_wave), q_wave.min(), s_wave.min(), s_wave[-8:].mean(), st_segment.mean()]
    waves += [t_wave.min(), t_wave.max(), np.abs(np.diff(qrs)).max()]
    return np.array([*np.log((spectrum + 1e-3) / (spectrum.sum() + 1e-2)), *widths, *waves])
