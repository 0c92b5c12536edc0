"""What the training loop needs of a network."""

import torch
from torch import Tensor, nn

from rrnet.core.arrays import Floats


class Network(nn.Module):
    def loss(self, *batch: Tensor) -> Tensor:
        """The loss on the arrays of one batch."""
        raise NotImplementedError

    def list_kernels(self) -> list[Tensor]:
        """The weights that Muon fits. Adam fits the others."""
        return []

    def get_weights(self) -> dict[str, Floats]:
        return {name: value.detach().cpu().numpy().copy() for name, value in self.state_dict().items()}

    def set_weights(self, weights: dict[str, Floats]) -> None:
        self.load_state_dict({name: torch.tensor(weights[name]) for name in self.state_dict()})
