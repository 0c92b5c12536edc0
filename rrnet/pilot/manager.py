"""The context manager: from the three contexts to a chronicle base and the tasks that it needs."""

import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

from rrnet.core.rhythms import TASKS_OF_LEVEL, Decision
from rrnet.pilot.actions import LEVEL, OFF, ON, TASKS
from rrnet.pilot.context import Line, Situation, find_main_shape
from rrnet.pilot.patient import Patient, read_patient
from rrnet.pilot.rules import PilotRule, Rules

LEVEL_OF_TASKS = {tasks: level for level, tasks in TASKS_OF_LEVEL.items()}


class _Demand:
    """Whether one task is wanted, needed by the base, or barred. Each lasts the hold after its rule held."""

    def __init__(self, task: str, hold_s: float) -> None:
        self.task, self._hold_s = task, hold_s
        self._needed_until = self._wanted_until = self._barred_until = -math.inf
        self.runs = self.serves_base = self.is_barred = False
        self.reason = ""  # of the task's own rule that last said on or off

    def update(self, time_s: float, base: PilotRule, own: PilotRule) -> None:
        until = time_s + self._hold_s
        if self.task in TASKS_OF_LEVEL[base.value]:
            self._needed_until = until
        if own.value == OFF:
            self._barred_until, self.reason = until, own.reason
        elif own.value == ON:  # a rule that insists does not wait for the hold
            self._wanted_until, self._barred_until, self.reason = until, -math.inf, own.reason
        self.is_barred = time_s <= self._barred_until
        self.serves_base = time_s <= self._needed_until and not self.is_barred
        self.runs = self.serves_base or (time_s <= self._wanted_until and not self.is_barred)


class ContextManager:
    """The base is the one that the rules ask for, less the tasks that they bar, so it has all it needs."""

    def __init__(self, rules: Rules, patient: Mapping[str, Any] | Patient | None = None) -> None:
        self._rules, self._patient = rules, read_patient(patient)
        self._detector = str(rules.only_choice or "pilot")
        self._demands = [_Demand(task, rules.hold_s) for task in TASKS]
        self._state: list[tuple[bool, bool]] = []
        self._decision = Decision(0, "L1", (), "", "")

    def decide(
        self,
        sample: int,
        time_s: float,
        line: Line,
        readable: bool,
        shapes: Iterable[str],
        heart_rate_bpm: float | None,
        hypotheses: Set[str],
    ) -> Decision:
        """What to run from `sample` on. While nothing changes, it is the decision that was last returned."""
        shape = find_main_shape(shapes, hypotheses, self._patient)
        rate = math.nan if heart_rate_bpm is None else heart_rate_bpm
        now = Situation(line, shape, rate, hypotheses, self._patient, time_s, readable)
        base, state = self._rules.ask(LEVEL, now), []
        for demand in self._demands:
            demand.update(time_s, base, self._rules.ask(demand.task, now))
            state.append((demand.runs, demand.serves_base))
        if state != self._state:
            self._state, self._decision = state, self._explain(sample, now, base)
        return self._decision

    def _explain(self, sample: int, now: Situation, base: PilotRule) -> Decision:
        level = LEVEL_OF_TASKS["beats", *(demand.task for demand in self._demands if demand.serves_base)]
        tasks = "beats", *(demand.task for demand in self._demands if demand.runs)
        reasons = [f"{base.value}{'' if base.value == level else ' wanted'}: {base.reason}"]
        for demand in self._demands:
            asked = demand.task in TASKS_OF_LEVEL[base.value]
            if demand.serves_base and not asked:
                reasons.append(f"{demand.task} still on: they were needed a moment ago")
            elif demand.runs != asked or (demand.is_barred and demand.task in self._decision.tasks):
                reasons.append(f"{demand.task} {ON if demand.runs else OFF}: {demand.reason}")
        return Decision(sample, level, tasks, self._detector, f"{'; '.join(reasons)} ({now})")
