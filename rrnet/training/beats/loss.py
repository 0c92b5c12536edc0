"""What the causal network's output costs, against a Gaussian at each beat."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from rrnet.training.config import Training

# A prompt detector takes the first peak over its threshold, so a ripple on the way up would move the mark.
RIPPLE_WEIGHT = 1.0
PEAK_SPAN = 15  # samples among which only the highest output counts
FAR_BELOW = 0.1  # a target that lies on no beat
PLACE_REACH = 12  # samples on each side of a beat among which its peak is placed
SHARPENING = 10  # the target's power there, which makes it a third as wide


def _find_highest(values: Tensor) -> Tensor:
    return functional.max_pool1d(values[:, None], PEAK_SPAN, 1, PEAK_SPAN // 2)[:, 0]


def _find_beats(target: Tensor) -> Tensor:
    padded = functional.pad(target, (1, 1))
    return (target > 0.5) & (target > padded[:, :-2]) & (target >= padded[:, 2:])


def judge_peaks(output: Tensor, target: Tensor) -> Tensor:
    """Each sample's loss as a detector is scored: one peak near a beat will do, and any other is wrong.

    It is a square, which gives up on hopeless beats, and so leaves a small network's weights to the others.
    """
    highest = _find_highest(output)
    missed = (
        PEAK_SPAN * _find_beats(target) * (1 - highest).square()
    )  # a false peak counts all along its span
    return 2 * (missed + (_find_highest(target) < FAR_BELOW) * highest.square())


def judge_places(logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """The summed loss on the form of each found beat's peak, whatever its height.

    `judge_peaks` alone leaves flat tops, on which a hair decides where the peak is, and the mark hops.
    """
    strips, starts = _find_beats(target)[:, PLACE_REACH:-PLACE_REACH].nonzero(as_tuple=True)
    around = strips[:, None], starts[:, None] + torch.arange(2 * PLACE_REACH + 1, device=starts.device)
    wanted, near = functional.normalize(target[around] ** SHARPENING, p=1), logits[around]
    away = functional.kl_div(near.log_softmax(1), wanted, reduction="none").sum(1)
    found = near.detach().amax(1).sigmoid().square()
    return (away * found * weight[strips, starts + PLACE_REACH]).sum()


class Criterion(NamedTuple):
    prompt: bool  # the network cannot look ahead
    peak_share: float = 0
    place_weight: float = 0

    def under(self, settings: Training) -> "Criterion":
        return Criterion(self.prompt, settings.peak_share, settings.place_weight)

    def __call__(self, logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
        loss = functional.binary_cross_entropy_with_logits(logits, target, weight)
        if self.peak_share:
            loss = loss.lerp((judge_peaks(torch.sigmoid(logits), target) * weight).mean(), self.peak_share)
        if self.place_weight:
            loss = loss + self.place_weight * judge_places(logits, target, weight) / target.numel()
        if not self.prompt:
            return loss
        ripple = torch.diff(torch.sigmoid(logits) - target, n=2)
        return loss + RIPPLE_WEIGHT * (ripple.square() * (weight[:, 1:-1] > 0)).mean()
