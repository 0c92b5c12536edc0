"""From a study's scores to the pilot's rules."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.bench.contexts.study import Study, is_choosable
from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError
from rrnet.core.files import check_writable
from rrnet.datasets.seen import describe_seen
from rrnet.pilot.actions import format_choice
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CLEAN, LINES, NO_NOISE, Context, Line
from rrnet.pilot.rule_file import FORMAT_VERSION, read_rules

CLEAR_Z = 3.0  # standard errors: with hundreds of choices, a smaller lead is often luck
CLEAR_GAIN = 0.02  # errors a beat


class LearnedRule(NamedTuple):
    """No `shapes` means any shape, and no `line` makes it the default."""

    line: Line | None
    shapes: tuple[str, ...]
    choice: Choice

    def describe_condition(self) -> str:
        if self.line is None:
            return "default"
        noise, snr_db = self.line
        line = noise if noise == NO_NOISE else f"{noise} and SNR = {snr_db:g} dB"
        shapes = " or ".join(self.shapes)
        return f"{f'({shapes})' if len(self.shapes) > 1 else shapes} and {line}" if shapes else line


def challenge(holder: int, rivals: Sequence[int], errors: Floats | Ints, beats: int) -> int:
    """The rival row with the fewest errors if it clearly beats the holder on the same strips, else that."""
    best = min(rivals, key=lambda row: errors[row].sum())
    gain = errors[holder] - errors[best]
    needed = max(CLEAR_Z * gain.std() / np.sqrt(len(gain)), CLEAR_GAIN * beats)
    return best if gain.mean() > needed else holder


def pool_shapes(study: Study, line: Line) -> Floats:
    """Mean errors over the shapes. Most beats are normal, so those weigh as much as the rest together."""
    weights = [max(1, len(study.shapes) - 1) if shape == "N" else 1 for shape in study.shapes]
    return np.average([study.errors[Context(line, shape)] for shape in study.shapes], 0, weights)


def learn_rules(study: Study) -> list[LearnedRule]:
    """The default is the best plain detector. A line, and then a shape, must earn an exception to it.

    A shape that the classifier does not recognise earns none: its rule would run on the wrong beats.
    There are no rules when none of the detectors is one that a rule may name.
    """
    rows = [row for row, choice in enumerate(study.choices) if is_choosable(choice.detector)]
    if not rows:
        return []
    pooled, beats = {line: pool_shapes(study, line) for line in LINES}, study.design.beats
    plain = [study.choices.index(Choice(name)) for name in study.detectors if is_choosable(name)]
    overall = min(plain, key=lambda row: sum(errors[row].sum() for errors in pooled.values()))
    default = challenge(overall, plain, pooled[CLEAN], beats)
    rules = []
    for line in LINES:
        usual = challenge(default, rows, pooled[line], beats)
        best = {s: challenge(usual, rows, study.errors[Context(line, s)], beats) for s in study.recognised}
        for row in dict.fromkeys(best.values()):
            if row != usual:
                rules.append(LearnedRule(line, tuple(s for s in best if best[s] == row), study.choices[row]))
        if usual != default:
            rules.append(LearnedRule(line, (), study.choices[usual]))
    return [*rules, LearnedRule(None, (), study.choices[default])]


def format_rules(study: Study, rules: Sequence[LearnedRule]) -> str:
    strips, beats, seed, _ = study.design
    width = max(len(rule.describe_condition()) for rule in rules)
    seen = describe_seen(study.selection.records.values())
    words = textwrap.wrap(" ".join([*seen["patients"], *seen["fingerprints"]]), 105, break_on_hyphens=False)
    lines = [
        "# Rules for the pilot. The first that holds decides. Use them with: -d pilot:THIS_FILE",
        f"# Learned by `rrnet contexts`: {strips} strips of {beats} beats a context, seed {seed}.",
        f"VERSION {FORMAT_VERSION}",
        "",
        *(f"IF {rule.describe_condition():{width}}  THEN {format_choice(rule.choice)}" for rule in rules),
        "",
        "# The patients and recordings behind these rules, so that testing on them gives a warning.",
        *(f"SEEN {line}" for line in words),
    ]
    return "\n".join(lines) + "\n"


def check_replaceable(path: Path) -> None:
    """Only earlier rules may be overwritten, so a slip of the hand cannot cost a recording."""
    check_writable(path)
    if path.is_file() and path.stat().st_size:
        try:
            read_rules(path)
        except RrnetError:
            raise RrnetError(f"{path} exists and is not a rule file. Give --rules another name.") from None
