"""A trained model as plain data: what the runtime and the exporters need to know."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.dsp.features import CENTRE, WINDOW, Level, slope_filters


class Layer(NamedTuple):
    """A convolution and a ReLU. It adds its input when the shapes agree, before the ReLU.

    `ahead` taps look at later frames, and the rest at the present and earlier ones. The input is zero
    before the start.
    """

    channels: int
    kernel: int
    stride: int = 1
    dilation: int = 1
    ahead: int = 0

    @property
    def padding(self) -> tuple[int, int]:
        later = self.ahead * self.dilation
        return (self.kernel - 1) * self.dilation + 1 - self.stride - later, later

    def is_residual(self, input_channels: int) -> bool:
        return self.stride == 1 and self.channels == input_channels


class Shape(NamedTuple):
    """A network without its weights. Lengths count samples at `sample_rate`."""

    kind: str  # mlp, pnn or conv
    sample_rate: int
    level: Level
    layers: tuple[Layer, ...] = ()  # of a conv network; the first is the stem, over the ten features
    lag: int = CENTRE  # an output describes the sample this far before its own place in the frame

    @property
    def stride(self) -> int:
        """Outputs come in frames of this many samples. It is the product of the layers' strides."""
        return self.level.frame

    @property
    def level_lead(self) -> int:
        """How far the level runs ahead of the features of an MLP or a PNN."""
        return 0 if self.layers else self.lag - CENTRE

    def _reach(self, side: int) -> int:
        strides = np.cumprod([1, *(layer.stride for layer in self.layers)])
        return int(sum(layer.padding[side] * at for layer, at in zip(self.layers, strides, strict=False)))

    @property
    def lookahead(self) -> int:
        """How many later inputs an output waits for, in whole frames."""
        return -(-self._reach(1) // self.stride) * self.stride

    @property
    def delay(self) -> int:
        """Output n of the graph depends on no later input, and describes the beat at n - delay."""
        return self.lookahead + self.lag + self.stride - 1

    @property
    def context(self) -> int:
        """How many earlier inputs can change an output, in whole frames."""
        reach = self.level.reach + WINDOW + self._reach(0) + self.lookahead + 2 * self.stride
        return -(-reach // self.stride) * self.stride


class Picking(NamedTuple):
    """How the graph's output becomes beats."""

    threshold: float
    confirm_samples: int  # a peak must stand this long before it is a spike
    rhythm: str


@dataclass(frozen=True, eq=False)
class Model:
    """The content of a checkpoint. `origin` has the config, the data seen and the library versions."""

    shape: Shape
    picking: Picking
    weights: dict[str, Floats]
    graph: bytes
    origin: dict[str, Any] = field(default_factory=dict)

    @property
    def contextual(self) -> bool:
        """Whether the network sees the rhythm, and not one complex alone."""
        return self.shape.kind == "conv"


def fold_stem(weight: Floats, stride: int) -> Floats:
    """The stem's [channels, 10, kernel] weights on the first differences, as [channels, taps, stride]."""
    filters = slope_filters()
    taps = np.zeros((len(weight), weight.shape[2] + filters.shape[1] - 1))
    for at in range(weight.shape[2]):
        taps[:, at : at + filters.shape[1]] += weight[:, :, at] @ filters
    taps = np.pad(taps, ((0, 0), (-taps.shape[1] % stride, 0)))
    return taps.reshape(len(taps), -1, stride).astype(np.float32)
