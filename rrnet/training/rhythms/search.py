"""The search for one more clause, both up from a bottom clause and down from a bare seed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.morphology.classes.labels import SHAPES
from rrnet.training.rhythms.clauses import DECIMALS, Clause, Cover
from rrnet.training.rhythms.examples import Examples
from rrnet.training.rhythms.language import BINS, CLASS_SHAPES, FEATURES, Literal, has_shapes

SAMPLE = 2500  # windows on each side that a choice of literal looks at
PURE = 0.998  # the precision at which growing stops
MOST_GROWN = 12  # literals
BOTTOMS = 2  # bottom clauses that are tried for each seed
BOUND_COST = 3  # against a shape: a threshold has many values to fit chance with, and carries over worse
ENOUGH_PATIENTS = 3  # with a kind, to do without the one that a clause fits best
SUSPICIOUS = 0.3  # the precision from which a partial match is a hypothesis

Rated = tuple[float, Clause]


def find_clauses(cover: Cover, seeds: Sequence[Clause], literals: Sequence[Literal]) -> Iterator[Clause]:
    """The clauses that come from the seeds and are good enough, the best first."""
    left, least = ~cover.covered(), cover.goal.chronicle_gain * cover.total
    if cover.inside[left].sum() <= least:
        return
    rated, already = list[Rated](), cover.worth()
    for seed in seeds:
        good, bad = _weigh_windows(cover, seed.length, left)
        bottoms = _find_bottoms(cover.examples, seed, good) if literals[0].is_shape else []
        patterns = [_generalise(cover, _rate(cover, x), literals)[1] for x in bottoms]
        for start in dict.fromkeys([*patterns, seed]):
            grown = [_rate(cover, x) for x in _grow(cover.examples, start, literals, good, bad)]
            rated += grown
            for best in sorted(grown, key=lambda pair: -pair[0])[:1]:
                is_new = best[0] > already and best[1] not in patterns
                rated.append(_generalise(cover, best, literals) if is_new else best)
    for merit, clause in sorted(rated, key=lambda pair: -pair[0]):
        if merit - already >= least and _is_sound(cover, clause):
            yield clause


def _weigh_windows(cover: Cover, length: int, left: Bools) -> tuple[Floats, Floats]:
    """By first beat: the uncovered time of a window that lies in an episode, and any window's false time."""

    def summed(values: Floats) -> Floats:
        return np.convolve(values, np.ones(length))[length - 1 :]

    good = summed(cover.inside * left) * (summed(cover.outside) == 0)
    return good, cover.goal.false_cost * summed(cover.outside * left)


def _find_bottoms(examples: Examples, seed: Clause, good: Floats) -> list[Clause]:
    """The seed with the class of every beat and of its context, as in most examples that are left."""
    classes = np.array([-1] + [next(n for n, x in enumerate(CLASS_SHAPES) if shape in x) for shape in SHAPES])
    starts, places = seed.match(examples), seed.reach
    starts = starts[good[starts] > 0]
    windows = classes[examples.bins[0].take(starts[:, None] + np.array(places), mode="clip")]
    patterns, which = np.unique(windows, axis=0, return_inverse=True)
    weights = np.round(np.bincount(which.ravel(), good[starts]), DECIMALS)
    commonest = patterns[np.argsort(-weights, kind="stable")[:BOTTOMS]]
    shapes = [[has_shapes(CLASS_SHAPES[n]) for n in pattern] for pattern in commonest]
    return [replace(seed, literals=(*seed.literals, *zip(places, x, strict=True))) for x in shapes]


