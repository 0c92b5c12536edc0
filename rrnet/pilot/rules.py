"""The pilot's rules, ready to be asked."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rrnet.pilot.actions import DETECTOR
from rrnet.pilot.choice import Choice
from rrnet.pilot.conditions import Condition
from rrnet.pilot.context import CONTEXTS, Context, Line, Situation


class PilotRule(NamedTuple):
    """`value` is a level, a task's state or a Choice."""

    condition: Condition
    value: Any
    reason: str


@dataclass(frozen=True, eq=False)
class Rules:
    """`groups` has the rules for the level, each task and the detector. The last of each always holds."""

    groups: Mapping[str, tuple[PilotRule, ...]]
    hold_s: float
    seen: dict[str, list[str]]  # the patients and the fingerprints of the records that they were learned on
    files: tuple[Path, ...] = ()

    def ask(self, group: str, now: Situation) -> PilotRule:
        """The first rule that holds."""
        for rule in self.groups[group]:
            if rule.condition.holds(now):
                break
        return rule

    @cached_property
    def choices(self) -> dict[Context, Choice]:
        """The detector for each line and shape, when nothing else is known."""
        return {context: self.ask(DETECTOR, Situation(*context)).value for context in CONTEXTS}

    @cached_property
    def all_choices(self) -> tuple[Choice, ...]:
        return tuple(dict.fromkeys(rule.value for rule in self.groups[DETECTOR]))

    @property
    def only_choice(self) -> Choice | None:
        """The detector, if the rules neither switch nor tune it. Otherwise it takes a `Pilot` to run them."""
        first, *others = self.all_choices
        return None if others or first.is_tuned else first

    @cached_property
    def lines_needing_rhythm(self) -> frozenset[Line]:
        """Where the detector depends on the shape, the rate or the hypotheses."""
        undecided, lines = CONTEXTS, set[Line]()
        for condition, _, _ in self.groups[DETECTOR]:
            if "rhythm" in condition.asks:
                lines |= {context.line for context in condition.possible & undecided}
            undecided -= condition.certain
        return frozenset(lines)
