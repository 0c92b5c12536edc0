"""What the page is given, and how it words times."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from rrnet.core.arrays import Floats, Ints
from rrnet.core.clock import DAY_S, Started, advance_clock
from rrnet.core.excerpt import Excerpt
from rrnet.core.findings import Findings
from rrnet.core.rhythms import Episode

HOUR_S = 3600


class Trend(NamedTuple):
    """For equal parts of the recording: the rate in bpm, NaN where it is unknown, and the ectopic beats."""

    edges: Floats  # samples
    mean: Floats
    lowest: Floats
    highest: Floats
    beats: Ints
    ventricular: Ints
    supraventricular: Ints


class Exhibit(NamedTuple):
    """A strip. `why` is what made its episode stand out, such as "first" or "longest"."""

    excerpt: Excerpt
    why: str
    episode: Episode | None = None
    chronicle: str = ""  # its text


@dataclass(frozen=True, eq=False)
class Holter:
    """`hours` has a part for each hour, on the clock if there is one."""

    name: str
    channel: str
    findings: Findings
    started: Started
    time_scale: float
    trend: Trend
    hours: Trend
    exhibits: Sequence[Exhibit]

    @property
    def clock_s(self) -> float:
        """Seconds from midnight to the first sample; 0 with no clock."""
        return count_clock_s(self.started)

    def tell_time(self, sample: float) -> str:
        """On the clock, or else from the start."""
        fs, day = self.findings.fs, ""
        seconds = int(self.clock_s + sample / fs)
        if self.started is not None:
            if self.clock_s + self.findings.length / fs > DAY_S:
                at = advance_clock(self.started, sample / fs)
                day = f"{at:%b} {at.day}, " if isinstance(at, datetime) else f"day {seconds // DAY_S + 1}, "
            seconds %= DAY_S
        return f"{day}{seconds // 3600:0{1 + bool(self.started)}}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def count_clock_s(started: Started) -> float:
    if started is None:
        return 0.0
    return 3600 * started.hour + 60 * started.minute + started.second + started.microsecond / 1e6
