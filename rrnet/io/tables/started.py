"""The time on the clock at a table's first sample."""

import re
from datetime import UTC, datetime, time, timedelta

from rrnet.core.clock import DAY_S, Started, advance_clock
from rrnet.io.tables.axis import DAY_NUMBERS, Axis
from rrnet.io.tables.clocks import DATE, EXCEL_EPOCH, read_moment
from rrnet.io.tables.layout import FileColumn, Layout
from rrnet.io.tables.preamble import find_start
from rrnet.io.tables.roles import Roles, peek

UNIX_RANGE_S = (1e9, 4e9)  # the years 2001 to 2096
MATLAB_DAYS_AT_EXCEL_EPOCH = 693_960


def find_started(layout: Layout, roles: Roles, axis: Axis) -> Started:
    """From a column of clock times, else from stamps that count from an epoch, else from the header."""
    stated = find_start(layout.preamble)
    for column in roles.times:
        if column.kind == "clock" and (moment := _read_first(layout, column, stated)):
            timed = column is roles.times[0] and axis.unit_s and len(values := peek(column))
            return advance_clock(moment, axis.start_s - values[0] if timed else 0)
    days = axis.start_s / DAY_S
    if axis.unit_s == DAY_S and any(low < days < high for low, high in DAY_NUMBERS):
        return EXCEL_EPOCH + timedelta(days - MATLAB_DAYS_AT_EXCEL_EPOCH * (days > DAY_NUMBERS[0][1]))
    if UNIX_RANGE_S[0] <= axis.start_s < UNIX_RANGE_S[1]:
        return datetime.fromtimestamp(axis.start_s, UTC)
    from_block = any("StartOfBlock" in line for line in layout.preamble) and abs(axis.start_s) < 1e8
    return advance_clock(stated, axis.start_s if from_block else 0)


def _read_first(layout: Layout, column: FileColumn, stated: Started) -> Started:
    """The date may have a column of its own, or be in the header."""
    cell = next(filter(None, column.cells), "")
    moment = read_moment(cell)
    if not isinstance(moment, time):
        return moment
    dates = [other.cells[0] for other in layout.columns if other.cells and DATE.fullmatch(other.cells[0])]
    if dates:
        return read_moment(f"{dates[0]} {cell}") or moment
    if re.search("(?i)elapsed|duration|relative", column.label) or moment.replace(tzinfo=None) < time(
        0, 0, 1
    ):
        return None  # a stopwatch
    same_day = isinstance(stated, datetime) and stated.time() <= moment.replace(tzinfo=None)
    return datetime.combine(stated, moment) if same_day and isinstance(stated, datetime) else moment
