"""Detecting beats in files: one, or thousands."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from rrnet import __version__
from rrnet.api import load
from rrnet.batch.findings import doubt_rate
from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, warn
from rrnet.core.parallel import Outcome, collect_warnings, run_all
from rrnet.core.progress import progress
from rrnet.core.results import Detection
from rrnet.datasets.records import Record
from rrnet.detectors.names import EXTERNAL
from rrnet.io.channels import Channel
from rrnet.io.reading import open_source
from rrnet.io.source import Source

LONG_SAMPLES = 20_000_000  # from here, one recording takes long enough to show progress


@dataclass(frozen=True)
class Settings:
    """`plot` is the format of a picture to draw, such as `png`."""

    detector: str = "default"
    channel: Channel = None
    fs: float | None = None
    time_scale: float = 1.0
    plot: str | None = None
    show_progress: bool = False


@dataclass(frozen=True, eq=False)
class Found:
    detection: Detection
    length: int
    channel: str
    channels: tuple[str, ...]
    picture: bytes | None


def detect_file(path: Path, settings: Settings) -> Found:
    """The beats of one file, which is read in blocks. Errors and warnings name the file."""
    source = open_source(path, settings.channel, settings.fs)
    detector = load(settings.detector, time_scale=settings.time_scale)
    shown = settings.show_progress and source.length > LONG_SAMPLES
    with _naming(path), progress(path.name, source.length) if shown else nullcontext(None) as advance:
        detection = detector.analyze_blocks(_count(source, advance), source.fs)
    if doubt := doubt_rate(detection, source.length, settings.time_scale):
        warn(f"{path}: {doubt}")
    picture = None
    if settings.plot:
        from rrnet.batch.plotting import plot_source

        picture = plot_source(source, detection, settings.detector, settings.time_scale, settings.plot)
    return Found(detection, source.length, source.channel, source.channels, picture)


def detect_files(
    records: Sequence[Record], settings: Settings, jobs: int = 1, cluster: str | None = None
) -> Iterator[Outcome]:
    """An outcome for each record, in order, whose value is a `Found`."""
    paths = [record.path for record in records]
    if cluster or jobs != 1:  # workers may have another working folder
        paths = [path.absolute() for path in paths]
        name = load(settings.detector).parsed_name
        if name.argument and os.path.exists(name.argument) and name.family != EXTERNAL:  # noqa: PTH110
            moved = name._replace(argument=str(Path(name.argument).absolute()))
            settings = replace(settings, detector=str(moved))
    work = partial(detect_file, settings=replace(settings, show_progress=len(paths) == 1))
    for record, outcome in zip(
        records, run_all(work, paths, jobs=jobs, cluster=cluster, label="Detecting"), strict=True
    ):
        yield outcome._replace(item=record)


def describe_source(record: Record, found: Found, settings: Settings) -> dict[str, Any]:
    return {
        "file": str(record.path),
        "channel": found.channel,
        "length": found.length,
        "detector": settings.detector,
        "time_scale": settings.time_scale,
        "rrnet_version": __version__,
    }


def _count(source: Source, advance: Callable[[float], None] | None) -> Iterator[Floats]:
    for block in source.blocks():
        yield block
        if advance:
            advance(len(block))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A detector knows only samples, so its messages lack the file's name."""
    try:
        with collect_warnings() as caught:
            yield
    except RrnetError as error:
        raise RrnetError(name_file(path, str(error))) from None
    for message in caught:
        warn(name_file(path, message))


def name_file(path: Path, message: str) -> str:
    return (
        message
        if str(path.with_suffix("")) + "." in message or path.name in message
        else f"{path}: {message}"
    )
