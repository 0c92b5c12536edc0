"""The tables and the stored rows with which the C classifies beats."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.export.dense_layers import ClassLayers, VfLayers
from rrnet.export.quantize import count_bits
from rrnet.morphology.classes import inputs, layout

DENSE_ROW_BYTES, GROUP_ROW_BYTES = 12, 8 + 4 * 2 * layout.PRINT
LANCZOS_DEGREE = 6  # within 1e-4 of the kernel
GROUPS = layout.KIN, layout.USUAL
# A beat is compared once the beats that USUAL looks ahead to have their own successor.
COMPARED_AT = 1 + layout.USUAL.ahead
KEPT_ROWS = COMPARED_AT + inputs.BACK + 1
_ROW = {
    "WAVE": inputs.WINDOW,
    "TIMING": layout.TIMING,
    "VALUES": layout.VALUES,
    "PRINTS": 2 * layout.PRINT,
    "TRAITS": sum(len(groups.likeness) for groups in GROUPS) * (1 + layout.TRAITS),
    "PRESENT": 1,
}
ROW_PLACES = dict(zip([*_ROW, "END"], accumulate(_ROW.values(), initial=0), strict=True))


class ClassTables(NamedTuple):
    """Biases and steps are int16, with so many bits after the point. Float weights have no steps."""

    weights: list[tuple[str, np.ndarray]]
    biases: np.ndarray
    bias_bits: int
    steps: np.ndarray
    step_bits: int
    rows: list[tuple[int, ...]]  # the fields of the C's `Dense`
    groups: list[tuple[int, int, Floats]]  # beats ahead, half-life and sharpness
    lanczos: Floats

    @property
    def nbytes(self) -> int:
        numbers = sum(values.nbytes for _, values in self.weights) + self.biases.nbytes + self.steps.nbytes
        rows = DENSE_ROW_BYTES * len(self.rows) + GROUP_ROW_BYTES * len(self.groups)
        return numbers + rows + 4 * self.lanczos.size


def _fit_lanczos() -> Floats:
    """For each tap, its weight as a polynomial in the place between two samples, highest term first."""
    places = np.linspace(0, 1, 65)
    distance = inputs.TAPS - places[:, None]
    return np.polyfit(places - 0.5, np.sinc(distance) * np.sinc(distance / 3), LANCZOS_DEGREE).T


def pack_class_tables(classes: ClassLayers, vf: VfLayers | None) -> ClassTables:
    """The layers of VF follow those of the classes."""
    layers = classes.layers + (vf.layers if vf else [])
    biases = np.concatenate([layer.bias for layer in layers])
    steps = np.concatenate([() if layer.step is None else layer.step for layer in layers])
    bias_bits, step_bits = count_bits(biases, 14), count_bits(np.append(steps, 0), 24)
    firsts = accumulate(([x.weight.size, len(x.weight)] for x in layers), np.add, initial=np.zeros(2, int))
    reaches = [(groups.ahead, round(life)) for groups in GROUPS for life in groups.half_lives]
    return ClassTables(
        weights=[(layer.name, layer.weight) for layer in layers],
        biases=np.rint(biases * 2**bias_bits).astype(np.int16),
        bias_bits=bias_bits,
        steps=np.rint(steps * 2.0**step_bits).astype(np.int16),
        step_bits=step_bits,
        rows=[(*map(int, first), *x.weight.shape) for first, x in zip(firsts, layers, strict=False)],
        groups=[(*reach, sharpness) for reach, sharpness in zip(reaches, classes.sharpness, strict=True)],
        lanczos=_fit_lanczos(),
    )


def count_class_multiply_adds(classes: ClassLayers) -> int:
    """For one beat."""
    fine = inputs.WINDOW // layout.FRAME - 1
    runs = {"prints": 1 + len(layout.USUAL.likeness), "fine": fine, "coarse": (fine - 1) // 2}
    dense = sum(layer.weight.size * runs.get(layer.name, 1) for layer in classes.layers)
    averaged = layout.TIMING + layout.VALUES, inputs.WINDOW + layout.TIMING
    return dense + sum(
        len(groups.likeness) * (inputs.BACK + groups.ahead) * (2 * layout.PRINT + layout.TRAITS + count)
        for groups, count in zip(GROUPS, averaged, strict=True)
    )
