"""From what a user names (files, folders, named sets) to records with their reference beats."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, NamedTuple

from rrnet.core.errors import RrnetError, option, unknown_choice, warn
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.databases import (
    DATABASES,
    SETS,
    SUBSETS,
    WITHOUT_BEATS,
    identify_database,
    is_in_set,
    name_patient,
)
from rrnet.datasets.folders import RECORDING_SUFFIXES, list_folder
from rrnet.datasets.references import NoReference, find_reference
from rrnet.io.beat_formats import is_own_output
from rrnet.io.channels import Channel
from rrnet.io.reading import list_all_channels, locate, open_source
from rrnet.io.source import Source, name_recording
from rrnet.io.tables.hints import NO_HINTS, TableHints
from rrnet.io.wfdb_header import is_header
from rrnet.io.wfdb_signals import list_wfdb_files

Spec = str | os.PathLike[str]
MAX_OFFERED = 50  # record names in a message


@dataclass(frozen=True)
class Record:
    """A recording on disk. For WFDB, `path` is the header.

    `further_marks` are annotation files that add to its usual one: pwave's P waves, and afdb's beats.
    `hints` are what the user said about it, if it is a table.
    """

    path: Path
    name: str
    patient: str
    database: str | None = None
    further_marks: tuple[Path, ...] = ()
    hints: TableHints = NO_HINTS


class Gathered(NamedTuple):
    """`skipped` has the files in folders that are not recordings, each with what it is."""

    records: list[Record]
    failures: list[str]
    skipped: list[tuple[Path, str]]


def data_folder(data: Spec | None = None) -> Path:
    """The folder that holds the named sets: `data`, or else RRNET_DATA."""
    given = data or os.environ.get("RRNET_DATA")
    if not given:
        raise RrnetError(
            f"Named sets need a data folder. Pass {option('data', 'FOLDER')} or set RRNET_DATA; "
            "`rrnet data get mitdb --data FOLDER` downloads one."
        )
    folder = Path(given).expanduser()
    if not folder.is_dir():
        raise RrnetError(f"The data folder {folder} does not exist. Check {option('data')} or RRNET_DATA.")
    return folder


def resolve_records(
    specs: Spec | Record | Iterable[Spec | Record], data: Spec | None = None, hints: TableHints = NO_HINTS
) -> list[Record]:
    """The records that files, folders and named sets stand for, in order and each once."""
    records, failures, _ = gather_records(specs, data, hints)
    if failures:
        raise RrnetError(failures[0])
    return records


def gather_records(
    specs: Spec | Record | Iterable[Spec | Record], data: Spec | None = None, hints: TableHints = NO_HINTS
) -> Gathered:
    """Like `resolve_records`, but a name that stands for nothing does not stop the others."""
    found: dict[tuple[str, bool], Record] = {}
    failures: list[str] = []
    skipped: list[tuple[Path, str]] = []
    for spec in [specs] if isinstance(specs, str | os.PathLike | Record) else specs:
        try:
            for record in [spec] if isinstance(spec, Record) else _resolve(os.fspath(spec), data, skipped):
                record = record if hints == NO_HINTS or record.database else replace(record, hints=hints)
                found.setdefault((os.path.realpath(record.path), bool(record.further_marks)), record)
        except RrnetError as error:
            failures.append(str(error))
    return Gathered(_name_apart(list(found.values())), failures, skipped)


def make_record(path: Path) -> Record:
    if database := identify_database(path):
        return _make_public_record(path, database, path.parent)
    return Record(path, name_recording(path), name_recording(path))


def _make_public_record(header: Path, database: str, folder: Path) -> Record:
    """`folder` has the database's own annotation files."""
    endings = () if database == "ludb" else DATABASES[database].marks  # ludb's are one for each lead
    files = (folder / f"{header.stem}.{ending}" for ending in endings if ending != "atr")
    further = tuple(file for file in files if file.is_file())
    return Record(header, header.stem, name_patient(database, header.stem), database, further)


def _resolve(spec: str, data: Spec | None, skipped: list[tuple[Path, str]]) -> list[Record]:
    database, exists = spec.partition(":")[0], os.path.exists(spec)  # noqa: PTH110
    named_in = data or os.environ.get("RRNET_DATA")
    if database in DATABASES and (not exists or (named_in and Path(named_in, database).is_dir())):
        return _resolve_set(spec, data_folder(data))
    if not exists and re.fullmatch(r"[a-z]{3,}\d*:\w+", spec):
        raise unknown_choice("set", spec, [*DATABASES, *SETS])
    if os.path.isdir(spec):  # noqa: PTH112
        return _resolve_folder(Path(spec), skipped)
    path = locate(spec)
    is_text = path.suffix.lower() in (".csv", ".json") and path.is_file()
    if is_text and os.access(path, os.R_OK) and is_own_output(path):
        raise RrnetError(f"{path} holds results that rrnet wrote, not samples. Name the recording itself.")
    return [make_record(path)]


def _resolve_folder(folder: Path, skipped: list[tuple[Path, str]]) -> list[Record]:
    paths, others = list_folder(folder)
    if not paths:
        left_out = "".join(f" {path.name} is {reason}." for path, reason in others[:3])
        raise RrnetError(f"{folder} has no recordings ({', '.join(RECORDING_SUFFIXES)}).{left_out}")
    skipped += others
    return [make_record(path) for path in paths]


