"""The perceptron of Rasiah et al. 1995. Its output is over one half when the QRS node is the larger."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.networks.kind import FeatureKind, Front, Weights
from rrnet.networks.layers import Weighted
from rrnet.networks.model import Model, Shape

if TYPE_CHECKING:
    from rrnet.networks.builder import GraphBuilder

LAYERS = ("hidden", "output")


class MlpKind(FeatureKind):
    def add_nodes(
        self, graph: "GraphBuilder", front: Front, shape: Shape, weights: Weights, for_rounding: bool
    ) -> str:
        values = self.add_features(graph, front, shape)
        for name in LAYERS:
            weight, bias = weights[f"{name}.weight"][:, :, None], weights[f"{name}.bias"]
            values = graph.op("Tanh", graph.conv(values, weight, bias, name))
        return graph.conv(values, np.array([[[0.25], [-0.25]]]), np.array([0.5]))

    def list_layers(self, model: Model) -> list[Weighted]:
        weights = model.weights
        return [
            Weighted(name, weights[f"{name}.weight"][:, None], weights[f"{name}.bias"]) for name in LAYERS
        ]

    def trace(self, model: Model, signal: Floats) -> Iterator[Floats]:
        values = self.prepare(signal, model.shape)
        for layer in self.list_layers(model):
            yield values
            values = np.tanh(layer.apply(values))
        yield 0.5 + (values[:, 0] - values[:, 1]) / 4


KIND = MlpKind()
