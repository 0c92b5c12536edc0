"""How the commands of the test bench end: files, tables and the exit status. It loads the library."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import typer

from rrnet.cli.printing import print_line, print_table, print_text
from rrnet.core.errors import RrnetError, warn
from rrnet.core.files import check_writable
from rrnet.core.progress import note
from rrnet.core.wording import count_of
from rrnet.datasets.inputs import protect_inputs
from rrnet.evaluation.evaluate import score_sources
from rrnet.evaluation.failure_tables import tabulate_records
from rrnet.evaluation.results import Evaluation, Failure
from rrnet.evaluation.selection import Selection
from rrnet.evaluation.sources import BeatSource
from rrnet.evaluation.summary import Summary, summarize
from rrnet.evaluation.tasks.registry import find_scorer
from rrnet.scoring.tables import Table, as_text

PAGE_ONLY = ("deviation_histogram", "deviation_curve")


@dataclass(frozen=True)
class Outputs:
    json: Path | None = None
    csv: Path | None = None
    report: Path | None = None
    statistics_only: bool = False
    label: str = ""
    brief: bool = False
    details: bool = False

    def check(self, selection: Selection | None = None, sources: Sequence[BeatSource] = ()) -> None:
        """Refuse, before the work, a path that cannot be written or that would replace an input."""
        targets = [path for path in (self.json, self.csv, self.report) if path]
        if len({path.resolve() for path in targets}) < len(targets):
            raise RrnetError("--json, --csv and --report each need a path of their own.")
        at_risk = selection.list_files() if selection and any(map(Path.exists, targets)) else []
        at_risk += [file for source in sources if selection for file in source.list_inputs(selection)]
        protect_inputs(targets, selection.records.values() if selection else (), at_risk)
        for path in targets:
            check_writable(path, folder=path == self.csv)
        if self.csv and any(p.resolve().parent == self.csv.resolve() and p.suffix == ".csv" for p in at_risk):
            raise RrnetError(f"{self.csv} holds CSV files that this run reads. Give --csv its own folder.")

    @contextmanager
    def guard_warnings(self) -> Iterator[None]:
        """A warning may quote a file or name a time, so with statistics only, they are just counted."""
        if not self.statistics_only:
            yield
            return
        with warnings.catch_warnings(record=True) as caught:
            yield
        if caught:
            warn(f"{count_of(len(caught), 'warning')} withheld. Run without --statistics-only to see why.")

    @contextmanager
    def writing(self, summary: Summary, write_report: Callable[[Path], None] | None = None) -> Iterator[None]:
        """Write the files after the block has printed, even if its reader, such as `head`, has gone."""
        try:
            yield
        finally:
            if self.json:
                summary.write_json(self.json)
            if self.csv:
                summary.write_csv(self.csv)
            if self.report and write_report:
                write_report(self.report)
                note(f"Wrote {self.report}")
            for notice in summary.notices if self.statistics_only else ():
                warn(notice)

    def exit_if_failed(self, failures: Sequence[Failure]) -> None:
        for failure in failures:
            note(f"Error: {as_text((failure.withhold() if self.statistics_only else failure).describe())}")
        if failures:
            raise typer.Exit(2)


def run_evaluation(
    selection: Selection,
    sources: Sequence[BeatSource],
    outputs: Outputs,
    jobs: int,
    cluster: str | None,
    seed: int,
) -> None:
    def write_report(path: Path) -> None:
        from rrnet.reports.evaluation import write_evaluation_report

        write_evaluation_report(path, evaluation, summary)

    outputs.check(selection, sources)
    with outputs.guard_warnings():
        evaluation = replace(score_sources(selection, sources, jobs, cluster), label=outputs.label, seed=seed)
    if any(result.records for result in evaluation.results):
        summary = summarize(evaluation, outputs.statistics_only, bool(outputs.report))
        with outputs.writing(summary, write_report):
            print_evaluation(evaluation, summary, brief=outputs.brief, details=outputs.details)
    outputs.exit_if_failed(evaluation.failures)


def print_evaluation(
    evaluation: Evaluation, summary: Summary | None = None, *, brief: bool = False, details: bool = False
) -> None:
    """Each detector by record, unless `brief`; then the ranking and what it means."""
    summary = summary or summarize(evaluation, for_page=False)
    print_text(summary.subject)
    print_line()
    scorer = find_scorer(summary.task)
    own = [table.key for group in summary.sections.values() for table in group if table.key not in PAGE_ONLY]
    if not scorer.ranked:
        _print_own_tables(summary, own if details else () if brief else scorer.printed)
        return
    records = tabulate_records(evaluation, totals=True)
    for name, rows in () if brief else groupby(records.rows, key=lambda row: row[0]):
        print_table(Table("records", name, records.columns[1:], [row[1:] for row in rows]))
    keys = ["figures", "comparisons", *own] if details else [] if brief else scorer.printed
    for key in keys:
        print_table(summary.tables[key])
    if brief or len(summary.tables["ranking"].rows) > 1:
        print_table(summary.tables["ranking"])
    for sentence in summary.meaning:
        print_text(sentence)


def _print_own_tables(summary: Summary, keys: Sequence[str]) -> None:
    """The detector's name moves into the title, which leaves room for the figures."""
    for table in (summary.tables[key] for key in keys):
        for name, rows in groupby(table.rows, key=lambda row: row[0]):
            print_table(Table(table.key, f"{table.title}: {name}", table.columns[1:], [r[1:] for r in rows]))
    for sentence in summary.meaning:
        print_text(sentence)
