"""Checks on what callers pass to a detector."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, option, warn
from rrnet.core.results import Stretch
from rrnet.core.wording import count_of

MIN_RATE_HZ, MAX_RATE_HZ = 40.0, 100_000.0
MIN_TIME_SCALE, MAX_TIME_SCALE = 0.1, 20.0
MAX_LEADS = 512


def check_time_scale(time_scale: float) -> float:
    if not isinstance(time_scale, Real) or not MIN_TIME_SCALE <= time_scale <= MAX_TIME_SCALE:
        raise RrnetError(
            f"The time scale must be from {MIN_TIME_SCALE} to {MAX_TIME_SCALE:g}, not {time_scale!r}. "
            f"Pass 1 for a human, 4 for a rat, 6 for a mouse, or {option('time_scale', 'auto')}."
        )
    return float(time_scale)


def check_rate(fs: object, time_scale: float = 1.0) -> float:
    """The rate at which the signal looks like a human's ECG."""
    if isinstance(fs, np.ndarray) and fs.size == 1:
        fs = fs.item()
    if isinstance(fs, bool) or not isinstance(fs, Real):
        given = "No sampling rate was given" if fs is None else f"The sampling rate is a {type(fs).__name__}"
        raise RrnetError(f"{given}. Pass {option('fs')}, the samples a second, such as {option('fs', 250)}.")
    rate, lowest = float(fs), MIN_RATE_HZ * time_scale
    if not math.isfinite(rate) or not lowest <= rate <= MAX_RATE_HZ:
        period = (
            f" If {rate:g} is seconds between samples, pass {option('fs', 1 / rate)}."
            if 0 < rate < 0.03
            else ""
        )
        raise RrnetError(
            f"A sampling rate of {rate:g} Hz cannot be used. "
            f"Pass {option('fs')} in samples a second, from {lowest:g} to {MAX_RATE_HZ:g}.{period}"
        )
    return rate / time_scale


def _as_numbers(signal: ArrayLike) -> Floats:
    """Masked values and None become NaN."""
    try:
        values = np.asanyarray(signal)
        if values.dtype.kind not in "fiuO":
            raise TypeError(f"it holds {values.dtype.name} values")
        return np.ma.filled(values.astype(np.float64, copy=False), np.nan)
    except (TypeError, ValueError) as error:
        raise RrnetError(
            f"The signal is not real numbers ({error}). Pass an array or a list of numbers."
        ) from None


def as_signal(signal: ArrayLike) -> Floats:
    """One lead as float64."""
    values = _as_numbers(signal)
    if values.ndim != 1:
        pick = "signal[0]" if values.ndim == 2 and values.shape[0] < values.shape[1] else "signal[:, 0]"
        example = f", such as {pick}" if values.ndim == 2 else ""
        raise RrnetError(f"The signal has shape {values.shape}. Pass one lead as a 1-D array{example}.")
    return values


def as_leads(signal: ArrayLike, is_chunk: bool = False) -> Floats:
    """One lead, or several as [samples, leads]. Only a chunk may have more leads than samples."""
    values = _as_numbers(signal)
    if values.ndim == 1:
        return values
    length, leads = values.shape if values.ndim == 2 else (0, 0)
    if 0 < leads <= MAX_LEADS and (is_chunk or not 0 < length < leads):
        return values
    turn = ": signal.T for all of these, or signal[0] for the first" if 0 < length < leads else ""
    raise RrnetError(
        f"The signal has shape {values.shape}. Pass one lead, or up to {MAX_LEADS} as [samples, leads]{turn}."
    )


def as_chunk(samples: ArrayLike) -> ArrayLike:
    """A stream also takes a single sample."""
    return np.array([samples]) if np.isscalar(samples) else samples


def count_leads(chunk: Floats, so_far: int) -> int:
    """The number of leads in a stream, which is 0 until its first samples tell."""
    leads = 1 if chunk.ndim == 1 else chunk.shape[1]
    if len(chunk) and so_far not in (0, leads):
        raise RrnetError(
            f"This stream has {count_of(so_far, 'lead')}, and the chunk has shape {chunk.shape}. "
            "Pass every chunk as [samples, leads]."
        )
    return leads if len(chunk) else so_far


def refuse_if_flushed(ended: bool, opener: str) -> None:
    if ended:
        raise RrnetError(f"This stream was flushed, which ends it. Call {opener} for a new one.")


def warn_if_blank(length: int, stretches: Sequence[Stretch]) -> None:
    blank = [stretch for stretch in stretches if stretch.kind != "noisy"]
    if length == 0:
        warn("The signal is empty, so it has no beats.")
    elif sum(stop - start for start, stop, _ in blank) >= length:
        kinds = " or ".join(sorted({"NaN" if kind == "missing" else kind for _, _, kind in blank}))
        warn(f"The signal is all {kinds}, so it has no beats. Check the channel and the electrodes.")
