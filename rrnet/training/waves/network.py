"""The wave network in torch: fine layers place the bounds, and coarse ones see the rhythm around them."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.morphology.waves import shape as layout
from rrnet.morphology.waves.shape import BLOCK, CURVES, FRAME, LEVEL_AHEAD, LEVEL_BLOCKS, POOL, STEP
from rrnet.training.network import Network

CURVE_WEIGHTS = (1.5, 1.5, 1.0, 1.5, 1.0)  # the narrow waves would otherwise count for little
VAGUE_WEIGHT = 4.0  # the number of steps that a wave without marks counts for


def scale_slopes(signal: Tensor) -> Tensor:
    """The sharp and the smooth slope of [batch, samples], over the level and compressed."""
    kernels = torch.from_numpy(layout.slope_kernels()).to(signal)
    differences = torch.diff(signal, prepend=signal[:, :1])
    slopes = functional.conv1d(differences[:, None], kernels[:, None], padding="same")
    steepest = functional.max_pool1d(slopes[:, 1:].abs(), BLOCK)
    padded = functional.pad(steepest, (3 * LEVEL_BLOCKS - LEVEL_AHEAD - 1, LEVEL_AHEAD))
    peaks = functional.max_pool1d(padded, LEVEL_BLOCKS, 1)
    marked = functional.max_pool1d(
        torch.where(padded > layout.SILENT, padded, layout.UNSEEN), LEVEL_BLOCKS, 1
    )
    latest, oldest = peaks[..., 2 * LEVEL_BLOCKS :], peaks[..., : -2 * LEVEL_BLOCKS]
    median = marked[..., LEVEL_BLOCKS:-LEVEL_BLOCKS].clamp(latest.minimum(oldest), latest.maximum(oldest))
    level = median.maximum(layout.LEVEL_FLOOR * latest).clamp(layout.SILENT).repeat_interleave(BLOCK, -1)
    knees = torch.tensor(layout.KNEES).to(signal)[:, None]
    return layout.INPUT_LIMIT * slopes / (knees * level + slopes.abs())


def _convolve(conv: nn.Module, values: Tensor) -> Tensor:
    """Channels-last 2-D convolutions train about twice as fast on a CPU as 1-D ones."""
    assert isinstance(conv, nn.Conv1d)
    sizes = ((1, conv.stride[0]), (0, int(conv.padding[0])), (1, conv.dilation[0]))
    values = values.contiguous(memory_format=torch.channels_last)
    return functional.conv2d(values, conv.weight[:, :, None], conv.bias, *sizes)


def _residuals(channels: int, dilations: tuple[int, ...]) -> nn.ModuleList:
    return nn.ModuleList(nn.Conv1d(channels, channels, 3, dilation=by, padding=by) for by in dilations)


def _run(layers: nn.ModuleList, values: Tensor) -> Tensor:
    for conv in layers:
        values = torch.relu(values + _convolve(conv, values))
    return values


def _unfold(values: Tensor, times: int) -> Tensor:
    """Share out the channels of each frame among so many shorter frames."""
    batch, channels, _, frames = values.shape
    return values.permute(0, 2, 3, 1).reshape(batch, 1, frames * times, channels // times).permute(0, 3, 1, 2)


class WaveNet(Network):
    def __init__(self, fine: int, coarse: int) -> None:
        super().__init__()
        self.stem = nn.Conv1d(len(layout.KNEES), fine, layout.STEM, FRAME, (layout.STEM - FRAME) // 2)
        self.encoder = _residuals(fine, layout.ENCODER)
        self.down = nn.Conv1d(fine, coarse, POOL, POOL)
        self.coarse = _residuals(coarse, layout.COARSE)
        self.backward = nn.Conv1d(coarse, coarse, 3, dilation=layout.BACKWARD)
        self.memory = nn.Conv1d(coarse, coarse, 1)
        self.merge = _residuals(coarse, layout.MERGE)
        self.up = nn.Conv1d(coarse, fine * POOL, 1)
        self.decoder = _residuals(fine, layout.DECODER)
        self.head = nn.Conv1d(fine, len(CURVES) * FRAME // STEP, 1)
        nn.init.constant_(self.head.bias, -2.0)  # type: ignore[arg-type]  # most steps lie in no wave

    def forward(self, signal: Tensor) -> Tensor:
        """Logits [batch, curve, step] for raw [batch, samples], in whole blocks."""
        with torch.autocast(signal.device.type, enabled=False):
            slopes = scale_slopes(signal.float())
        fine = _run(self.encoder, torch.relu(_convolve(self.stem, slopes[:, :, None])))
        coarse = _run(self.coarse, torch.relu(_convolve(self.down, fine)))
        total = functional.pad(coarse, (layout.MEMORY_BLOCKS, 0)).cumsum(-1)
        mean = (
            total[..., layout.MEMORY_BLOCKS :] - total[..., : -layout.MEMORY_BLOCKS]
        ) / layout.MEMORY_BLOCKS
        past = _convolve(self.backward, functional.pad(coarse, (2 * layout.BACKWARD, 0)))
        coarse = _run(self.merge, torch.relu(coarse + past + _convolve(self.memory, mean)))
        fine = _run(self.decoder, torch.relu(fine + _unfold(_convolve(self.up, coarse), POOL)))
        return _unfold(_convolve(self.head, fine), FRAME // STEP)[:, :, 0]

    def probability(self, inputs: Tensor) -> Tensor:
        """The mean over both polarities, so that a signal and its inverse have the same waves."""
        return (torch.sigmoid(self(inputs)) + torch.sigmoid(self(-inputs))) / 2

    def list_kernels(self) -> list[Tensor]:
        return [
            conv.weight for conv in self.modules() if isinstance(conv, nn.Conv1d) and conv is not self.head
        ]

    def loss(self, *batch: Tensor) -> Tensor:
        """A negative weight numbers a span that holds a wave somewhere: its highest output should be 1."""
        signal, target, weight = batch
        outputs, spans = self(signal).float(), (-weight).clamp(min=0).long()
        weight = weight.clamp(min=0) * weight.new_tensor(CURVE_WEIGHTS)[:, None]
        exact = functional.binary_cross_entropy_with_logits(outputs, target, weight, reduction="sum")
        vague = spans > 0
        highest = outputs.new_full((int(spans.max()) + 1,), torch.inf)
        highest = highest.scatter_reduce(0, spans[vague], outputs[vague], "amax", include_self=False)
        return (exact + VAGUE_WEIGHT * functional.softplus(-highest).sum()) / outputs.numel()
