"""What the generated C costs. Tables and state are exact; code and stack are measured allowances."""

import math

from rrnet.detectors.neural.spikes import NEARNESS
from rrnet.detectors.stages.triangular import RR_MAX_MS
from rrnet.export.c.firmware import Firmware
from rrnet.export.c.state import list_structs
from rrnet.export.c.tables import LAYER_ROW_BYTES, list_layer_rows, list_tables
from rrnet.export.facts import Facts
from rrnet.export.layers import count_multiply_adds, list_runs_per_s

BEAT_BYTES = 16

# From GCC 12 at -O2 with newlib-nano on a Cortex-M4F, rounded up. The emulator test holds them to the truth.
CODE_BYTES = {"conv": 5700, "mlp": 5000, "pnn": 5100}
STAGE_CODE_BYTES = {"none": 0, "triangular": 1100, "adaptive": 2250}
STACK_BYTES = {"none": 330, "triangular": 350, "adaptive": 470}
LIBRARY_RAM_BYTES = 104  # errno, and what surrounds it
# Instructions for each multiply-add (in float, in int8), and for each unit's output.
LAYER_INSTRUCTIONS = {"conv": (4.8, 4.1, 75), "mlp": (6, 8, 60), "pnn": (6, 8, 80)}
INPUT_INSTRUCTIONS, SAMPLE_INSTRUCTIONS, TAP_INSTRUCTIONS, LEVEL_INSTRUCTIONS = 90, 270, 7, 7


def count_constant_bytes(firmware: Firmware) -> int:
    tables = sum(table.nbytes for table in list_tables(firmware))
    return (
        tables
        + LAYER_ROW_BYTES * len(list_layer_rows(firmware))
        + 4 * (firmware.kernel.taps.size + NEARNESS.size)
    )


def estimate_stack_bytes(firmware: Firmware) -> int:
    shape = firmware.model.shape
    buffers = firmware.widest * (1 if firmware.rounded and shape.kind == "conv" else 4)
    return STACK_BYTES[firmware.model.picking.rhythm] + buffers


def estimate_instructions(firmware: Firmware) -> int:
    """For a second of signal."""
    shape, level = firmware.model.shape, firmware.model.shape.level
    in_float, in_int8, each_unit = LAYER_INSTRUCTIONS[shape.kind]
    units = sum(
        layer.outputs * runs
        for layer, runs in zip(firmware.layers, list_runs_per_s(firmware.model), strict=True)
    )
    network = (in_int8 if firmware.rounded else in_float) * count_multiply_adds(
        firmware.model
    ) + each_unit * units
    level_values = (level.peak_frames + level.mean_frames + level.polarity_frames) / level.frame
    each_sample = (
        SAMPLE_INSTRUCTIONS + TAP_INSTRUCTIONS * 2 * firmware.kernel.side + LEVEL_INSTRUCTIONS * level_values
    )
    total = (
        firmware.time_scale * (network + each_sample * shape.sample_rate) + INPUT_INSTRUCTIONS * firmware.fs
    )
    return int(float(f"{total:.2g}"))


def find_delays_ms(firmware: Firmware) -> tuple[int, int]:
    """From an R wave to its report: on average for a beat that does not wait, and at most."""
    usual = (
        firmware.peak_age - (firmware.model.shape.stride - 1) / 2
    ) * firmware.kernel.step + firmware.kernel.side
    waits_ms = {"none": 0, "triangular": RR_MAX_MS, "adaptive": firmware.tuning.wait_ms}
    wait_ms: float = waits_ms[firmware.model.picking.rhythm]
    wait_ms += 1000 / firmware.model.shape.sample_rate if wait_ms else 0  # a deadline must be passed, not met
    longest_ms = 1000 * firmware.spike_age_inputs / firmware.fs + wait_ms / firmware.time_scale
    return round(1000 * usual / firmware.fs), math.ceil(longest_ms)


def work_out_budget(firmware: Firmware) -> Facts:
    shape, rhythm = firmware.model.shape, firmware.model.picking.rhythm
    constants, state = count_constant_bytes(firmware), list_structs(firmware)[-1].size
    filtering = 2 * firmware.kernel.side * shape.sample_rate
    usual_ms, longest_ms = find_delays_ms(firmware)
    return {
        "constant_bytes": constants,
        "flash_bytes": constants + CODE_BYTES[shape.kind] + STAGE_CODE_BYTES[rhythm],
        "state_bytes": state,
        "ram_bytes": state
        + BEAT_BYTES * firmware.max_beats
        + estimate_stack_bytes(firmware)
        + LIBRARY_RAM_BYTES,
        "multiply_adds_per_s": round((count_multiply_adds(firmware.model) + filtering) * firmware.time_scale),
        "instructions_per_s": estimate_instructions(firmware),
        "delay_ms": usual_ms,
        "longest_delay_ms": longest_ms,
    }
