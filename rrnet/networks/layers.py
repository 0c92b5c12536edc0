"""A layer with its weights, in plain numpy: what the C runs, and what is rounded to int8."""

from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.networks.model import Layer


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
