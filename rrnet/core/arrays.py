"""Names for the array types in signatures, and helpers for runs of samples."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def find_runs(mask: Bools) -> Ints:
    """The [start, stop) rows of the runs of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges.reshape(-1, 2).astype(np.int64, copy=False)


def inside_spans(samples: Ints, spans: Ints) -> Bools:
    """Which samples lie in one of the sorted, disjoint [start, stop) rows."""
    return np.searchsorted(spans.ravel(), samples, side="right") % 2 == 1


def merge_spans(spans: Iterable[Sequence[int]]) -> Ints:
    merged: list[list[int]] = []
    for start, stop in sorted((start, stop) for start, stop in spans if start < stop):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    return np.array(merged, np.int64).reshape(-1, 2)


def cut_columns(values: Floats, places: Ints, offsets: Ints) -> Floats:
    """A column for each place, of the values at these offsets from it, with the end values held."""
    return values.take(places + offsets[:, None], mode="clip")
