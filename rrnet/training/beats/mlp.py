"""Fitting the perceptron on single feature vectors."""

import numpy as np
import torch
from torch import Tensor, nn

from rrnet.training.batches import VectorBatches
from rrnet.training.beats.classifier import Fitted, Lesson, SpikeNetwork


class Mlp(SpikeNetwork):
    """10:hidden:2. The outputs are QRS and non-QRS, each trained toward ±1."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(10, hidden), nn.Linear(hidden, 2)

    def forward(self, features: Tensor) -> Tensor:
        return torch.tanh(self.output(torch.tanh(self.hidden(features))))

    def probability(self, inputs: Tensor) -> Tensor:
        """Over one half exactly when the QRS output is the larger, which is the paper's rule."""
        outputs = self(inputs)
        return 0.5 + (outputs[..., 0] - outputs[..., 1]) / 4

    def loss(self, *batch: Tensor) -> Tensor:
        inputs, target, weight = batch
        signs = torch.stack([2 * target - 1, 1 - 2 * target], dim=-1)
        return (weight[..., None] * (self(inputs) - signs) ** 2).mean()


def learn(lesson: Lesson) -> Fitted:
    config, (training, evaluation, test) = lesson.config, lesson.draw_vectors()
    network = lesson.start(Mlp(config.model.hidden))
    batches = VectorBatches(training, config.fitting().batch_size or 0, config.seed)
    loss = lesson.fit(network, batches, [(*evaluation, np.ones_like(evaluation.is_beat))])
    return Fitted(network, loss, network.score(test))
