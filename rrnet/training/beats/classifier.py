"""What the kinds of detector share in training. Each has a module with `learn(Lesson) -> Fitted`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from rrnet.core.arrays import Bools
from rrnet.networks.checkpoint import Checkpoint
from rrnet.scoring.metrics import Score, score_verdicts
from rrnet.training.beats.config import Config
from rrnet.training.fit import LossLog
from rrnet.training.leads import Lead
from rrnet.training.network import Network
from rrnet.training.strips import Noises, StripMaker
from rrnet.training.task import Fit
from rrnet.training.vectors import Vectors, sample_vectors, split_vectors

Side = Sequence[Sequence[Lead]]  # the leads of each record


class SpikeNetwork(Network):
    def probability(self, inputs: Tensor) -> Tensor:
        raise NotImplementedError

    def classify(self, vectors: Vectors) -> Bools:
        with torch.no_grad():
            batches = torch.from_numpy(vectors.features).split(8192)
            return torch.cat([self.probability(batch) > 0.5 for batch in batches]).numpy()

    def score(self, vectors: Vectors | None) -> Score | None:
        if not vectors or not len(vectors.is_beat):
            return None
        return score_verdicts(self.classify(vectors), vectors.is_beat > 0)


N = TypeVar("N", bound=SpikeNetwork)


@dataclass(frozen=True)
class Lesson:
    config: Config
    parent: Checkpoint | None
    training: Side
    evaluation: Side
    noises: Noises
    fit: Fit

    def start(self, network: N) -> N:
        if self.parent:
            network.set_weights(self.parent.weights)
        return network

    def make_strips(self, side: Side) -> StripMaker:
        return StripMaker(side, self.config.model.shape(), self.config.augment, self.noises)

    def draw_vectors(self) -> tuple[Vectors, Vectors, Vectors | None]:
        """Training and evaluation vectors; with the published split, test vectors too."""
        config, rng = self.config, np.random.default_rng(self.config.seed)

        def sample(side: Side) -> Vectors:
            leads = [lead for record in side for lead in record]
            return sample_vectors(
                leads, self.make_strips(side), config.model.shape(), config.data.non_beats, rng
            )

        if config.data.split == "published":
            training, evaluation, test = split_vectors(sample(self.training), config.data, rng)
            return training, evaluation, test
        return sample(self.training), sample(self.evaluation), None


@dataclass(frozen=True)
class Fitted:
    network: SpikeNetwork
    loss: LossLog
    test_vectors: Score | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
