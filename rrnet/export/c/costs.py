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
    library_ram_bytes: int  # errno, and what surrounds it
    each_input: int  # instructions, like the next two
    each_tap: int
    each_level_value: float
    parts: dict[str, Cost]  # by rhythm stage or option


M4F = Chip(
    "Cortex-M4F", 104, 90, 7, 3,
    {"none": Cost(0), "triangular": Cost(1100, 20), "adaptive": Cost(2250, 140)},
)  # fmt: skip
M0 = Chip(
    "Cortex-M0", 0, 130, 20, 3,
    {"none": Cost(0), "triangular": Cost(1100, 20), "adaptive": Cost(2250, 140)},
)  # fmt: skip

# By kind of network. Besides a row here, a kind needs a template of its name.
NETWORKS: dict[str, dict[Precision, NetworkCost]] = {
    "conv": {
        "float": NetworkCost(5900, 330, 4.8, 75, 270),
        "int8": NetworkCost(6100, 330, 1.5, 40, 270),
        "fixed": NetworkCost(6400, 400, 3, 90, 900),
    },
    "mlp": {
        "float": NetworkCost(5200, 330, 6, 60, 270),
        "int8": NetworkCost(5300, 330, 8, 60, 270),
        "fixed": NetworkCost(5800, 400, 8, 500, 2500),
    },
    "pnn": {
        "float": NetworkCost(5300, 330, 6, 80, 270),
        "int8": NetworkCost(5300, 330, 8, 80, 270),
        "fixed": NetworkCost(5800, 400, 8, 180, 2500),
    },
}
