"""The network's constant tables, as the C stores them."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rrnet.export.c.plan import Plan

LAYER_ROW_BYTES = 32
_TYPES = {"int8": "int8_t", "int32": "int32_t", "float32": "float"}


class Table(NamedTuple):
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


def _list_output_steps(plan: Plan) -> list[float]:
    """What 1 stands for in each int8 convolution's output. The logits are floats."""
    return [part.input_step for part in (plan.rounded or [])[1:]] + [1.0]


def list_tables(plan: Plan) -> list[Table]:
    def make(name: str, comment: str, parts: list[np.ndarray], dtype: type[np.generic]) -> Table:
        named = [(layer.name, part.astype(dtype)) for layer, part in zip(plan.layers, parts, strict=True)]
        return Table(name, comment, named)

    order = (
        "By unit, then tap (oldest first), then input." if plan.model.contextual else "By unit, then input."
    )
    weights = make("WEIGHTS", order, [x.weight for x in plan.layers], np.int8 if plan.rounded else np.float32)
    biases = make("BIASES", "One for each unit.", [layer.bias for layer in plan.layers], np.float32)
    if not plan.rounded:
        return [weights, biases]
    scales = [part.weight_step for part in plan.rounded]
    if plan.model.contextual:
        whole = [x.whole_bias - x.input_zero * x.layer.weight.sum(axis=(1, 2)) for x in plan.rounded]
        biases = make("BIASES", "One for each unit, with its input's zero point folded in.", whole, np.int32)
        scales = [x.sum_step / step for x, step in zip(plan.rounded, _list_output_steps(plan), strict=True)]
    return [weights, biases, make("SCALES", "From each unit's sum to its output.", scales, np.float32)]


def list_layer_rows(plan: Plan) -> list[tuple[int | float, ...]]:
    """The fields of the C's `Layer`, for each convolution."""
    if not plan.model.contextual:
        return []
    layers, carries = plan.layers, [1.0] * len(plan.layers)
    if plan.rounded:
        carries = [
            x.input_step / step for x, step in zip(plan.rounded, _list_output_steps(plan), strict=True)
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
