"""Tables of where detectors fail: by record, beat type, rhythm, signal quality and AAMI class."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from rrnet.evaluation.ranking import INTERVALS_OFF, RUN_TIME, rank
from rrnet.evaluation.results import DetectorResult, Evaluation, RecordResult, split_targets
from rrnet.scoring import tables
from rrnet.scoring.breakdowns import pool
from rrnet.scoring.classes import AAMI_SYMBOLS, NO_BEAT, Confusion
from rrnet.scoring.metrics import describe_score, list_figures
from rrnet.scoring.tables import COUNT, DETECTOR, PERCENT, RATES, RECORD, Column, Table, columns_of, share

WORST_RECORDS = 5
BEATS = Column("beats", "Beats", COUNT)
_, FP, FN = tables.COUNTS
BEAT_NAMES = {
    "N": "normal", "L": "left bundle branch block", "R": "right bundle branch block",
    "B": "bundle branch block", "A": "atrial premature", "a": "aberrated atrial premature",
    "J": "junctional premature", "S": "supraventricular premature", "V": "ventricular premature",
    "r": "R-on-T ventricular", "F": "ventricular and normal fusion", "e": "atrial escape",
    "j": "junctional escape", "n": "supraventricular escape", "E": "ventricular escape", "/": "paced",
    "f": "paced and normal fusion", "Q": "unclassifiable", "?": "not classified",
}  # fmt: skip
RHYTHM_NAMES = {
    "AB": "atrial bigeminy", "AFIB": "atrial fibrillation", "AFL": "atrial flutter",
    "B": "ventricular bigeminy", "BII": "second-degree heart block", "IVR": "idioventricular rhythm",
    "N": "normal sinus rhythm", "NOD": "junctional rhythm", "P": "paced rhythm", "PREX": "pre-excitation",
    "SBR": "sinus bradycardia", "SVTA": "supraventricular tachyarrhythmia", "T": "ventricular trigeminy",
    "VFL": "ventricular flutter", "VT": "ventricular tachycardia",
}  # fmt: skip


def tabulate_records(evaluation: Evaluation, totals: bool = False) -> Table:
    """With `totals`, a detector's records are followed by their gross and average figures."""
    parts, beats, rows = split_targets(evaluation), evaluation.task == "beats", []
    columns = (
        [*tables.COUNTS, *RATES, INTERVALS_OFF]
        if beats
        else [
            Column(_prefix(target) + key, f"{target} {label}", form)
            for target in parts
            for key, label, form in (*tables.COUNTS, RATES[2])
        ]
    )

    def list_cells(scored: RecordResult | DetectorResult) -> list[Any]:
        cells = {"intervals_off": scored.intervals.share_off}
        for target, score in scored.scores.items():
            cells |= {_prefix(target) + key: value for key, value in describe_score(score).items()}
        return [*(cells.get(column.key) for column in columns), scored.run_time_s]

    for i, result in enumerate(evaluation.results):
        rows += [(result.detector, r.record, r.channel, *list_cells(r)) for r in result.records]
        if totals and len(result.records) > 1:
            means = {
                _prefix(t) + k: v for t, part in parts.items() for k, v in part.results[i].average.items()
            }
            rows.append((result.detector, "Gross", "", *list_cells(result)))
            rows.append((result.detector, "Average", "", *(means.get(c.key, "") for c in columns), ""))
    return Table("records", "Every record", [DETECTOR, RECORD, tables.CHANNEL, *columns, RUN_TIME], rows)


def _prefix(target: str) -> str:
    return "" if target == "beats" else f"{target.lower()}_"


def tabulate_worst(evaluation: Evaluation) -> Table:
    rows = []
    for result in evaluation.results:
        total = result.total
        failed = sorted((r for r in result.records if r.score.errors), key=lambda r: -r.score.error_rate)
        for record in failed[:WORST_RECORDS]:
            score = record.score
            rates = (list_figures(score)["error_rate"], score.errors / total.errors)
            rows.append((result.detector, record.record, score.beats, score.fp, score.fn, *rates))
    columns = [DETECTOR, RECORD, BEATS, FP, FN, RATES[-1], Column("of_errors", "% of all errors", PERCENT)]
    return Table("worst_records", "The worst records, by error rate", columns, rows)


def tabulate_beat_types(evaluation: Evaluation) -> Table:
    """Jósko's Table 2."""
    rows = [
        (result.detector, symbol, BEAT_NAMES[symbol], s.beats, s.fn, s.fn / s.beats, share(s.fn, missed))
        for result in evaluation.results
        for missed in [result.total.fn]
        for symbol, s in pool(record.breakdown.by_type for record in result.records).items()
    ]
    shares = columns_of(PERCENT, fn_of_type="% of the type", fn_of_misses="% of misses")
    columns = [DETECTOR, Column("symbol", "Label"), Column("type", "Beat type"), BEATS, FN, *shares]
    return Table("beat_types", "Misses by beat type", columns, rows)


