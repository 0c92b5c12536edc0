"""Everything that an evaluation has to say, gathered once for the terminal, the page, JSON and CSV."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rrnet.core.excerpt import Excerpt
from rrnet.core.files import write_atomic
from rrnet.core.wording import count_of, format_duration, list_some
from rrnet.evaluation import ranking
from rrnet.evaluation.excerpts import cut_worst, follow_pilots
from rrnet.evaluation.failure_tables import tabulate_errors, tabulate_records
from rrnet.evaluation.provenance import describe_run
from rrnet.evaluation.results import DetectorResult, Evaluation, Failure, RecordResult, split_targets
from rrnet.evaluation.selection import AUTO
from rrnet.evaluation.sources import DetectorRun, explain_seen
from rrnet.evaluation.tasks.registry import find_scorer
from rrnet.pilot.detector import Timeline
from rrnet.scoring.metrics import Score, describe_score
from rrnet.scoring.tables import DETECTOR, RECORD, Column, Table, stack_tables, to_csv, to_objects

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
    task: str = "beats"
    sections: Mapping[str, Sequence[Table]] = field(default_factory=dict)  # the task's own tables
    excerpts: Sequence[Excerpt] = ()
    timelines: Sequence[tuple[Timeline, str]] = ()

    def write_json(self, path: str | Path) -> None:
        content = {
            "format_version": FORMAT_VERSION,
            "task": self.task,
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
    scorer = find_scorer(evaluation.task)
    own = scorer.tabulate(evaluation)
    tables = [table for group in own.values() for table in group]
    if scorer.ranked:
        shared, meaning = _rank_targets(evaluation, statistics_only)
        tables = [*shared, *tables, tabulate_records(evaluation)]
    else:
        parts, meaning = split_targets(evaluation) or {"": evaluation}, scorer.explain(evaluation)
        tables.append(stack_tables(list(parts), [_list_errors(p, statistics_only) for p in parts.values()]))
    summary = replace(frame(evaluation, tables, meaning, statistics_only), sections=own)
    if statistics_only or not for_page:
        return summary
    return replace(summary, excerpts=list(cut_worst(evaluation)), timelines=list(follow_pilots(evaluation)))


def _rank_targets(evaluation: Evaluation, statistics_only: bool) -> tuple[list[Table], list[str]]:
    scorer, parts = find_scorer(evaluation.task), split_targets(evaluation)
    meaning, by_target = [], {}
    for target, part in parts.items():
        ranked, comparisons = ranking.tabulate_ranking(part), ranking.tabulate_comparisons(part)
        errors = _list_errors(part, statistics_only)
        by_target[target] = [ranked, comparisons, ranking.tabulate_figures(part), errors]
        meaning.append(ranking.explain_ranking(part, ranked, comparisons, scorer.name_one(target)))
    alike = zip(*by_target.values(), strict=True)
    return by_target.get("beats") or [stack_tables(list(parts), tables) for tables in alike], meaning


def _list_errors(evaluation: Evaluation, statistics_only: bool) -> Table:
    return tabulate_errors(replace(evaluation, results=[]) if statistics_only else evaluation)


def frame(
    evaluation: Evaluation, tables: Sequence[Table], meaning: list[str], statistics_only: bool
) -> Summary:
    """Tables and their meaning, with what every run over records says of itself."""
    best = ranking.rank(evaluation)[0]
    length = format_duration(sum({record.record: record.duration_s for record in best.records}.values()))
    counts = (
        f"{count_of(ranking.count_records(best), 'record')} from {count_of(len(best.by_patient), 'patient')}"
    )
    leads = f", in {len(best.records):,} leads" if len(best.records) > ranking.count_records(best) else ""
    if evaluation.selection.conditions.time_scale == AUTO:
        chosen = list_some([f"{record.time_scale:.3g} for {record.record}" for record in best.records])
        meaning = [*meaning, f"The time scales that were chosen: {chosen}."]
    runs = [result.source for result in evaluation.results if isinstance(result.source, DetectorRun)]
    return Summary(
        f"{counts}, {length} of {evaluation.label or 'ECG'}{leads}",
        meaning,
        [explain_seen(result.detector, result.seen) for result in evaluation.results if result.seen],
        [_describe_result(result) for result in evaluation.results],
        {table.key: table for table in (*tables, tabulate_failures(evaluation.failures, statistics_only))},
        {**evaluation.selection.describe(), **describe_runs(runs), "Seed": str(evaluation.seed)},
        evaluation.label,
        statistics_only,
        evaluation.task,
    )


def tabulate_failures(failures: Sequence[Failure], statistics_only: bool) -> Table:
    rows = [failure.withhold() if statistics_only else failure for failure in failures]
    return Table("failures", "Records without a result", [RECORD, DETECTOR, Column("message", "Why")], rows)


def describe_runs(runs: Sequence[DetectorRun]) -> dict[str, str]:
    return {"Detectors": "; ".join(f"{run.name} ({run.identity})" for run in runs)} if runs else {}


def _describe_scores(scored: DetectorResult | RecordResult) -> dict[str, Any]:
    return {
        **describe_score(sum(scored.scores.values(), Score())),
        "scores": {target: describe_score(score) for target, score in scored.scores.items()},
        "intervals": {
            key: getattr(scored.intervals, key) for key in ("intervals", "off", "share_off", "rms_ms")
        },
        "run_time_s": scored.run_time_s,
        **{
            name: {key: score.describe() for key, score in scores.items()}
            for name, scores in (("episodes", scored.episodes), ("runs", scored.runs))
            if scores
        },
    }


def _describe_result(result: DetectorResult) -> dict[str, Any]:
    facts = ("record", "patient", "channel", "fs", "duration_s", "time_scale")
    records = [{**{fact: getattr(r, fact) for fact in facts}, **_describe_scores(r)} for r in result.records]
    further = {"average": result.average, "seen": result.seen, "records": records}
    return {"detector": result.detector, **_describe_scores(result), **further}
