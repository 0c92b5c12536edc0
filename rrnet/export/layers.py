"""Any network as a list of plain layers: what the C runs, and what is rounded to int8."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.dsp.features import scaled_features, scaled_slopes
from rrnet.networks.kinds.conv import fold_stem
from rrnet.networks.kinds.pnn import pnn_terms
from rrnet.networks.model import Layer, Model


class Weighted(NamedTuple):
    """`weight` is [outputs, taps, inputs], oldest tap first. `name` is the one in the ONNX graph."""

    name: str
    weight: np.ndarray
    bias: Floats
    stride: int = 1
    dilation: int = 1
    ahead: int = 0
    residual: bool = False

    @property
    def outputs(self) -> int:
        return self.weight.shape[0]

    @property
    def taps(self) -> int:
        return self.weight.shape[1]

    @property
    def inputs(self) -> int:
        return self.weight.shape[2]

    @property
    def span(self) -> int:
        """Input frames from the oldest tap to the newest."""
        return (self.taps - 1) * self.dilation + 1

    def gather(self, values: Floats) -> Floats:
        """What each output frame sees of [frames, inputs], as [output frames, taps * inputs]."""
        padding = Layer(self.outputs, self.taps, self.stride, self.dilation, self.ahead).padding
        padded = np.pad(values, (padding, (0, 0)))
        starts = np.arange(len(values) // self.stride) * self.stride
        return padded[starts[:, None] + np.arange(self.taps) * self.dilation].reshape(len(starts), -1)

    def apply(self, values: Floats) -> Floats:
        """The output before its activation function."""
        made = self.gather(values) @ self.weight.reshape(self.outputs, -1).T + self.bias
        return made + values if self.residual else made


def list_layers(model: Model) -> list[Weighted]:
    weights = model.weights
    if model.shape.kind == "conv":
        return _list_convolutions(model)
    if model.shape.kind == "mlp":
        terms = {name: (weights[f"{name}.weight"], weights[f"{name}.bias"]) for name in ("hidden", "output")}
    else:
        terms = {name: pnn_terms(weights, name) for name in ("qrs", "other")}
    return [Weighted(name, weight[:, None, :], bias) for name, (weight, bias) in terms.items()]


def _list_convolutions(model: Model) -> list[Weighted]:
    """The stem takes a frame of slopes as its channels, which makes it a layer like the others."""
    weights = model.weights
    stem = fold_stem(weights["layers.0.weight"], model.shape.layers[0].stride)
    layers = [Weighted("layers.0", stem, weights["layers.0.bias"])]
    for index, layer in enumerate(model.shape.layers[1:], 1):
        name, residual = f"layers.{index}", layer.is_residual(layers[-1].outputs)
        weight, bias = weights[f"{name}.weight"].transpose(0, 2, 1), weights[f"{name}.bias"]
        layers.append(Weighted(name, weight, bias, layer.stride, layer.dilation, layer.ahead, residual))
    return [*layers, Weighted("head", weights["head.weight"].transpose(0, 2, 1), weights["head.bias"])]


def trace_inputs(model: Model, signal: Floats) -> Iterator[Floats]:
    """Each layer's input in turn, as [frames, inputs], for a signal at the model's rate."""
    shape, layers = model.shape, list_layers(model)
    signal = signal[: len(signal) // shape.stride * shape.stride].astype(np.float32)
    if shape.kind == "conv":
        values = scaled_slopes(signal, shape.level).reshape(-1, shape.layers[0].stride)
        for layer in layers:
            yield values
            values = np.maximum(layer.apply(values), 0)
    else:
        features = scaled_features(signal, shape.level, shape.level_lead)
        yield features
        yield np.tanh(layers[0].apply(features)) if shape.kind == "mlp" else features


def list_runs_per_s(model: Model) -> list[float]:
    """How often each layer gives its outputs."""
    frames_per_s = model.shape.sample_rate / (model.shape.layers[0].stride if model.contextual else 1)
    return (frames_per_s / np.cumprod([layer.stride for layer in list_layers(model)])).tolist()


def count_multiply_adds(model: Model) -> int:
    """For a second of signal, in the layers alone."""
    return round(np.dot(list_runs_per_s(model), [layer.weight.size for layer in list_layers(model)]))
