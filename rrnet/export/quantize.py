"""Rounds a network's weights to int8, and finds the range of its activations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError, option
from rrnet.networks.layers import Weighted
from rrnet.networks.model import Model

WEIGHT_LIMIT, ACTIVATION_LIMIT = 127, 255
# x86 without VNNI adds pairs of products in 16 bits, and onnxruntime takes signed activations there too.
PAIRED_WEIGHT_LIMIT = (2**15 - 1) // (2 * ACTIVATION_LIMIT)
SIGNED_ZERO = 128  # the stem's input has both signs; every other one comes from a ReLU
BIAS_LIMIT = 2**23  # steps of weight times input, which leaves room in an int32 sum
MEAN_TOLERANCE = 0.01  # of the output, which runs from 0 to 1
DAMPING = 0.01  # of the mean variance, so that directions which calibration barely saw still count
LEAST_IMPORTANCE = 0.001  # of a frame far from any beat, against 1 for a sure beat
STEP_FACTORS = np.linspace(0.75, 1.25, 32)  # times the step that just holds a unit's largest weight


class Rounded(NamedTuple):
    """`layer.weight` holds int8, in units of their output's `weight_step`.

    A convolution's input is uint8, in units of `input_step` from `input_zero`. The MLP and the PNN keep float
    inputs: their features have no bound, and there is no history to shrink.
    """

    layer: Weighted
    weight_step: Floats
    input_step: float
    input_zero: int

    @property
    def sum_step(self) -> Floats:
        return self.weight_step * self.input_step

    @property
    def whole_bias(self) -> Ints:
        return np.rint(self.layer.bias / self.sum_step).astype(np.int32)


class Moments:
    """What a layer's inputs were like, with each row counted as far as it matters."""

    def __init__(self, size: int) -> None:
        self.count, self.largest, self.signed = 0.0, 0.0, False
        self.total, self.products = np.zeros(size), np.zeros((size, size))

    def add(self, rows: Floats, importance: Floats) -> None:
        weighted = rows.astype(np.float64) * importance[:, None]
        self.count += float(importance.sum())
        self.largest = max(self.largest, float(np.abs(rows).max()))
        self.signed |= bool(rows.min() < 0)
        self.total += weighted.sum(axis=0)
        self.products += weighted.T @ rows

    @property
    def mean(self) -> Floats:
        return self.total / self.count

    @property
    def covariance(self) -> Floats:
        return self.products / self.count - np.outer(self.mean, self.mean)


def count_bits(values: Floats, most: int) -> int:
    """Bits after the point with which int16 holds them all."""
    return min(most, math.floor(math.log2((2**15 - 1) / max(float(np.abs(values).max()), 1e-9))))


def _damp(covariance: Floats) -> Floats:
    return covariance + (DAMPING * covariance.diagonal().mean() + 1e-12) * np.eye(len(covariance))


def round_weights(weight: Floats, step: Floats, covariance: Floats, limit: int = WEIGHT_LIMIT) -> Floats:
    """[outputs, inputs] as whole numbers of each output's step.

    Each column's rounding error is made up for in the columns still to come, as far as their inputs go
    together with its own (the GPTQ method of Frantar et al. 2023).
    """
    order = np.argsort(-covariance.diagonal(), kind="stable")  # the quietest inputs are left with the rest
    spread = np.linalg.cholesky(np.linalg.inv(_damp(covariance)[np.ix_(order, order)])).T
    whole = (weight / step[:, None]).T[order]
    for column, shares in enumerate(spread):
        nearest = np.clip(np.rint(whole[column]), -limit, limit)
        whole[column:] -= np.outer(shares[column:] / shares[column], whole[column] - nearest)
    return np.rint(whole[np.argsort(order)].T)


def round_units(weight: Floats, steps: Floats, covariance: Floats, limit: int) -> tuple[Floats, Floats]:
    """Whole weights, and the step with which each output errs least. `steps` is [candidates, outputs]."""
    tiled, units = np.tile(weight, (len(steps), 1)), np.arange(len(weight))
    whole = round_weights(tiled, steps.ravel(), covariance, limit)
    errors = whole * steps.reshape(-1, 1) - tiled
    best = ((errors @ _damp(covariance)) * errors).sum(axis=1).reshape(steps.shape).argmin(axis=0)
    return whole.reshape(*steps.shape, -1)[best, units], steps[best, units]


def _round_layer(layer: Weighted, moments: Moments, limit: int) -> Rounded:
    input_zero = SIGNED_ZERO if moments.signed else 0
    input_step = max(moments.largest, 1e-3) / (ACTIVATION_LIMIT - input_zero)
    weight = layer.weight.reshape(layer.outputs, -1).astype(np.float64)
    least_step = (np.abs(layer.bias) + 1e-3) / input_step / BIAS_LIMIT
    steps = np.maximum(np.outer(STEP_FACTORS, np.abs(weight).max(axis=1) / limit), least_step)
    whole, step = round_units(weight, steps, moments.covariance, limit)
    bias = layer.bias + (weight - whole * step[:, None]) @ moments.mean
    rounded = layer._replace(weight=whole.astype(np.int8).reshape(layer.weight.shape), bias=bias)
    return Rounded(rounded, step, input_step, input_zero)


def quantize(model: Model, strips: Sequence[Floats]) -> list[Rounded]:
    """`strips` are ECG at the model's rate. An error counts where the output is high, as it moves a peak."""
    shape, layers = model.shape, model.shape.network.list_layers(model)
    moments = [Moments(layer.taps * layer.inputs) for layer in layers]
    for strip in strips:
        framed = strip[: len(strip) // shape.stride * shape.stride].astype(np.float32)
        *inputs, output = shape.network.trace(model, framed)
        importance = output.reshape(-1, shape.stride).max(axis=1).astype(np.float64) + LEAST_IMPORTANCE
        for layer, seen, values in zip(layers, moments, inputs, strict=True):
            rows = layer.gather(values)
            seen.add(rows, importance.repeat(len(rows) // len(importance)))
    limit = PAIRED_WEIGHT_LIMIT if model.contextual else WEIGHT_LIMIT
    return [_round_layer(layer, seen, limit) for layer, seen in zip(layers, moments, strict=True)]


def check_rounding(differences: Floats) -> None:
    """On the steep flank of a peak one output may move far, so the limit is on the mean."""
    if not differences.mean() <= MEAN_TOLERANCE:
        raise RrnetError(
            f"In int8 this model's output moves by {differences.mean():.2g} on average, past the limit of "
            f"{MEAN_TOLERANCE:g}, so nothing was written. Export it without {option('int8', True)}."
        )
