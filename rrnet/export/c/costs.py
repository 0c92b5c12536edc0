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
    each_input: int  # instructions, like the next three
    each_tap: int
    each_level_value: float
    each_judged_second: int
    parts: dict[str, Cost]  # by rhythm stage or option


M4F = Chip(
    "Cortex-M4F", each_input=90, each_tap=7, each_level_value=3, each_judged_second=80_000,
    parts={
        "none": Cost(0), "triangular": Cost(1100), "adaptive": Cost(2500, 50),
        "times": Cost(100, 16), "noisy": Cost(2750, 40),
    },
)  # fmt: skip
M0 = Chip(
    "Cortex-M0", each_input=130, each_tap=20, each_level_value=3, each_judged_second=250_000,
    parts={
        "none": Cost(0), "triangular": Cost(1400, 60), "adaptive": Cost(2250, 50),
        "times": Cost(100, 16), "noisy": Cost(2350, 40),
    },
)  # fmt: skip

# By kind of network. Besides a row here, a kind needs a template of its name.
NETWORKS: dict[str, dict[Precision, NetworkCost]] = {
    "conv": {
        "float": NetworkCost(6450, 330, 4.8, 75, 330),
        "int8": NetworkCost(6850, 330, 1.5, 40, 400),
        "fixed": NetworkCost(7750, 400, 3, 100, 2000),
    },
    "mlp": {
        "float": NetworkCost(5900, 330, 6, 60, 400),
        "int8": NetworkCost(6000, 330, 8, 60, 400),
        "fixed": NetworkCost(7050, 400, 8, 500, 3500),
    },
    "pnn": {
        "float": NetworkCost(5800, 330, 6, 80, 270),
        "int8": NetworkCost(5950, 330, 8, 80, 270),
        "fixed": NetworkCost(7050, 400, 8, 180, 3500),
    },
}
