"""The records of a run, how they are read, and what part of them is scored."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final, Literal, NamedTuple

from rrnet.api import TimeScale
from rrnet.core.checks import check_time_scale
from rrnet.core.errors import RrnetError, option
from rrnet.core.progress import note
from rrnet.core.recording import Annotations, Recording
from rrnet.core.wording import list_some
from rrnet.datasets.folders import find_beat_files
from rrnet.datasets.labels import read_with_rhythms
from rrnet.datasets.records import Record, gather_records, list_channels, list_files, read_annotated
from rrnet.datasets.seen import group_record
from rrnet.detectors.time_scale import choose_time_scale
from rrnet.evaluation.provenance import credit_databases
from rrnet.io.channels import ALL
from rrnet.io.tables.hints import Rows, TableHints
from rrnet.scoring.matching import WINDOW_S, check_number
from rrnet.scoring.tables import as_text

RecordSpec = str | os.PathLike[str] | Record
RecordSpecs = RecordSpec | Iterable[RecordSpec]
Leads = Literal["one", "together", "each"]  # whether all leads are refused, fused, or scored one by one
AUTO: Final = "auto"


class Case(NamedTuple):
    """A record that was read, and the conditions under which it is scored."""

    record: Record
    recording: Recording
    reference: Annotations
    conditions: "Conditions"


@dataclass(frozen=True)
class Conditions:
    """The same for every record. `reference` is an annotator or a file; `seconds` cuts records short."""

    channel: str | int | None = None
    fs: float | None = None
    reference: str | os.PathLike[str] | None = None
    start_s: float = 0.0
    time_scale: TimeScale = 1.0
    seconds: float | None = None
    leads: Leads = "one"
    task: str = "beats"

    def __post_init__(self) -> None:
        check_number(self.start_s, "The start")
        if self.time_scale != AUTO:
            check_time_scale(self.time_scale)
        if self.leads == "one" and self.wants_all_leads:
            raise RrnetError(f"This works on one lead at a time. Pass {option('channel')} with one of them.")
        if self.seconds is not None:
            check_number(self.seconds, "The number of seconds", above_zero=True)

    @property
    def wants_all_leads(self) -> bool:
        return str(self.channel).strip().lower() == ALL

    @property
    def scale(self) -> float:
        """The time scale of a `Case`, in which "auto" has been settled."""
        return float(self.time_scale)

    @property
    def window_s(self) -> float:
        return WINDOW_S / self.scale

    def read(self, record: Record) -> tuple[Recording, Annotations]:
        read = read_with_rhythms if self.task == "rhythms" else read_annotated
        recording, marks = read(record, self.channel, self.fs, self.reference)
        if self.seconds is not None:
            length = round(min(len(recording.signal), self.seconds * recording.fs))
            kept = int((marks.samples < length).sum())
            recording = replace(recording, signal=recording.signal[:length])
            columns = (marks.samples[:kept], marks.symbols[:kept], marks.subtypes[:kept], marks.notes[:kept])
            marks = Annotations(*columns, marks.unscored, labels=marks.labels)
        duration_s = len(recording.signal) / recording.fs
        if self.start_s >= duration_s:
            start = f"scoring starts at {self.start_s:g} s. Lower {option('start_s', flag='--start')}"
            raise RrnetError(f"It lasts {duration_s:.4g} s, and {start}.")
        return recording, marks

    def open(self, record: Record) -> Case:
        """An automatic time scale is chosen here, once, so that all detectors get one matching window."""
        recording, marks = self.read(record)
        scale = choose_time_scale(recording.signal, recording.fs) if self.time_scale == AUTO else self.scale
        return Case(record, recording, marks, replace(self, time_scale=scale))

    def open_leads(self, record: Record) -> Iterator[Case]:
        apart = self.leads == "each" and self.wants_all_leads
        channels = list_channels(record) if apart else [self.channel]
        return (replace(self, channel=channel).open(record) for channel in channels)


@dataclass(frozen=True)
class Selection:
    """`records` are by name. `unknown` has the messages for what was not found."""

    records: Mapping[str, Record]
    unknown: Sequence[str]
    conditions: Conditions

    def describe(self) -> dict[str, str]:
        records, conditions = list(self.records.values()), self.conditions
        end = "the end" if conditions.seconds is None else f"{conditions.seconds:g} s"
        auto = conditions.time_scale == AUTO
        window = (
            f"{WINDOW_S * 1000:g} ms over the time scale" if auto else f"{conditions.window_s * 1000:.3g} ms"
        )
        return {
            "Records": list_some(list(self.records), 200),
            "Folders": list_some(list(dict.fromkeys(str(record.path.parent) for record in records))),
            **credit_databases([record.database for record in records]),
            "Reference": str(conditions.reference or "each record's own annotations"),
            "Scoring": f"ANSI/AAMI EC57, within {window}, from {conditions.start_s:g} s to {end}",
        }

    def open_again(self, name: str, conditions: Conditions) -> Case:
        """Without the warnings, which were shown the first time."""
        with warnings.catch_warnings(action="ignore"):
            return conditions.open(self.records[name])

    def list_files(self) -> list[Path]:
        """The recordings, and whatever lies beside them under the same name, save pages and results."""
        names = {(record.path.parent, record.path.stem) for record in self.records.values()}
        files = [record.path for record in self.records.values()] + [Path(self.conditions.reference or "")]
        for record in self.records.values():
            with suppress(RrnetError, OSError):  # an unreadable record is reported when its turn comes
                files += [*find_beat_files(record.path), *list_files(record)]
        for folder in {folder for folder, _ in names}:
            for file in folder.glob("*.*"):
                stems = {file.stem, Path(file.stem).stem}
                if file.suffix not in (".html", ".json") and any((folder, stem) in names for stem in stems):
                    files.append(file)
        return [file for file in files if file.is_file()]


def select_records(
    specs: RecordSpecs,
    data: str | Path | None,
    conditions: Conditions,
    patient: str | None = None,
    time_column: str | int | None = None,
    rows: Rows = None,
) -> Selection:
    """A name that finds nothing is an error only when no other finds anything."""
    records, unknown, skipped = gather_records(specs, data, TableHints.parse(time_column, rows))
    for path, reason in skipped:
        note(as_text(f"Skipping {path}: {reason}."))
    if not records:
        raise RrnetError(unknown[0] if unknown else "No records were given. Pass files, folders or a set.")
    if conditions.reference and Path(conditions.reference).is_file() and len(records) > 1:
        raise RrnetError(
            f"{conditions.reference} cannot be the reference of {len(records)} records. "
            f"Pass one record, or an annotator such as {option('reference', 'atr')}."
        )
    if patient:
        records = _group_by_patient(records, patient)
    return Selection({record.name: record for record in records}, unknown, conditions)


def _group_by_patient(records: list[Record], pattern: str) -> list[Record]:
    advice = "Put the part of a record's name that is the patient in brackets, as in '^([^_]+)_'."
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise RrnetError(f"The patient pattern {pattern!r} is not valid: {error}. {advice}") from None
    grouped = [record if record.database else groups and group_record(record, pattern) for record in records]
    if lost := [record.name for record, found in zip(records, grouped, strict=True) if not found]:
        raise RrnetError(f"The pattern {pattern!r} finds no patient in {list_some(lost)}. {advice}")
    return [record for record in grouped if isinstance(record, Record)]
