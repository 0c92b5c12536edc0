"""Rows of cells, such as a workbook's, as the text of a table."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import islice

ROWS_AT_A_TIME = 10_000
_BREAKS = re.compile(r'[\x00-\x1f"]')


def join_cells(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Tab-separated lines. A cell is a number, a string, a date or time, or None."""
    rows = iter(rows)
    while part := list(islice(rows, ROWS_AT_A_TIME)):
        yield "".join("\t".join(map(_write_cell, row)) + "\n" for row in part)


def _write_cell(cell: object) -> str:
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, timedelta):
        minutes, rest = divmod(cell, timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    return "" if cell is None else _BREAKS.sub(" ", str(cell))
