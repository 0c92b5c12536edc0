"""How much work a network is."""

import numpy as np

from rrnet.networks.model import Model


def list_runs_per_s(model: Model) -> list[float]:
    """How often each layer gives its outputs."""
    shape = model.shape
    frames_per_s = shape.sample_rate / (shape.layers[0].stride if shape.layers else 1)
    return (frames_per_s / np.cumprod([layer.stride for layer in shape.network.list_layers(model)])).tolist()


def count_multiply_adds(model: Model) -> int:
    """For a second of signal, in the layers alone."""
    sizes = [layer.weight.size for layer in model.shape.network.list_layers(model)]
    return round(np.dot(list_runs_per_s(model), sizes))
