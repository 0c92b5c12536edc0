"""The C's structures. They are listed here, not in a template, so that their size can be worked out."""

from typing import NamedTuple

from rrnet.detectors import quality
from rrnet.detectors.neural import marks
from rrnet.detectors.stages.adaptive import QUEUE
from rrnet.export.c.build import Build
from rrnet.export.c.risk import RiskWeights

NUMBER = "Number"  # a float or an int32_t
_BYTES = {NUMBER: 4, "int8_t": 1, "uint8_t": 1, "int16_t": 2, "int32_t": 4, "int64_t": 8}


class Field(NamedTuple):
    kind: "str | Struct"
    name: str
    comment: str = ""
    length: int = 0  # of an array

    @property
    def alignment(self) -> int:
        return _BYTES[self.kind] if isinstance(self.kind, str) else self.kind.alignment

    @property
    def size(self) -> int:
        return (_BYTES[self.kind] if isinstance(self.kind, str) else self.kind.size) * max(1, self.length)

    def declare(self, prefix: str, number_type: str) -> str:
        kind = self.kind if isinstance(self.kind, str) else f"struct {prefix}_{self.kind.name}"
        kind = number_type if kind == NUMBER else kind
        return f"{kind} {self.name}" + (f"[{self.length}]" if self.length else "")


class Struct:
    def __init__(self, name: str, comment: str, fields: list[Field]) -> None:
        self.name, self.comment = name, comment
        self.fields = sorted(fields, key=lambda field: -field.alignment)  # so only the end needs padding
        self.alignment: int = self.fields[0].alignment
        self.size: int = -(-sum(field.size for field in fields) // self.alignment) * self.alignment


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
        Field("int64_t", "seconds", "in the summaries so far"),
        Field("int64_t", "risky_s", "seconds in a row whose risk was over the threshold"),
        Field("int64_t", "strong_ms", "the last strong spike"),
        Field(NUMBER, "strong_height", "0 until there is one"),
        Field(NUMBER, "last_slope", "the steepest of the last second"),
        Field(NUMBER, "sure_slope", "that of the last second with a sure spike; 0 until there is one"),
        Field(NUMBER, "spike_clues", "of the unfinished second", 5),
        Field(NUMBER, "summaries", "oldest first", (quality.BEFORE + 1 + quality.AFTER) * risk.summary),
        Field("uint8_t", "is_ending"),
    ]


def _list_signal_fields(build: Build) -> list[Field]:
    fields = [
        Field("int64_t", "start", "the index of its first input"),
        Field("int64_t", "length", "inputs so far; 0 during a gap"),
        Field("int64_t", "searched", "the model sample that is searched for a peak next"),
        Field(NUMBER, "offset", "its first input, which is taken off all"),
        Field(NUMBER, "inputs", "the resampler's ring", 2 * build.kernel.side),
        Field("int32_t", "oldest_input"),
        Field("int32_t", "inputs_due", "until the next model sample"),
        Field("int32_t", "phase", "of that sample between two inputs"),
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
    fields = _list_signal_fields(build) + _list_level_fields(build) + _list_network_fields(build)
    spike = _make_spike(build)
    fields += _list_mark_fields(build) + _list_stage_fields(build.rhythm, spike)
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
    return [
        spike,
        segment,
        Struct("state", "The whole detector. It has no pointers, so it may be copied.", state),
    ]