def tabulate_artefacts(evaluation: Evaluation) -> Table:
    """The last row of Jósko's Table 2."""
    rows = []
    for result in evaluation.results:
        marked, taken = (sum(r.breakdown.artefacts[i] for r in result.records) for i in (0, 1))
        if marked:
            rows.append((result.detector, marked, taken, taken / marked, share(taken, result.total.fp)))
    shares = (Column("fp_of_type", "% of artefacts", PERCENT), Column("fp_of_false", "% of false", PERCENT))
    columns = [DETECTOR, Column("artefacts", "Artefacts", COUNT), FP, *shares]
    return Table("artefacts", "Annotated QRS-like artefacts taken for beats", columns, rows)


def tabulate_states(evaluation: Evaluation, state: str) -> Table:
    """Jósko's Table 3 for the state `rhythm`, and Table 4 for `quality`."""
    rows = []
    for result in evaluation.results:
        total = result.total
        for key, s in pool(getattr(record.breakdown, f"by_{state}") for record in result.records).items():
            missed = (s.fn, share(s.fn, total.beats), share(s.fn, total.fn))
            false = (s.fp, share(s.fp, total.beats), share(s.fp, total.fp))
            name = RHYTHM_NAMES.get(key, key)
            rows.append((result.detector, name, s.beats, share(s.errors, s.beats), *missed, *false))
    columns = [DETECTOR, Column(state, state.capitalize()), BEATS, RATES[-1]]
    columns += [FN, *columns_of(PERCENT, fn_of_beats="% of all beats", fn_of_misses="% of misses")]
    columns += [FP, *columns_of(PERCENT, fp_of_beats="% of all beats", fp_of_false="% of false")]
    if state == "rhythm":
        return Table("rhythms", "Errors by rhythm", columns, rows, "Error % is for the rhythm's own beats.")
    note = "By the reference's marks for the scored channel. The signal is clean until one says otherwise."
    return Table("signal_quality", "Errors by signal quality", columns, rows, note)


def tabulate_labels(evaluation: Evaluation, always: bool = False) -> list[Table]:
    """Unless `always`, only for detectors that label their beats: the others call everything normal."""
    confusions = []
    for result in rank(evaluation):
        counts = sum((record.breakdown.confusion for record in result.records), Confusion())
        if always or any(given not in ("N", NO_BEAT) for _, given in counts):
            confusions.append((result.detector, counts))
    return [_tabulate_confusion(confusions), _tabulate_classes(confusions)]


def _tabulate_confusion(confusions: Sequence[tuple[str, Confusion]]) -> Table:
    classes = [*AAMI_SYMBOLS, NO_BEAT]
    rows = [
        (detector, true, *(None if true == given == NO_BEAT else counts[true, given] for given in classes))
        for detector, counts in confusions
        for true in classes
    ]
    return Table(
        "confusion",
        "Reference class (rows) against given class (columns)",
        [DETECTOR, Column("reference", "Reference"), *(Column(name, name, COUNT) for name in classes)],
        rows,
        "N: normal or bundle branch block. S: supraventricular ectopic. V: ventricular ectopic. F: fusion. "
        "Q: paced or unknown. The column 'none' holds missed beats, and the row 'none' false ones.",
    )


def _tabulate_classes(confusions: Sequence[tuple[str, Confusion]]) -> Table:
    """Augustyniak and Miszczak, section 4.2."""
    rows = []
    for detector, counts in confusions:
        for name in AAMI_SYMBOLS:
            lost = Counter({given: n for (true, given), n in counts.items() if true == name != given})
            gained = Counter({true: n for (true, given), n in counts.items() if given == name != true})
            tp, fp, fn = counts[name, name], gained.total(), lost.total()
            if tp + fp + fn:
                mistakes = ([f"{other} {n}" for other, n in side.most_common()] for side in (lost, gained))
                rows.append((detector, name, tp, fp, fn, share(tp, tp + fn), share(tp, tp + fp), *mistakes))
    columns = [DETECTOR, Column("class", "Class"), *tables.COUNTS, *RATES[:2]]
    columns += [Column("taken_for", "Its beats were called"), Column("really", "Its false beats were")]
    note = "Every mistake counts here. The V and S figures of bxb excuse V on F and Q beats, and S on Q."
    return Table("classes", "Each class's mistakes, most frequent first", columns, rows, note)


def tabulate_errors(evaluation: Evaluation) -> Table:
    """The only table that gives the position of a beat."""
    rows = [
        (result.detector, record.record, kind, at, round(at / record.fs, 6), record.channel)
        for result in evaluation.results
        for record in result.records
        for at, kind in record.errors
    ]
    places = (Column("sample", "Sample", "d"), Column("time_s", "Time s", ".3f"), tables.CHANNEL)
    return Table("errors", "Every error", [DETECTOR, RECORD, Column("kind", "Kind"), *places], rows)
