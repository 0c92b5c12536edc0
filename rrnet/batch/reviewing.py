"""From one recording to the page on which its beats are corrected."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from rrnet.api import load
from rrnet.batch.describing import describe_beats
from rrnet.batch.detecting import naming_file, read_blocks
from rrnet.batch.findings import doubt_rate
from rrnet.batch.job import Settings
from rrnet.batch.review import doubts
from rrnet.batch.review.drafts import Labels, draft_from_marks, draft_nothing, fill_draft
from rrnet.batch.review.groups import NO_GROUP, cut_complexes, group_by_shape, measure_height
from rrnet.batch.review.part import choose_part, cut_source, read_curve
from rrnet.core.errors import RrnetError, warn
from rrnet.core.files import check_writable
from rrnet.core.parallel import collect_warnings
from rrnet.core.progress import note
from rrnet.core.recording import Annotations
from rrnet.core.results import Detection, Stretch
from rrnet.core.rhythms import Episode
from rrnet.core.text import printable
from rrnet.core.wording import count_of
from rrnet.datasets.folders import find_beat_files
from rrnet.datasets.inputs import protect_inputs
from rrnet.datasets.records import Record, open_record, resolve_records
from rrnet.datasets.references import find_reference, find_reference_file
from rrnet.detectors.external import ExternalDetector
from rrnet.io.beat_formats import is_own_output
from rrnet.io.reviewed_beats import REFERENCE, SOME_MODEL, Credit, credit_model, is_reviewed_table
from rrnet.io.saved_beats import PACED_SHAPE, PACED_SYMBOL
from rrnet.io.source import Source, name_recording
from rrnet.io.tables.hints import NO_HINTS, TableHints
from rrnet.monitoring import Monitor
from rrnet.morphology.classes import Classification, load_classifier
from rrnet.reports.review.content import Beat, Curve, Doubt, Review
from rrnet.reports.review.page import write_review_page

PAGE_SUFFIXES = (".html", ".htm")
_read = partial(read_blocks, show_progress=True)


@dataclass(frozen=True)
class Request:
    """Without a `reference`, saved corrections beside the recording are continued, unless `fresh`."""

    settings: Settings
    reference: str | None = None
    fresh: bool = False
    start_s: float = 0.0
    seconds: float | None = None


class Reference(NamedTuple):
    marks: Annotations
    name: str
    author: str


class Findings(NamedTuple):
    """What the models make of the part, counted from its start. The classes come from `lead`."""

    detection: Detection
    classes: Classification
    lead: Source
    credit: Credit


def review_file(
    file: str, out: Path, request: Request, data: Path | None = None, hints: TableHints = NO_HINTS
) -> None:
    records = resolve_records(file, data, hints)
    if len(records) != 1:
        raise RrnetError(f"{file} has {len(records):,} recordings, and a page shows one. Name one of them.")
    protect_inputs([out], records)
    if out.suffix.lower() not in PAGE_SUFFIXES:
        raise RrnetError(f"A browser would not open {out} as a page. Give --out a name that ends in .html.")
    check_writable(out)
    review = prepare_review(records[0], request)
    write_review_page(out, review)
    counts = f"{count_of(len(review.draft.beats), 'beat')} from {printable(review.origin, 200)}"
    episodes = count_of(len(review.episodes), "episode")
    note(f"Wrote {out}: {counts}, {count_of(len(review.doubts), 'doubtful place')}, {episodes}.")
    note(
        f"Open it in a browser. It saves {printable(review.name, 200)}.beats.csv, to go beside the recording."
    )


def prepare_review(record: Record, request: Request) -> Review:
    settings = request.settings
    source = open_record(record, settings.channel, settings.fs, may_override=False)
    start, stop = choose_part(source, request.start_s, request.seconds)
    reference = _open_reference(record, source, request)
    with naming_file(record.path):
        findings = _run_models(part := cut_source(source, start, stop), settings)
        scale, lead = findings.detection.time_scale, findings.lead
        episodes = _find_episodes(part, start, settings, scale)
        curve = read_curve(_read(lead, "Drawing"), source.fs, start, stop, scale)
        draft = draft_nothing(source.length)
        if reference:
            labels = _label_reference(reference.marks, findings, curve, settings)
            draft = draft_from_marks(reference.marks, source.fs, reference.author, labels)
    found = _list_beats(findings, start)
    draft = fill_draft(draft, found, curve)
    samples = doubts.list_samples(draft.beats)
    inside = slice(*samples.searchsorted([start, stop]))
    complexes, groups = cut_complexes(curve, samples[inside], scale), np.full(len(samples), NO_GROUP)
    groups[inside] = group_by_shape(complexes)
    review = Review(
        name=name_recording(record.path),
        channel=lead.channel,
        unit=source.unit,
        origin=reference.name if reference else settings.detector,
        curve=curve,
        draft=draft,
        groups=groups,
        height=measure_height(curve, complexes),
        doubts=(),
        stretches=[
            Stretch(int(a) + start, int(b) + start, kind) for a, b, kind in findings.detection.stretches
        ],
        time_scale=scale,
        started=source.started,
        found=found if reference else None,
        episodes=episodes,
    )
    return replace(review, doubts=_find_doubts(review, inside, findings))


def _open_reference(record: Record, source: Source, request: Request) -> Reference | None:
    name = request.reference
    if request.fresh and name:
        raise RrnetError("--fresh starts from rrnet's beats, and --reference from others. Pass one of them.")
    if not name and not request.fresh:
        saved = (file for file in find_beat_files(record.path) if is_reviewed_table(file))
        name = next((str(file.absolute()) for file in saved), None)
    if not name:
        return None
    marks, origin = find_reference(source, name, per_lead=record.database == "ludb")
    file = find_reference_file(source.path, name)
    return Reference(marks, origin, SOME_MODEL if file and is_own_output(file) else REFERENCE)


def _run_models(part: Source, settings: Settings) -> Findings:
    classifier = load_classifier(settings.describers.classes)
    detector = load(settings.detector, time_scale=settings.time_scale)
    detection = detector.analyze_blocks(_read(part, "Detecting"), part.fs)
    if doubt := doubt_rate(detection, part.length):
        warn(doubt)
    scaled = load(settings.detector, time_scale=detection.time_scale)
    details, channel = describe_beats(part, detection, scaled, settings.describers, _read)
    assert details.classes is not None
    lead = part.pick_lead(part.leads.index(channel) if part.leads else 0)
    placed_by, labelled_by = (credit_model(model.name, model.identify()) for model in (detector, classifier))
    return Findings(detection, cast(Classification, details.classes), lead, Credit(placed_by, labelled_by))


def _find_episodes(part: Source, start: int, settings: Settings, time_scale: float) -> list[Episode]:
    """As `rrnet monitor` finds them. A program is not run again: the monitor's own detector stands in."""
    detector = load(settings.detector, time_scale=time_scale)
    own = None if settings.detector == "default" or isinstance(detector, ExternalDetector) else detector
    monitor = Monitor(part.fs, own, models={"classes": settings.describers.classes}, time_scale=time_scale)
    with collect_warnings():  # the detection has given them
        episodes = monitor.run(_read(part, "Monitoring")).episodes
    return [Episode(e.kind, int(e.start) + start, int(e.stop) + start, detail=e.detail) for e in episodes]


