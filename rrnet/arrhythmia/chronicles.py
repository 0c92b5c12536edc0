"""Chronicles as the recogniser takes them: steps of one beat each, with bounds on what is measured at it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rrnet.core.rhythms import Level

if TYPE_CHECKING:
    from rrnet.datasets.records import Record

# What is measured at each beat, with its unit. `measures` defines them.
UNITS = {
    "interval": "s", "usual": "%", "previous": "%",
    "P waves": "", "PR": "s", "PR change": "s", "PP": "s", "PP spread": "%",
}  # fmt: skip
QUANTITIES = tuple(UNITS)
OF_P_WAVES = QUANTITIES[3:]
MOST_STEPS, MOST_APART = 64, 32  # beats in a chronicle, and between two matches of one episode
LONGEST_INTERVAL_S = 10.0  # no chronicle of beats reaches across a longer one
FAR = 2**30  # beyond any measure
ROUNDING = 1e-9


class Bound(NamedTuple):
    """Inclusive, in the quantity's unit. With `intervals` above 1, it is on the sum of the last so many."""

    quantity: str
    low: float = -math.inf
    high: float = math.inf
    intervals: int = 1

    def whole(self, fs: float) -> tuple[int, int]:
        """The least and greatest measure that pass. Times are measured in samples."""
        scale = fs if UNITS[self.quantity] == "s" else 1
        low, high = (min(max(end * scale, -FAR), FAR) for end in (self.low, self.high))
        return math.ceil(low - ROUNDING), math.floor(high + ROUNDING)


class Step(NamedTuple):
    """One beat. It has one of `shapes`, unless that is empty."""

    shapes: str = ""
    bounds: tuple[Bound, ...] = ()


@dataclass(frozen=True)
class Chronicle:
    """Consecutive beats that fit `steps`, or else a silence of `silence_s`."""

    name: str
    kind: str
    levels: tuple[Level, ...]
    steps: tuple[Step, ...] = ()
    before: int = 0  # so many steps at each end are context, and no part of the episode
    after: int = 0
    shows: bool = True  # or else a match only makes its kind a hypothesis
    suspect_from: int = 0  # a partial match of so many steps is a hypothesis
    silence_s: float = 0.0
    text: str = field(default="", compare=False)

    @property
    def uses_p_waves(self) -> bool:
        return any(bound.quantity in OF_P_WAVES for step in self.steps for bound in step.bounds)


class Joining(NamedTuple):
    """An episode needs so many `matches`, with at most `apart` other beats between each and the next."""

    matches: int = 1
    apart: int = 0
    end_percent: int = 50  # of the way from its last beat to the next


@dataclass(frozen=True)
class Chronicles:
    """The four chronicle bases, with their limits filled in. `open_chronicles` returns them.

    Attributes
    ----------
    chronicles : tuple of Chronicle
        Each has a `name`, the `kind` of episode that it is about, and the `levels` at which it runs.
    limits : mapping
        The value of each limit, by name.
    files : tuple of Path
        What they were read from.

    Examples
    --------
    >>> import rrnet
    >>> chronicles = rrnet.open_chronicles()
    >>> chronicles.limits["pause_s"], "paced" in chronicles.kinds("L1")
    (2.0, False)
    """

    chronicles: tuple[Chronicle, ...]
    joining: Mapping[str, Joining] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)
    seen: tuple[dict[str, Any], ...] = ()
    files: tuple[Path, ...] = ()

    def at(self, level: Level) -> list[Chronicle]:
        """The base of one level."""
        return [chronicle for chronicle in self.chronicles if level in chronicle.levels]

    def kinds(self, level: Level | None = None) -> list[str]:
        """The kinds of episode that can be shown at a level, or at any."""
        return list(dict.fromkeys(c.kind for c in (self.at(level) if level else self.chronicles) if c.shows))

    def text(self, name: str, level: str = "") -> str:
        """The chronicle that an episode names, as it was written, with its limits; empty if there is none."""
        named = [c for c in self.chronicles if c.name == name and level in ("", *c.levels)]
        return named[-1].text if named else ""

    def has_seen(self, record: "Record") -> bool:
        """Whether any of them was learned from this record or its patient."""
        from rrnet.datasets.seen import has_seen

        return any(has_seen(seen, record) for seen in self.seen)
