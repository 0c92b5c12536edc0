"""The structures that classes and rhythms add to the C."""

from rrnet.arrhythmia import measures
from rrnet.arrhythmia.fibrillation import vf
from rrnet.export.c import classes
from rrnet.export.c.build import Build
from rrnet.export.c.chronicles import OTHER_KINDS, RhythmTables
from rrnet.export.c.structs import NUMBER, Field, Struct
from rrnet.export.dense_layers import VfLayers
from rrnet.morphology.classes import inputs, layout

_EVENT = [
    Field("int64_t", "sample", "of the beat"),
    Field(NUMBER, "confidence", "the probability of its label; 0 where the signal cannot be trusted"),
    Field("uint8_t", "event", "what it is"),
    Field("char", "label", "a beat's class: N, S, V, F or Q"),
    Field("char", "shape", "and its shape: N, L, R, A, J, V, F, P, or Q for unknown"),
]
_RHYTHM_EVENT = [
    Field("int64_t", "sample", "of the beat; an onset's first sample; the one after an end's last"),
    Field("int64_t", "start", "the episode's first sample"),
    *_EVENT[1:],
    Field("uint8_t", "kind", "of the episode"),
]
_PENDING = [
    Field("int64_t", "sample"),
    Field(NUMBER, "interval", "before it, as a log ratio"),
    Field(NUMBER, "size", "over the first beat's, likewise"),
    Field("uint8_t", "is_beat", "and no filler"),
    Field("uint8_t", "knows_interval"),
]
_HEARD = [
    Field("int32_t", "breaks_after", "samples to the break that follows it, or 0"),
    Field("uint8_t", "is_heard", "by the recogniser, as it lies in readable signal"),
]
_GROWING = Struct(
    "growing",
    "Private: one kind's episode.",
    [
        Field("int64_t", "start"),
        Field("int64_t", "stop", "of the last one that ended"),
        Field("int32_t", "matches", "0 while there is none"),
        Field("int16_t", "taken_until", "1 + the age of this kind's last beat in the run, or 0"),
        Field("int16_t", "ended_until", "likewise, of the last one that ended"),
        Field("int16_t", "longest_partial", "the most beats of this kind in a match that is not complete"),
        Field("uint8_t", "is_silent", "a silence of this kind is under way"),
    ],
)


def _list_cursor_fields(build: Build, resampler: Struct) -> list[Field]:
    return [
        Field("int64_t", "start", "its first input"),
        Field("int64_t", "cursor", "the last input that was reviewed"),
        Field("int64_t", "pause_at", "where a pause begins if no beat comes, or 0"),
        Field("int64_t", "queue", "a ring of the beats that the cursor has not reached", build.queued_beats),
        Field("int64_t", "taped", "model samples so far"),
        Field(resampler, "resampler"),
        Field(NUMBER, "offset", "the first good input, which is taken off all"),
        Field(NUMBER, "tape", "a ring", build.tape_samples),
        Field("int32_t", "hole", "missing samples in a row at the cursor"),
        *(Field("int16_t", name) for name in ("newest_sample", "oldest_beat", "queued")),
        *(Field("uint8_t", name) for name in ("phase", "has_offset", "is_flat", "doubts", "fillers")),
    ]


def _list_class_fields(units: dict[str, int], pending: Struct) -> list[Field]:
    tellers = inputs.AHEAD + max(layout.MIXED_LAGS) - classes.COMPARED_AT + 1
    return [
        Field(pending, "pending", "the newest rows, by age", inputs.AHEAD + 1),
        Field("int64_t", "last_mark", "in model samples"),
        Field(NUMBER, "last_shift", "from that mark to its centre"),
        Field(NUMBER, "first_size"),
        Field(NUMBER, "last_confidence"),
        Field(NUMBER, "states", "oldest first", inputs.AHEAD * units["second"]),
        Field(NUMBER, "told", "likewise", tellers * units["told"]),
        Field("int16_t", "rows", "a ring", classes.KEPT_ROWS * classes.ROW_PLACES["END"]),
        Field("int16_t", "newest_row"),
        Field("uint8_t", "has_size"),
        Field("uint8_t", "v_run", "V beats in a row, as far as that matters"),
        Field("uint8_t", "is_unbroken", "nothing since the last beat may have hidden another"),
    ]


def _list_recogniser_fields(tables: RhythmTables) -> list[Field]:
    return [
        Field(_GROWING, "growing", "by kind", max(1, len(tables.joinings))),
        Field("int64_t", "doubted_from", "by kind", len(OTHER_KINDS)),
        Field("int64_t", "newest_beat"),
        Field("int64_t", "silent_from", "the last beat at the cursor, or where the signal resumed"),
        Field("int32_t", "to_newest", "from each beat of the run, newest first", tables.kept_beats),
        Field("int32_t", "usual", "a ring of intervals", measures.USUAL_INTERVALS),
        Field("int32_t", "of_usual", "the newest interval, in percent"),
        Field("int32_t", "unreadable", "samples since the last beat"),
        Field("int16_t", "run", "beats in `to_newest`"),
        *(Field("int16_t", name) for name in ("oldest_usual", "usual_count")),
        Field("uint8_t", "matched", "a bit for each beat of each chronicle", tables.matched_bytes),
        *(Field("uint8_t", name) for name in ("is_in_run", "is_listening", "has_heart")),
    ]


def _list_vf_fields(net: VfLayers) -> list[Field]:
    *convolutions, (_, channels), _ = net.sizes
    windows = sum(count for _, count in convolutions) + vf.POOLED_FRAMES * channels
    return [
        Field("int64_t", "frames", "judged so far"),
        Field("int64_t", "vf_settled", "all VF before this input is known"),
        Field("int64_t", "vf_start", "of the last episode"),
        Field("int64_t", "vf_stop", "INT64_MAX while it lasts"),
        Field(NUMBER, "vf_windows", "each layer's inputs, oldest first", windows),
        Field(NUMBER, "vf_sizes", "of each input in recent frames", vf.INPUTS * vf.LEVEL_FRAMES),
        Field(NUMBER, "chances", "oldest first", vf.CONFIRM_FRAMES),
        Field(NUMBER, "log_size", "the mean of the wave's, while it shows a plain heart"),
        Field("int16_t", "sized", "frames in that mean"),
        Field("int16_t", "suspected", "frames in a row that may be VF"),
        Field("int16_t", "clear", "frames in a row without it, in an episode"),
    ]


def list_review_structs(build: Build, resampler: Struct) -> tuple[list[Field], list[Struct]]:
    """The fields that the state gains, and their structures."""
    assert build.classes
    event = Struct("event", "News from the review.", _RHYTHM_EVENT if build.rhythms else _EVENT)
    pending = Struct(
        "pending", "Private: a beat without a label yet.", _PENDING + _HEARD * bool(build.rhythms)
    )
    fields = _list_cursor_fields(build, resampler) + _list_class_fields(build.classes.units, pending)
    if build.rhythms and build.vf:
        fields += _list_recogniser_fields(build.rhythms) + _list_vf_fields(build.vf)
    review = Struct("review", "Private: all that starts afresh after a flush.", fields)
    further = [
        Field(review, "review"),
        Field(event, "events", "a ring", build.kept_events),
        *(Field("int16_t", name) for name in ("oldest_event", "unread")),
        Field("uint8_t", "flat_bits", "as `missing_bits`", build.missing_bytes),
    ]
    return further, [event, pending, *[_GROWING] * bool(build.rhythms), review]
