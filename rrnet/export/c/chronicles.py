"""The L2 chronicle base as the C's tables. Times count samples."""

import re
from itertools import groupby
from typing import NamedTuple

from rrnet.arrhythmia.chronicles import FAR, Bound, Chronicle, Chronicles, Joining, Step
from rrnet.core.errors import RrnetError
from rrnet.core.rhythms import Level
from rrnet.morphology.classes.labels import SHAPES

LEVEL: Level = "L2"  # beats and their classes, but no P waves
OTHER_KINDS = ("missing", "flat", "noisy", "vf")  # that no chronicle finds; they come first
MEASURES = {"usual": -2, "previous": -1}  # an interval has the count of those that it sums
NEVER = (0, 1, 0)  # a bound on P waves, which no beat passes
MOST_KINDS, MOST_ROWS = 2**8, 2**15 - 1


class RhythmTables(NamedTuple):
    """Each list has the rows of the C's table of its name."""

    kinds: list[str]
    joinings: list[Joining]  # of the kinds after OTHER_KINDS
    bounds: list[tuple[int, int, int]]  # the measure, and its least and greatest value
    tests: list[int]  # the bounds of one step after another
    steps: list[tuple[int, int, int, int]]  # a bit for each shape, first test, tests, beats in a row
    chronicles: list[tuple[int, ...]]  # kind, first step, beats, context before and after
    silences: list[tuple[int, int]]  # samples and kind

    @property
    def kept_beats(self) -> int:
        """Enough for the longest sum, and for an episode's last beat until nothing can join it."""
        longest = max([0, *(row[2] for row in self.chronicles), *(row[0] for row in self.bounds)])
        return longest + max([0, *(joining.apart for joining in self.joinings)]) + 3

    @property
    def matched_bytes(self) -> int:
        return sum(row[2] for row in self.chronicles) // 8 + 1

    @property
    def macros(self) -> dict[int, str]:
        """The end of each kind's name in C. One that would be another's too has only its number."""
        words = [re.sub(r"[^A-Z0-9]", "_", kind.upper()) for kind in self.kinds]
        return {at: word if words.index(word) == at else f"{word}_{at}_" for at, word in enumerate(words)}

    @property
    def nbytes(self) -> int:
        names = sum(len(kind.encode()) + 5 for kind in self.kinds)
        rows = (self.joinings, 12), (self.bounds, 12), (self.tests, 2), (self.steps, 6), (self.chronicles, 8)
        return names + sum(size * max(1, len(table)) for table, size in (*rows, (self.silences, 8)))


def _to_row(bound: Bound, fs: float) -> tuple[int, int, int]:
    if bound.quantity == "interval":
        return bound.intervals, *bound.whole(fs)
    return (MEASURES[bound.quantity], *bound.whole(fs)) if bound.quantity in MEASURES else NEVER


def _add_step(tables: RhythmTables, step: Step, count: int, fs: float) -> None:
    rows = [_to_row(bound, fs) for bound in step.bounds]
    tables.bounds.extend(row for row in dict.fromkeys(rows) if row not in tables.bounds)
    shapes = sum(1 << at for at, shape in enumerate(SHAPES) if shape in (step.shapes or SHAPES))
    tables.steps.append((shapes, len(tables.tests), len(rows), count))
    tables.tests.extend(map(tables.bounds.index, rows))


def _add_chronicle(tables: RhythmTables, chronicle: Chronicle, fs: float) -> None:
    kind = tables.kinds.index(chronicle.kind, len(OTHER_KINDS))
    if chronicle.silence_s:
        tables.silences.append((min(max(1, Bound("interval", chronicle.silence_s).whole(fs)[0]), FAR), kind))
        return
    tables.chronicles.append(
        (kind, len(tables.steps), len(chronicle.steps), chronicle.before, chronicle.after)
    )
    for step, same in groupby(chronicle.steps):
        _add_step(tables, step, len(list(same)), fs)


def tabulate_chronicles(chronicles: Chronicles, fs: float) -> RhythmTables:
    """`fs` is the rate at which the signal looks like a human's."""
    kinds = chronicles.kinds(LEVEL)
    joinings = [chronicles.joining.get(kind, Joining()) for kind in kinds]
    tables = RhythmTables([*OTHER_KINDS, *kinds], joinings, [], [], [], [], [])
    # Matches that end on one beat are taken in the order in which they begin.
    for chronicle in sorted(chronicles.at(LEVEL), key=lambda one: one.before - len(one.steps)):
        if chronicle.shows:
            _add_chronicle(tables, chronicle, fs)
    tables.silences.sort(key=lambda row: row[0])
    if len(tables.kinds) > MOST_KINDS or max(len(tables.tests), 8 * tables.matched_bytes) > MOST_ROWS:
        raise RrnetError(
            f"The C holds up to {MOST_KINDS} kinds of episode, and {MOST_ROWS:,} beats and tests in all "
            "chronicles together. Export fewer chronicles."
        )
    return tables
