"""The worst case of each long integer sum in the C, whatever the input. An export that could overflow stops.

Every other integer is a 64-bit clock, the sum of two Numbers, which stop at half the range, or a sum of a few
ratios that the C has scaled to unit size.
"""

import math

import numpy as np

from rrnet.core.errors import RrnetError, option
from rrnet.detectors.neural import recall
from rrnet.detectors.neural.marks import SIDE
from rrnet.detectors.stages.adaptive import QUEUE
from rrnet.dsp.features import slope_filters
from rrnet.export.c import numbers
from rrnet.export.c.build import Build
from rrnet.export.c.numbers import ONE
from rrnet.export.c.tables import list_biases, list_carries, list_scales
from rrnet.export.quantize import ACTIVATION_LIMIT, WEIGHT_LIMIT

INT32_MAX = 2**31 - 1
LARGEST_LOG = math.log(ONE)  # of the smallest Number, in size
LARGEST_BEND = 2  # peak slopes: it is the difference of two slopes
ROUGHEST = 64  # steepest slopes: where the C cuts off a bend, as a clue to noise
LARGEST_LOG_ODDS, IMPOSSIBLE = 7, 100  # of a strength of 0.999, and the score of a beat that comes too soon


def _bound_layers(build: Build) -> dict[str, float]:
    bounds = {}
    feature = np.abs(slope_filters()).sum(axis=1).max() * numbers.STEEPEST * ONE
    parts = build.layers, list_biases(build), list_scales(build), list_carries(build)
    for layer, bias, scale, carry in zip(*parts, strict=True):
        gains = np.abs(layer.weight.astype(float)).sum(axis=(1, 2))
        if build.in_groups:
            sums = ACTIVATION_LIMIT * gains + np.abs(bias)
            outputs = sums * scale / ONE + ACTIVATION_LIMIT * carry + ONE
        else:  # the PNN takes the difference of two outputs, each with a logarithm added
            sums = feature * gains / 2**numbers.DROPPED_BITS
            outputs = 2 * (sums * scale / ONE + np.abs(bias) + LARGEST_LOG * ONE)
        bounds[f"the layer {layer.name}"] = max(sums.max(), outputs.max(), scale.max(), layer.outputs * ONE)
    return bounds


def _bound_classes(build: Build) -> dict[str, float]:
    """Each layer's inputs are scaled to 16 bits."""
    layers = build.classes.layers if build.classes and build.rounded else []
    gains = {layer.name: np.abs(layer.weight.astype(float)).sum(axis=1).max() for layer in layers}
    return {f"the classes' layer {name}": 2**15 * gain for name, gain in gains.items()}


def _bound_risk(build: Build) -> float:
    """Its widest layer, as if every weight were the largest."""
    inputs = build.risk.summary * (build.risk.near + 1) if build.risk else 0
    return inputs * WEIGHT_LIMIT * numbers.LARGEST_RISK_VALUE * ONE / 2**numbers.RISK_DROPPED_BITS


def _bound_recall(build: Build) -> float:
    """No clue is larger than the log odds of a strength, and no slope than STEEPEST_EXAMPLE."""
    if build.recall is None:
        return 0
    sizes = np.abs(build.recall.astype(float)) / 2**recall.WEIGHT_BITS
    units = sizes[1:].reshape(-1, len(recall.NAMES) + 2)
    sums = LARGEST_LOG_ODDS * units[:, :-1].sum(axis=1)
    odds = LARGEST_LOG_ODDS + sizes[0] + sums @ units[:, -1]
    return ONE * max(sums.max(), odds, recall.WIDTH * (recall.STEEPEST_EXAMPLE + 1) ** 2)


def _bound_filter(build: Build) -> float:
    """The two halves of each difference are summed apart, and then joined to the middle input."""
    gain, span = np.abs(build.taps).sum(axis=1).max(), numbers.HIGHEST_COUNT - numbers.LOWEST_COUNT
    high, low = gain * (span // 4096 + 1), gain * 4096
    return max(low, 16 * span + 2 * high + low / 2048)


def _bound_paths(build: Build) -> float:
    """The adaptive stage's best path through every waiting spike, less another."""
    size = {name: abs(value) for name, value in build.tuning._asdict().items()}
    evidence = LARGEST_LOG_ODDS * size["scale"] + size["bias"] + size["clutter_bias"] + size["lonely"]
    evidence += size["small"] * size["small_most"] + size["lower"] + size["taller"]
    timing = max(IMPOSSIBLE, (1 + size["clutter_gain"]) * (size["on_time"] + size["early"]))
    return 2 * QUEUE * (evidence + timing) * ONE


def bound_sums(build: Build) -> dict[str, float]:
    """The largest size that each sum, or any part of it, can reach."""
    if not build.fixed_point:
        return (_bound_layers(build) if build.in_groups else {}) | _bound_classes(build)
    level = build.model.shape.level
    bounds = (
        _bound_layers(build)
        | _bound_classes(build)
        | {
            "the resampler": _bound_filter(build),
            "the level": 2 * level.mean_frames * LARGEST_LOG * ONE,
            "the polarity": level.polarity_frames * level.frame * LARGEST_BEND**3 * ONE,
            "the clues to noise": build.noisy * build.model.shape.sample_rate * ROUGHEST * ONE,
            "the second look": _bound_recall(build),
            "the noisy flag": _bound_risk(build),
            "the place of a beat": 2 * SIDE * float(build.kernel.step) * ONE,
        }
    )
    return bounds | ({"the rhythm stage": _bound_paths(build)} if build.rhythm == "adaptive" else {})


def check_sums(build: Build) -> None:
    for part, bound in bound_sums(build).items():
        if not bound <= INT32_MAX:
            flag = option("fixed_point" if build.fixed_point else "int8", True)
            raise RrnetError(
                f"In this model a sum in {part} could reach {bound:.2g}, which 32 bits cannot hold, so "
                f"nothing was written. Export it without {flag}."
            )
