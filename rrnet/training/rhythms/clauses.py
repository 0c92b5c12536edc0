"""Clauses, and the time that a set of them covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rrnet.arrhythmia.chronicles import Joining
from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.training.rhythms.background import RUN_BPM
from rrnet.training.rhythms.examples import Examples
from rrnet.training.rhythms.language import Literal

CONTEXT = 1  # beats that a clause may test on each side of its own
DECIMALS = 6  # gains are rounded, so that the order of a sum cannot break a tie


@dataclass(frozen=True)
class Clause:
    """`length` consecutive beats. Each literal is at a place, counted from the first of them."""

    length: int
    fast: bool  # whether their mean rate must be over RUN_BPM
    literals: tuple[tuple[int, Literal], ...] = ()
    given: int = 0  # so many of the first literals are part of the kind's definition

    def adding(self, place: int, literal: Literal) -> "Clause":
        return replace(self, literals=(*self.literals, (place, literal)))

    @property
    def places(self) -> range:
        tested = [place for place, _ in self.literals]
        return range(min([0, *tested]), max([self.length - 1, *tested]) + 1)

    @property
    def reach(self) -> range:
        """The places that it may test. A fast run has no context: it is one whatever lies around it."""
        return range(self.length) if self.fast else range(-CONTEXT, self.length + CONTEXT)

    def match(self, examples: Examples) -> Ints:
        """The first own beat of each match."""
        places = self.places
        fits = np.ones(max(0, len(examples.place) - len(places) + 1), bool)
        for place, literal in self.literals:
            fits &= examples.passing(literal)[place - places[0] :][: len(fits)]
        starts = np.flatnonzero(fits) - places[0]
        starts = starts[examples.place[starts + places[-1]] >= len(places) - 1]
        if self.fast:
            spans_s = examples.times_s[starts + self.length - 1] - examples.times_s[starts]
            starts = starts[spans_s < (self.length - 1) * 60 / RUN_BPM - 1e-7]
        return starts


class Goal(NamedTuple):
    """What a clause must achieve. The gains are shares of all the kind's time."""

    joining: Joining
    false_cost: float
    least_precision: float
    chronicle_gain: float
    test_gain: float


class Cover:
    """The clauses of one kind so far, and the time that their episodes hold rightly and wrongly."""

    def __init__(self, examples: Examples, kind: str, goal: Goal) -> None:
        self.examples, self.goal = examples, goal
        self.true_s, self.outside = examples.judge(kind)
        self.inside = examples.balance(self.true_s)
        self.total = float(self.inside.sum())
        self._sums = np.cumsum([np.r_[0, self.inside], np.r_[0, self.outside]], axis=1)
        self._matches = np.empty((0, 2), np.int64)

    def start_from(self, clauses: Sequence[Clause]) -> None:
        self._matches = np.empty((0, 2), np.int64)
        for clause in clauses:
            self.add(clause)

    def add(self, clause: Clause) -> None:
        self._matches = self._with(clause)

    def time(self, clause: Clause | None = None) -> Floats:
        """Seconds that are rightly and wrongly held, also with a further clause."""
        spans = self._join(self._with(clause))
        return np.asarray((self._sums[:, spans[:, 1]] - self._sums[:, spans[:, 0]]).sum(axis=1))

    def worth(self, clause: Clause | None = None) -> float:
        right, wrong = self.time(clause)
        return round(float(right - self.goal.false_cost * wrong), DECIMALS)

    def covered(self, clause: Clause | None = None) -> Bools:
        steps = np.zeros(len(self.inside) + 1, np.int64)
        spans = self._join(self._with(clause))
        np.add.at(steps, spans.ravel(), np.tile([1, -1], len(spans)))
        return np.cumsum(steps)[:-1] > 0

    def _with(self, clause: Clause | None) -> Ints:
        if not clause:
            return self._matches
        return np.r_[self._matches, clause.match(self.examples)[:, None] + [0, clause.length]]

    def _join(self, matches: Ints) -> Ints:
        """The [first, stop) beats of the episodes, as the recogniser joins them."""
        if not len(matches):
            return matches
        first, stop = matches[np.argsort(matches[:, 0], kind="stable")].T
        stop, run = np.maximum.accumulate(stop), self.examples.run[first]
        begins = np.r_[True, (first[1:] > stop[:-1] + self.goal.joining.apart) | (run[1:] != run[:-1])]
        at = np.flatnonzero(begins)
        counts = np.add.reduceat(np.r_[True, stop[1:] > stop[:-1]].astype(np.int64), at)
        return np.c_[first[at], stop[np.r_[at[1:], len(stop)] - 1]][counts >= self.goal.joining.matches]
