"""The VF network, and its graph."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.arrhythmia.fibrillation.vf import CLASSES, INPUTS, KERNELS, POOLED_FRAMES, STRIDE
from rrnet.networks.builder import GraphBuilder
from rrnet.training.network import Network
from rrnet.training.vf.config import VfArchitecture


class VfNet(Network):
    """The first layer has no bias and is rectified by its size, so a lead's polarity cannot matter."""

    def __init__(self, shape: VfArchitecture) -> None:
        super().__init__()
        sizes = enumerate(zip(pairwise([INPUTS, *shape.channels]), KERNELS, strict=True))
        self.convs = nn.ModuleList(nn.Conv1d(*ends, taps, STRIDE, bias=i > 0) for i, (ends, taps) in sizes)
        self.hidden = nn.Conv1d(shape.channels[-1], shape.hidden, 1)
        self.output = nn.Conv1d(shape.hidden, len(CLASSES), 1)

    def forward(self, values: Tensor) -> Tensor:
        values = values[:, :, None].contiguous(memory_format=torch.channels_last)  # several times as fast
        for place, conv in enumerate(self.convs):
            values = functional.conv2d(values, conv.weight[:, :, None], conv.bias, (1, STRIDE))  # type: ignore[index, arg-type]
            values = values.relu() if place else values.abs()
        pooled = functional.avg_pool1d(values[:, :, 0], POOLED_FRAMES, 1)
        return self.output(self.hidden(pooled).relu())

    def loss(self, *batch: Tensor) -> Tensor:
        """`credit` says how right each class would be. Where all are, nothing is learned."""
        inputs, credit, weight = batch
        chances = self(inputs).softmax(dim=1)
        return -(weight * ((chances * credit).sum(dim=1) + 1e-9).log()).mean()

    def list_kernels(self) -> list[Tensor]:
        return [
            weight for name, weight in self.named_parameters() if weight.ndim == 3 and "output" not in name
        ]

    def build_graph(self) -> bytes:
        graph, weights, values = GraphBuilder(), self.get_weights(), "inputs"

        def layer(values: str, name: str, stride: int = 1) -> str:
            return graph.conv(
                values, weights[f"{name}.weight"], weights.get(f"{name}.bias"), name, stride=stride
            )

        for place in range(len(KERNELS)):
            values = graph.op("Relu" if place else "Abs", layer(values, f"convs.{place}", STRIDE))
        pooled = graph.op("AveragePool", values, kernel_shape=[1, POOLED_FRAMES])
        graph.op(
            "Softmax", layer(graph.op("Relu", layer(pooled, "hidden")), "output"), axis=1, name="chances"
        )
        return graph.finish(
            {"inputs": ["leads", INPUTS, 1, "samples"]}, {"chances": ["leads", len(CLASSES), 1, "frames"]}, {}
        ).SerializeToString()
