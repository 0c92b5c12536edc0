"""What a kind of detector network supplies. Each module of `kinds` has one, named KIND."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.dsp.features import scaled_features, slope_filters
from rrnet.networks.layers import Weighted
from rrnet.networks.model import Model, Shape

if TYPE_CHECKING:  # detection needs no onnx, which is slow to import
    from rrnet.networks.builder import GraphBuilder

Weights = dict[str, Floats]


class Front(NamedTuple):
    """The names, in a graph, of the first differences by frame, their usual size, and the polarity."""

    slopes: str
    usual: str
    polarity: str


class Kind(ABC):
    contextual: bool  # whether it sees the rhythm, and not one complex alone
    weakest: float  # share of the threshold under which a peak is not even a spike
    block_s: float  # long enough to amortise a run of the graph, and short enough to stay in cache

    @abstractmethod
    def prepare(self, signal: Floats, shape: Shape) -> Floats:
        """The network's input, for raw samples in whole frames."""

    @abstractmethod
    def add_nodes(
        self, graph: "GraphBuilder", front: Front, shape: Shape, weights: Weights, for_rounding: bool
    ) -> str:
        """From the front end to the probability, as [batch, 1, 1, samples]."""

    @abstractmethod
    def list_layers(self, model: Model) -> list[Weighted]: ...

    @abstractmethod
    def trace(self, model: Model, signal: Floats) -> Iterator[Floats]:
        """For raw samples in whole frames: each layer's input as [frames, inputs], then the probability."""

    def run(self, model: Model, signal: Floats) -> Floats:
        """What the graph must give for one row of raw samples, computed with numpy."""
        shape = model.shape
        *_, output = self.trace(
            model, np.pad(signal.astype(np.float32), (0, -len(signal) % shape.stride), "edge")
        )
        return np.pad(output, (shape.delay - shape.lag, 0))[: len(signal)]


class FeatureKind(Kind):
    """A classifier of one vector of the ten features."""

    contextual, weakest, block_s = False, 0.4, 300

    def prepare(self, signal: Floats, shape: Shape) -> Floats:
        return scaled_features(signal, shape.level, shape.level_lead)

    def add_features(self, graph: "GraphBuilder", front: Front, shape: Shape) -> str:
        gain = graph.repeat(graph.op("Div", front.polarity, front.usual), shape.level.frame, axis=1)
        filters = slope_filters()[:, None, :]
        late = graph.cut(graph.pad(graph.interleave(front.slopes), shape.level_lead), 0, -shape.level_lead)
        features = graph.conv(late, filters, padding=(filters.shape[2] - 1, 0))
        return graph.op("Mul", features, graph.interleave(gain), name="features")
