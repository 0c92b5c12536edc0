"""Everything that an evaluation has to say, gathered once for the terminal, the page, JSON and CSV."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from rrnet.core.excerpt import Excerpt
from rrnet.core.files import write_atomic
from rrnet.core.wording import count_of, format_duration
from rrnet.evaluation import failure_tables, ranking, timing_tables
from rrnet.evaluation.excerpts import cut_worst, follow_pilots
from rrnet.evaluation.provenance import describe_run
from rrnet.evaluation.results import DetectorResult, Evaluation, Failure
from rrnet.evaluation.sources import DetectorRun, explain_seen
from rrnet.pilot.detector import Timeline
from rrnet.scoring.metrics import Score, list_figures
from rrnet.scoring.tables import DETECTOR, RECORD, Column, Table, to_csv, to_objects

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Summary:
    """`subject` says what was measured on, `meaning` what came of it, and `notices` what to beware of."""

    subject: str
    meaning: Sequence[str]
    notices: Sequence[str]
    results: list[dict[str, Any]]
    tables: Mapping[str, Table]
    provenance: Mapping[str, str]
    label: str = ""
    statistics_only: bool = False
    excerpts: Sequence[Excerpt] = ()
    timelines: Sequence[tuple[Timeline, str]] = ()

    def write_json(self, path: str | Path) -> None:
        content = {
            "format_version": FORMAT_VERSION,
            "label": self.label,
            "statistics_only": self.statistics_only,
            "results": self.results,
            "failures": to_objects(self.tables["failures"]),
            "tables": {key: to_objects(table) for key, table in self.tables.items()},
            "provenance": {key.lower(): text for key, text in {**describe_run(), **self.provenance}.items()},
        }
        write_atomic(path, json.dumps(content, indent=1, allow_nan=False) + "\n")

    def write_csv(self, folder: str | Path) -> None:
        """Empty tables are written too, so that none is left over from an earlier run."""
        for key, table in self.tables.items():
            write_atomic(Path(folder) / f"{key}.csv", to_csv(table))


def summarize(evaluation: Evaluation, statistics_only: bool = False, for_page: bool = True) -> Summary:
    """At least one record must have a result. With `statistics_only`, no position gets into the summary."""
    ranked, comparisons = ranking.tabulate_ranking(evaluation), ranking.tabulate_comparisons(evaluation)
    errors = failure_tables.tabulate_errors(evaluation)
    tables = [
        ranked,
        comparisons,
        ranking.tabulate_figures(evaluation),
        failure_tables.tabulate_worst(evaluation),
        failure_tables.tabulate_beat_types(evaluation),
        failure_tables.tabulate_artefacts(evaluation),
        failure_tables.tabulate_states(evaluation, "rhythm"),
        failure_tables.tabulate_states(evaluation, "quality"),
        failure_tables.tabulate_confusion(evaluation),
        failure_tables.tabulate_classes(evaluation),
        timing_tables.tabulate_deviations(evaluation),
        timing_tables.tabulate_histogram(evaluation),
        timing_tables.tabulate_curve(evaluation),
        failure_tables.tabulate_records(evaluation),
        replace(errors, rows=[]) if statistics_only else errors,
    ]
    meaning = ranking.explain_ranking(evaluation, ranked, comparisons)
    summary = frame(evaluation, tables, meaning, statistics_only)
    if statistics_only or not for_page:
        return summary
    return replace(summary, excerpts=list(cut_worst(evaluation)), timelines=list(follow_pilots(evaluation)))


def frame(
    evaluation: Evaluation, tables: Sequence[Table], meaning: list[str], statistics_only: bool
) -> Summary:
    """Tables and their meaning, with what every run over records says of itself."""
    best = ranking.rank(evaluation)[0]
    length = format_duration(sum(record.duration_s for record in best.records))
    counts = f"{count_of(len(best.records), 'record')} from {count_of(len(best.by_patient), 'patient')}"
    runs = [result.source for result in evaluation.results if isinstance(result.source, DetectorRun)]
    return Summary(
        f"{counts}, {length} of {evaluation.label or 'ECG'}",
        meaning,
        [explain_seen(result.detector, result.seen) for result in evaluation.results if result.seen],
        [_describe_result(result) for result in evaluation.results],
        {table.key: table for table in (*tables, tabulate_failures(evaluation.failures, statistics_only))},
        {**evaluation.selection.describe(), **describe_runs(runs), "Seed": str(evaluation.seed)},
        evaluation.label,
        statistics_only,
    )


def tabulate_failures(failures: Sequence[Failure], statistics_only: bool) -> Table:
    rows = [failure.withhold() if statistics_only else failure for failure in failures]
    return Table("failures", "Records without a result", [RECORD, DETECTOR, Column("message", "Why")], rows)


def describe_runs(runs: Sequence[DetectorRun]) -> dict[str, str]:
    return {"Detectors": "; ".join(f"{run.name} ({run.identity})" for run in runs)} if runs else {}


def describe_score(score: Score) -> dict[str, Any]:
    return {**asdict(score), **list_figures(score)}


def _describe_result(result: DetectorResult) -> dict[str, Any]:
    facts = ("record", "patient", "channel", "fs", "duration_s", "run_time_s")
    return {
        "detector": result.detector,
        **describe_score(result.total),
        "average": result.average,
        "run_time_s": result.run_time_s,
        "seen": result.seen,
        "records": [
            {**{fact: getattr(record, fact) for fact in facts}, **describe_score(record.score)}
            for record in result.records
        ],
    }
