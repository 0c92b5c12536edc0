"""A detector's weights, run by the torch module that they were fitted in."""

import numpy as np
import torch

from rrnet.training.beats.conv import CausalNet
from rrnet.training.beats.mlp import Mlp
from rrnet.training.beats.pnn import Pnn

BUILDERS = {
    "conv": lambda model: CausalNet(model.shape),
    "mlp": lambda model: Mlp(len(model.weights["hidden.bias"])),
    "pnn": lambda model: Pnn(len(model.weights["qrs"]), len(model.weights["other"])),
}


def run_in_torch(model, batch):
    shape, network = model.shape, BUILDERS[model.shape.kind](model)
    network.set_weights(model.weights)
    framed = np.pad(batch.astype(np.float32), ((0, 0), (0, -batch.shape[1] % shape.stride)), "edge")
    with torch.no_grad():
        output = network.probability(torch.from_numpy(shape.network.prepare(framed, shape)))
    return np.pad(output.numpy(), ((0, 0), (shape.delay - shape.lag, 0)))[:, : batch.shape[1]]
