"""The three classifiers. Each maps its input to `probability`, and the fitted ones have a `loss`."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.core.arrays import Floats
from rrnet.dsp.features import scaled_features, scaled_slopes, slope_filters
from rrnet.networks.model import Shape


class Network(nn.Module):
    def probability(self, inputs: Tensor) -> Tensor:
        raise NotImplementedError

    def loss(self, outputs: Tensor, target: Tensor, weight: Tensor) -> Tensor:
        raise NotImplementedError

    def get_weights(self) -> dict[str, Floats]:
        return {name: value.detach().cpu().numpy().copy() for name, value in self.state_dict().items()}

    def set_weights(self, weights: dict[str, Floats]) -> None:
        self.load_state_dict({name: torch.tensor(weights[name]) for name in self.state_dict()})


class Mlp(Network):
    """10:hidden:2. The outputs are QRS and non-QRS, each trained toward ±1."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(10, hidden), nn.Linear(hidden, 2)

    def forward(self, features: Tensor) -> Tensor:
        return torch.tanh(self.output(torch.tanh(self.hidden(features))))

    def probability(self, inputs: Tensor) -> Tensor:
        """Over one half exactly when the QRS output is the larger, which is the paper's rule."""
        outputs = self(inputs)
        return 0.5 + (outputs[..., 0] - outputs[..., 1]) / 4

    def loss(self, outputs: Tensor, target: Tensor, weight: Tensor) -> Tensor:
        signs = torch.stack([2 * target - 1, 1 - 2 * target], dim=-1)
        return (weight[..., None] * (outputs - signs) ** 2).mean()


class Pnn(Network):
    """Specht's probabilistic network over prototypes. `log_share` holds the priors and the cluster sizes."""

    qrs: Tensor
    other: Tensor
    qrs_log_share: Tensor
    other_log_share: Tensor
    smoothing: Tensor

    def __init__(self, qrs_count: int, other_count: int) -> None:
        super().__init__()
        for name, count in (("qrs", qrs_count), ("other", other_count)):
            self.register_buffer(name, torch.zeros(count, 10))
            self.register_buffer(f"{name}_log_share", torch.zeros(count))
        self.register_buffer("smoothing", torch.ones(1))

    def forward(self, features: Tensor) -> Tensor:
        """log P(QRS | v) - log P(non-QRS | v). The |v|² in every distance cancels, so it is left out."""

        def log_density(prototypes: Tensor, log_share: Tensor) -> Tensor:
            closeness = (features @ prototypes.T - (prototypes**2).sum(dim=1) / 2) / self.smoothing**2
            return torch.logsumexp(closeness + log_share, dim=-1)

        return log_density(self.qrs, self.qrs_log_share) - log_density(self.other, self.other_log_share)

    def probability(self, inputs: Tensor) -> Tensor:
        """A squashing that never saturates, so that a QRS has one highest sample in float32."""
        return 0.5 + 0.5 * functional.softsign(self(inputs) / 2)


class CausalNet(Network):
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

    def loss(self, outputs: Tensor, target: Tensor, weight: Tensor) -> Tensor:
        return functional.binary_cross_entropy_with_logits(outputs.float(), target, weight)


def restore_network(shape: Shape, weights: dict[str, Floats]) -> Network:
    network: Network
    if shape.kind == "mlp":
        network = Mlp(len(weights["hidden.bias"]))
    elif shape.kind == "pnn":
        network = Pnn(len(weights["qrs"]), len(weights["other"]))
    else:
        network = CausalNet(shape)
    network.set_weights(weights)
    return network


def run_network(network: Network, shape: Shape, signal: Floats) -> Floats:
    """What the exported graph must give for raw [batch, samples], computed with torch."""
    framed = np.pad(signal.astype(np.float32), ((0, 0), (0, -signal.shape[1] % shape.stride)), "edge")
    prepare = scaled_slopes if shape.kind == "conv" else partial(scaled_features, lead=shape.level_lead)
    with torch.no_grad():
        output = network.probability(torch.from_numpy(prepare(framed, shape.level)))
    return np.pad(output.numpy(), ((0, 0), (shape.delay - shape.lag, 0)))[:, : signal.shape[1]]
