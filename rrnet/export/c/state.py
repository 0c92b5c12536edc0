"""The structures of the detector in C."""

import math

from rrnet.detectors import quality
from rrnet.detectors.gaps import FLAT_S
from rrnet.detectors.neural import marks
from rrnet.detectors.stages.adaptive import QUEUE
from rrnet.export.c.build import Build
from rrnet.export.c.recall import RECALL_FIELDS
from rrnet.export.c.review_state import list_review_structs
from rrnet.export.c.risk import RiskWeights
from rrnet.export.c.structs import NUMBER, Field, Struct

UNSURE_S = math.ceil(FLAT_S + quality.EDGE_MS / 1000)


def _make_spike(build: Build) -> Struct:
    fields = [
        Field("int64_t", "sample"),
        Field("int64_t", "time_ms", "the rhythm stage's clock"),
        Field(NUMBER, "strength"),
        Field(NUMBER, "height"),
    ]
    return Struct("spike", "Private: a possible beat.", fields + [Field(NUMBER, "offset")] * build.times)


def _list_stage_fields(rhythm: str, spike: Struct) -> list[Field]:
    triangular = [
        Field(spike, "best", "in the open search area"),
        Field("int64_t", "last_ms", "the last beat"),
        Field("int64_t", "expected_ms", "the next"),
        Field("int32_t", "previous_rr_ms", "0 until there is one"),
        Field("int32_t", "estimate_ms", "0 until there is one"),
        Field(NUMBER, "best_weight", "0 while the area has no spike"),
        Field("uint8_t", "has_last"),
        Field("uint8_t", "after_miss"),
    ]
    adaptive = [
        Field(spike, "waiting", "oldest first", QUEUE),
        Field("int64_t", "last_ms", "the last beat"),
        Field(NUMBER, "last_height"),
        Field(NUMBER, "height", "running means over the beats"),
        Field(NUMBER, "rr", "0 until there is an interval"),
        Field(NUMBER, "spread"),
        Field(NUMBER, "clutter", "the running share of weak spikes"),
        Field("int16_t", "known", "beats in the running means"),
        Field("int16_t", "queued", "spikes in `waiting`"),
    ]
    return {"none": [], "triangular": triangular, "adaptive": adaptive}[rhythm]


def _list_mark_fields(build: Build) -> list[Field]:
    slopes = marks.MEMORY * (2 * marks.HALF_SHAPE + 1)
    return [
        Field(f"int{8 * build.shape_bytes}_t", "shapes", "a ring of recent beats", slopes),
        Field("int16_t", "distances", "from centre to mark, at each round", marks.ROUNDS * marks.MEMORY),
        Field("uint8_t", "oldest_shape"),
    ]


_VERDICT_FIELDS = [
    Field("int64_t", "judged", "the first sample without a verdict on its noise"),
    Field("int64_t", "changes", "where the verdict changed, newest first", 8),
    Field("uint8_t", "noisy", "the latest verdict"),
]


def _list_clue_fields(risk: RiskWeights) -> list[Field]:
    return [
        Field("int64_t", "made", "model samples from real inputs"),
        Field("int64_t", "read", "seconds so far"),
        Field("int64_t", "seconds", "of those, in the summaries"),
        Field("int64_t", "strong_ms", "the last strong spike"),
        Field(NUMBER, "strong_height", "0 until there is one"),
        Field(NUMBER, "strong_gap", "the interval before it; 0 until there is one"),
        Field(NUMBER, "last_slope", "the steepest of the last second"),
        Field(NUMBER, "sure_slope", "that of the last second with a sure spike; 0 until there is one"),
        Field(NUMBER, "spike_clues", "of the unfinished second", 7),
        Field(NUMBER, "summaries", "oldest first", (quality.BEFORE + 1 + quality.AFTER) * risk.summary),
        Field(NUMBER, "unsure", "those of seconds that may yet prove flat", UNSURE_S * risk.summary),
        Field("uint8_t", "is_ending"),
        Field("uint8_t", "was_flat", "then the first second is trusted only if the next is"),
    ]


def _make_resampler(build: Build) -> Struct:
    fields = [
        Field(NUMBER, "inputs", "a ring", 2 * build.kernel.side),
        Field("int32_t", "oldest_input"),
        Field("int32_t", "inputs_due", "until the next model sample"),
        Field("int32_t", "phase", "of that sample between two inputs"),
    ]
    return Struct("resampler", "Private.", fields)


def _list_signal_fields(build: Build, resampler: Struct) -> list[Field]:
    fields = [
        Field("int64_t", "start", "the index of its first input"),
        Field("int64_t", "length", "inputs so far; 0 during a gap"),
        Field("int64_t", "searched", "the model sample that is searched for a peak next"),
        Field(NUMBER, "offset", "its first input, which is taken off all"),
        Field(resampler, "resampler"),
        Field(NUMBER, "samples", "at the model's rate, oldest first", build.kept_samples),
        Field(NUMBER, "outputs", "the network's", build.before + build.after + build.model.shape.stride),
        Field("int16_t", "filled", "samples in the unfinished frame"),
        Field("uint8_t", "has_samples"),
    ]
    echoes = Field("int64_t", "quiet_until", "peaks up to here are echoes of the last strong one")
    return [*fields, echoes] if build.after < build.before else fields


def _list_level_fields(build: Build) -> list[Field]:
    level = build.model.shape.level
    fields = [
        Field(NUMBER, "peak", "the largest of `steepest`"),
        Field("int16_t", "live", "of `log_peaks`, how many are not 0"),
    ]
    rings = {"steepest": level.peak_frames, "log_peaks": level.mean_frames, "votes": level.polarity_frames}
    for name, length in rings.items():
        if length:
            fields += [Field(NUMBER, name, "a ring for the level", length), Field("int16_t", f"{name}_at")]
    return fields


def _list_network_fields(build: Build) -> list[Field]:
    if not build.model.contextual:
        return []
    values = sum(layer.span * layer.inputs for layer in build.layers)
    return [
        Field("uint8_t" if build.rounded else NUMBER, "history", "a ring of frames for each layer", values),
        Field("int16_t", "oldest_frame", "in each of those rings", len(build.layers)),
        Field("int16_t", "frames_due", "until each layer runs again", len(build.layers)),
    ]


def list_structs(build: Build) -> list[Struct]:
    """The last one is the state that the caller owns."""
    resampler = _make_resampler(build)
    fields = _list_signal_fields(build, resampler) + _list_level_fields(build) + _list_network_fields(build)
    spike = _make_spike(build)
    fields += _list_mark_fields(build) + _list_stage_fields(build.rhythm, spike)
    fields += RECALL_FIELDS if build.model.picking.recall else []
    fields += _list_clue_fields(build.risk) if build.risk else []
    segment = Struct("segment", "Private: all that starts afresh after a gap.", fields)
    state = [
        Field(segment, "segment"),
        Field("int64_t", "position", "samples pushed so far"),
        Field(NUMBER, "last_good"),
        Field("int32_t", "missing", "samples in a row"),
        Field("int32_t", "repeats", "of `last_good`"),
        Field("int32_t", "newest_bit"),
        Field("uint8_t", "missing_bits", "a ring, with a bit for each recent sample", build.missing_bytes),
        *(_VERDICT_FIELDS if build.noisy else []),
    ]
    further, parts = list_review_structs(build, resampler) if build.classes else ([], [])
    whole = Struct("state", "The whole detector. It has no pointers, so it may be copied.", state + further)
    return [spike, resampler, segment, *parts, whole]
