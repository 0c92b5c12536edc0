"""What the generated C costs. Tables and state are exact; code and stack are measured allowances."""

import math
from typing import Any

from rrnet.detectors.stages.triangular import RR_MAX_MS
from rrnet.export.c.build import Build
from rrnet.export.c.costs import M0, M4F, NETWORKS, Chip, Cost
from rrnet.export.c.state import list_structs
from rrnet.export.c.tables import LAYER_ROW_BYTES, list_layer_rows, list_tables
from rrnet.export.facts import Facts
from rrnet.export.operations import count_multiply_adds, list_runs_per_s

BEAT_BYTES = 16


def count_constant_bytes(build: Build) -> int:
    tables = sum(table.nbytes for table in list_tables(build)) + LAYER_ROW_BYTES * len(list_layer_rows(build))
    return (
        tables
        + build.taps.size * (2 if build.fixed_point else 4)
        + (build.risk.weights.nbytes if build.risk else 0)
    )


def add_up_costs(build: Build, chip: Chip) -> Cost:
    parts: list[Any] = [NETWORKS[build.model.shape.kind][build.precision], chip.parts[build.rhythm]]
    parts += [chip.parts["times"]] * build.times + [chip.parts["noisy"]] * build.noisy
    buffers = build.widest + 4 * build.most_units if build.in_groups else 4 * build.widest
    return Cost(sum(part.code_bytes for part in parts), sum(part.stack_bytes for part in parts) + buffers)


def estimate_instructions(build: Build, chip: Chip) -> int:
    """For a second of signal."""
    model, level = build.model, build.model.shape.level
    cost = NETWORKS[model.shape.kind][build.precision]
    units = sum(x.outputs * runs for x, runs in zip(build.layers, list_runs_per_s(model), strict=True))
    network = cost.each_multiply_add * count_multiply_adds(model) + cost.each_unit * units
    each_sample = cost.each_sample + chip.each_tap * 2 * build.kernel.side
    each_sample += chip.each_level_value * (level.mean_frames + level.polarity_frames) / level.frame
    total = build.time_scale * (network + each_sample * model.shape.sample_rate) + chip.each_input * build.fs
    total += build.time_scale * build.noisy * chip.each_judged_second
    return int(float(f"{total:.2g}"))


def find_delays_ms(build: Build) -> tuple[int, int]:
    """From an R wave to its report: on average for a beat that does not wait, and at most."""
    usual = (build.peak_age - (build.model.shape.stride - 1) / 2) * build.kernel.step + build.kernel.side
    wait_ms: float = {"none": 0, "triangular": RR_MAX_MS, "adaptive": build.tuning.wait_ms}[build.rhythm]
    wait_ms += 1000 / build.model.shape.sample_rate if wait_ms else 0  # a deadline must be passed, not met
    longest_ms = 1000 * build.spike_age_inputs / build.fs + wait_ms / build.time_scale
    return round(1000 * usual / build.fs), math.ceil(longest_ms)


def work_out_budget(build: Build) -> Facts:
    chip = M0 if build.fixed_point else M4F
    constants, state, cost = (
        count_constant_bytes(build),
        list_structs(build)[-1].size,
        add_up_costs(build, chip),
    )
    filtering = 2 * build.kernel.side * build.model.shape.sample_rate
    judging = build.risk.weights.size if build.risk else 0
    usual_ms, longest_ms = find_delays_ms(build)
    return {
        "chip": chip.name,
        "constant_bytes": constants,
        "flash_bytes": constants + cost.code_bytes,
        "state_bytes": state,
        "ram_bytes": state + BEAT_BYTES * build.max_beats + cost.stack_bytes,
        "multiply_adds_per_s": round(
            (count_multiply_adds(build.model) + filtering + judging) * build.time_scale
        ),
        "instructions_per_s": estimate_instructions(build, chip),
        "delay_ms": usual_ms,
        "longest_delay_ms": longest_ms,
    }
