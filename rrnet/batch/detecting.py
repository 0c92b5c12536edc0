"""Detecting beats in files: one, or thousands."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from rrnet.api import load
from rrnet.batch import findings as words
from rrnet.batch.describing import describe_beats
from rrnet.batch.job import FileResult, Job, Settings
from rrnet.core.arrays import Floats
from rrnet.core.clock import format_clock_times
from rrnet.core.errors import RrnetError, warn
from rrnet.core.files import write_atomic
from rrnet.core.parallel import collect_warnings
from rrnet.core.progress import progress
from rrnet.core.results import Detection
from rrnet.datasets.records import Record, open_record
from rrnet.io import beat_formats
from rrnet.io.beat_columns import Details
from rrnet.io.source import Source

LONG_SAMPLES = 20_000_000  # from here, one recording takes long enough to show progress


@dataclass(frozen=True, eq=False)
class FileBeats(FileResult):
    detection: Detection
    details: Details


class DetectJob(Job[FileBeats]):
    command, label, noun, suffixes = "detect", "Detecting", "beats", beat_formats.SUFFIXES
    picture_flag, picture_formats = "--plot", ("png", "svg", "pdf")

    def load_models(self) -> Sequence[Any]:
        settings = self.settings
        return [load(settings.detector, time_scale=settings.time_scale), *settings.describers.load()]

    def run(self, record: Record) -> FileBeats:
        settings, picture = self.settings, None
        source = open_record(record, settings.channel, settings.fs)
        read = partial(read_blocks, show_progress=settings.show_progress)
        details, about = Details(), {}
        with naming_file(record.path):
            detector = load(settings.detector, time_scale=settings.time_scale)
            detection = detector.analyze_blocks(read(source, source.path.name), source.fs)
            if doubt := words.doubt_rate(detection, source.length) or words.doubt_time_scale(
                source, detection
            ):
                warn(doubt)
            if any(settings.describers):
                scaled = load(settings.detector, time_scale=detection.time_scale)
                details, about["described_lead"] = describe_beats(
                    source, detection, scaled, settings.describers, read
                )
        if settings.clock_time:
            details = replace(details, clock=True, started=source.started)
        if settings.plot:
            from rrnet.batch.plotting import plot_source

            picture = plot_source(
                source,
                detection,
                settings.detector,
                detection.time_scale,
                settings.plot,
                labels=details.classes.labels.tolist() if details.classes else (),
                waves=details.waves,
            )
        facts = describe_source(source, settings) | about | {"time_scale": detection.time_scale}
        return FileBeats(facts, source.channels, picture, detection, details)

    def name_models(self) -> dict[str, Any]:
        models = zip(("class_model", "wave_model"), self.settings.describers, strict=True)
        return {key: model for key, model in models if model}

    def format_header(self, found: FileBeats) -> str:
        return beat_formats.format_header(found.details)

    def format_rows(self, found: FileBeats, ending: str) -> Iterator[str]:
        return beat_formats.format_rows(found.detection, found.details, ending)

    def format_json(self, found: FileBeats) -> Iterator[str]:
        return beat_formats.format_json(found.detection, found.about, found.details)

    def write_wfdb(self, path: Path, found: FileBeats) -> None:
        beat_formats.write_beats(path, found.detection, "wfdb", details=found.details)

    def write_pictures(self, path: Path, pictures: Sequence[Any]) -> None:
        write_atomic(path, pictures[0])

    def summarize(self, record: Record, found: FileBeats) -> Iterator[str]:
        detection, details, about = found.detection, found.details, found.about
        counts = len(detection.beats), words.measure_heart_rate(detection)
        yield from words.describe_reading(record.path, found, detection.fs, *counts, self.settings.time_scale)
        lead = f" in lead {about['described_lead']}" if {"leads", "described_lead"} <= set(about) else ""
        if details.classes:
            yield f"  classes{lead}: {words.count_classes(details.classes.labels.tolist())}"
        if details.waves:
            yield f"  waves{lead}: {words.summarize_waves(details.waves)}"
        if detection.stretches:
            yield f"  not trusted: {words.list_stretches(detection)}"


def describe_source(source: Source, settings: Settings) -> dict[str, Any]:
    if settings.clock_time and source.started is None:
        warn(f"{source.path} has no start time and no clock stamps, so its clock times are empty.")
    return {
        "channel": source.channel,
        **({"leads": list(source.leads)} if source.leads else {}),
        "length": source.length,
        **({"started": format_clock_times(source.started, 0)[0] or None} if settings.clock_time else {}),
    }


def read_blocks(source: Source, label: str, show_progress: bool) -> Iterator[Floats]:
    """The source's blocks, with progress if it is long."""
    shown = show_progress and source.length * max(1, len(source.leads)) > LONG_SAMPLES
    with progress(label, source.length) if shown else nullcontext(None) as advance:
        for block in source.blocks():
            yield block
            if advance:
                advance(len(block))


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """A detector knows only samples, so its messages lack the file's name."""
    try:
        with collect_warnings() as caught:
            yield
    except RrnetError as error:
        raise RrnetError(name_file(path, str(error))) from None
    for message in caught:
        warn(name_file(path, message))


def name_file(path: Path, message: str) -> str:
    named = f"{path.with_suffix('')}." in message or path.name in message
    return message if named else f"{path}: {message}"
