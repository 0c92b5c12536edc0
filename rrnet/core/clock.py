"""From seconds into a recording to the time on the clock."""

from datetime import date, datetime, time, timedelta

import numpy as np
from numpy.typing import ArrayLike

Started = datetime | time | None  # when a first sample was taken; some files give no date, or no clock at all
DAY_S = 86_400
_ANY_DAY = date(2000, 1, 1)


def _as_datetime(started: datetime | time) -> datetime:
    return started if isinstance(started, datetime) else datetime.combine(_ANY_DAY, started)


def advance_clock(started: Started, seconds: float) -> Started:
    if started is None:
        return None
    later = _as_datetime(started) + timedelta(seconds=seconds)
    return later if isinstance(started, datetime) else later.timetz()


def measure_delay_s(first: datetime | time, second: datetime | time) -> float:
    """Seconds from `first` to `second` on one wall clock. If a date is lacking, the shorter way round."""
    delay = _as_datetime(second).replace(tzinfo=None) - _as_datetime(first).replace(tzinfo=None)
    if isinstance(first, datetime) and isinstance(second, datetime):
        return delay.total_seconds()
    return (delay.total_seconds() + DAY_S / 2) % DAY_S - DAY_S / 2


def format_clock_times(started: Started, times_s: ArrayLike) -> list[str]:
    """ISO 8601 to the millisecond, in the zone of the start. Empty for NaN, and where there is no clock."""
    seconds = np.atleast_1d(np.asarray(times_s, np.float64))
    if started is None:
        return [""] * len(seconds)
    start, known = _as_datetime(started), np.isfinite(seconds)
    whole = start.replace(microsecond=0, tzinfo=None)
    zone = start.isoformat(timespec="seconds").removeprefix(whole.isoformat())
    steps_ms = np.rint(1000 * np.where(known, seconds, 0) + start.microsecond / 1000).astype("m8[ms]")
    texts = np.datetime_as_string(np.datetime64(whole, "ms") + steps_ms).tolist()
    cut = 0 if isinstance(started, datetime) else len("2000-01-01T")
    return [text[cut:] + zone if is_known else "" for text, is_known in zip(texts, known, strict=True)]
