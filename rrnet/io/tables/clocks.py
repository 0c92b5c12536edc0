"""Clock times and dates in cells, as seconds."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Floats
from rrnet.core.clock import DAY_S, Started
from rrnet.io.tables.numbers import MISSING

CLOCK_BYTES = 48
EXCEL_EPOCH = datetime(1899, 12, 30)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d\d?,? \d{4}|\d+ days?"
DATE = re.compile(_DATE, re.I)
CLOCK = re.compile(
    rf"[\[' ]*(?:(?P<date>{_DATE})[T_,. ]+)?"
    r"(?P<a>\d{1,6}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?(?:(?P<point>[.,:])(?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?"
    rf"(?: (?P<late_date>{_DATE}))?[\]' ]*",
    re.I,
)


class BadClock(ValueError):
    """Its argument is the row."""


class ClockReader:
    """Turns one column into seconds from the midnight before its first row, a chunk at a time."""

    def __init__(self) -> None:
        self._first_days: list[int | None] | None = None

    def read(self, cells: NDArray[np.bytes_]) -> Floats:
        """Cells that differ only in their digits are parsed together, with the first one as the pattern."""
        letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)
        digits = np.asfortranarray(letters) - np.uint8(ord("0"))  # each place is then quick to scan
        seconds = np.full(len(cells), np.nan)
        for rows in _group_by_shape(letters, digits):
            example = cells[rows[0]].decode("latin-1")
            if found := CLOCK.fullmatch(example):
                chosen = digits if len(rows) == len(cells) else digits[rows]
                seconds[rows] = _time_of_day(found, chosen) + DAY_S * self._count_days(found, chosen, rows)
            elif DATE.fullmatch(example.strip()):  # some programs leave out a time of 00:00:00
                seconds[rows] = [DAY_S * self._day(cells[row].decode().strip(), row) for row in rows]
            elif example.strip("' ").lower() not in MISSING:
                raise BadClock(int(rows[0]))
        return seconds

    def _count_days(self, found: re.Match[str], digits: NDArray[np.uint8], rows: Any) -> Any:
        group = "date" if found["date"] else "late_date"
        if not found[group]:
            return 0
        dates = digits[:, slice(*found.span(group))]
        if (dates.min(axis=0) == dates.max(axis=0)).all():
            return self._day((dates[0] + np.uint8(ord("0"))).tobytes().decode(), rows[0])
        starts = np.flatnonzero(np.r_[True, (dates[1:] != dates[:-1]).any(axis=1)])
        days = [self._day((dates[at] + np.uint8(ord("0"))).tobytes().decode(), rows[at]) for at in starts]
        return np.repeat(days, np.diff(starts, append=len(dates)))

    def _day(self, text: str, row: int) -> int:
        """Days since the first date. 01/02 is read in whichever order puts the two closer."""
        days = _read_date(text)
        self._first_days = self._first_days or days
        pairs = zip(days, self._first_days, strict=True)
        spans = [day - first for day, first in pairs if day is not None and first is not None]
        if not spans:
            raise BadClock(int(row))
        return min(spans, key=abs)


def _group_by_shape(letters: NDArray[np.uint8], digits: NDArray[np.uint8]) -> Iterator[Any]:
    left = np.arange(len(letters))
    if len(left) and (((highest := digits.max(axis=0)) < 10) | (highest == digits.min(axis=0))).all():
        yield left
        return
    shapes = np.ascontiguousarray(letters - digits * (digits < 10)).view(f"S{letters.shape[1]}").ravel()
    while len(left):
        alike = shapes[left] == shapes[left[0]]
        yield left[alike]
        left = left[~alike]


def read_seconds(cells: Sequence[str]) -> Floats:
    return ClockReader().read(
        np.array([cell.encode("latin-1", "replace") for cell in cells], f"S{CLOCK_BYTES}")
    )


def read_moment(text: str) -> Started:
    """A date and time. Only the time if there is no date, or if its day and month could be swapped."""
    found = CLOCK.fullmatch(text) if len(text) < CLOCK_BYTES and text.isascii() else None
    written = found and (found["date"] or found["late_date"]) or ""
    if not found or "day" in written.lower() or not (found["c"] or (written and not found["fraction"])):
        return None
    zone_s = (int(found["zone_h"] or 0) * 3600 + int(found["zone_m"] or 0) * 60) * (
        -1 if found["sign"] == "-" else 1
    )
    digits = np.frombuffer(text.encode(), np.uint8)[None] - np.uint8(ord("0"))
    seconds = float(_time_of_day(found, digits)[0]) + zone_s
    if seconds >= DAY_S or abs(zone_s) >= DAY_S:
        return None
    in_utc = re.search(r"(?i)\d ?(z|utc|gmt)", text)
    zone = timezone(timedelta(seconds=zone_s)) if found["sign"] else UTC if in_utc else None
    clock = (EXCEL_EPOCH + timedelta(seconds=seconds)).time().replace(tzinfo=zone)
    days = _read_date(written) if written else []
    days = days[1:2] if re.fullmatch(r"\d\d?\.\d\d?\.\d+", written) else days  # with points, the day is first
    known = set(filter(None, days))
    return datetime.combine(date.fromordinal(known.pop()), clock) if len(known) == 1 else clock


def _read_date(text: str) -> list[int | None]:
    """The day's number if the order is year-month-day, day-month-year or month-day-year."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if len(parts) == 2:
        return [int(parts[0])] * 3
    days: list[int | None] = [None] * 3
    for at, order in enumerate(((0, 1, 2), (2, 1, 0), (2, 0, 1))):
        year, month, day = (parts[place] for place in order)
        with suppress(ValueError):
            number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
            days[at] = date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal()
    return days


def _time_of_day(found: re.Match[str], digits: NDArray[np.uint8]) -> Floats:
    def field(name: str) -> Any:
        start, stop = found.span(name)
        value: Any = 0.0
        for place in range(start, stop):
            column = digits[:, place]
            value = value * 10 + (column if column.min() < column.max() else float(column[0]))
        return value

    hours, minutes, seconds = field("a"), field("b"), field("c")
    if not found["c"] and (found["fraction"] or not (found["date"] or found["half"])):
        hours, minutes, seconds = 0.0, hours, minutes
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "pm")
    # After a colon, the last field counts milliseconds, with or without its leading zeros.
    places = max(len(found["fraction"] or ""), 3 * (found["point"] == ":"))
    zone = (field("zone_h") * 3600 + field("zone_m") * 60) * (-1 if found["sign"] == "-" else 1)
    return np.atleast_1d(hours * 3600 + minutes * 60 + seconds + field("fraction") / 10**places - zone)
