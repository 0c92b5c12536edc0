"""The AF network, and its graph."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.arrhythmia.fibrillation.af import DILATIONS, POOLED_BEATS
from rrnet.arrhythmia.fibrillation.af_features import FEATURES
from rrnet.networks.builder import GraphBuilder
from rrnet.training.af.config import AfArchitecture
from rrnet.training.network import Network

TAPS = 3


class AfNet(Network):
    """Describes each beat among its neighbours, and judges the mean of those descriptions around it."""

    def __init__(self, shape: AfArchitecture) -> None:
        super().__init__()
        width = shape.channels
        self.embed = nn.Linear(FEATURES, width)
        self.convs = nn.ModuleList(nn.Linear(TAPS * width, width) for _ in DILATIONS)
        self.hidden, self.output = nn.Linear(width, width), nn.Linear(width, 1)

    def forward(self, features: Tensor, present: Tensor) -> Tensor:
        """[runs, beats, FEATURES]. What is not `present` acts as the graph's padding does."""
        beats, mask = features.shape[1], present[..., None]
        values = self.embed(features).relu() * mask
        for conv, step in zip(self.convs, DILATIONS, strict=True):
            padded = functional.pad(values, (0, 0, step, step))
            taps = torch.cat([padded[:, i * step : i * step + beats] for i in range(TAPS)], dim=2)
            values = values + conv(taps).relu() * mask
        places = torch.arange(beats, device=features.device)
        near = ((places[:, None] - places).abs() <= POOLED_BEATS // 2).to(values.dtype)
        pooled = (near @ values) / (near @ mask).clamp(min=1)
        return self.output(self.hidden(pooled).relu())[..., 0]

    def loss(self, *batch: Tensor) -> Tensor:
        features, present, target, weight = batch
        return functional.binary_cross_entropy_with_logits(self(features, present), target, weight)

    def list_kernels(self) -> list[Tensor]:
        return [
            weight for name, weight in self.named_parameters() if weight.ndim == 2 and "output" not in name
        ]

    def build_graph(self) -> bytes:
        graph, weights = GraphBuilder(), self.get_weights()

        def layer(values: str, name: str, step: int = 0) -> str:
            weight, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
            kernel = weight.reshape(len(bias), TAPS if step else 1, -1).transpose(0, 2, 1)
            return graph.conv(values, kernel, bias, name, dilation=step or 1, padding=(step, step))

        values, half = graph.op("Relu", layer("features", "embed")), POOLED_BEATS // 2
        for place, step in enumerate(DILATIONS):
            values = graph.op("Add", values, graph.op("Relu", layer(values, f"convs.{place}", step)))
        pooled = graph.op("AveragePool", values, kernel_shape=[1, POOLED_BEATS], pads=[0, half, 0, half])
        graph.op("Identity", layer(graph.op("Relu", layer(pooled, "hidden")), "output"), name="odds")
        return graph.finish(
            {"features": ["leads", FEATURES, 1, "beats"]}, {"odds": ["leads", 1, 1, "beats"]}, {}
        ).SerializeToString()
