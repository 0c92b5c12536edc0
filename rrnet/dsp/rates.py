"""Change the rate of a test signal without changing its character."""

from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from rrnet.core.arrays import Floats

MAX_FACTOR = 20_000


def change_rate(signal: Floats, fs: float, rate: float) -> Floats:
    """The signal at `rate`, with no delay, and its baseline, its gaps and all the band that fits."""
    if rate == fs or not len(signal):
        return signal
    missing = ~np.isfinite(signal)
    where = np.arange(max(1, round(len(signal) * rate / fs))) * (fs / rate)
    if missing.all():
        return np.full(len(where), np.nan)
    filled = np.interp(np.arange(len(signal)), np.flatnonzero(~missing), signal[~missing])
    ratio = Fraction(min(fs, rate) / max(fs, rate)).limit_denominator(MAX_FACTOR)
    up, down = (ratio if rate < fs else 1 / ratio).as_integer_ratio()
    # The filter's phases differ slightly in gain, which would turn a large offset into ripple.
    level = np.median(filled)
    changed = resample_poly(filled - level, up, down, padtype="edge", window=("kaiser", 8.0)) + level
    # Reading at the exact times keeps an odd ratio of rates from drifting over a long record.
    changed = np.interp(where * (up / down), np.arange(len(changed)), changed)
    if missing.any():
        changed[np.interp(where, np.arange(len(signal)), missing) > 0] = np.nan
    return changed
