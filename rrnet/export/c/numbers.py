"""The fixed-point formats of the C."""

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Ints

ONE = 2**16
MOST = 2**30 - 1  # where products and quotients stop, so that any two may be added in 32 bits
LOWEST_COUNT, HIGHEST_COUNT = -(2**23), 2**24 - 1  # of a 24-bit converter, signed or unsigned
LOUDEST = 2**28 - 1  # sixteenths of a count from a segment's first sample; four such stay within MOST
TAP_ONE = 2**15  # the resampler's taps are int16
STEEPEST = 8  # levels a sample, at the input of an MLP or a PNN
DROPPED_BITS = 3  # of those networks' inputs, before they meet a weight
LARGEST_RISK_VALUE, RISK_DROPPED_BITS = 64, 6  # likewise in the noisy flag's network, where none is under -2


def _fit_power_terms() -> list[int]:
    """2 ** x - 1 from 0 to 1 as a polynomial of degree 4 without a constant, highest term first."""
    x = np.linspace(0, 1, 257)
    terms = np.linalg.lstsq(np.vander(x, 5)[:, :-1], 2**x - 1)[0]
    return np.floor(ONE * terms).astype(int).tolist()  # rounded down, so that every sum fits 16 bits


POWER_TERMS = _fit_power_terms()


def to_fixed(values: ArrayLike, one: int = ONE) -> Ints:
    """As int64, so that a value which the C cannot hold is seen, and does not wrap."""
    return np.rint(np.clip(np.asarray(values, float) * one, -(2.0**52), 2.0**52)).astype(np.int64)
