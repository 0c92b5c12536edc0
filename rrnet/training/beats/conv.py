"""Fitting the causal network on augmented strips."""

from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.core.progress import note
from rrnet.dsp.features import slope_filters
from rrnet.networks.model import Shape
from rrnet.training.batches import StripBatches
from rrnet.training.beats.classifier import Fitted, Lesson, SpikeNetwork
from rrnet.training.beats.loss import Criterion
from rrnet.training.fit import Batch

MOST_VALIDATION_BATCHES = 60


class CausalNet(SpikeNetwork):
    """Dilated convolutions over the ten features, with one output for each sample of the last frame."""

    filters: Tensor

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, self.criterion = shape, Criterion(prompt=not shape.lookahead)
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
        values = self._run_stem(slopes)
        for layer, conv in list(zip(self.shape.layers, self.layers, strict=True))[1:]:
            assert isinstance(conv, nn.Conv1d)
            weight: Tensor = conv.weight
            if layer.is_residual(values.shape[1]):  # the present tap passes the input on
                identity = torch.eye(layer.channels, device=weight.device)[:, :, None]
                weight = weight + functional.pad(identity, (layer.kernel - 1 - layer.ahead, layer.ahead))
            before, after = layer.padding
            if before != after:  # the convolution's own padding copies nothing, but is the same on both sides
                values, before = functional.pad(values, (before, after)), 0
            values = functional.conv2d(
                values, weight[:, :, None], conv.bias, (1, layer.stride), (0, before), (1, layer.dilation)
            ).relu_()
        frames = values[:, :, 0].transpose(1, 2)
        return functional.linear(frames, self.head.weight[:, :, 0], self.head.bias).flatten(1)

    def _run_stem(self, slopes: Tensor) -> Tensor:
        """As [batch, channels, 1, frames] with the channels last, which trains twice as fast on a CPU."""
        stem, stride = self.layers[0], self.shape.layers[0].stride
        assert isinstance(stem, nn.Conv1d)
        taps = functional.conv_transpose1d(stem.weight, self.filters[:, None, :])[:, 0]  # features are linear
        windows = functional.pad(slopes, (taps.shape[1] - stride, 0)).unfold(1, taps.shape[1], stride)
        made = torch.addmm(stem.bias, windows.flatten(0, 1), taps.T).relu_()  # type: ignore[arg-type]
        return made.view(len(slopes), 1, -1, len(taps)).permute(0, 3, 1, 2)

    def probability(self, inputs: Tensor) -> Tensor:
        return torch.sigmoid(self(inputs))

    def loss(self, *batch: Tensor) -> Tensor:
        inputs, target, weight = batch
        return self.criterion(self(inputs).float(), target, weight)

    def list_kernels(self) -> list[Tensor]:
        return [self.get_parameter(f"layers.{index}.weight") for index in range(len(self.layers))]


def learn(lesson: Lesson) -> Fitted:
    config = lesson.config
    network = lesson.start(CausalNet(config.model.shape()))
    network.criterion = network.criterion.under(config.training)
    loss = lesson.fit(network, *_make_batches(lesson))
    for run, later in zip(config.polish, config.polishing(), strict=True):
        note("Polishing")
        before = [weight.detach().clone() for weight in network.parameters()]
        network.criterion = network.criterion.under(later.training)
        more = lesson.fit(network, *_make_batches(replace(lesson, config=later)), later.fitting())
        loss += [row | {"epoch": len(loss) + row["epoch"]} for row in more]
        _blend(network, before, run.blend)
    return Fitted(network, loss)


def _blend(network: CausalNet, before: list[Tensor], share: float) -> None:
    """Part of the way from the weights before a run keeps most of its lesson, and forgets less."""
    for weight, old in zip(network.parameters(), before, strict=True):
        weight.data.lerp_(old, 1 - share)


def _make_batches(lesson: Lesson) -> tuple[StripBatches, list[Batch]]:
    """Those to train on, and a fixed few to evaluate on."""
    settings, sides = lesson.config.fitting(), (lesson.training, lesson.evaluation)
    batches, fixed = (StripBatches(lesson.make_strips(side), settings, lesson.config.seed) for side in sides)
    count = min(settings.steps // 5 + 1, MOST_VALIDATION_BATCHES)
    return batches, [fixed.make(0, step) for step in range(count)]
