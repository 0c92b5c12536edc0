"""From what a user names (files, folders, named sets) to records with their reference beats."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError, unknown_choice, warn
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.databases import DATABASES, SUBSETS, identify_database, name_patient
from rrnet.datasets.folders import RECORDING_SUFFIXES, list_folder
from rrnet.datasets.references import find_reference
from rrnet.io.channels import Channel
from rrnet.io.reading import list_all_channels, locate, open_source
from rrnet.io.wfdb_signals import list_wfdb_files

Spec = str | os.PathLike[str]


@dataclass(frozen=True)
class Record:
    """A recording on disk. For WFDB, `path` is the header."""

    path: Path
    name: str
    patient: str
    database: str | None = None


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
            "Named sets need a data folder. Pass --data FOLDER or set RRNET_DATA; "
            "`rrnet data get mitdb --data FOLDER` downloads one."
        )
    folder = Path(given).expanduser()
    if not folder.is_dir():
        raise RrnetError(f"The data folder {folder} does not exist. Check --data or RRNET_DATA.")
    return folder


def resolve_records(specs: Spec | Record | Iterable[Spec | Record], data: Spec | None = None) -> list[Record]:
    """The records that files, folders and named sets stand for, in order and each once."""
    records, failures, _ = gather_records(specs, data)
    if failures:
        raise RrnetError(failures[0])
    return records


def gather_records(specs: Spec | Record | Iterable[Spec | Record], data: Spec | None = None) -> Gathered:
    """Like `resolve_records`, but a name that stands for nothing does not stop the others."""
    found: dict[str, Record] = {}
    failures: list[str] = []
    skipped: list[tuple[Path, str]] = []
    for spec in [specs] if isinstance(specs, str | os.PathLike | Record) else specs:
        try:
            for record in [spec] if isinstance(spec, Record) else _resolve(os.fspath(spec), data, skipped):
                found.setdefault(os.path.realpath(record.path), record)
        except RrnetError as error:
            failures.append(str(error))
    return Gathered(_name_apart(list(found.values())), failures, skipped)


def make_record(path: Path) -> Record:
    database = identify_database(path)
    return Record(path, path.stem, name_patient(database, path.stem) if database else path.stem, database)


def _resolve(spec: str, data: Spec | None, skipped: list[tuple[Path, str]]) -> list[Record]:
    database, exists = spec.partition(":")[0], os.path.exists(spec)  # noqa: PTH110
    named_in = data or os.environ.get("RRNET_DATA")
    if database in DATABASES and (not exists or (named_in and Path(named_in, database).is_dir())):
        return _resolve_set(spec, data_folder(data))
    if not exists and re.fullmatch(r"[a-z]{3,}:\w+", spec):
        raise unknown_choice("set", spec, [*DATABASES, *SUBSETS])
    if os.path.isdir(spec):  # noqa: PTH112
        return _resolve_folder(Path(spec), skipped)
    return [make_record(locate(spec))]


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
    names = {}
    for group in (group for group in groups.values() if len(group) > 1):
        paths = [Path(os.path.abspath(record.path)) for record in group]  # noqa: PTH100 (links keep their names)
        shared = os.path.commonpath([path.parent for path in paths])
        full = [path.relative_to(shared) for path in paths]
        short = [path.with_suffix("") for path in full]
        for record, name in zip(group, short if len(set(short)) == len(short) else full, strict=True):
            names[record] = name.as_posix()
    return [replace(record, name=names.get(record, record.name)) for record in records]


def _resolve_set(spec: str, data: Path) -> list[Record]:
    database, _, part = spec.partition(":")
    # PhysioNet keeps ludb's records in a folder named data.
    folders = (data / database, data / database / "data")
    headers = {path.stem: path for folder in folders for path in folder.glob("*.hea")}
    way_out = f"Download it with `rrnet data get {database} --data {data}`."
    annotated = [name for name in headers if re.fullmatch(DATABASES[database].names, name)]
    if not annotated and part not in headers:
        raise RrnetError(f"There is no {database} in {data}. {way_out}")
    annotated.sort(key=lambda name: (len(name), name))
    if part and spec not in SUBSETS and part not in headers:
        sets = [name for name in SUBSETS if name.startswith(database)]
        raise unknown_choice("set or record", spec, [*sets, *(f"{database}:{name}" for name in annotated)])
    names = SUBSETS.get(spec) or ([part] if part else annotated)
    if missing := [name for name in names if name not in headers]:
        raise RrnetError(f"{data / database} lacks {', '.join(missing)} of {spec}. {way_out}")
    return [Record(headers[name], name, name_patient(database, name), database) for name in names]


def list_channels(record: Record) -> list[str]:
    """The record's ECG channels, each spelled so that `read` takes it."""
    names, ecg = list_all_channels(record.path)
    return [names[i] if names.count(names[i]) == 1 else str(i) for i in ecg]


def list_files(record: Record) -> list[Path]:
    """The files that hold the record's samples."""
    if record.path.suffix != ".hea":
        return [record.path]
    return list_wfdb_files(record.path)


def fingerprint(record: Record) -> str:
    """A short hash of the signal file's content, which survives renaming and copying."""
    digest = hashlib.sha256()
    for file in list_files(record):
        try:
            with file.open("rb") as opened:
                while block := opened.read(1 << 20):
                    digest.update(block)
        except OSError as error:
            raise RrnetError(f"Cannot read {file}: {error.strerror}.") from None
    return digest.hexdigest()[:16]


def read_annotated(
    record: Record, channel: Channel = None, fs: float | None = None, reference: Spec | None = None
) -> tuple[Recording, Annotations]:
    """One channel with its reference beats.

    `reference` is a file, an ending such as `atr` or `beats.csv`, a marker column, or the text of EDF+
    annotations. A rate that contradicts the file is refused here, as scores and models would inherit it.
    """
    source = open_source(record.path, channel, fs, may_override=False)
    marks, _ = find_reference(source, reference, per_lead=record.database == "ludb")
    if not len(marks.beats):
        warn(f"The reference of {record.path} lists no beats, so every detection in it counts as false.")
    return replace(source.load(), name=record.name), marks
