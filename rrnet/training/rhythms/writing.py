"""Learned clauses as a chronicle file."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from rrnet.arrhythmia.chronicle_file import FORMAT_VERSION
from rrnet.arrhythmia.chronicles import Joining
from rrnet.core.rhythms import LEVELS
from rrnet.training.rhythms.background import RUN_BPM
from rrnet.training.rhythms.bases import Bases, Found
from rrnet.training.rhythms.language import word_shapes

HEADER = """\
# Learned by `rrnet train`. Above each chronicle is the share of its kind's time in the examples that it
# adds to those before it, and how much of what it adds is right.
"""
WIDTH = 110


def write_chronicles(kinds: Sequence[Bases], seen: Sequence[str]) -> str:
    lines = [f"{HEADER}VERSION {FORMAT_VERSION}"]
    for bases in kinds:
        lines += ["", f"# {' ' + bases.kind + ' ':-^{WIDTH - 2}}", *_write_kind(bases)]
    lines += ["", "# The patients and recordings that these chronicles were learned from."]
    return "\n".join([*lines, *_write_seen(seen)]) + "\n"


def _write_seen(seen: Sequence[str]) -> Iterator[str]:
    """A database is named once a line."""
    for database, names in groupby(seen, key=lambda name: name[: name.rfind("/") + 1]):
        head = f"SEEN {database}".strip()
        text = " ".join(name.removeprefix(database) for name in names)
        yield from (f"{head} {line}" for line in textwrap.wrap(text, WIDTH - len(head) - 1))


def _write_kind(bases: Bases) -> Iterator[str]:
    if blind := [level for level in LEVELS if not bases.showing(level)]:
        yield f"# No chronicle was precise enough at {', '.join(blind)}."
    if bases.bias.rate_limit:
        yield f"LIMIT {bases.bias.rate_limit} = {RUN_BPM}"
    if bases.joining != Joining():
        yield f"EPISODE {bases.kind} {_word_joining(bases.joining)}"
    for number, found in enumerate(bases.found, 1):
        yield f"\n# Adds {found.share:.0%}, of which {found.precision:.0%} is right."
        verb = "SHOWS" if found.shows else "SUSPECTS"
        yield f"CHRONICLE {bases.kind[:36]}-{number} {verb} {bases.kind} AT {' '.join(found.levels)}"
        yield from (f"    {line}" for line in _write_clause(found, bases.bias.rate_limit))


def _word_joining(joining: Joining) -> str:
    parts = "needs {} matches", "at most {} beats apart", "ends {}% of the way to the next beat"
    given = zip(parts, joining, Joining(), strict=True)
    return ", ".join(part.format(value) for part, value, default in given if value != default)


def _write_clause(found: Found, rate_limit: str) -> Iterator[str]:
    clause = found.clause
    for place in clause.places:
        literals = sorted((x for at, x in clause.literals if at == place), key=lambda x: x.feature)
        shapes = [literal.passes for literal in literals if literal.is_shape]
        tests = [word_shapes(np.all(shapes, axis=0))] if shapes else []
        tests += [literal.text for literal in literals if not literal.is_shape]
        yield f"{'context ' * (not 0 <= place < clause.length)}QRS {', '.join(tests)}".strip()
        if found.shows and place == found.suspect_after:
            yield "suspect"
    if clause.fast:
        yield f"mean rate over {rate_limit}"
