"""A search for the constants that make the fewest errors: CMA-ES, on a fresh batch for each generation."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from rrnet.cli.printing import print_markdown
from rrnet.core.arrays import Floats, Ints
from rrnet.core.progress import track
from rrnet.scoring.matching import match_beats
from scripts.tuning.clips import TROUBLES, Clip

Values = Mapping[str, float]
POPULATION = 12
SLOT_MS = 10**6  # longer than any clip
FIRST_STEP = {"neutral": 0.2, "shipped": 0.07}  # as a share of each range


class Range(NamedTuple):
    """Where a constant is sought. A range above zero is searched on a log scale, and one of ints in ints."""

    low: float
    high: float

    def value_at(self, share: float) -> float:
        low, high = self
        value = low * (high / low) ** share if low > 0 else low + share * (high - low)
        return round(value) if isinstance(low, int) else float(f"{value:.3g}")

    def share_of(self, value: float) -> float:
        low, high = self
        value = min(max(value, low), high)
        return np.log(value / low) / np.log(high / low) if low > 0 else (value - low) / (high - low)


class Problem(NamedTuple):
    """One detector on one clip. `detect` gives its beats under any values of the constants."""

    detector: str
    clip: Clip
    detect: Callable[[Values], Ints]


def count_errors(problems: Sequence[Problem], values: Values) -> Ints:
    """Each problem's false and missed beats. Laid end to end, all are matched in one quick call."""

    def join_ms(marks: Iterable[Ints]) -> Ints:
        parts = [at * (1000 / problems[i].clip.fs) + i * SLOT_MS for i, at in enumerate(marks)]
        return np.rint(np.concatenate(parts)).astype(np.int64)

    beats, found = (
        join_ms(problem.clip.beats for problem in problems),
        join_ms(problem.detect(values) for problem in problems),
    )
    matching = match_beats(
        beats, found, 1000, unscored=join_ms(problem.clip.unscored for problem in problems)
    )
    errors_ms = np.append(matching.reference[matching.missed], matching.beats[matching.false])
    return np.bincount(errors_ms // SLOT_MS, minlength=len(problems))


def add_arguments(parser: argparse.ArgumentParser, generations: int, batch: int | None) -> None:
    parser.add_argument("--data", type=Path, help="folder of mitdb, svdb and nstdb; default: RRNET_DATA")
    parser.add_argument(
        "--start", choices=FIRST_STEP, default="neutral", help="neutral is each range's middle"
    )
    parser.add_argument("--generations", type=int, default=generations)
    parser.add_argument("--batch", type=int, default=batch, help="clips for each generation")


def place_values(ranges: Mapping[str, Range], shares: Floats) -> dict[str, float]:
    return {name: each.value_at(share) for (name, each), share in zip(ranges.items(), shares, strict=True)}


def search(
    problems: Sequence[Problem],
    ranges: Mapping[str, Range],
    start: Floats,
    step: float,
    generations: int,
    batch: int,
    probes: Sequence[float] = (),
) -> dict[str, float]:
    """Most clips come out right under any values, so the hard ones are drawn more often and weigh less.

    With `probes`, each a share at which all ranges are tried, a clip is as hard as its errors differ there.
    """
    random = np.random.default_rng(0)
    costs = np.array([TROUBLES[problem.clip.trouble].cost for problem in problems])
    points = [start, *(np.full(len(ranges), share) for share in probes)]
    probed = [count_errors(problems, place_values(ranges, point)) for point in points]
    hardness = 0.5 + np.ptp(probed, axis=0) if probes else np.sqrt(0.2 + probed[0])
    chances = costs * hardness / (costs @ hardness)
    optimizer = CMA(start, step, np.tile([0.0, 1.0], (len(start), 1)), seed=0, population_size=POPULATION)
    means = []
    for _ in track(range(generations), "Searching"):
        drawn, scored = random.choice(len(problems), batch, p=chances), []
        for shares in [optimizer.ask() for _ in range(POPULATION)]:
            errors = count_errors([problems[i] for i in drawn], place_values(ranges, shares))
            scored.append((shares, float(np.sum(errors / hardness[drawn]))))
        optimizer.tell(scored)
        means.append(optimizer.mean.copy())
    return place_values(ranges, np.mean(means[generations // 2 :], axis=0))  # each batch pulls its own way


def compare(problems: Sequence[Problem], tunings: Mapping[str, Values]) -> dict[tuple[str, str], int]:
    """Print the errors of each detector under each tuning, and return their costs."""
    costs, rows = {}, []
    for detector in dict.fromkeys(problem.detector for problem in problems):
        own = [problem for problem in problems if problem.detector == detector]
        troubles = [list(TROUBLES).index(problem.clip.trouble) for problem in own]
        for name, values in tunings.items():
            errors = np.bincount(troubles, count_errors(own, values), len(TROUBLES)).astype(int)
            costs[detector, name] = int(errors @ [trouble.cost for trouble in TROUBLES.values()])
            rows.append([f"`{detector}`", name, *errors.tolist(), costs[detector, name]])
    print_markdown(["Held-out errors", "Values", *TROUBLES, "Cost"], rows)
    return costs


def tune(
    problems: Sequence[Problem],
    ranges: Mapping[str, Range],
    shipped: Values,
    arguments: argparse.Namespace,
    probes: Sequence[float] = (),
) -> tuple[dict[str, float], bool]:
    """What the search finds, and whether it is as good as `shipped` for each detector's held-out problems."""
    start, tunings = np.array([each.share_of(shipped[name]) for name, each in ranges.items()]), {}
    if arguments.start == "neutral":
        start = np.full(len(ranges), 0.5)
        tunings["neutral"] = place_values(ranges, start)
    fitted = [problem for problem in problems if not problem.clip.held_out]
    step = FIRST_STEP[arguments.start]
    found = search(fitted, ranges, start, step, arguments.generations, arguments.batch, probes)
    print_markdown(["Constant", "Shipped", "Found"], [[name, shipped[name], found[name]] for name in ranges])
    held_out = [problem for problem in problems if problem.clip.held_out]
    costs = compare(held_out, {**tunings, "shipped": shipped, "found": found})
    return found, all(costs[detector, "found"] <= costs[detector, "shipped"] for detector, _ in costs)
