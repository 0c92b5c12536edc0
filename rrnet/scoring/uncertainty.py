"""How far a figure can be trusted. The unit is the patient, because one patient's beats fail together."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.scoring.metrics import Score

RESAMPLES, BATCH = 10_000, 250
ALPHA = 0.05
EXACT_PATIENTS = 13  # up to here, every swap is tried
Interval = tuple[float | None, float | None]


class Comparison(NamedTuple):
    """The first detector's gross F1 minus the second's, on the patients that both have."""

    patients: int
    difference: float
    interval: Interval
    p_value: float


def f1_of(counts: Floats) -> Floats:
    """`counts` ends in an axis of TP, FP and FN."""
    tp, fp, fn = np.moveaxis(counts, -1, 0)
    return 2 * tp / np.maximum(2 * tp + fp + fn, 1)


def bootstrap_intervals(patients: Mapping[str, Score], seed: int = 0) -> dict[str, Interval]:
    """95% percentile intervals of the gross figures. One patient gives none."""
    totals = _resample(_as_counts(patients, sorted(patients)), seed)
    tp, fp, fn = totals.T
    with np.errstate(invalid="ignore", divide="ignore"):
        drawn = {"sensitivity": tp / (tp + fn), "precision": tp / (tp + fp)}
        drawn["f1"] = 2 * tp / (2 * tp + fp + fn)  # a draw with nothing to find and nothing false has none
        drawn |= {"error_rate": (fp + fn) / (tp + fn), "specificity": 1 - fp / (tp + fn)}
    drawn["reliability"] = 1 - drawn["error_rate"]
    return {name: _percentiles(values) for name, values in drawn.items()}


def compare(first: Mapping[str, Score], second: Mapping[str, Score], seed: int = 0) -> Comparison:
    """Both detectors see the same draws of patients, so that what is hard for both cancels."""
    shared = sorted(first.keys() & second.keys())
    a, b = _as_counts(first, shared), _as_counts(second, shared)
    totals = _resample(np.hstack([a, b]), seed)
    interval = _percentiles(f1_of(totals[:, :3]) - f1_of(totals[:, 3:]))
    return Comparison(len(shared), float(f1_of(a.sum(0)) - f1_of(b.sum(0))), interval, swap_test(a, b, seed))


def swap_test(a: Floats, b: Floats, seed: int = 0) -> float:
    """How often the gap in F1 is at least as large when each patient's two results are swapped at random."""
    change = (b - a)[(a != b).any(axis=1)]
    if len(change) <= EXACT_PATIENTS:
        moved = np.array(list(itertools.product((0.0, 1.0), repeat=len(change)))) @ change
    else:
        random = np.random.default_rng(seed)
        draws = (random.integers(0, 2, (BATCH, len(change))) @ change for _ in range(RESAMPLES // BATCH))
        moved = np.vstack([np.zeros(3), *draws])
    gaps = np.abs(f1_of(a.sum(0) + moved) - f1_of(b.sum(0) - moved))
    return float(np.mean(gaps >= gaps[0] - 1e-12))  # the first row swaps nobody


def adjust_for_many(p_values: Sequence[float]) -> list[float]:
    """Holm's correction: among many pairs, some would differ by chance alone."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def count_patients_needed(pairs: int) -> int:
    """With fewer, even a detector that wins on every patient is not significant."""
    return next(patients for patients in itertools.count(1) if pairs * 2 / 2**patients < ALPHA)


def _as_counts(patients: Mapping[str, Score], names: Sequence[str]) -> Floats:
    return np.array([astuple(patients[name]) for name in names], float).reshape(-1, 3)


def _resample(counts: Floats, seed: int) -> Floats:
    """Column totals over patients drawn with replacement, a row for each draw."""
    size = len(counts)
    if size < 2:
        return counts[:0]
    random, chances = np.random.default_rng(seed), np.full(size, 1 / size)
    return np.vstack([random.multinomial(size, chances, BATCH) @ counts for _ in range(RESAMPLES // BATCH)])


def _percentiles(values: Floats) -> Interval:
    defined = values[np.isfinite(values)]
    if not len(defined):
        return None, None
    low, high = np.quantile(defined, [ALPHA / 2, 1 - ALPHA / 2]).tolist()
    return low, high
