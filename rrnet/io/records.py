"""From what a user names (files, folders, named sets) to records with their reference beats."""

import hashlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from rrnet.errors import RrnetError, unknown_choice
from rrnet.io.annotations import merge_spans, read_annotations
from rrnet.io.channels import Channel, find_ecg_channels
from rrnet.io.databases import DATABASES, SUBSETS, identify_database, name_patient
from rrnet.io.reading import list_all_channels, locate, open_source
from rrnet.io.recording import Annotations, Recording

Spec = str | os.PathLike[str]


@dataclass(frozen=True)
class Record:
    """A recording on disk. For WFDB, `path` is the header."""

    path: Path
    name: str
    patient: str
    database: str | None = None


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
    found: dict[Path, Record] = {}
    for spec in [specs] if isinstance(specs, str | os.PathLike | Record) else specs:
        for record in [spec] if isinstance(spec, Record) else _resolve(os.fspath(spec), data):
            found.setdefault(record.path.resolve(), record)
    return list(found.values())


def make_record(path: Path) -> Record:
    database = identify_database(path)
    return Record(path, path.stem, name_patient(database, path.stem) if database else path.stem, database)


def _resolve(spec: str, data: Spec | None) -> list[Record]:
    database = spec.partition(":")[0]
    if database in DATABASES and (data or os.environ.get("RRNET_DATA") or not Path(spec).exists()):
        return _resolve_set(spec, data_folder(data))
    if os.path.isdir(spec):  # noqa: PTH112
        return [make_record(path) for path in sorted(Path(spec).glob("*.hea"))]
    return [make_record(locate(spec))]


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
    names = list_all_channels(record.path)
    return [names[i] if names.count(names[i]) == 1 else str(i) for i in find_ecg_channels(names)]


def fingerprint(record: Record) -> str:
    """A short hash of the signal file's content, which survives renaming and copying."""
    file = record.path.with_suffix(".dat")
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()[:16]


def read_annotated(
    record: Record, channel: Channel = None, fs: float | None = None, reference: Spec | None = None
) -> tuple[Recording, Annotations]:
    """One channel with its reference beats. `reference` is an annotator, such as `atr`, or a file."""
    source = open_source(record.path, channel, fs)
    annotator = reference or (source.channel if record.database == "ludb" else "atr")
    file = Path(annotator) if Path(annotator).is_file() else record.path.with_suffix(f".{annotator}")
    marks = read_annotations(file, source.fs, source.frame)
    spans = [(start, min(stop, source.length)) for start, stop in marks.unscored.tolist()]
    if record.database == "ludb" and len(marks.samples):
        spans += [(0, int(marks.samples[0])), (int(marks.samples[-1]) + 1, source.length)]
    return source.load(), replace(marks, unscored=merge_spans(spans))
