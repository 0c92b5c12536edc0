"""The headline of an evaluation: who is best, by how much, and whether that could be chance."""

from dataclasses import replace
from itertools import combinations

from rrnet.core.wording import count_of
from rrnet.evaluation.results import DetectorResult, Evaluation
from rrnet.scoring import tables, uncertainty
from rrnet.scoring.breakdowns import pool
from rrnet.scoring.intervals import TOLERANCE_MS
from rrnet.scoring.metrics import list_figures
from rrnet.scoring.tables import COUNT, DETECTOR, PERCENT, RATES, Column, Table, columns_of, to_objects
from rrnet.scoring.uncertainty import ALPHA, bootstrap_intervals, compare

RUN_TIME = Column("run_time_s", "CPU s", ".2f")
INTERVALS_OFF = Column("intervals_off", "RR off %", PERCENT)


def rank(evaluation: Evaluation) -> list[DetectorResult]:
    """By gross F1. Failing on a record must not pay, so those that finished fewer come last."""
    finished = [result for result in evaluation.results if result.records]
    return sorted(finished, key=lambda result: (-len(result.records), -result.total.f1))


def count_records(result: DetectorResult) -> int:
    return len({record.record for record in result.records})


def tabulate_ranking(evaluation: Evaluation) -> Table:
    rows, beats = [], evaluation.task == "beats"
    for result in rank(evaluation):
        low, high = bootstrap_intervals(result.by_patient, evaluation.seed)["f1"]
        tp, fp, fn, sensitivity, precision, f1, error_rate = tables.score_cells(result.total)
        figures = (f1, low, high, sensitivity, precision, error_rate, tp, fp, fn)
        off = [result.intervals.share_off] * beats
        rows.append((result.detector, *figures, *off, count_records(result), result.run_time_s))
    se, plus_p, f1_column, errors = RATES
    interval = (Column("f1_low", "from", PERCENT), Column("f1_high", "to", PERCENT))
    last = [*[INTERVALS_OFF] * beats, Column("records", "Records", COUNT), RUN_TIME]
    return Table(
        "ranking",
        "Gross figures, best first",
        [DETECTOR, f1_column, *interval, se, plus_p, errors, *tables.COUNTS, *last],
        rows,
        "TP: found. FP: false. FN: missed. Se: the share that was found. +P: the share of detections that "
        "are right. F1 balances the two, and 'from' and 'to' bound its 95% interval."
        + " RR off: the share of normal intervals that are over 20 ms from the reference's."
        * beats,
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
    shared = set.intersection(*({(r.record, r.channel) for r in result.records} for result in results))
    return [replace(x, records=[r for r in x.records if (r.record, r.channel) in shared]) for x in results]


def explain_ranking(evaluation: Evaluation, ranking: Table, comparisons: Table, noun: str) -> str:
    """What the two tables mean. `noun` is what was to be found, such as a V beat."""
    best, row = rank(evaluation)[0], to_objects(ranking)[0]
    total, patients = best.total, len(best.by_patient)
    interval = f" (95% interval {row['f1_low']:.2%} to {row['f1_high']:.2%})" if row["f1_high"] else ""
    verb = "ranks first with" if comparisons.rows else "has"
    found = f"an F1 of {total.f1:.2%}{interval}{'' if noun == 'beat' else f' for {noun}s'}"
    sentences = [
        f"{best.detector} {verb} {found}. It missed {total.fn:,} of {count_of(total.beats, noun)} and added"
        if total.beats
        else f"The reference has no {noun}s. {best.detector} added",
        f"{count_of(total.fp, 'false one')}.",
    ]
    errors = pool({record.record: record.score} for record in best.records)
    if total.errors and len(errors) > 1:
        name, worst = next(iter(errors.items()))
        sentences.append(f"Record {name} holds {worst.errors / total.errors:.0%} of the errors.")
    if noun == "beat" and (off := best.intervals.share_off) is not None:
        limit_ms = TOLERANCE_MS / best.records[0].time_scale
        limit = f"over {limit_ms:.3g} ms off" if len({r.time_scale for r in best.records}) == 1 else "off"
        sentences.append(f"Of its intervals between normal beats, {off:.2%} are {limit}.")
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
    return " ".join(sentences)
