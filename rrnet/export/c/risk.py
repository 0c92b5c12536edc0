"""The network of the noisy flag, as the C stores it."""

import math
from typing import NamedTuple

import numpy as np

from rrnet.detectors.quality import open_noise_model

LAYERS = ("summary", "hidden", "output")
SURE_ODDS = 50.0  # stands for the log odds of a threshold of 0 or 1


class RiskWeights(NamedTuple):
    weights: np.ndarray  # int16, with `bits` after the point
    bits: int
    summary: int  # units
    hidden: int
    threshold: float  # log odds


def pack_risk_weights() -> RiskWeights:
    model = open_noise_model()
    layers = [
        np.column_stack([model.weights[f"{name}.{part}"] for part in ("bias", "weight")]) for name in LAYERS
    ]
    values, chance = np.concatenate([layer.ravel() for layer in layers]), model.settings["threshold"]
    bits = min(14, math.floor(math.log2((2**15 - 1) / np.abs(values).max())))
    odds = math.log(chance / (1 - chance)) if 0 < chance < 1 else math.copysign(SURE_ODDS, chance - 0.5)
    return RiskWeights(np.rint(values * 2**bits).astype(np.int16), bits, len(layers[0]), len(layers[1]), odds)
