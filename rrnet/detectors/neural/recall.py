"""A second look at doubtful spikes: does this patient's heart beat like that?

The network sees seconds, so in lasting noise it no longer knows the size, the polarity or the shape of the
beats. Here the last clear ones are kept, however long ago they were, and a small network corrects each other
spike's strength by how well one of them explains it.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.detectors.neural.marks import SIDE
from rrnet.detectors.stages.stage import THRESHOLD
from rrnet.networks.checkpoint import Checkpoint, open_checkpoint
from rrnet.networks.runtime import run_named

RECALL = "recall"  # the task, its shipped model, and the adaptive stage's tuning behind it
NAMES = (
    "log odds", "rival", "strength before", "time since a strong spike", "time since a clear beat",
    "examples", "match", "size",
)  # fmt: skip
FAINTEST = 0.015  # of the model's threshold; lower peaks are not even looked at
LEAST_STRENGTH = 0.03  # after the second look; weaker peaks are no spikes
CLEAR_FROM = 0.93  # a strength that needs no second look, and makes its beat an example
EXAMPLES = 8
SHIFT = 5  # model samples by which noise may have moved a peak
SHARPENING = 0.5  # of the slope before, which each slope loses: motion is smoother than a QRS
WIDTH = 2 * (SIDE - 1 - SHIFT) + 1  # slopes in an example
STALE_S = 30  # longer times since a strong spike, or since a clear beat, count as this
# Limits that keep the clues within fixed point. The spike's steepest slope is the unit.
STEEPEST_EXAMPLE, LEAST_ENERGY, BEST_MATCH, WIDEST_SIZE = 12.0, 0.001, 0.02, 5.0
WEIGHT_BITS = 11  # after the point, of 16


@cache
def open_recall_model() -> Checkpoint:
    return open_checkpoint(RECALL, RECALL)


def compare_slopes(slopes: Floats, examples: Floats, count: Ints) -> tuple[Floats, Floats]:
    """For [spikes, places] and [spikes, EXAMPLES, WIDTH], of which `count` are filled: match and size.

    The match is the log of how many times a spike's energy shrinks when the best example is taken off it.
    """
    unit = np.abs(slopes).max(axis=1, keepdims=True) + 1e-100
    slopes, examples = slopes / unit, np.clip(examples / unit[:, None], -STEEPEST_EXAMPLE, STEEPEST_EXAMPLE)
    shifted = sliding_window_view(slopes, WIDTH, axis=1)
    own, theirs = (np.einsum("nkw,nkw->nk", each, each) for each in (shifted, examples))
    left = own + (theirs[:, :, None] - 2 * examples @ shifted.transpose(0, 2, 1)).min(axis=1)
    share = ((left + LEAST_ENERGY) / (own + LEAST_ENERGY)).min(axis=1)
    energy, usual = np.einsum("nw,nw->n", slopes, slopes), theirs.sum(axis=1) / np.maximum(count, 1)
    size = np.clip(np.log((energy + LEAST_ENERGY) / (usual + LEAST_ENERGY)), -WIDEST_SIZE, WIDEST_SIZE)
    return -np.log(np.minimum(share, 1) + BEST_MATCH), (count > 0) * size / 2


class Recall:
    """What it keeps depends on the network's strengths alone, so its own mistakes cannot grow."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._examples: Floats = np.zeros((EXAMPLES, WIDTH))
        self._count = self._last_strong = self._last_clear = 0
        self._last_strength = 0.0

    def weigh(self, around: Floats, peaks: Ints, strength: Floats, highest: Bools) -> Floats:
        """The new strengths. `around` has a column for each peak, of SIDE samples on either side."""
        doubtful, clues = self.read_clues(around, peaks, strength, highest)
        if not len(doubtful):
            return strength
        strength = strength.copy()
        strength[doubtful] = run_named(open_recall_model().graph, clues=clues)[0][:, 0]
        return strength

    def read_clues(
        self, around: Floats, peaks: Ints, strength: Floats, highest: Bools
    ) -> tuple[Ints, Floats]:
        """Which peaks are doubtful, and a row of clues for each of those."""
        is_clear = highest & (strength >= CLEAR_FROM)
        clear, doubtful = np.flatnonzero(is_clear), np.flatnonzero(~is_clear)
        strong_peaks = np.append(self._last_strong, peaks[highest & (strength >= THRESHOLD)])
        clear_peaks = np.append(self._last_clear, peaks[clear])
        before = np.append(self._last_strength, strength)
        slopes = np.diff(around.astype(np.float64), axis=0)
        slopes = (slopes[1:] - SHARPENING * slopes[:-1]).T
        examples, known = np.concatenate([self._examples, slopes[clear, SHIFT:-SHIFT]]), self._count
        self._examples, self._count = examples[-EXAMPLES:].copy(), min(known + len(clear), EXAMPLES)
        self._last_strong, self._last_clear = strong_peaks[-1], clear_peaks[-1]
        self._last_strength = before[-1]
        if not len(doubtful):
            return doubtful, np.empty((0, len(NAMES)))
        at, own = peaks[doubtful], strength[doubtful].clip(0.001, 0.999)
        earlier = np.searchsorted(clear, doubtful)
        count = np.minimum(known + earlier, EXAMPLES)
        clues = (
            np.log(own / (1 - own)),
            ~highest[doubtful],
            before[doubtful],
            self._log_seconds(at - strong_peaks[np.searchsorted(strong_peaks, at) - 1]),
            self._log_seconds(at - clear_peaks[earlier]),
            count / EXAMPLES,
            *compare_slopes(slopes[doubtful], examples[earlier[:, None] + np.arange(EXAMPLES)], count),
        )
        return doubtful, np.column_stack(clues)

    def _log_seconds(self, samples: Ints) -> Floats:
        return np.log(np.minimum(samples / self._rate, STALE_S))
