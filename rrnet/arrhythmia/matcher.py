"""Follows every partial match at once, as one bit for each step of each chronicle (shift-and matching)."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

from rrnet.arrhythmia.chronicles import MOST_STEPS, QUANTITIES, Bound, Chronicle
from rrnet.arrhythmia.measures import INTERVAL, UNKNOWN, Beat
from rrnet.core.rhythms import LEVELS

Lookup = tuple[list[int], list[int]]  # rising edges, and the steps that pass in each range between them


class Tables:
    """Bit n of a mask is the nth step, counted through all the chronicles."""

    def __init__(self, chronicles: Sequence[Chronicle], fs: float) -> None:
        self.places = [(chronicle, step) for chronicle in chronicles for step in range(len(chronicle.steps))]
        steps = [chronicle.steps[step] for chronicle, step in self.places]
        self.firsts = _mask([step == 0 for _, step in self.places])
        self.lasts = _mask([step == len(chronicle.steps) - 1 for chronicle, step in self.places])
        self.suspects = _mask([0 < c.suspect_from <= step + 1 for c, step in self.places]) & ~self.lasts
        self.of_level = {level: _mask([level in c.levels for c, _ in self.places]) for level in LEVELS}
        self.any_shape = _mask([not step.shapes for step in steps])
        letters = {letter for step in steps for letter in step.shapes}
        self.of_shape = {x: self.any_shape | _mask([x in step.shapes for step in steps]) for x in letters}

        ranges: dict[tuple[str, int], list[tuple[int, int, int]]] = defaultdict(list)
        for bit, step in enumerate(steps):
            for bound in step.bounds:
                ranges[bound.quantity, bound.intervals].append((bit, *bound.whole(fs)))
        lookups = {key: _tabulate(bounds, (1 << len(steps)) - 1) for key, bounds in ranges.items()}
        self.measures = [(QUANTITIES.index(name), *table) for (name, n), table in lookups.items() if n == 1]
        self.sums = [(n, *table) for (_, n), table in lookups.items() if n > 1]
        self.deadlines = [_find_deadline(step.bounds, fs) for step in steps]

        # By kind: the partial matches that hold more than so many beats of an episode.
        self.holding: dict[str, list[int]] = defaultdict(lambda: [0] * MOST_STEPS)
        for bit, (chronicle, place) in enumerate(self.places):
            if chronicle.shows and place < len(chronicle.steps) - 1:
                for beats in range(place + 1 - chronicle.before):
                    self.holding[chronicle.kind][beats] |= 1 << bit

    def advance(self, state: int, beats: Sequence[Beat]) -> int:
        """The steps that are reached with the last of `beats`, an unbroken run."""
        (_, sample, shape), _, measures = beats[-1]
        state = (state << 1 | self.firsts) & self.of_shape.get(shape, self.any_shape)
        for index, edges, masks in self.measures:
            state &= masks[bisect_right(edges, measures[index])]
        for count, edges, masks in self.sums:
            total = sample - beats[-1 - count].qrs.sample if count < len(beats) else UNKNOWN
            state &= masks[bisect_right(edges, total)]
        return state


@lru_cache(maxsize=8)
def make_tables(chronicles: tuple[Chronicle, ...], fs: float) -> Tables:
    return Tables(chronicles, fs)


def list_bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def _mask(flags: Sequence[bool]) -> int:
    return sum(1 << bit for bit, flag in enumerate(flags) if flag)


def _tabulate(bounds: list[tuple[int, int, int]], every: int) -> Lookup:
    edges = sorted({edge for _, low, high in bounds for edge in (low, high + 1)})
    masks = [every] * (len(edges) + 1)
    for bit, low, high in bounds:
        for place in (*range(bisect_right(edges, low)), *range(bisect_right(edges, high + 1), len(masks))):
            masks[place] &= ~(1 << bit)
    return edges, masks


def _find_deadline(bounds: tuple[Bound, ...], fs: float) -> int:
    """Samples after the beat before, when it is too late for this step."""
    return min(b.whole(fs)[1] for b in (Bound("interval"), *bounds) if b.quantity == QUANTITIES[INTERVAL])
