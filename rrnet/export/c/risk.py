"""The network of the noisy flag, as the C stores it."""

import math
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.detectors.quality import open_noise_model
from rrnet.export.dense_layers import read_layer, round_plainly

LAYERS = ("summary", "mixing", "output")
SURE_ODDS = 50.0  # stands for the log odds of a threshold of 0 or 1


class RiskWeights(NamedTuple):
    weights: np.ndarray  # whole numbers of their unit's step
    units: Floats  # a row of bias and step for each
    summary: int  # units
    hidden: int
    near: int  # seconds that are seen one by one; all count by their mean too
    threshold: float  # log odds

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + 4 * self.units.size


def pack_risk_weights(int8: bool) -> RiskWeights:
    """Otherwise as int16: 8 bits tip three times as many verdicts, but keep an integer sum in range."""
    model, dtype = open_noise_model(), np.int8 if int8 else np.int16
    layers = [round_plainly(read_layer(model.weights, name), dtype) for name in LAYERS]
    chance = model.settings["threshold"]
    return RiskWeights(
        weights=np.concatenate([layer.weight.ravel() for layer in layers]),
        units=np.concatenate([np.c_[layer.bias, layer.step] for layer in layers]),
        summary=len(layers[0].bias),
        hidden=len(layers[1].bias),
        near=layers[1].weight.shape[1] // len(layers[0].bias) - 1,
        threshold=math.log(chance / (1 - chance))
        if 0 < chance < 1
        else math.copysign(SURE_ODDS, chance - 0.5),
    )
