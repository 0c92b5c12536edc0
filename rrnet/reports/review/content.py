"""What the page is given. Every place is a sample index of the whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rrnet.core.arrays import Floats, Ints
from rrnet.core.clock import Started
from rrnet.core.results import Stretch
from rrnet.core.review import Credit, Unscored
from rrnet.core.rhythms import Episode


class Beat(NamedTuple):
    sample: int
    time_s: float
    label: str  # a WFDB symbol
    credit: Credit


class Doubt(NamedTuple):
    weight: float
    sample: int
    reason: str


@dataclass(frozen=True, eq=False)
class Curve:
    """The samples [start, stop) of one lead. Each of `points` is the mean of `step` samples."""

    points: Floats
    fs: float
    start: int
    stop: int
    step: int = 1

    def locate(self, samples: Ints) -> Ints:
        """The points that hold these samples."""
        return (samples - self.start) // self.step


@dataclass(frozen=True)
class Draft:
    """The marks that the person starts from, with the texts that came with them."""

    beats: Sequence[Beat]
    spans: Sequence[Unscored] = ()
    deleted: Sequence[int] = ()
    notes: Sequence[tuple[int, str]] = ()


@dataclass(frozen=True, eq=False)
class Review:
    """`groups` has each drafted beat's shape, or -1. `found` are rrnet's beats, if the draft is another's.

    `height` is the usual QRS in the signal's unit, negative if it points down.
    """

    name: str
    channel: str
    unit: str
    origin: str
    curve: Curve
    draft: Draft
    groups: Ints
    height: float
    doubts: Sequence[Doubt]
    stretches: Sequence[Stretch]
    time_scale: float = 1.0
    started: Started = None
    found: Sequence[Beat] | None = None
    episodes: Sequence[Episode] = ()
