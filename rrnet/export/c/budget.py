"""What the generated C costs. Tables and state are exact; code and stack are measured allowances."""

import math
from typing import Any

from rrnet.detectors import quality
from rrnet.export.c.build import Build
from rrnet.export.c.classes import count_class_multiply_adds
from rrnet.export.c.costs import EACH_LABEL, M0, M4F, NETWORKS, Chip, Cost
from rrnet.export.c.state import list_structs
from rrnet.export.c.tables import LAYER_ROW_BYTES, list_layer_rows, list_tables
from rrnet.export.facts import Facts
from rrnet.export.operations import count_multiply_adds, list_runs_per_s

BEAT_BYTES = 16
BUDGET_BPM = 100  # the heart rate at which the work of labelling is counted
DOUBTFUL_PEAKS = 0.5  # a second, as on a fair line; in heavy noise there are ten times as many


def count_constant_bytes(build: Build) -> int:
    tables = sum(table.nbytes for table in list_tables(build)) + LAYER_ROW_BYTES * len(list_layer_rows(build))
    parts = (build.recall, build.risk, build.class_tables, build.rhythms)
    tables += sum(part.nbytes for part in parts if part is not None)
    return tables + build.taps.size * (2 if build.fixed_point else 4)


def add_up_costs(build: Build, chip: Chip) -> Cost:
    parts: list[Any] = [NETWORKS[build.model.shape.kind][build.precision], chip.parts[build.rhythm]]
    parts += [chip.parts[name] for name in build.options + ["recall"] * build.model.picking.recall]
    buffers = build.widest + 4 * build.most_units if build.in_groups else 4 * build.widest
    return Cost(sum(part.code_bytes for part in parts), sum(part.stack_bytes for part in parts) + buffers)


def _count_vf_multiply_adds(build: Build) -> float:
    return build.vf.count_multiply_adds(build.model.shape.sample_rate) if build.vf else 0


def _describe_review(build: Build) -> Facts:
    """The cursor is held back most by each second's verdict on its noise."""
    if not build.classes:
        return {}
    usual = max(
        build.cursor_lag,
        build.count_inputs((quality.AFTER + 1) * build.model.shape.sample_rate + build.peak_age),
    )
    facts: Facts = {
        "instructions_per_label": EACH_LABEL[build.precision],
        "review_delay_ms": math.ceil(1000 * usual / build.fs),
    }
    return facts | ({"episodes": ", ".join(build.rhythms.kinds)} if build.rhythms else {})


def estimate_instructions(build: Build, chip: Chip) -> int:
    """For a second of signal."""
    model, level = build.model, build.model.shape.level
    cost = NETWORKS[model.shape.kind][build.precision]
    units = sum(x.outputs * runs for x, runs in zip(build.layers, list_runs_per_s(model), strict=True))
    network = cost.each_multiply_add * count_multiply_adds(model) + cost.each_unit * units
    each_sample = cost.each_sample + chip.each_tap * 2 * build.kernel.side
    each_sample += chip.each_level_value * (level.mean_frames + level.polarity_frames) / level.frame
    total = build.time_scale * (network + each_sample * model.shape.sample_rate) + chip.each_input * build.fs
    total += build.time_scale * model.picking.recall * chip.each_second_look * DOUBTFUL_PEAKS
    total += build.time_scale * build.noisy * chip.each_judged_second
    if build.classes:
        total += chip.each_reviewed_input * build.fs
        total += build.time_scale * EACH_LABEL[build.precision] * BUDGET_BPM / 60
    total += build.time_scale * chip.each_vf_multiply_add * _count_vf_multiply_adds(build)
    return int(float(f"{total:.2g}"))


def find_delays_ms(build: Build) -> tuple[int, int]:
    """From an R wave to its report: on average for a beat that does not wait, and at most."""
    usual = (build.peak_age - (build.model.shape.stride - 1) / 2) * build.kernel.step + build.kernel.side
    return round(1000 * usual / build.fs), math.ceil(1000 * build.beat_age_inputs / build.fs)


def work_out_budget(build: Build) -> Facts:
    chip = M0 if build.fixed_point else M4F
    constants, state, cost = (
        count_constant_bytes(build),
        list_structs(build)[-1].size,
        add_up_costs(build, chip),
    )
    filtering = 2 * build.kernel.side * build.model.shape.sample_rate
    judging: float = build.risk.weights.size if build.risk else 0
    judging += _count_vf_multiply_adds(build)
    judging += count_class_multiply_adds(build.classes) * BUDGET_BPM / 60 if build.classes else 0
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
        **_describe_review(build),
    }
