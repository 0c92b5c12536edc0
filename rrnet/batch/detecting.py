"""Detecting beats in files: one, or thousands."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from rrnet import __version__
from rrnet.api import TimeScale, load
from rrnet.batch.describing import Describers, describe_beats
from rrnet.batch.findings import doubt_rate, doubt_time_scale
from rrnet.core.arrays import Floats
from rrnet.core.clock import format_clock_times
from rrnet.core.errors import RrnetError, warn
from rrnet.core.parallel import Outcome, collect_warnings, run_all
from rrnet.core.progress import progress
from rrnet.core.results import Detection
from rrnet.datasets.records import Record, open_record
from rrnet.detectors.names import EXTERNAL
from rrnet.io.beat_columns import Details
from rrnet.io.channels import Channel
from rrnet.io.source import Source

LONG_SAMPLES = 20_000_000  # from here, one recording takes long enough to show progress


@dataclass(frozen=True)
class Settings:
    """`plot` is the format of a picture to draw, such as `png`."""

    detector: str = "default"
    channel: Channel = None
    fs: float | None = None
    time_scale: TimeScale = 1.0
    clock_time: bool = False
    describers: Describers = Describers()
    plot: str | None = None
    show_progress: bool = False


@dataclass(frozen=True, eq=False)
class FileBeats:
    """`about` says what was read, as JSON has it."""

    detection: Detection
    details: Details
    about: dict[str, Any]
    channels: tuple[str, ...]
    picture: bytes | None


def detect_file(record: Record, settings: Settings) -> FileBeats:
    """The beats of one file, which is read in blocks. Errors and warnings name the file."""
    source = open_record(record, settings.channel, settings.fs)
    read = partial(read_blocks, show_progress=settings.show_progress)
    details, about = Details(), {}
    with naming_file(record.path):
        detector = load(settings.detector, time_scale=settings.time_scale)
        detection = detector.analyze_blocks(read(source, source.path.name), source.fs)
        if doubt := doubt_rate(detection, source.length) or doubt_time_scale(source, detection):
            warn(doubt)
        if any(settings.describers):
            scaled = load(settings.detector, time_scale=detection.time_scale)
            details, about["described_lead"] = describe_beats(
                source, detection, scaled, settings.describers, read
            )
    if settings.clock_time:
        details = replace(details, clock=True, started=source.started)
        if source.started is None:
            warn(f"{record.path} has no start time and no clock stamps, so its clock times are empty.")
    picture = None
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
    return FileBeats(detection, details, _describe(source, settings) | about, source.channels, picture)


def detect_files(
    records: Sequence[Record], settings: Settings, jobs: int = 1, cluster: str | None = None
) -> Iterator[Outcome]:
    """An outcome for each record, in order, whose value is a `FileBeats`."""
    placed = records
    if cluster or jobs != 1:  # workers may have another working folder
        placed = [replace(record, path=record.path.absolute()) for record in records]
        name = load(settings.detector).parsed_name
        if name.argument and os.path.exists(name.argument) and name.family != EXTERNAL:  # noqa: PTH110
            moved = name._replace(argument=str(Path(name.argument).absolute()))
            settings = replace(settings, detector=str(moved))
        settings = replace(settings, describers=settings.describers.anchor())
    work = partial(detect_file, settings=replace(settings, show_progress=len(records) == 1))
    outcomes = run_all(work, placed, jobs=jobs, cluster=cluster, label="Detecting")
    for record, outcome in zip(records, outcomes, strict=True):
        yield outcome._replace(item=record)


def _describe(source: Source, settings: Settings) -> dict[str, Any]:
    return {
        "channel": source.channel,
        **({"leads": list(source.leads)} if source.leads else {}),
        "length": source.length,
        **({"started": format_clock_times(source.started, 0)[0] or None} if settings.clock_time else {}),
    }


def describe_result(record: Record, found: FileBeats, settings: Settings) -> dict[str, Any]:
    """The facts that JSON keeps, with names as they were typed and not as a worker was told them."""
    models = {"class_model": settings.describers.classes, "wave_model": settings.describers.waves}
    return {
        "file": str(record.path),
        **found.about,
        "detector": settings.detector,
        **{key: model for key, model in models.items() if model},
        "time_scale": found.detection.time_scale,
        "rrnet_version": __version__,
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
