"""What the network is told of each beat. Training and the stream both get it from here."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rrnet.core.arrays import Floats, Ints

RATE_HZ = 100
WINDOW = 80  # slopes around a beat, from before its P wave to the end of its T wave
QRS_REACH = 12  # samples from the centre of a QRS to where its slopes stop counting
MAX_SHIFT, CENTRING_PASSES = 10, 6  # how far from its mark, in samples, a centre is sought
TAPS = np.arange(-2, 4)  # of the Lanczos kernel that reads between samples
REACH = WINDOW // 2 + MAX_SHIFT + 4  # samples on each side of a mark that are read
STEEPEST = 8.0  # times the size of the QRS; only an artefact gets there
SHORTEST_S, LONGEST_S, USUAL_S = 0.2, 4.0, 0.8  # intervals between beats

# The network's reach, in beats. Each of its two comparisons with other beats looks `BACK` beats back.
BACK, AHEAD = 48, 4
HISTORY = 2 * BACK + 8
FACTS = ("present", "size", "before", "after", "knows_before", "knows_after")


def _taper(distance: Floats) -> Floats:
    return np.maximum(1 - (distance / QRS_REACH) ** 2, 0) ** 2


def cut_beats(signal: Floats, marks: Ints) -> tuple[Floats, Floats, Floats]:
    """Each beat's slopes over their size in its QRS, the log of that size, and the way from mark to centre.

    The centre is that of the QRS's squared slopes. So it does not depend on polarity, nor on which wave a
    detector marked, and beats of one shape line up to a fraction of a sample.
    """
    slopes = np.diff(signal.take(marks[:, None] + np.arange(-REACH, REACH + 1), mode="clip"))
    near = np.arange(-QRS_REACH - MAX_SHIFT, QRS_REACH + MAX_SHIFT + 1)
    energy = slopes[:, REACH + near] ** 2 + np.finfo(slopes.dtype).tiny ** 0.5
    shift = np.zeros(len(marks))
    for _ in range(CENTRING_PASSES):
        weights = energy * _taper(near - shift[:, None])
        shift = np.clip(weights @ near / weights.sum(axis=1), -MAX_SHIFT, MAX_SHIFT)
    size = np.sqrt(weights.sum(axis=1))

    whole = np.floor(shift).astype(np.int64)
    distance = TAPS - (shift - whole)[:, None]
    kernel = np.sinc(distance) * np.sinc(distance / 3) / size[:, None]
    spans = sliding_window_view(slopes, WINDOW + len(TAPS) - 1, axis=1)
    spans = spans[np.arange(len(marks)), REACH - WINDOW // 2 + TAPS[0] + whole]
    waves = np.einsum("bst,bt->bs", sliding_window_view(spans, len(TAPS), axis=1), kernel)
    return np.clip(waves, -STEEPEST, STEEPEST).astype(np.float32), np.log(size), shift


def list_facts(size: Floats, interval_s: Floats) -> Floats:
    """`FACTS` for consecutive rows. `size` is NaN in a blank row, and `interval_s` where it is unknown."""
    before = np.log(np.clip(interval_s, SHORTEST_S, LONGEST_S) / USUAL_S)
    after = np.append(before[1:], np.nan)
    known = [~np.isnan(column) for column in (size, before, after)]
    filled = np.where(known[1], before, after), np.where(known[2], after, before)
    return np.nan_to_num(np.column_stack([known[0], size, *filled, *known[1:]])).astype(np.float32)