def _list_labels(classes: Classification) -> list[str]:
    return np.where(classes.shapes == PACED_SHAPE, PACED_SYMBOL, classes.labels).tolist()


def _list_beats(findings: Findings, start: int) -> list[Beat]:
    detection = findings.detection
    samples, times_s = (detection.beats + start).tolist(), (detection.times_s + start / detection.fs).tolist()
    rows = zip(samples, times_s, _list_labels(findings.classes), strict=True)
    return [Beat(sample, max(time_s, 0), label, findings.credit) for sample, time_s, label in rows]


def _label_reference(marks: Annotations, findings: Findings, curve: Curve, settings: Settings) -> Labels:
    """The model's classes for a reference that has only places."""
    if marks.labels != ():
        return {}
    beats, detection = np.unique(marks.beats), findings.detection
    beats = beats[slice(*beats.searchsorted([curve.start, curve.stop]))]
    classes = load_classifier(settings.describers.classes).classify_blocks(
        _read(findings.lead, "Classes"),
        curve.fs,
        beats - curve.start,
        detection.stretches,
        detection.time_scale,
    )
    labels = zip(beats.tolist(), _list_labels(classes), strict=True)
    return {sample: (label, findings.credit.labelled_by) for sample, label in labels}


def _find_doubts(review: Review, inside: slice, findings: Findings) -> list[Doubt]:
    beats, curve, scale = review.draft.beats[inside], review.curve, review.time_scale
    every = [
        *doubts.doubt_intervals(doubts.list_samples(beats), curve, review.stretches),
        *doubts.doubt_models(findings.detection, findings.classes.confidence, curve.start),
        *doubts.doubt_episodes(review.episodes),
        *doubts.doubt_shapes(beats, review.groups[inside]),
    ]
    if review.found is not None:
        every += doubts.doubt_differences(beats, review.found, curve.fs, scale)
    return doubts.rank_doubts(every, curve.fs, scale)
