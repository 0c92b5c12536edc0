"""Marks beats of one shape at one point, between samples, from the past alone.

Each complex has a centre, the centroid of its squared slopes. Unlike its tallest wave, the centre cannot hop.
A beat is marked as far from its centre as its recent lookalikes were, once it has been aligned with them.
"""

import numpy as np

from rrnet.core.arrays import Bools, Floats
from rrnet.dsp.placement import find_vertex, pick_r

SIDE = 12  # model samples on each side of a peak that are read
FURTHEST_CENTRE = 4.99  # model samples from the peak; its shape must lie inside what is read
HALF_SHAPE = 5  # slopes on each side of the centre that describe a shape
MEMORY = 8  # earlier beats that are compared
OWN_VOTE = 0.02  # a beat's own R wave decides only when it has no lookalike
ROUNDS = 3  # each averages the results of the one before, which steadies a tie between two waves
LONGEST_SHIFT = 1.5  # model samples; further, the straight-line alignment means nothing
TINY = 1e-12

_PLACES = np.arange(1 - SIDE, SIDE)
_TAPER = 1 - (_PLACES / SIDE) ** 4
_MOMENTS = np.stack([_TAPER, _TAPER * _PLACES])


def find_own_marks(around: Floats, rate: int) -> Floats:
    """From each column's peak to its R wave."""
    at, columns = pick_r(around.T, rate, agree=False)[0], np.arange(around.shape[1])
    return at + find_vertex(*(around[SIDE + at + by, columns] for by in (-1, 0, 1)))


def describe_shapes(around: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's centre, its slopes there at unit length, and the weights that measure a shift of them."""
    slopes = around[2:] - around[:-2]
    mass, moment = _MOMENTS @ (slopes * slopes)
    centres = np.clip(moment / (mass + TINY), -FURTHEST_CENTRE, FURTHEST_CENTRE)
    held = np.concatenate([slopes[:1], slopes, slopes[-1:]])
    slopes = held[:-2] + slopes + held[2:]  # or a notch would make a beat unlike its own kind
    whole, count = np.floor(centres), around.shape[1]
    first = (whole.astype(np.intp) + (SIDE - 2 - HALF_SHAPE)) * count + np.arange(count)
    near = slopes.take(first + count * np.arange(2 * HALF_SHAPE + 4)[:, None])
    near = near[:-1] + (centres - whole) * (near[1:] - near[:-1])
    near /= np.sqrt(_dot(near[1:-1], near[1:-1]) + TINY)
    change = near[2:] - near[:-2]
    return centres, near[1:-1], change * (2 / (_dot(change, change) + TINY))


class Marker:
    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._shapes: Floats = np.zeros((2 * HALF_SHAPE + 1, MEMORY))
        self._distances = np.zeros((ROUNDS, MEMORY))  # from centre to mark, before each round

    def place(self, around: Floats, strong: Bools) -> tuple[Floats, Floats]:
        """Model samples from each peak to its mark, and its oddness.

        `around` has a column for each peak, of about unit size. Only strong spikes are compared and kept.
        """
        marks, oddness = find_own_marks(around, self._rate), np.zeros(len(strong))
        if strong.any():
            marks[strong], oddness[strong] = self._steady(around.compress(strong, axis=1), marks[strong])
        return marks, oddness

    def _steady(self, around: Floats, marks: Floats) -> tuple[Floats, Floats]:
        centres, shapes, gauges = describe_shapes(around)
        known = np.concatenate([self._shapes, shapes], axis=1)
        self._shapes = known[:, -MEMORY:].copy()
        earlier = _look_back(known)
        votes = np.maximum(np.einsum("wn,wkn->kn", shapes, earlier), 0) ** 2
        shifts = np.einsum("wn,wkn->kn", gauges, earlier) - _dot(gauges, shapes)
        pull, total = (
            _dot(votes, np.clip(shifts, -LONGEST_SHIFT, LONGEST_SHIFT)),
            votes.sum(axis=0) + OWN_VOTE,
        )
        distances = marks - centres
        for kept in self._distances:
            known = np.concatenate([kept, distances])
            kept[:] = known[-MEMORY:]
            distances = (OWN_VOTE * distances + _dot(votes, _look_back(known)) + pull) / total
        return np.clip(centres + distances, 1 - SIDE, SIDE - 1), 1 - votes.max(axis=0)


def _dot(one: Floats, other: Floats) -> Floats:
    return np.einsum("wn,wn->n", one, other)


def _look_back(values: Floats) -> Floats:
    """[..., MEMORY + beats] as [..., MEMORY, beats]: the values before each beat."""
    shape, strides = (*values.shape[:-1], MEMORY, values.shape[-1] - MEMORY), values.strides
    return np.ndarray(shape, values.dtype, np.ascontiguousarray(values), 0, (*strides, strides[-1]))