def _name_apart(records: list[Record]) -> list[Record]:
    """Records of one name get as many of their folders as tell them apart, and then their suffix."""
    groups = defaultdict(list)
    for record in records:
        groups[record.name.casefold()].append(record)
    names: dict[Any, Any] = {}
    for group in (group for group in groups.values() if len(group) > 1):
        if len({record.database for record in group} - {None}) == len(group) and any(
            record.further_marks for record in group
        ):  # one recording, annotated by two databases
            names |= {record: f"{record.database}/{record.name}" for record in group}
            continue
        paths = [Path(os.path.abspath(record.path)) for record in group]  # noqa: PTH100 (links keep their names)
        names |= dict(zip(group, tell_apart(paths), strict=True))
    return [replace(record, name=names.get(record, record.name)) for record in records]


def tell_apart(paths: Sequence[PurePath]) -> list[str]:
    """Absolute paths without the folders that they share. On Windows they may not even share a drive."""
    levels = zip(*(path.parents[::-1] for path in paths), strict=False)
    shared = sum(len(set(folders)) == 1 for folders in levels)
    full = []
    for path in paths:
        drive = re.sub(r"\W+", "_", path.anchor).strip("_")
        full.append(PurePosixPath(*([drive, *path.parts[1:]][shared:])))
    short = [path.with_name(name_recording(path)) for path in full]
    return [str(path) for path in (short if len(set(short)) == len(short) else full)]


def _resolve_set(spec: str, data: Path) -> list[Record]:
    database, _, part = spec.partition(":")
    about, root = DATABASES[database], data / database
    pattern = f"*.{about.marks[0]}" if about.signals_from else "*.hea"
    files = {path.stem: path for folder in (".", *about.folders) for path in root.glob(f"{folder}/{pattern}")}
    way_out = f"Download it with `rrnet data get {database} --data {data}`."
    annotated = sorted((name for name in files if is_in_set(database, name)), key=lambda n: (len(n), n))
    if not annotated and part not in files:
        raise RrnetError(f"There is no {database} in {data}. {way_out}")
    if part and spec not in SETS and part not in files:
        sets = [name for name in SETS if name.startswith(database)]
        records = (f"{database}:{name}" for name in annotated[:MAX_OFFERED])
        raise unknown_choice("set or record", spec, [*sets, *records])
    names = SUBSETS.get(spec) or [
        name for name in dict.fromkeys([*annotated, *files]) if is_in_set(spec, name)
    ]
    if not names or (missing := [name for name in names if name not in files]):
        raise RrnetError(
            f"{root} lacks {', '.join(missing) if names else 'the records'} of {spec}. {way_out}"
        )
    if not about.signals_from:
        return [_make_public_record(files[name], database, files[name].parent) for name in names]
    headers = [data / about.signals_from / f"{name}.hea" for name in names]
    if missing := [header.stem for header in headers if not header.is_file()]:
        raise RrnetError(f"{spec} needs the signals of {about.signals_from} {', '.join(missing)}. {way_out}")
    return [_make_public_record(header, database, root) for header in headers]


def list_channels(record: Record) -> list[str]:
    """The record's ECG channels, each spelled so that `read` takes it."""
    names, ecg = list_all_channels(record.path, record.hints)
    return [names[i] if names.count(names[i]) == 1 else str(i) for i in ecg]


def list_files(record: Record) -> list[Path]:
    """The files that hold the record's samples."""
    if not is_header(record.path):
        return [record.path]
    return list_wfdb_files(record.path)


def fingerprint(record: Record) -> str:
    """A short hash of the signal file's content, which survives renaming and copying."""
    digest = hashlib.sha256()
    # afdb is used for its annotations, and its signals may be absent.
    marks = [record.path.with_suffix(".atr"), *record.further_marks] if record.database == "afdb" else []
    for file in [file for file in marks if file.is_file()] or list_files(record):
        try:
            with file.open("rb") as opened:
                while block := opened.read(1 << 20):
                    digest.update(block)
        except OSError as error:
            raise RrnetError(f"Cannot read {file}: {error.strerror}.") from None
    return digest.hexdigest()[:16]


def open_record(
    record: Record, channel: Channel = None, fs: float | None = None, may_override: bool = True
) -> Source:
    return open_source(record.path, channel, fs, may_override, record.hints)


def gather_marks(record: Record, source: Source, reference: Spec | None) -> Annotations:
    marks, _ = find_reference(source, reference, per_lead=record.database == "ludb")
    if reference is None and record.further_marks:
        further = [find_reference(source, file)[0] for file in record.further_marks]
        marks = Annotations.merge([marks, *further])
    return marks


def read_annotated(
    record: Record,
    channel: Channel = None,
    fs: float | None = None,
    reference: Spec | None = None,
    needs_beats: bool = True,
) -> tuple[Recording, Annotations]:
    """One channel with its reference beats.

    `reference` is a file, an ending such as `atr` or `beats.csv`, a marker column, or the text of EDF+
    annotations. A rate that contradicts the file is refused here, as scores and models would inherit it.
    """
    source = open_record(record, channel, fs, may_override=False)
    hint = f" {record.database} labels rhythms: score it with {option('task', 'rhythms')}."
    hint *= record.database in WITHOUT_BEATS
    try:
        marks = gather_marks(record, source, reference)
    except NoReference as error:
        raise NoReference(f"{error}{hint}") from None
    if needs_beats and not len(marks.beats):
        warn(
            f"The reference of {record.path} lists no beats, so every detection in it counts as false.{hint}"
        )
    return replace(source.load(), name=record.name), marks
