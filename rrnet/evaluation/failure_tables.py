"""Tables of where detectors fail: by record, beat type, rhythm, signal quality and AAMI class."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from rrnet.evaluation.ranking import RUN_TIME
from rrnet.evaluation.results import DetectorResult, Evaluation
from rrnet.scoring import tables
from rrnet.scoring.breakdowns import pool
from rrnet.scoring.classes import AAMI_SYMBOLS, NO_BEAT
from rrnet.scoring.metrics import list_figures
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
RECORD_COLUMNS = (RECORD, tables.CHANNEL, *tables.COUNTS, *RATES, RUN_TIME)


def list_record_rows(result: DetectorResult) -> list[tuple[Any, ...]]:
    return [(r.record, r.channel, *tables.score_cells(r.score), r.run_time_s) for r in result.records]


def tabulate_records(evaluation: Evaluation) -> Table:
    rows = [(result.detector, *row) for result in evaluation.results for row in list_record_rows(result)]
    return Table("records", "Every record", [DETECTOR, *RECORD_COLUMNS], rows)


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


def _pool_confusions(evaluation: Evaluation) -> Iterator[tuple[str, Counter[tuple[str, str]]]]:
    """Only for detectors that label their beats: the others call everything normal."""
    for result in evaluation.results:
        counts = sum((record.breakdown.confusion for record in result.records), Counter[tuple[str, str]]())
        if any(given not in ("N", NO_BEAT) for _, given in counts):
            yield result.detector, counts


def tabulate_confusion(evaluation: Evaluation) -> Table:
    classes = [*AAMI_SYMBOLS, NO_BEAT]
    rows = [
        (detector, true, *(None if true == given == NO_BEAT else counts[true, given] for given in classes))
        for detector, counts in _pool_confusions(evaluation)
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


def tabulate_classes(evaluation: Evaluation) -> Table:
    """Augustyniak and Miszczak, section 4.2."""
    rows = []
    for detector, counts in _pool_confusions(evaluation):
        for name in AAMI_SYMBOLS:
            lost = Counter({given: n for (true, given), n in counts.items() if true == name != given})
            gained = Counter({true: n for (true, given), n in counts.items() if given == name != true})
            tp, fp, fn = counts[name, name], gained.total(), lost.total()
            if tp + fp + fn:
                mistakes = ([f"{other} {n}" for other, n in side.most_common()] for side in (lost, gained))
                rows.append((detector, name, tp, fp, fn, share(tp, tp + fn), share(tp, tp + fp), *mistakes))
    columns = [DETECTOR, Column("class", "Class"), *tables.COUNTS, *RATES[:2]]
    columns += [Column("taken_for", "Its beats were called"), Column("really", "Its false beats were")]
    return Table("classes", "Each class's mistakes, most frequent first", columns, rows)


def tabulate_errors(evaluation: Evaluation) -> Table:
    """The only table that gives the position of a beat."""
    rows = [
        (result.detector, record.record, kind, at, round(at / record.fs, 6))
        for result in evaluation.results
        for record in result.records
        for at, kind in record.matching.list_errors()
    ]
    places = (Column("sample", "Sample", "d"), Column("time_s", "Time s", ".3f"))
    return Table("errors", "Every error", [DETECTOR, RECORD, Column("kind", "Kind"), *places], rows)
