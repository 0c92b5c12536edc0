"""What the AF network sees of each beat in one lead: its timing, its QRS, and the signal before it.

A P wave is whatever repeats from beat to beat just before the QRS, so none has to be found first. No feature
changes with the lead's unit or polarity.
"""

import numpy as np

from rrnet.arrhythmia.fibrillation.front import RIPPLE, sum_recent
from rrnet.core.arrays import Bools, Floats

BEFORE, AFTER = 36, 8  # slopes at RATE_HZ that are kept on each side of a beat
SLOPE_SPAN = 3  # samples; a difference over so many peaks in the band of the P wave
BINS, BIN = 8, 4  # the atrial part, from 360 to 40 ms before the beat
ATRIAL, P_WAVE, QRS = slice(0, BINS * BIN), slice(10, 29), slice(BEFORE - 6, BEFORE + AFTER)
TEMPLATE_BEATS = 8
LAGS = 12  # earlier intervals with which each is compared
HISTORY = LAGS + 2  # beats before its own that a row of features depends on
ALIKE = 0.04  # the difference between two intervals, as a share, at which they are half alike
RR_LIMITS_S = (0.2, 3.0)
USUAL_RR_S = 0.75
FAINTEST = 1e-5  # the power, against the QRS, that counts as none
FEATURES = 9 + 2 * BINS + 9
USUAL_QRS = FEATURES - 3  # the row that says how like the last few a QRS is
SAME = 1.5  # the likeness of two waves of one shape


def cut_slopes(lead: Floats, places: Floats) -> Floats:
    """[beats, BEFORE + AFTER] around places that lie between samples. The ends of `lead` are held."""
    whole = np.floor(places)
    offsets = np.arange(-BEFORE - 1, AFTER + SLOPE_SPAN)
    rows = lead.take(whole.astype(np.int64)[:, None] + offsets, mode="clip")
    slopes = rows[:, SLOPE_SPAN:] - rows[:, :-SLOPE_SPAN]
    slopes = slopes[:, :-1] + (places - whole)[:, None] * np.diff(slopes, axis=1)
    size = np.abs(slopes[:, QRS]).max(axis=1, keepdims=True)
    return np.where(size > RIPPLE * np.abs(rows[:, :1]), slopes, 0.0)


def describe_beats(times_s: Floats, slopes: Floats, usable: Bools) -> Floats:
    """[FEATURES, beats] for consecutive beats. The first ones have fewer others to be compared with."""
    return np.vstack([_describe_timing(times_s), usable, *_describe_waves(slopes.T)], dtype=np.float32)


def _earlier(values: Floats, beats: int, fill: float = 0.0) -> Floats:
    shifted = np.full_like(values, fill)
    shifted[..., beats:] = values[..., :-beats]
    return shifted


def _sum_last(values: Floats) -> Floats:
    before = np.zeros((*values.shape[:-1], TEMPLATE_BEATS - 1), values.dtype)
    return sum_recent(np.concatenate([before, values], axis=-1), TEMPLATE_BEATS)


def _describe_timing(times_s: Floats) -> Floats:
    """An ectopic rhythm's intervals repeat, next or a few beats on, and those of AF do not."""
    rr = np.log(np.clip(times_s - _earlier(times_s, 1, np.nan), *RR_LIMITS_S) / USUAL_RR_S)
    changes = np.stack([rr - _earlier(rr, lag, np.nan) for lag in range(1, LAGS + 1)])
    sizes = np.log(np.abs(changes[:4]) + 0.015) / 1.2 + 2
    alike = 1 / (1 + (changes / ALIKE) ** 2)
    pairs = alike * _earlier(alike, 1, np.nan)
    repeats = [4 * np.fmax.reduce(values) - 2 for values in (alike, pairs)]
    return np.nan_to_num(np.vstack([2.5 * rr, np.tanh(3 * changes[0]) * 2, sizes, *repeats, np.isnan(rr)]))


def _norm(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", rows, rows)) + np.finfo(rows.dtype).tiny


def _likeness(rows: Floats) -> list[Floats]:
    """Each beat's correlation with the one before, the second before, and the mean of the last few."""
    units = rows / _norm(rows)
    template = _earlier(_sum_last(units), 1)
    others = _earlier(units, 1), _earlier(units, 2), template / _norm(template)
    return [SAME * np.einsum("ij,ij->j", units, other) for other in others]


def _describe_waves(slopes: Floats) -> list[Floats]:
    """From [samples, beats]. The mean slope of the atrial part is taken out, as it is mostly wander."""
    size = np.abs(slopes[QRS]).max(axis=0) + np.finfo(float).tiny
    scaled = np.ascontiguousarray(np.clip(slopes / size, -10, 10), np.float32)
    atrial = scaled[ATRIAL] - scaled[P_WAVE].mean(axis=0)
    spread = _norm(atrial[P_WAVE]) + FAINTEST**0.5
    alike = np.clip(atrial / spread, -1, 1)  # so that one artefact cannot drown the other beats

    def binned(values: Floats) -> Floats:
        return np.asarray(values.reshape(BINS, BIN, -1).mean(axis=1))

    count = _sum_last(np.ones(len(size), np.float32))
    power = binned(_sum_last(alike**2))
    shared = (binned(_sum_last(alike) ** 2) - power) / np.maximum(count - 1, 1)  # between different beats
    change = np.log(size) - np.log(np.where(count > 1, _earlier(size, 1), size))
    return [
        2 * shared / (power + 1e-6),
        np.log(binned(atrial**2) + FAINTEST) / 2.5 + 2.2,
        *_likeness(atrial[P_WAVE]),
        *_likeness(scaled[QRS]),
        np.tanh(2 * change),
        count / TEMPLATE_BEATS - 1,
    ]
