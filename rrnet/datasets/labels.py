"""What a record's labels say about its rhythms."""

import csv
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.errors import RrnetError, option
from rrnet.core.recording import Annotations, Recording
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.databases import DATABASES
from rrnet.datasets.folders import find_rhythm_tables
from rrnet.datasets.records import Record, Spec, gather_marks, open_record
from rrnet.datasets.references import NoReference, find_timebase
from rrnet.io.annotations import read_annotations
from rrnet.io.channels import Channel
from rrnet.io.decoding import read_text
from rrnet.io.rhythm_notes import find_rhythms
from rrnet.io.saved_episodes import join_episodes, read_episode_table
from rrnet.io.source import name_recording
from rrnet.io.wfdb_header import read_header

ALARM_AT_S = 300.0  # in cinc2015's full records; a copy that was cut shorter ends with the alarm
MAX_TABLE_BYTES = 1 << 22
# The kinds that a database marks wherever they occur. vfdb files much else under high-grade ectopy.
MARKED_IN_FULL = {"vfdb": ("vf", "asystole", "vt"), "afdb": ("af",)}


class Alarm(NamedTuple):
    kind: str  # as in the table: Asystole, Bradycardia, Tachycardia, Ventricular_Tachycardia, ...
    true: bool
    at_s: float


class Marked(NamedTuple):
    marks: Annotations
    fs: float
    length: int


def read_label(record: Record) -> str:
    """A cinc2017 strip's label: `N` normal, `A` atrial fibrillation, `O` other or `~` too noisy."""
    return _find_row(record, "cinc2017", cells=1)[0]


def read_alarm(record: Record) -> Alarm:
    """The alarm of a cinc2015 record."""
    kind, verdict = _find_row(record, "cinc2015", cells=2)
    header = read_header(record.path)
    return Alarm(kind, verdict == "1", min(ALARM_AT_S, (header.frames or 0) / header.fs or ALARM_AT_S))


def read_marks(record: Record) -> Marked:
    """A WFDB record's annotations, also where its signals are absent, as afdb's may be."""
    header = read_header(record.path, needs_signals=False)
    files = (record.path.with_suffix(".atr"), *record.further_marks)
    marks = Annotations.merge([read_annotations(file, header.fs) for file in files])
    return Marked(marks, header.fs, header.frames or int(marks.samples.max(initial=-1)) + 1)


def read_with_rhythms(
    record: Record, channel: Channel = None, fs: float | None = None, reference: Spec | None = None
) -> tuple[Recording, Annotations]:
    """As `read_annotated`, but beats may be absent, and a table of episodes beside the recording is added."""
    source = open_record(record, channel, fs, may_override=False)
    tables = [] if reference else find_rhythm_tables(record.path)
    if len(tables) > 1:
        names = " and ".join(table.name for table in tables)
        raise RrnetError(f"{record.path} has both {names}. Keep one, or name it with {option('reference')}.")
    try:
        marks = gather_marks(record, source, reference)
    except NoReference:
        if reference:
            raise
        if not (tables or record.database and DATABASES[record.database].labels):
            raise NoReference(f"{record.path} has no rhythm labels. {advise_labels(record)}") from None
        marks = replace(Annotations.from_beats(np.empty(0, np.int64)), labels=())
    if tables and (episodes := read_episode_table(tables[0], find_timebase(source), surely=True)):
        # The table overrules the notes, which could not be merged with its own.
        notes = tuple("" if note.startswith("(") else note for note in marks.notes)
        marks = join_episodes(replace(marks, notes=notes), episodes)
    return replace(source.load(), name=record.name), marks


def advise_labels(record: Record) -> str:
    return (
        f"Put a table {name_recording(record.path)}.rhythms.csv beside it, with the columns kind, start_s "
        "and stop_s, or mark each change among its beats with a note such as (AFIB or (N."
    )


def label_rhythms(record: Record, marks: Annotations, length: int) -> RhythmSpans:
    """The reference episodes in a record's marks, with its database's rules for what counts neither way."""
    rhythms = find_rhythms(marks, length)
    excused = {"vf": rhythms.of("vt")} if record.database == "vfdb" else {}
    return replace(rhythms, excused=excused, only=MARKED_IN_FULL.get(record.database or ""))


def _find_row(record: Record, database: str, cells: int) -> list[str]:
    if record.database != database:
        raise RrnetError(f"{record.path} is not a record of {database}, so it has no such label.")
    name = DATABASES[database].labels
    tables = (folder / name for folder in record.path.absolute().parents[:3])
    if (table := next((table for table in tables if table.is_file()), None)) is None:
        raise RrnetError(f"There is no {name} beside {record.path}. `rrnet data get {database}` fetches it.")
    row = _read_table(table, table.stat().st_mtime_ns).get(record.path.stem, [])
    if len(row) != cells:
        raise RrnetError(f"{table} has no label for {record.path.stem}. Download it again.")
    return row


@lru_cache(maxsize=16)
def _read_table(table: Path, _changed_ns: int) -> dict[str, list[str]]:
    rows = csv.reader(read_text(table, MAX_TABLE_BYTES).splitlines())
    return {row[0].rpartition("/")[2]: [cell.strip() for cell in row[1:]] for row in rows if row}
