"""Sequential covering for one kind: find a clause, drop what it covers, and go on, in each language."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rrnet.arrhythmia.chronicles import Joining
from rrnet.core.rhythms import LEVELS, Level
from rrnet.training.rhythms.background import BIASES, OWN_JOININGS, Bias
from rrnet.training.rhythms.clauses import Clause, Cover, Goal
from rrnet.training.rhythms.config import Search
from rrnet.training.rhythms.examples import Examples
from rrnet.training.rhythms.language import list_literals
from rrnet.training.rhythms.search import find_clauses, find_suspicious_place

# A base starts from the best of these, so that the pilot may switch in the middle of an episode.
POORER: dict[Level, tuple[Level, ...]] = {"L3": ("L1",), "L4": ("L2", "L3")}
WITH_P_WAVES: dict[Level, Level] = {"L1": "L3", "L2": "L4"}
SUSPICION = Joining(matches=1, apart=10)  # about as long as the recogniser keeps a suspicion
SUSPICION_LENGTHS, MOST_SUSPICIONS = (1,), 3
REFUTED_FROM_S = 10.0  # of net loss on the evaluation patients


@dataclass
class Found:
    """A clause, with the share of its kind's time that it adds, and the precision in that."""

    clause: Clause
    levels: list[Level]
    shows: bool
    suspect_after: int
    share: float
    precision: float


@dataclass
class Bases:
    kind: str
    bias: Bias
    joining: Joining
    found: list[Found] = field(default_factory=list)
    worth: float = 0.0

    def showing(self, level: Level) -> list[Found]:
        return [found for found in self.found if found.shows and level in found.levels]

    def suspect(self, new: Found, levels: list[Level]) -> None:
        if same := [found for found in self.found if not found.shows and found.clause == new.clause]:
            same[0].levels = sorted(same[0].levels + levels)
        else:
            self.found.append(replace(new, levels=levels, shows=False))


def learn_kind(kind: str, training: Examples, evaluation: Examples, search: Search) -> Bases:
    bias = BIASES.get(kind) or Bias(tuple(search.lengths), joinings=OWN_JOININGS)
    tried = [
        _learn_bases(Bases(kind, bias, joining), training, evaluation, search) for joining in bias.joinings
    ]
    # Looser joining blurs the edges, so it must earn its place as a chronicle does.
    best = next(
        bases for bases in tried if bases.worth >= max(x.worth for x in tried) - search.chronicle_gain
    )
    if (percent := training.find_usual_end(kind)) is not None:
        best.joining = best.joining._replace(end_percent=percent)
    for plain, rich in WITH_P_WAVES.items():
        if best.showing("L4") and not best.showing(plain):
            # The suspicion goes on once P waves are on, or they would go off again before they can tell.
            goal = Goal(SUSPICION, search.suspicion_cost, 0, search.chronicle_gain, search.test_gain)
            seeds = [Clause(length, False) for length in SUSPICION_LENGTHS]
            for found in _cover(Cover(training, kind, goal), None, seeds, plain, MOST_SUSPICIONS):
                best.suspect(found, [plain, rich])
    return best


def _learn_bases(bases: Bases, training: Examples, evaluation: Examples, search: Search) -> Bases:
    bias = bases.bias
    goal = Goal(
        bases.joining, bias.false_cost, search.least_precision, search.chronicle_gain, search.test_gain
    )
    cover, check = Cover(training, bases.kind, goal), Cover(evaluation, bases.kind, goal)
    worths: dict[Level, float] = {}
    for level in LEVELS:
        parent = max(POORER.get(level, ()), key=worths.__getitem__, default=None)
        for found in bases.showing(parent) if parent else ():
            found.levels.append(level)
        for each in (cover, check):
            each.start_from([found.clause for found in bases.showing(level)])
        bases.found += _cover(cover, check, _make_seeds(bias, level), level, search.most_chronicles)
        worths[level] = cover.worth()
    bases.worth = cover.worth() / (cover.total or 1)
    return bases


def _make_seeds(bias: Bias, level: Level) -> list[Clause]:
    """None in a language that cannot say what the kind's definition asks."""
    seeds = [Clause(length, bool(bias.rate_limit), given=bool(bias.test)) for length in bias.lengths]
    given = [literal for literal in list_literals(level) if literal.text == bias.test]
    return (
        [seed.adding(seed.length - 1, literal) for seed in seeds for literal in given] if bias.test else seeds
    )


def _cover(
    cover: Cover, check: Cover | None, seeds: Sequence[Clause], level: Level, most: int
) -> list[Found]:
    """Passes over a clause that the evaluation patients refute."""
    found, literals = list[Found](), list_literals(level)
    if any(seed.fast for seed in seeds):  # its rate says all about a run's timing, where shapes can be read
        literals = [literal for literal in literals if literal.is_shape] or literals
    while len(found) < most:
        holding = (x for x in find_clauses(cover, seeds, literals) if not (check and _refutes(check, x)))
        if not (clause := next(holding, None)):
            break
        right, wrong = cover.time(clause) - cover.time()
        suspect_after = find_suspicious_place(cover, clause)
        found.append(
            Found(clause, [level], True, suspect_after, right / cover.total, right / (right + wrong))
        )
        for each in filter(None, (cover, check)):
            each.add(clause)
    return found


def _refutes(check: Cover, clause: Clause) -> bool:
    return check.worth(clause) < check.worth() - REFUTED_FROM_S * check.goal.false_cost
