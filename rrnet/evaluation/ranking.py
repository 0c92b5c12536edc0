"""The headline of an evaluation: who is best, by how much, and whether that could be chance."""

from dataclasses import replace
from itertools import combinations

from rrnet.core.wording import count_of
from rrnet.evaluation.results import DetectorResult, Evaluation
from rrnet.scoring import tables, uncertainty
from rrnet.scoring.metrics import list_figures
from rrnet.scoring.tables import COUNT, DETECTOR, PERCENT, RATES, Column, Table, columns_of, to_objects
from rrnet.scoring.uncertainty import ALPHA, bootstrap_intervals, compare

RUN_TIME = Column("run_time_s", "CPU s", ".2f")


def rank(evaluation: Evaluation) -> list[DetectorResult]:
    """By gross F1. Failing on a record must not pay, so those that finished fewer come last."""
    finished = [result for result in evaluation.results if result.records]
    return sorted(finished, key=lambda result: (-len(result.records), -result.total.f1))


def tabulate_ranking(evaluation: Evaluation) -> Table:
    rows = []
    for result in rank(evaluation):
        low, high = bootstrap_intervals(result.by_patient, evaluation.seed)["f1"]
        tp, fp, fn, sensitivity, precision, f1, error_rate = tables.score_cells(result.total)
        figures = (f1, low, high, sensitivity, precision, error_rate, tp, fp, fn)
        rows.append((result.detector, *figures, len(result.records), result.run_time_s))
    se, plus_p, f1_column, errors = RATES
    interval = (Column("f1_low", "from", PERCENT), Column("f1_high", "to", PERCENT))
    records = Column("records", "Records", COUNT)
    return Table(
        "ranking",
        "Gross figures, best first",
        [DETECTOR, f1_column, *interval, se, plus_p, errors, *tables.COUNTS, records, RUN_TIME],
        rows,
        "TP: beats found. FP: false beats. FN: missed beats. Se: the share of beats found. +P: the share of "
        "detections that are beats. F1 balances the two, and 'from' and 'to' bound its 95% interval.",
    )


def tabulate_figures(evaluation: Evaluation) -> Table:
    rows = []
    for result in rank(evaluation):
        intervals, average = bootstrap_intervals(result.by_patient, evaluation.seed), result.average
        for name, gross in list_figures(result.total).items():
            rows.append((result.detector, name, gross, *intervals[name], average[name]))
    figures = columns_of(PERCENT, gross="Gross %", low="from", high="to", average="Average %")
    return Table(
        "figures",
        "Every figure with its 95% interval",
        [DETECTOR, Column("figure", "Figure"), *figures],
        rows,
        "Gross figures pool the beats, and averages weigh each record alike. Intervals come from drawing "
        "patients with replacement. Reliability is 1 - (FP + FN) / beats, and specificity 1 - FP / beats.",
    )


def tabulate_comparisons(evaluation: Evaluation) -> Table:
    pairs = list(combinations(rank(evaluation), 2))
    tests = [compare(a.by_patient, b.by_patient, evaluation.seed) for a, b in (_on_shared(*p) for p in pairs)]
    adjusted = uncertainty.adjust_for_many([test.p_value for test in tests])
    rows = [
        (a.detector, b.detector, p < ALPHA, test.difference, *test.interval, test.p_value, p, test.patients)
        for (a, b), test, p in zip(pairs, tests, adjusted, strict=True)
    ]
    columns = [DETECTOR, Column("other", "Against"), Column("differ", "Differ")]
    columns += columns_of(PERCENT, f1_difference="F1 gap", low="from", high="to")
    columns += columns_of(".4f", p_value="p", p_adjusted="p, all pairs")
    columns.append(Column("patients", "Patients", COUNT))
    return Table(
        "comparisons",
        "Do they really differ?",
        columns,
        rows,
        "p is the chance of so large a gap if each patient's two results were swapped at random. Two "
        "detectors differ when p, corrected for the number of pairs, is under 0.05. 'no' means that the gap "
        "could be chance, not that they are equal.",
    )


def _on_shared(*results: DetectorResult) -> list[DetectorResult]:
    shared = set.intersection(*({record.record for record in result.records} for result in results))
    return [replace(result, records=[r for r in result.records if r.record in shared]) for result in results]


def explain_ranking(evaluation: Evaluation, ranking: Table, comparisons: Table) -> list[str]:
    """What the two tables mean, in sentences."""
    best, row = rank(evaluation)[0], to_objects(ranking)[0]
    total, patients = best.total, len(best.by_patient)
    interval = f" (95% interval {row['f1_low']:.2%} to {row['f1_high']:.2%})" if patients > 1 else ""
    verb = "ranks first with" if comparisons.rows else "has"
    sentences = [
        f"{best.detector} {verb} an F1 of {total.f1:.2%}{interval}. It missed {total.fn:,} of "
        f"{count_of(total.beats, 'beat')} and added {count_of(total.fp, 'false one')}."
    ]
    worst = max(best.records, key=lambda record: record.score.errors)
    if total.errors and len(best.records) > 1:
        sentences[0] += f" Record {worst.record} holds {worst.score.errors / total.errors:.0%} of the errors."
    rivals = to_objects(comparisons)[: len(ranking.rows) - 1]
    if rivals and patients < (fewest := uncertainty.count_patients_needed(len(comparisons.rows))):
        sentences.append(
            f"With {count_of(patients, 'patient')}, no gap can be told from chance. "
            f"For {len(ranking.rows)} detectors, that takes at least {fewest}."
        )
    elif rivals:
        for differ, text in ((True, "It really differs from {}."), (False, "Its gap to {} could be chance.")):
            if names := [row["other"] for row in rivals if row["differ"] is differ]:
                sentences.append(text.format(", ".join(names)))
    if len({len(result.records) for result in evaluation.results}) > 1:
        sentences.append("Detectors that failed on some records are ranked last, on those they finished.")
    return sentences
