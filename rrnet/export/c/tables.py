"""The network's constant tables, as the C stores them."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rrnet.export.c.build import GROUP, Build
from rrnet.export.c.numbers import DROPPED_BITS, to_fixed
from rrnet.networks.layers import Weighted

LAYER_ROW_BYTES = 32
OUTPUT_PARTS = 256  # an int8 convolution's output is first worked out in such parts of a step
_TYPES = {"int8": "int8_t", "int32": "int32_t", "float32": "float"}


class Constants(NamedTuple):
    """One C array, with a named part for each layer."""

    name: str
    comment: str
    parts: list[tuple[str, np.ndarray]]

    @property
    def type(self) -> str:
        return _TYPES[self.parts[0][1].dtype.name]

    @property
    def size(self) -> int:
        return sum(values.size for _, values in self.parts)

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for _, values in self.parts)


def _list_output_steps(build: Build) -> list[float]:
    """What 1 stands for in each int8 convolution's output. The logits come out in 65536ths."""
    return [part.input_step for part in build.rounded[1:]] + [1 / OUTPUT_PARTS]


def _arrange(build: Build, layer: Weighted) -> np.ndarray:
    if not build.in_groups:
        return layer.weight
    flat = layer.weight.reshape(layer.outputs, -1)
    flat = np.pad(flat, [(0, -size % GROUP) for size in flat.shape])
    return flat.reshape(len(flat) // GROUP, GROUP, -1, GROUP).swapaxes(1, 2)


def list_biases(build: Build) -> list[np.ndarray]:
    if build.in_groups:
        return [x.whole_bias - x.input_zero * x.layer.weight.sum(axis=(1, 2)) for x in build.rounded]
    return [build.convert(layer.bias) for layer in build.layers]


def list_scales(build: Build) -> list[np.ndarray]:
    if build.in_groups:
        steps = zip(build.rounded, _list_output_steps(build), strict=True)
        return [to_fixed(OUTPUT_PARTS * part.sum_step / step) for part, step in steps]
    gain = 2**DROPPED_BITS if build.fixed_point else 1
    return [build.convert(gain * part.weight_step) for part in build.rounded]


def list_carries(build: Build) -> list[float]:
    """The factor with which each layer adds its input to its output."""
    if not build.in_groups:
        return [float(layer.residual) for layer in build.layers]
    steps = zip(build.rounded, _list_output_steps(build), strict=True)
    return [int(to_fixed(part.layer.residual * part.input_step / step)) for part, step in steps]


def list_tables(build: Build) -> list[Constants]:
    def make(name: str, comment: str, parts: list[np.ndarray], dtype: type[np.generic]) -> Constants:
        named = [(layer.name, part.astype(dtype)) for layer, part in zip(build.layers, parts, strict=True)]
        return Constants(name, comment, named)

    order, each = "By unit, then tap (oldest first), then input.", "One for each unit."
    if build.in_groups:
        order = "Blocks of four units by four inputs, filled up with zeros. Inputs go by tap, oldest first."
        each = "One for each unit, with its input's zero point folded in."
    number = np.int32 if build.in_groups or build.fixed_point else np.float32
    weights = [_arrange(build, layer) for layer in build.layers]
    tables = [
        make("WEIGHTS", order, weights, np.int8 if build.rounded else np.float32),
        make("BIASES", each, list_biases(build), number),
    ]
    if build.rounded:
        tables.append(make("SCALES", "From each unit's sum to its output.", list_scales(build), number))
    return tables


def list_layer_rows(build: Build) -> list[tuple[int | float, ...]]:
    """The fields of the C's `Layer`, for each convolution."""
    if not build.model.contextual:
        return []
    sizes = np.array([(_arrange(build, x).size, x.outputs, x.span * x.inputs) for x in build.layers])
    firsts = accumulate(sizes, initial=np.zeros(3, int))
    return [
        (
            *first.tolist(),
            *(x.inputs, x.outputs, x.taps, x.dilation, x.stride),
            *(x.span, x.ahead * x.dilation, x.taps - 1 - x.ahead, carry),
        )
        for x, first, carry in zip(build.layers, firsts, list_carries(build), strict=False)
    ]
