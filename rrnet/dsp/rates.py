"""Change the rate of a test signal without changing its character."""

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.dsp.resample import LowPass, resample

REACH, KAISER_BETA = 10, 8.0  # in samples of the slower rate; what would alias is 80 dB down
FINER = 8  # times the slower rate, at which a straight line between samples is within 2% across the band


def change_rate(signal: Floats, fs: float, rate: float) -> Floats:
    """The signal at `rate`, with no delay, and its baseline, its gaps and all the band that fits."""
    if rate == fs or not len(signal):
        return signal
    missing = ~np.isfinite(signal)
    where = np.arange(max(1, round(len(signal) * rate / fs))) * (fs / rate)
    if missing.all():
        return np.full(len(where), np.nan)
    filled = np.interp(np.arange(len(signal)), np.flatnonzero(~missing), signal[~missing])
    slower = min(fs, rate)
    fine, step = resample(
        filled, fs, FINER * slower, LowPass(REACH * fs / slower, slower / fs / 2, KAISER_BETA)
    )
    # Reading at the exact times keeps an odd ratio of rates from drifting over a long record.
    changed = np.interp(where / step, np.arange(len(fine)), fine)
    if missing.any():
        changed[np.interp(where, np.arange(len(signal)), missing) > 0] = np.nan
    return changed
