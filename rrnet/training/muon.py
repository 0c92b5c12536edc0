"""The Muon optimiser (Jordan et al. 2024) for convolution kernels, which torch's own does not take."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, WEIGHT_DECAY = 0.95, 0.01


def orthogonalize(matrix: Tensor) -> Tensor:
    """Five Newton-Schulz steps, which bring every singular value near 1."""
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445
        )
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(self, kernels: Iterable[Tensor], lr: float) -> None:
        super().__init__(kernels, {"lr": lr})

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        rate = self.param_groups[0]["lr"]
        with torch.no_grad():
            for kernel in self.param_groups[0]["params"]:
                average = self.state[kernel].setdefault("average", torch.zeros_like(kernel))
                average.lerp_(kernel.grad, 1 - MOMENTUM)
                direction = orthogonalize(kernel.grad.lerp(average, MOMENTUM).flatten(1))
                kernel.mul_(1 - rate * WEIGHT_DECAY).sub_(direction.view_as(kernel), alpha=rate)
        return loss
