"""A trained detector as plain data: what the runtime and the exporters need to know."""

from dataclasses import dataclass, field
from importlib import import_module
from itertools import accumulate
from operator import mul
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from rrnet.core.arrays import Floats
from rrnet.dsp.features import CENTRE, WINDOW, Level

if TYPE_CHECKING:
    from rrnet.networks.kind import Kind

KindName = Literal["mlp", "pnn", "conv"]  # the modules of networks.kinds and of training.beats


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

    kind: KindName
    sample_rate: int
    level: Level
    layers: tuple[Layer, ...] = ()  # of a conv network; the first is the stem, over the ten features
    lag: int = CENTRE  # an output describes the sample this far before its own place in the frame

    @property
    def network(self) -> "Kind":
        """All that depends on the kind."""
        return import_module(f"rrnet.networks.kinds.{self.kind}").KIND

    @property
    def stride(self) -> int:
        """Outputs come in frames of this many samples. It is the product of the layers' strides."""
        return self.level.frame

    @property
    def level_lead(self) -> int:
        """How far the level runs ahead of the features of an MLP or a PNN."""
        return 0 if self.layers else self.lag - CENTRE

    def _reach(self, side: int) -> int:
        strides = accumulate((layer.stride for layer in self.layers), mul, initial=1)
        return sum(layer.padding[side] * at for layer, at in zip(self.layers, strides, strict=False))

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
    recall: bool = False  # whether doubtful peaks are compared with the patient's clear beats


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
        return self.shape.network.contextual

    @property
    def tuning_name(self) -> str:
        """Which of the adaptive stage's tunings suits the strengths of its spikes."""
        return "recall" if self.picking.recall else self.shape.kind
