"""A context study as tables, for the terminal, the page and JSON."""

import json
from collections.abc import Sequence
from pathlib import Path

from rrnet.bench.contexts.learning import LearnedRule
from rrnet.bench.contexts.study import Study
from rrnet.core.files import write_atomic
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CLEAN, LINES, Context, Line
from rrnet.scoring.tables import COUNT, DETECTOR, PERCENT, Column, Table, to_objects

FORMAT_VERSION = 1
LINE = Column("line", "Line")
CONTEXT = (Column("shape", "Shape"), Column("noise", "Noise"), Column("snr_db", "SNR dB", "g"))


def _cells(context: Context) -> tuple[str, str, float | None]:
    return context.shape, context.line.noise, None if context.line == CLEAN else context.line.snr_db


def rate_on_line(study: Study, detector: str, line: Line) -> float:
    return study.error_rate(Choice(detector), [Context(line, shape) for shape in study.shapes])


def tabulate_lines(study: Study) -> Table:
    columns = [LINE, *(Column(name, name, PERCENT) for name in study.detectors)]
    rows = [(str(line), *(rate_on_line(study, name, line) for name in study.detectors)) for line in LINES]
    rows.append(("all", *(study.error_rate(Choice(name), list(study.errors)) for name in study.detectors)))
    return Table("lines", "False and missed beats as a percentage of all beats, any shape", columns, rows)


def find_best(study: Study, context: Context, choices: Sequence[Choice]) -> Choice:
    """Of those that tie here, the one that does best in all contexts."""
    rates = {choice: study.error_rate(choice, [context]) for choice in choices}
    tied = [choice for choice in choices if rates[choice] == min(rates.values())]
    return min(tied, key=lambda choice: study.error_rate(choice, list(study.errors)))


def tabulate_best(study: Study) -> Table:
    plain = [Choice(name) for name in study.detectors]
    rows = [
        (str(line), *(find_best(study, Context(line, shape), plain).detector for shape in study.shapes))
        for line in LINES
    ]
    columns = [LINE, *(Column(shape, shape) for shape in study.shapes)]
    note = "Detectors as they are, without tuning. A tie goes to the one with fewer errors in all contexts."
    return Table("best", "The detector with the fewest errors, by line and QRS shape", columns, rows, note)


def tabulate_contexts(study: Study) -> Table:
    beats, rows = study.design.strips * study.design.beats, []
    for context, errors in study.errors.items():
        for name in study.detectors:
            count = int(errors[study.choices.index(Choice(name))].sum())
            rows.append((*_cells(context), name, beats, count, count / beats))
    counts = Column("beats", "Beats", COUNT), Column("errors", "Errors", COUNT)
    columns = [*CONTEXT, DETECTOR, *counts, Column("error_rate", "Error %", PERCENT)]
    return Table("contexts", "Every detector in every context", columns, rows)


def tabulate_rules(rules: Sequence[LearnedRule]) -> Table:
    rows = [(rule.describe_condition(), str(rule.choice)) for rule in rules]
    note = "The first rule that holds decides. A context has its own rule only where the gain is clear."
    return Table("rules", "The pilot's rules", [Column("if", "IF"), Column("then", "THEN")], rows, note)


def write_json(path: Path, study: Study, rules: Sequence[LearnedRule]) -> None:
    tables = tabulate_contexts(study), tabulate_best(study), tabulate_rules(rules)
    content: dict[str, object] = {"format_version": FORMAT_VERSION}
    content |= {**study.design._asdict(), "records": [*study.selection.records]}
    write_atomic(path, json.dumps(content | {t.key: to_objects(t) for t in tables}, indent=2) + "\n")
