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
from rrnet.training.fit import Batch

MOST_VALIDATION_BATCHES = 60
# A prompt detector takes the first peak over its threshold, so a ripple on the way up would move the mark.
RIPPLE_WEIGHT = 1.0
PEAK_SPAN = 15  # samples among which only the highest output counts
FAR_BELOW = 0.1  # a target that lies on no beat


def _find_highest(values: Tensor) -> Tensor:
    return functional.max_pool1d(values[:, None], PEAK_SPAN, 1, PEAK_SPAN // 2)[:, 0]


def judge_peaks(output: Tensor, target: Tensor) -> Tensor:
    """Each sample's loss as a detector is scored: one peak near a beat will do, and any other is wrong.

    It is a square, which gives up on hopeless beats, and so leaves a small network's weights to the others.
    """
    padded, highest = functional.pad(target, (1, 1)), _find_highest(output)
    is_beat = (target > 0.5) & (target > padded[:, :-2]) & (target >= padded[:, 2:])
    missed = PEAK_SPAN * is_beat * (1 - highest).square()  # a false peak counts all along its span too
    return 2 * (missed + (_find_highest(target) < FAR_BELOW) * highest.square())


class CausalNet(SpikeNetwork):
    """Dilated convolutions over the ten features, with one output for each sample of the last frame."""

    filters: Tensor

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, self.peak_share = shape, 0.0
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
        logits = self(inputs).float()
        loss = functional.binary_cross_entropy_with_logits(logits, target, weight)
        if self.peak_share:
            loss = loss.lerp((judge_peaks(torch.sigmoid(logits), target) * weight).mean(), self.peak_share)
        if self.shape.lookahead:
            return loss
        ripple = torch.diff(torch.sigmoid(logits) - target, n=2)
        return loss + RIPPLE_WEIGHT * (ripple.square() * (weight[:, 1:-1] > 0)).mean()

    def list_kernels(self) -> list[Tensor]:
        return [self.get_parameter(f"layers.{index}.weight") for index in range(len(self.layers))]


def learn(lesson: Lesson) -> Fitted:
    config = lesson.config
    network = lesson.start(CausalNet(config.model.shape()))
    network.peak_share = config.training.peak_share
    loss = lesson.fit(network, *_make_batches(lesson))
    for later in config.polishing():
        note("Polishing")
        network.peak_share = later.training.peak_share
        more = lesson.fit(network, *_make_batches(replace(lesson, config=later)), later.fitting())
        loss += [row | {"epoch": len(loss) + row["epoch"]} for row in more]
    return Fitted(network, loss)


def _make_batches(lesson: Lesson) -> tuple[StripBatches, list[Batch]]:
    """Those to train on, and a fixed few to evaluate on."""
    settings, sides = lesson.config.fitting(), (lesson.training, lesson.evaluation)
    batches, fixed = (StripBatches(lesson.make_strips(side), settings, lesson.config.seed) for side in sides)
    count = min(settings.steps // 5 + 1, MOST_VALIDATION_BATCHES)
    return batches, [fixed.make(0, step) for step in range(count)]
