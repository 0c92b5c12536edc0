"""From the lines of one chronicle to its steps, once the limits are known."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from rrnet.arrhythmia.chronicles import MOST_STEPS, Bound, Chronicle, Step
from rrnet.arrhythmia.syntax import LIMIT_NAME, Phrases, quote
from rrnet.core.errors import RrnetError
from rrnet.core.rhythms import LEVELS, TASKS_OF_LEVEL, Level


@contextmanager
def at_line(source: str, number: int) -> Iterator[None]:
    try:
        yield
    except RrnetError as error:
        raise RrnetError(f"{source}, line {number}: {error}") from None


@dataclass
class Draft:
    """A chronicle as it is written. Without `levels`, it runs at all that give what it tests."""

    source: str
    number: int
    name: str
    kind: str
    shows: bool
    levels: tuple[Level, ...]
    lines: list[tuple[int, str]] = field(default_factory=list)  # in lower case, with words for signs
    written: list[str] = field(default_factory=list)

    def build(self, phrases: Phrases) -> Chronicle:
        chronicle = Chronicle(self.name, self.kind, self.levels, shows=self.shows)
        rates = [(number, line) for number, line in self.lines if re.match(r"(mean )?rate\b", line)]
        for number, line in self.lines:
            with at_line(self.source, number):
                chronicle = chronicle if (number, line) in rates else _add_line(chronicle, line, phrases)
        for number, line in rates:
            with at_line(self.source, number):
                chronicle = _add_rate(chronicle, line, phrases)
        with at_line(self.source, self.number):
            return replace(_finish(chronicle), text=self._show(phrases.limits))

    def _show(self, limits: Mapping[str, float]) -> str:
        words = dict.fromkeys(word for _, line in self.lines for word in re.findall(LIMIT_NAME, line))
        named = [f"LIMIT {word} = {limits[word]:g}" for word in words if word in limits]
        return "\n".join([*named, "\n    ".join(self.written)])


def _add_line(chronicle: Chronicle, line: str, phrases: Phrases) -> Chronicle:
    silence = re.fullmatch(r"no qrs for (.+)", line)
    if chronicle.silence_s or (silence and chronicle.steps):
        raise RrnetError("A chronicle with `no QRS for` has no other line.")
    if silence:
        if (seconds := phrases.read_amount(silence[1], "s")) <= 0:
            raise RrnetError("A silence must last longer than 0 s.")
        return replace(chronicle, silence_s=seconds)
    if line == "suspect":
        if not chronicle.steps or chronicle.suspect_from:
            raise RrnetError("`suspect` may stand once in a chronicle, after one of its beats.")
        return replace(chronicle, suspect_from=len(chronicle.steps))
    beat = re.fullmatch(r"(context )?(?:(\S+(?: - \S+)?) )?qrs\b:?(.*)", line)
    if not beat:
        raise RrnetError(
            f"{quote(line)} is not understood. A chronicle's lines are such as `QRS shape V, interval under "
            "0.6 s`, `context QRS`, `3 QRS`, `rate over 100 bpm`, `no QRS for 2 s` and `suspect`."
        )
    count = phrases.read_count(beat[2]) if beat[2] else 1
    steps = chronicle.steps + (phrases.read_step(beat[3]),) * count
    if len(steps) > MOST_STEPS:
        raise RrnetError(f"A chronicle has at most {MOST_STEPS} beats.")
    if not beat[1] and chronicle.after:
        raise RrnetError("Context stands only before and after a chronicle's own beats, not among them.")
    if beat[1] and chronicle.before == len(chronicle.steps):
        return replace(chronicle, steps=steps, before=len(steps))
    return replace(chronicle, steps=steps, after=chronicle.after + count * bool(beat[1]))


def _add_rate(chronicle: Chronicle, line: str, phrases: Phrases) -> Chronicle:
    """A rate is of the intervals between the chronicle's own beats: of each, or of their sum."""
    ends = range(chronicle.before + 1, len(chronicle.steps) - chronicle.after)
    if not ends:
        raise RrnetError("A rate needs a chronicle of two beats or more, without its context.")
    mean, _, text = line.partition("rate")
    bound = phrases.read_rate(text.strip(), len(ends) if mean else 1)
    steps = list(chronicle.steps)
    for place in ends[-1:] if mean else ends:
        steps[place] = steps[place]._replace(bounds=(*steps[place].bounds, bound))
    return replace(chronicle, steps=tuple(steps))


def _finish(chronicle: Chronicle) -> Chronicle:
    if not chronicle.silence_s and chronicle.before == len(chronicle.steps):
        raise RrnetError(f"{chronicle.name} has no beat of its own. Add a line such as: QRS shape V")
    needs = {
        "classes": any(step.shapes for step in chronicle.steps),
        "waves": chronicle.uses_p_waves,
    }
    able = tuple(x for x in LEVELS if all(task in TASKS_OF_LEVEL[x] for task in needs if needs[task]))
    if unable := [level for level in chronicle.levels if level not in able]:
        raise RrnetError(
            f"{chronicle.name} tests shapes or P waves that {unable[0]} lacks. "
            f"It can run at {' and '.join(able)}."
        )
    for number, step in enumerate(chronicle.steps, 1):
        if quantity := _find_contradiction(step):
            raise RrnetError(
                f"No beat can be beat {number} of {chronicle.name}: its bounds on {quantity} clash."
            )
    suspect_from = chronicle.suspect_from or len(chronicle.steps) // 2 + 1
    return replace(chronicle, levels=chronicle.levels or able, suspect_from=suspect_from)


def _find_contradiction(step: Step) -> str:
    tightest: dict[tuple[str, int], Bound] = {}
    for bound in step.bounds:
        least = -math.inf if bound.quantity == "PR change" else 0
        known = tightest.get((bound.quantity, bound.intervals), Bound(bound.quantity, least))
        known = known._replace(low=max(known.low, bound.low), high=min(known.high, bound.high))
        if known.low > known.high:
            return bound.quantity
        tightest[bound.quantity, bound.intervals] = known
    return ""
