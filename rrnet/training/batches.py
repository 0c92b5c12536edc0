"""Batches that depend only on the seed, the epoch and their number, so that a resumed run repeats itself."""

from typing import Protocol

import numpy as np

from rrnet.training.config import Training
from rrnet.training.strips import Batch, StripMaker
from rrnet.training.vectors import Vectors


class Batches(Protocol):
    steps: int

    def make(self, epoch: int, step: int) -> Batch: ...


class StripBatches:
    def __init__(self, maker: StripMaker, settings: Training, seed: int) -> None:
        self._maker, self._seed, self.steps = maker, seed, settings.steps
        self._sizes = settings.batch_size or 0, settings.strip_s, settings.target_width_ms / 1000

    def make(self, epoch: int, step: int) -> Batch:
        return self._maker.make_batch(np.random.default_rng([self._seed, epoch, step]), *self._sizes)


class VectorBatches:
    def __init__(self, vectors: Vectors, size: int, seed: int) -> None:
        self._vectors, self._size, self._seed = vectors, size, seed
        self.steps = -(-len(vectors.is_beat) // size)
        self._epoch, self._order = -1, np.empty(0, np.int64)

    def make(self, epoch: int, step: int) -> Batch:
        features, is_beat = self._vectors
        if epoch != self._epoch:
            self._epoch, self._order = (
                epoch,
                np.random.default_rng([self._seed, epoch]).permutation(len(is_beat)),
            )
        rows = self._order[step * self._size : (step + 1) * self._size]
        return features[rows], is_beat[rows], np.ones(len(rows), np.float32)
