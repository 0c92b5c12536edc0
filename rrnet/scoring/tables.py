"""One description of a table, for the terminal, the page, JSON and CSV alike."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rrnet.core.text import printable, safe_cell
from rrnet.scoring.metrics import Score, list_figures

TEXT, COUNT, PERCENT = "text", ",d", "percent"


class Column(NamedTuple):
    """`key` heads the column in files and `label` for people.

    `format` is TEXT, a format specification, or PERCENT for a fraction that people see times 100.
    """

    key: str
    label: str
    format: str = TEXT


@dataclass(frozen=True)
class Table:
    """`key` names the table in JSON and its CSV file. None is a value that is not defined."""

    key: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    note: str = ""


def columns_of(format: str, /, **labels: str) -> list[Column]:
    """Columns of one format, from each key's label."""
    return [Column(key, label, format) for key, label in labels.items()]


DETECTOR, RECORD, CHANNEL = columns_of(TEXT, detector="Detector", record="Record", channel="Channel")
COUNTS = columns_of(COUNT, tp="TP", fp="FP", fn="FN")
RATES = columns_of(PERCENT, sensitivity="Se %", precision="+P %", f1="F1 %", error_rate="Error %")


def score_cells(score: Score) -> tuple[Any, ...]:
    """The values under COUNTS and RATES."""
    figures = list_figures(score)
    return (score.tp, score.fp, score.fn, *(figures[column.key] for column in RATES))


def tabulate_scores(rows: Sequence[tuple[str, Score]], title: str = "", key: str = "scores") -> Table:
    return Table(key, title, [DETECTOR, *COUNTS, *RATES], [(name, *score_cells(s)) for name, s in rows])


def stack_tables(targets: Sequence[str], alike: Sequence[Table]) -> Table:
    """Each target's table in one, with the target after the detector."""
    pairs = zip(targets, alike, strict=False)
    rows = [(row[0], target, *row[1:]) for target, table in pairs for row in table.rows]
    return replace(alike[0], columns=[DETECTOR, Column("target", "Target"), *alike[0].columns[1:]], rows=rows)


def share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def as_text(text: object) -> str:
    """Without control characters, which could steer a terminal or break a page."""
    whole = str(text)
    return printable(whole, len(whole))


def format_row(table: Table, row: Sequence[Any]) -> list[str]:
    return [_format_cell(_plain(v), column.format) for column, v in zip(table.columns, row, strict=True)]


def _format_cell(value: Any, spec: str) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if spec == TEXT or isinstance(value, str | list):
        return as_text(_joined(value))
    return f"{100 * value:z.2f}" if spec == PERCENT else format(value, spec)


def to_objects(table: Table) -> list[dict[str, Any]]:
    """The rows, ready for JSON."""
    keys = [column.key for column in table.columns]
    return [dict(zip(keys, map(_plain, row), strict=True)) for row in table.rows]


def to_csv(table: Table) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(safe_cell(column.key) for column in table.columns)
    for row in table.rows:
        cells = (_joined(_plain(value)) for value in row)
        writer.writerow(safe_cell(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode(errors="replace")


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _joined(value: Any) -> Any:
    return ", ".join(value) if isinstance(value, list) else value
