"""The network's constant tables, as the C stores them."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rrnet.export.c.firmware import Firmware

LAYER_ROW_BYTES = 32
_TYPES = {"int8": "int8_t", "int32": "int32_t", "float32": "float"}


class ConstantArray(NamedTuple):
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


def _list_output_steps(firmware: Firmware) -> list[float]:
    """What 1 stands for in each int8 convolution's output. The logits are floats."""
    return [part.input_step for part in (firmware.rounded or [])[1:]] + [1.0]


def list_tables(firmware: Firmware) -> list[ConstantArray]:
    def make(name: str, comment: str, parts: list[np.ndarray], dtype: type[np.generic]) -> ConstantArray:
        named = [(layer.name, part.astype(dtype)) for layer, part in zip(firmware.layers, parts, strict=True)]
        return ConstantArray(name, comment, named)

    order = (
        "By unit, then tap (oldest first), then input."
        if firmware.model.contextual
        else "By unit, then input."
    )
    weights = make(
        "WEIGHTS", order, [x.weight for x in firmware.layers], np.int8 if firmware.rounded else np.float32
    )
    biases = make("BIASES", "One for each unit.", [layer.bias for layer in firmware.layers], np.float32)
    if not firmware.rounded:
        return [weights, biases]
    scales = [part.weight_step for part in firmware.rounded]
    if firmware.model.contextual:
        whole = [x.whole_bias - x.input_zero * x.layer.weight.sum(axis=(1, 2)) for x in firmware.rounded]
        biases = make("BIASES", "One for each unit, with its input's zero point folded in.", whole, np.int32)
        scales = [
            x.sum_step / step for x, step in zip(firmware.rounded, _list_output_steps(firmware), strict=True)
        ]
    return [weights, biases, make("SCALES", "From each unit's sum to its output.", scales, np.float32)]


def list_layer_rows(firmware: Firmware) -> list[tuple[int | float, ...]]:
    """The fields of the C's `Layer`, for each convolution."""
    if not firmware.model.contextual:
        return []
    layers, carries = firmware.layers, [1.0] * len(firmware.layers)
    if firmware.rounded:
        carries = [
            x.input_step / step
            for x, step in zip(firmware.rounded, _list_output_steps(firmware), strict=True)
        ]
    sizes = np.array([(layer.weight.size, layer.outputs, layer.span * layer.inputs) for layer in layers])
    firsts = accumulate(sizes, initial=np.zeros(3, int))
    return [
        (
            *first.tolist(),
            *(x.inputs, x.outputs, x.taps, x.dilation, x.stride),
            *(x.span, x.ahead * x.dilation, x.taps - 1 - x.ahead, carry if x.residual else 0.0),
        )
        for x, first, carry in zip(layers, firsts, carries, strict=False)
    ]
