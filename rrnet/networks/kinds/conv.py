"""The causal network: residual dilated convolutions over seconds of the ten features."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.dsp.features import COMPRESSION, scaled_slopes, slope_filters
from rrnet.networks.kind import Front, Kind, Weights
from rrnet.networks.layers import Weighted
from rrnet.networks.model import Model, Shape

if TYPE_CHECKING:
    from rrnet.networks.builder import GraphBuilder


def fold_stem(weight: Floats, stride: int) -> Floats:
    """The stem's [channels, 10, kernel] weights on the first differences, as [channels, taps, stride]."""
    filters = slope_filters()
    taps = np.zeros((len(weight), weight.shape[2] + filters.shape[1] - 1))
    for at in range(weight.shape[2]):
        taps[:, at : at + filters.shape[1]] += weight[:, :, at] @ filters
    taps = np.pad(taps, ((0, 0), (-taps.shape[1] % stride, 0)))
    return taps.reshape(len(taps), -1, stride).astype(np.float32)


def _add_scaled_slopes(graph: "GraphBuilder", front: Front, shape: Shape) -> str:
    """`scaled_slopes`, with one channel for each sample of the stem's stride."""
    op, frame, (slopes, usual, polarity) = graph.op, shape.layers[0].stride, front
    turned = op("Mul", slopes, polarity)
    values = op("Div", turned, op("Add", usual, op("Mul", op("Abs", slopes), COMPRESSION)))
    if frame == shape.stride:
        return values
    parts = op("Reshape", values, graph.ints(0, shape.stride // frame, frame, -1))
    return op("Reshape", op("Transpose", parts, perm=[0, 2, 3, 1]), graph.ints(0, frame, 1, -1))


class ConvKind(Kind):
    contextual, weakest, block_s = True, 0.25, 2000

    def prepare(self, signal: Floats, shape: Shape) -> Floats:
        return scaled_slopes(signal, shape.level)

    def add_nodes(
        self, graph: "GraphBuilder", front: Front, shape: Shape, weights: Weights, for_rounding: bool
    ) -> str:
        op, values = graph.op, _add_scaled_slopes(graph, front, shape)
        for index, layer in enumerate(shape.layers):
            name = f"layers.{index}"
            weight, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
            if index == 0:
                stem = fold_stem(weight, layer.stride).transpose(0, 2, 1)
                made = graph.conv(values, stem, bias, name, padding=(stem.shape[2] - 1, 0))
            else:
                along_time = {"stride": layer.stride, "dilation": layer.dilation, "padding": layer.padding}
                residual = layer.is_residual(weight.shape[1])
                if residual and not for_rounding:  # the present tap passes the input on at no cost
                    weight = weight.copy()
                    weight[:, :, layer.kernel - 1 - layer.ahead] += np.eye(len(weight))
                made = graph.conv(values, weight, bias, name, **along_time)
                made = op("Add", made, values) if residual and for_rounding else made
            values = op("Relu", made, name=name)
        logits = graph.conv(values, weights["head.weight"], weights["head.bias"], "head")
        return op("Sigmoid", graph.interleave(logits))

    def list_layers(self, model: Model) -> list[Weighted]:
        """The stem takes a frame of slopes as its channels, which makes it a layer like the others."""
        weights = model.weights
        stem = fold_stem(weights["layers.0.weight"], model.shape.layers[0].stride)
        layers = [Weighted("layers.0", stem, weights["layers.0.bias"])]
        for index, layer in enumerate(model.shape.layers[1:], 1):
            name, residual = f"layers.{index}", layer.is_residual(layers[-1].outputs)
            weight, bias = weights[f"{name}.weight"].transpose(0, 2, 1), weights[f"{name}.bias"]
            layers.append(Weighted(name, weight, bias, layer.stride, layer.dilation, layer.ahead, residual))
        return [*layers, Weighted("head", weights["head.weight"].transpose(0, 2, 1), weights["head.bias"])]

    def trace(self, model: Model, signal: Floats) -> Iterator[Floats]:
        values = self.prepare(signal, model.shape).reshape(-1, model.shape.layers[0].stride)
        for layer in self.list_layers(model):
            yield values
            made = layer.apply(values)
            values = np.maximum(made, 0)
        yield 0.5 + 0.5 * np.tanh(made.ravel() / 2)


KIND = ConvKind()
