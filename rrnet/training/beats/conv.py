"""Fitting the causal network on augmented strips."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.dsp.features import slope_filters
from rrnet.networks.model import Shape
from rrnet.training.batches import StripBatches
from rrnet.training.beats.classifier import Fitted, Lesson, SpikeNetwork

MOST_VALIDATION_BATCHES = 60


class CausalNet(SpikeNetwork):
    """Dilated convolutions over the ten features, with one output for each sample of the last frame."""

    filters: Tensor

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        widths = [10, *(layer.channels for layer in shape.layers)]
        self.layers = nn.ModuleList(
            nn.Conv1d(width, layer.channels, layer.kernel)
            for width, layer in zip(widths, shape.layers, strict=False)
        )
        self.head = nn.Conv1d(widths[-1], shape.stride, 1)
        nn.init.constant_(self.head.bias, -3.0)  # type: ignore[arg-type]  # beats are rare
        self.register_buffer("filters", torch.tensor(slope_filters(), dtype=torch.float32), persistent=False)

    def forward(self, slopes: Tensor) -> Tensor:
        """Logits [batch, samples] from scaled slopes. Output n describes the beat at n - lag."""
        values = slopes[:, None, None, :]
        for index, (layer, conv) in enumerate(zip(self.shape.layers, self.layers, strict=True)):
            assert isinstance(conv, nn.Conv1d)
            weight: Tensor = conv.weight
            before, after = layer.padding
            if index == 0:  # the features are linear, so they fold into the stem
                weight = functional.conv_transpose1d(weight, self.filters[:, None, :])
                before += self.filters.shape[1] - 1
            # Channels-last 2-D convolutions train about twice as fast on a CPU as 1-D ones.
            padded = functional.pad(values, (before, after)).contiguous(memory_format=torch.channels_last)
            made = functional.conv2d(
                padded, weight[:, :, None], conv.bias, (1, layer.stride), 0, (1, layer.dilation)
            )
            values = torch.relu(made + values if index and layer.is_residual(values.shape[1]) else made)
        frames = values[:, :, 0].transpose(1, 2)
        return functional.linear(frames, self.head.weight[:, :, 0], self.head.bias).flatten(1)

    def probability(self, inputs: Tensor) -> Tensor:
        return torch.sigmoid(self(inputs))

    def loss(self, *batch: Tensor) -> Tensor:
        inputs, target, weight = batch
        return functional.binary_cross_entropy_with_logits(self(inputs).float(), target, weight)

    def list_kernels(self) -> list[Tensor]:
        return [self.get_parameter(f"layers.{index}.weight") for index in range(len(self.layers))]


def learn(lesson: Lesson) -> Fitted:
    config, settings = lesson.config, lesson.config.fitting()
    network = lesson.start(CausalNet(config.model.shape()))
    sides = lesson.training, lesson.evaluation
    batches, fixed = (StripBatches(lesson.make_strips(side), settings, config.seed) for side in sides)
    validation = [
        fixed.make(0, step) for step in range(min(settings.steps // 5 + 1, MOST_VALIDATION_BATCHES))
    ]
    return Fitted(network, lesson.fit(network, batches, validation))
