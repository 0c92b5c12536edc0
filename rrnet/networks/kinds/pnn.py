"""The probabilistic network of Rasiah et al. 1995: Gaussian kernels on each class's prototypes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.networks.kind import FeatureKind, Front, Weights
from rrnet.networks.layers import Weighted
from rrnet.networks.model import Model, Shape

if TYPE_CHECKING:
    from rrnet.networks.builder import GraphBuilder

CLASSES = ("qrs", "other")
LOWEST_EXPONENT = -40.0  # subnormal results are very slow


def pnn_terms(weights: Weights, name: str) -> tuple[Floats, Floats]:
    """A class's log kernels as `weight @ features + bias`, less the term that all prototypes share."""
    prototypes, variance = weights[name], weights["smoothing"] ** 2
    return prototypes / variance, weights[f"{name}_log_share"] - (prototypes**2).sum(axis=1) / 2 / variance


class PnnKind(FeatureKind):
    def add_nodes(
        self, graph: "GraphBuilder", front: Front, shape: Shape, weights: Weights, for_rounding: bool
    ) -> str:
        op, features, densities = graph.op, self.add_features(graph, front, shape), []
        for name in CLASSES:
            weight, bias = pnn_terms(weights, name)
            terms = graph.conv(features, weight[:, :, None], bias, name)
            top = op("ReduceMax", terms, axes=[1])
            shares = op("Exp", op("Max", op("Sub", terms, top), LOWEST_EXPONENT))
            densities.append(op("Add", top, op("Log", op("ReduceSum", shares, graph.ints(1)))))
        odds = op("Sub", *densities)
        return op("Add", op("Mul", op("Div", odds, op("Add", op("Abs", odds), 2.0)), 0.5), 0.5)

    def list_layers(self, model: Model) -> list[Weighted]:
        terms = {name: pnn_terms(model.weights, name) for name in CLASSES}
        return [Weighted(name, weight[:, None], bias) for name, (weight, bias) in terms.items()]

    def trace(self, model: Model, signal: Floats) -> Iterator[Floats]:
        features = self.prepare(signal, model.shape)
        yield from (features, features)
        qrs, other = (np.logaddexp.reduce(layer.apply(features), axis=1) for layer in self.list_layers(model))
        yield 0.5 + 0.5 * (qrs - other) / (2 + np.abs(qrs - other))


KIND = PnnKind()
