"""The Muon optimiser (Jordan et al. 2024) for convolution kernels, which torch's own does not take."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, WEIGHT_DECAY = 0.95, 0.01


def orthogonalize(matrices: Tensor) -> Tensor:
    """Five Newton-Schulz steps on a stack of matrices, which bring every singular value near 1."""
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = matrices @ matrices.mT
        step = torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        matrices = torch.baddbmm(matrices, step, matrices, beta=3.4445)
    return matrices


class Muon(torch.optim.Optimizer):
    def __init__(self, kernels: Iterable[Tensor], lr: float) -> None:
        super().__init__(kernels, {"lr": lr})

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        rate = self.param_groups[0]["lr"]
        alike = defaultdict(list)  # small kernels take less time together
        for kernel in self.param_groups[0]["params"]:
            alike[kernel.shape].append(kernel)
        with torch.no_grad():
            for kernels in alike.values():
                slopes = torch.stack([kernel.grad for kernel in kernels]).flatten(2)
                average = self.state[kernels[0]].setdefault("average", torch.zeros_like(slopes))
                average.lerp_(slopes, 1 - MOMENTUM)
                directions = orthogonalize(slopes.lerp(average, MOMENTUM))
                for kernel, direction in zip(kernels, directions, strict=True):
                    kernel.mul_(1 - rate * WEIGHT_DECAY).sub_(direction.view_as(kernel), alpha=rate)
        return loss
