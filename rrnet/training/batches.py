"""Batches that depend only on the seed, the epoch and their number, so that a resumed run repeats itself."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.training.config import TaskConfig, Training
from rrnet.training.strips import Batch, StripMaker
from rrnet.training.vectors import Vectors

KEPT_S = 64_000  # of strips that wait to be used again: about 80 MB
STRIP, ORDER, CUT = range(3)  # what a random generator is for

Rows = TypeVar("Rows", bound=tuple)


def join_columns(parts: Sequence[Rows]) -> Rows:
    """Named tuples of arrays as one, in float32."""
    columns = zip(*parts, strict=True)
    return type(parts[0])(*(np.concatenate(column).astype(np.float32, copy=False) for column in columns))


class StripBatches:
    """Each round of steps goes through its own strips `maker.repeats` times, in a new order each time."""

    def __init__(self, maker: StripMaker, settings: Training, seed: int) -> None:
        self._maker, self._seed, self.steps = maker, seed, settings.steps
        self._size, self._form = settings.batch_size or 0, (settings.strip_s, settings.target_width_ms / 1000)
        fitting = max(1, round(KEPT_S / settings.strip_s / self._size))
        self._pass_steps = min(-(-self.steps // maker.repeats), fitting)
        self._round, self._examples = (0, 0), dict[int, Floats]()

    def make(self, epoch: int, step: int) -> Batch:
        passes, place = divmod(step, self._pass_steps)
        if (this_round := (epoch, passes // self._maker.repeats)) != self._round:
            self._round, self._examples = this_round, {}
        order = self._rng(ORDER, epoch, passes).permutation(self._pass_steps * self._size)
        examples = [self._example(int(number)) for number in order.reshape(-1, self._size)[place]]
        return self._maker.make_batch(self._rng(CUT, epoch, step), examples)

    def _example(self, number: int) -> Floats:
        if number not in self._examples:
            rng = self._rng(STRIP, *self._round, number)
            self._examples[number] = self._maker.make_example(rng, *self._form)
        return self._examples[number]

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose])


class WeightedBatches:
    """Draws each row as often as it weighs."""

    def __init__(self, inputs: Floats, targets: Floats, weights: Floats, config: TaskConfig) -> None:
        self._inputs, self._targets, self._weights = inputs, targets, np.cumsum(weights, dtype=np.float64)
        self._size, self._seed = config.fitting().batch_size or 0, config.seed
        self.steps = config.training.steps

    def make(self, epoch: int, step: int) -> Batch:
        shares = np.random.default_rng([self._seed, epoch, step]).random(self._size)
        rows = np.searchsorted(self._weights, shares * self._weights[-1])
        return self._inputs[rows], self._targets[rows], np.ones(self._size, np.float32)


class VectorBatches:
    def __init__(self, vectors: Vectors, size: int, seed: int) -> None:
        self._vectors, self._size, self._seed = vectors, size, seed
        self.steps = -(-len(vectors.is_beat) // size)
        self._epoch, self._order = -1, np.empty(0, np.int64)

    def make(self, epoch: int, step: int) -> Batch:
        features, is_beat = self._vectors
        if epoch != self._epoch:
            self._epoch = epoch
            self._order = np.random.default_rng([self._seed, epoch]).permutation(len(is_beat))
        rows = self._order[step * self._size : (step + 1) * self._size]
        return features[rows], is_beat[rows], np.ones(len(rows), np.float32)
