"""Measured allowances for the C's code, stack and instructions. The emulator test holds them to the truth.

They are from GCC 12 at -O2 with newlib-nano: on a Cortex-M0 for fixed point, and otherwise on a Cortex-M4F.
"""

from typing import Literal, NamedTuple

Precision = Literal["float", "int8", "fixed"]


class Cost(NamedTuple):
    """Of one part of the detector."""

    code_bytes: int
    stack_bytes: int = 0


class NetworkCost(NamedTuple):
    """With all that surrounds the network, but the rhythm stage. The rest are instructions."""

    code_bytes: int
    stack_bytes: int
    each_multiply_add: float
    each_unit: float
    each_sample: float  # at the model's rate


class Chip(NamedTuple):
    name: str
    each_input: int  # instructions, like the next six
    each_tap: int
    each_level_value: float
    each_judged_second: int
    each_second_look: int
    each_reviewed_input: int
    each_vf_multiply_add: float
    parts: dict[str, Cost]  # by rhythm stage, by option, and for the second look


M4F = Chip(
    "Cortex-M4F", each_input=90, each_tap=7, each_level_value=3, each_judged_second=60_000,
    each_second_look=15_000, each_reviewed_input=400, each_vf_multiply_add=14,
    parts={
        "none": Cost(0), "triangular": Cost(1050), "adaptive": Cost(2100, 50),
        "times": Cost(100, 16), "noisy": Cost(3200, 200), "recall": Cost(1400, 30),
        "classes": Cost(6300, 2080), "rhythms": Cost(3750, 30),
    },
)  # fmt: skip
M0 = Chip(
    "Cortex-M0", each_input=130, each_tap=20, each_level_value=3, each_judged_second=250_000,
    each_second_look=90_000, each_reviewed_input=700, each_vf_multiply_add=25,
    parts={
        "none": Cost(0), "triangular": Cost(1400, 60), "adaptive": Cost(2250, 50),
        "times": Cost(100, 16), "noisy": Cost(2900, 380), "recall": Cost(1400, 100),
        "classes": Cost(6900, 1940), "rhythms": Cost(4350, 30),
    },
)  # fmt: skip

EACH_LABEL: dict[Precision, int] = {"float": 550_000, "int8": 470_000, "fixed": 1_350_000}  # instructions

# By kind of network. Besides a row here, a kind needs a template of its name.
NETWORKS: dict[str, dict[Precision, NetworkCost]] = {
    "conv": {
        "float": NetworkCost(6850, 330, 4.8, 75, 330),
        "int8": NetworkCost(7100, 330, 1.5, 40, 400),
        "fixed": NetworkCost(7200, 290, 3, 100, 2000),
    },
    "mlp": {
        "float": NetworkCost(6300, 330, 6, 60, 400),
        "int8": NetworkCost(6400, 330, 8, 60, 400),
        "fixed": NetworkCost(6500, 400, 8, 500, 3500),
    },
    "pnn": {
        "float": NetworkCost(6200, 330, 6, 80, 270),
        "int8": NetworkCost(6350, 330, 8, 80, 270),
        "fixed": NetworkCost(6500, 400, 8, 180, 3500),
    },
}
