"""The tables of the task `rhythms`, and what they mean."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rrnet.core.wording import count_of
from rrnet.evaluation.ranking import tabulate_comparisons
from rrnet.evaluation.results import DetectorResult, Evaluation, split_targets
from rrnet.scoring.episodes import ALARM_KINDS, EpisodeScore
from rrnet.scoring.runs import FAMILIES, LENGTHS
from rrnet.scoring.strips import LABEL_NAMES, WHOLE_SET, Calls, weigh_af_figures
from rrnet.scoring.tables import (
    COUNT,
    DETECTOR,
    PERCENT,
    RECORD,
    Column,
    Table,
    columns_of,
    share,
    stack_tables,
)
from rrnet.scoring.uncertainty import bootstrap_intervals

KIND = Column("kind", "Kind")
EVENTS = [
    Column("reference", "In reference", COUNT),
    Column("sensitivity", "Se %", PERCENT),
    Column("reported", "Reported", COUNT),
    Column("precision", "+P %", PERCENT),
]
DURATIONS = [
    Column("reference_s", "Time s", ",.0f"),
    *columns_of(PERCENT, duration_sensitivity="Time Se %", duration_precision="Time +P %"),
    Column("duration_f1", "Time F1 %", PERCENT),
]
INTERVAL = columns_of(PERCENT, f1_low="from", f1_high="to")
ALL_ALARMS = "All"
NO_EPISODES = "No episodes are scored: the reference has no rhythm notes, or neither side has an episode."
UNNAMED_PATIENTS = (
    "The challenges do not name their patients, so one person may be among both the training and the test "
    "records, and the intervals take each record for a patient."
)


def tabulate_rhythms(evaluation: Evaluation) -> dict[str, list[Table]]:
    parts = split_targets(evaluation)
    compared = [tabulate_comparisons(part) for part in parts.values()]
    comparisons = stack_tables(
        list(parts), compared or [tabulate_comparisons(replace(evaluation, results=[]))]
    )
    return {
        "Episodes": [_tabulate_episodes(evaluation, parts)],
        "Runs": [_tabulate_runs(evaluation)],
        "Strips": [_tabulate_strips(evaluation), _tabulate_strip_figures(evaluation)],
        "Alarms": [_tabulate_alarms(evaluation)],
        "Comparisons": [comparisons],
        "Records": [_tabulate_records(evaluation), _tabulate_calls(evaluation)],
    }


def explain_rhythms(evaluation: Evaluation) -> list[str]:
    sentences = [sentence for result in evaluation.results for sentence in _explain(result, evaluation.seed)]
    records = [record.rhythms for result in evaluation.results for record in result.records]
    if any(rhythms.strip or rhythms.alarm for rhythms in records):
        return [*sentences, UNNAMED_PATIENTS]
    return sentences or [NO_EPISODES]


def _explain(result: DetectorResult, seed: int) -> Iterator[str]:
    name = result.detector
    if figures := [f"{kind} {score.duration_f1:.1%}" for kind, score in result.episodes.items()]:
        yield f"{name}, F1 by duration: {', '.join(figures)}."
    if calls := _count_calls(result):
        f1 = weigh_af_figures(calls, seed)["f1"]
        yield (
            f"{name}: the weighted AF F1 needs strips of all four labels."
            if f1 is None
            else f"{name} has an AF F1 of {f1:.1%} on strips, weighted to the whole set's shares."
        )
    if alarms := _count_alarms(result, ALL_ALARMS):
        true, false = (alarms[truth, True] + alarms[truth, False] for truth in (True, False))
        yield (
            f"{name} raised {alarms[True, True]:,} of {count_of(true, 'true alarm')}, "
            f"and {alarms[False, True]:,} of {count_of(false, 'false one')}, from the ECG alone."
        )


def _pick(described: dict[str, Any], columns: list[Column]) -> list[Any]:
    return [described[column.key] for column in columns]


def _tabulate_episodes(evaluation: Evaluation, parts: dict[str, Evaluation]) -> Table:
    rows = []
    for at, result in enumerate(evaluation.results):
        for kind, score in result.episodes.items():
            interval = bootstrap_intervals(parts[kind].results[at].by_patient, evaluation.seed)["f1"]
            rows.append((result.detector, kind, *_pick(score.describe(), EVENTS + DURATIONS), *interval))
    return Table(
        "episodes",
        "Episodes",
        [DETECTOR, KIND, *EVENTS, *DURATIONS, *INTERVAL],
        rows,
        "Se: the share of the reference's episodes that a reported one overlaps. +P: the share of reported "
        "episodes that overlap the reference's. The time figures count seconds, and 'from' and 'to' bound "
        "the 95% interval of their F1, by drawing patients. Atrial flutter counts neither way for af.",
    )


def _tabulate_runs(evaluation: Evaluation) -> Table:
    names = [f"{family} {length}" for family in FAMILIES for length in LENGTHS]
    rows = [
        (result.detector, name, *_pick(runs[name].describe(), EVENTS))
        for result in evaluation.results
        if (runs := result.runs)
        for name in names
    ]
    return Table(
        "runs",
        "Runs of ectopic beats",
        [DETECTOR, Column("run", "Run"), *EVENTS],
        rows,
        "V: ventricular or fusion beats. S: supraventricular ectopic beats. A couplet has 2, a short run 3 "
        "to 5, and a long run 6 or more. VF counts as a long V run, and AF or flutter as a long S run.",
    )


def _count_calls(result: DetectorResult) -> Calls:
    return Counter(record.rhythms.strip for record in result.records if record.rhythms.strip)


def _tabulate_strips(evaluation: Evaluation) -> Table:
    rows = []
    for result in evaluation.results:
        calls = _count_calls(result)
        for label, name in LABEL_NAMES.items() if calls else ():
            called, strips = calls[label, True], calls[label, True] + calls[label, False]
            in_whole = WHOLE_SET[label] / sum(WHOLE_SET.values())
            rows.append((result.detector, name, strips, called, share(called, strips), in_whole))
    columns = [DETECTOR, Column("label", "Label"), *columns_of(COUNT, strips="Strips", called_af="Called AF")]
    columns += columns_of(PERCENT, called_share="Called AF %", whole_set_share="Of the whole set %")
    note = "A strip is called AF if episodes of af cover at least half of its readable time."
    return Table("strips", "Strips by their label", columns, rows, note)


def _tabulate_strip_figures(evaluation: Evaluation) -> Table:
    columns = [*columns_of(PERCENT, sensitivity="Se %", precision="+P %", f1="F1 %"), *INTERVAL]
    rows = [
        (result.detector, *_pick(weigh_af_figures(calls, evaluation.seed), columns))
        for result in evaluation.results
        if (calls := _count_calls(result))
    ]
    note = "Each label counts by its share of the challenge's 8,528 strips, of which 9% are AF."
    return Table("strip_figures", "AF, weighted to the whole set", [DETECTOR, *columns], rows, note)


def _count_alarms(result: DetectorResult, kind: str) -> Counter[tuple[bool, bool]]:
    """By whether the alarm is true, and whether it was raised."""
    alarms = (record.rhythms.alarm for record in result.records)
    return Counter(alarm[1:] for alarm in alarms if alarm and kind in (alarm[0], ALL_ALARMS))


def _tabulate_alarms(evaluation: Evaluation) -> Table:
    rows = []
    for result in evaluation.results:
        for kind in (*ALARM_KINDS, ALL_ALARMS):
            counts, cells = _count_alarms(result, kind), []
            for truth in (True, False):
                total = counts[truth, True] + counts[truth, False]
                cells += [total, counts[truth, True], share(counts[truth, True], total)]
            rows += [(result.detector, kind, *cells)] if counts else []
    columns = [DETECTOR, KIND]
    for side in ("true", "false"):
        columns += [Column(side, f"{side.title()} alarms", COUNT), Column(f"{side}_raised", "Raised", COUNT)]
        columns.append(Column(f"{side}_raised_share", "Raised %", PERCENT))
    note = (
        "An alarm is raised if an episode of its kind overlaps the 16 s before it. vf also answers an alarm "
        "of ventricular tachycardia, and vt or svt one of tachycardia."
    )
    return Table("alarms", "Alarms", columns, rows, note)


def _tabulate_records(evaluation: Evaluation) -> Table:
    def list_cells(score: EpisodeScore) -> list[Any]:
        return _pick(score.describe(), columns)

    columns = [*EVENTS, DURATIONS[0], Column("reported_s", "Reported s", ",.0f"), DURATIONS[-1]]
    rows = [
        (result.detector, record.record, kind, *list_cells(score))
        for result in evaluation.results
        for record in result.records
        for kind, score in record.rhythms.episodes.items()
    ]
    return Table("records", "Episodes in each record", [DETECTOR, RECORD, KIND, *columns], rows)


def _tabulate_calls(evaluation: Evaluation) -> Table:
    rows = []
    for result in evaluation.results:
        for record in result.records:
            strip, alarm = record.rhythms.strip, record.rhythms.alarm
            if strip and record.errors:
                said = "called AF" if strip[1] else "not called AF"
                rows.append((result.detector, record.record, LABEL_NAMES.get(strip[0], strip[0]), said))
            elif alarm and record.errors:
                label = f"{'true' if alarm[1] else 'false'} {alarm[0]}"
                rows.append((result.detector, record.record, label, "raised" if alarm[2] else "not raised"))
    columns = [DETECTOR, RECORD, Column("label", "Label"), Column("answer", "Answer")]
    return Table("wrong_answers", "Strips and alarms that were answered wrongly", columns, rows)