def _grow(
    examples: Examples, clause: Clause, literals: Sequence[Literal], good: Floats, bad: Floats
) -> Iterator[Clause]:
    """Ever narrower clauses, each by the literal with the best FOIL gain."""
    passes = np.zeros((len(FEATURES), BINS, len(literals)))
    for number, literal in enumerate(literals):
        passes[literal.feature, :, number] = literal.passes
    starts = clause.match(examples)
    places = sorted(clause.reach, key=lambda place: not 0 <= place < clause.length)  # its own beats win a tie
    for _ in range(MOST_GROWN):
        all_good, all_bad = good[starts].sum(), bad[starts].sum()
        if clause.literals and all_good > 0.2 * all_bad:  # or it is still too wide to be worth rating
            yield clause
        if not all_good or all_good >= PURE * (all_good + all_bad):
            return
        right, wrong = (
            _count(examples, starts, x, places) @ passes.reshape(-1, len(literals)) for x in (good, bad)
        )
        precision = (right + 1e-9) / (right + wrong + 1e-6)
        gains = np.round(right * np.log(precision * (all_good + all_bad) / all_good), DECIMALS)
        if gains.max() <= 0:
            return
        number, place = divmod(int(gains.T.argmax()), len(places))
        clause = clause.adding(places[place], literals[number])
        starts = clause.match(examples)


def _count(examples: Examples, starts: Ints, weights: Floats, places: list[int]) -> Floats:
    """The weight of the windows in each bin of each feature, at each place."""
    starts = starts[weights[starts] > 0]
    total, some = weights[starts].sum(), starts[:: len(starts) // SAMPLE + 1]
    offsets, scaled = BINS * np.arange(len(FEATURES))[:, None], np.tile(weights[some], len(FEATURES))
    bins = (examples.bins.take(some + place, axis=1, mode="clip") + offsets for place in places)
    counts = np.array([np.bincount(x.ravel(), scaled, len(FEATURES) * BINS) for x in bins])
    return np.asarray(counts * (total / weights[some].sum() if total else 0))


def _rate(cover: Cover, clause: Clause) -> Rated:
    """The shapes of its own beats are free: they keep out rhythms that the examples lack."""
    size = sum(not 0 <= at < clause.length if x.is_shape else BOUND_COST for at, x in clause.literals)
    return round(cover.worth(clause) - cover.goal.test_gain * cover.total * size, DECIMALS), clause


def _generalise(cover: Cover, best: Rated, literals: Sequence[Literal]) -> Rated:
    """Drops each literal that does not pay for itself, or widens it as far as that pays, until none does."""
    before = None
    while before != (before := best[1]):
        for place, literal in before.literals[before.given :][::-1]:
            rest = replace(best[1], literals=tuple(x for x in best[1].literals if x != (place, literal)))
            wider = [rest.adding(place, other) for other in literals if other.is_wider_than(literal)]
            tried = (_rate(cover, clause) for clause in (*wider, rest) if clause.literals)
            best = max([best, *tried], key=lambda pair: pair[0])
    return best


def _is_sound(cover: Cover, clause: Clause) -> bool:
    """Precise in what it adds, in recorded and in simulated hearts alike, and of use in more than one."""
    examples, goal = cover.examples, cover.goal
    added = cover.covered(clause) & ~cover.covered()
    parts, right, wrong = [added], cover.true_s, cover.outside
    having = np.bincount(examples.patient, right * examples.is_real)
    if having.any():
        others = examples.is_real.copy()
        if np.count_nonzero(having) >= ENOUGH_PATIENTS:
            others &= examples.patient != np.bincount(examples.patient, right * (added & others)).argmax()
        if right[added & others].sum() < goal.chronicle_gain * right[others].sum():
            return False
        parts += [added & others, added & ~examples.is_real]
    return all(right[x].sum() >= goal.least_precision * (right[x].sum() + wrong[x].sum()) for x in parts)


def find_suspicious_place(cover: Cover, clause: Clause) -> int:
    """After which beat a partial match is often enough followed by the kind."""
    for place in clause.places[:-1]:
        part = Clause(max(1, place + 1), False, tuple(x for x in clause.literals if x[0] <= place))
        starts = part.match(cover.examples) + part.length - 1
        right, wrong = cover.inside[starts].sum(), cover.outside[starts].sum()
        if part.literals and right > SUSPICIOUS * (right + wrong):
            return place
    return clause.places[-1]
