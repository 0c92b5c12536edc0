"""What the public databases say about a record, read without its samples."""

import csv
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError
from rrnet.core.recording import Annotations
from rrnet.datasets.databases import DATABASES
from rrnet.datasets.records import Record
from rrnet.io.annotations import read_annotations
from rrnet.io.decoding import read_text
from rrnet.io.wfdb_header import read_header

ALARM_AT_S = 300.0  # in cinc2015's full records; a copy that was cut shorter ends with the alarm
MAX_TABLE_BYTES = 1 << 22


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
