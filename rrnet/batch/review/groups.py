"""Beats of one shape, whatever their labels."""

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.reports.review.content import Curve

BEFORE_S, AFTER_S, EVERY_S = 0.1, 0.16, 0.01  # the part of a beat that is compared
MIN_LIKENESS = 0.88
MAX_GROUPS = 24
CANDIDATES = 300  # beats that are tried as the centre of the next group
NO_GROUP = -1


def cut_complexes(curve: Curve, samples: Ints, time_scale: float) -> Floats:
    """A row for each beat, smoothed, without its baseline. It is all zeros where samples are missing."""
    rate = curve.fs / curve.step / time_scale
    offsets = np.rint(np.arange(-BEFORE_S, AFTER_S, EVERY_S / 2) * rate).astype(np.int64)
    fine = curve.points.take(curve.locate(samples)[:, None] + offsets, mode="clip")
    rows = (fine[:, :-2:2] + fine[:, 1:-1:2] + fine[:, 2::2]) / 3
    first, last = rows[:, :3].mean(axis=1, keepdims=True), rows[:, -3:].mean(axis=1, keepdims=True)
    rows = rows - first - (last - first) * np.linspace(0, 1, rows.shape[1])
    return np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, 0)


def measure_height(curve: Curve, complexes: Floats) -> float:
    """The usual complex from top to bottom, negative if it points down at its mark."""
    live = complexes[complexes.any(axis=1)]
    if len(live):
        downward = np.median(live[:, round(BEFORE_S / EVERY_S)]) < 0
        return float(np.median(np.ptp(live, axis=1))) * (-1 if downward else 1)
    known = curve.points[np.isfinite(curve.points)]
    return float(np.ptp(np.percentile(known, [0.5, 99.5]))) if len(known) else 0.0


def group_by_shape(complexes: Floats) -> Ints:
    """Each row's group, from the commonest shape on. A beat that is like no other is in none.

    Unlike k-means, this needs no count of shapes, and never puts a rare one in with a common one.
    """
    centres: list[np.ndarray] = []
    left = complexes[complexes.any(axis=1)]
    while len(left) and len(centres) < MAX_GROUPS:
        tried = left[:: -(-len(left) // CANDIDATES)]
        alike = _compare(tried, tried) >= MIN_LIKENESS
        best = alike[alike.sum(axis=1).argmax()]
        if best.sum() < 2:
            break
        centres.append(tried[best].mean(axis=0))
        left = left[_compare(left, centres[-1][None])[:, 0] < MIN_LIKENESS]
    if not centres:
        return np.full(len(complexes), NO_GROUP)
    likeness = _compare(complexes, np.array(centres))
    return np.where(likeness.max(axis=1) >= MIN_LIKENESS, likeness.argmax(axis=1), NO_GROUP)


def _compare(rows: Floats, others: Floats) -> Floats:
    """Like a correlation, but only rows of the same size reach 1."""
    return 2 * rows @ others.T / np.add.outer((rows**2).sum(axis=1), (others**2).sum(axis=1))
