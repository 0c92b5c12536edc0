"""The tables and sentences of a stress test."""

from typing import Any

from rrnet.bench.stress import (
    CLEAN,
    Curve,
    DetectorStress,
    Limits,
    StressTest,
    distance_to_corner,
    find_passing,
    operating_point,
)
from rrnet.bench.sweeps import is_noise
from rrnet.core.wording import count_of
from rrnet.datasets.recorded_noise import NOISE_RECORDS
from rrnet.evaluation.provenance import credit_databases
from rrnet.evaluation.selection import describe_seen
from rrnet.evaluation.summary import Summary, describe_runs, describe_score, tabulate_failures
from rrnet.scoring.metrics import Score
from rrnet.scoring.tables import COUNT, COUNTS, DETECTOR, PERCENT, RECORD, Column, Table

SWEEP, LEVEL = Column("sweep", "Sweep"), Column("level", "Level", ".4g")
SHARES = (Column("tp_of_beats", "%TP", PERCENT), Column("fp_of_beats", "%FP", PERCENT))


def summarize_stress(
    test: StressTest, limits: Limits, label: str = "", statistics_only: bool = False
) -> Summary:
    """At least one record must have a result."""
    ranked = sorted((r for r in test.results if r.records), key=lambda r: _standing(r, limits), reverse=True)
    points = _tabulate_points(test, limits)
    tables = [
        _tabulate_ranking(ranked, limits),
        _tabulate_tolerance(ranked, limits),
        points,
        _tabulate_records(test),
        tabulate_failures(test.failures, statistics_only),
    ]
    sweeps, best = test.sweeps, ranked[0]
    databases = [record.database for record in test.selection.records.values()]
    provenance = {
        **test.selection.describe(),
        **credit_databases([*databases, "nstdb"] if NOISE_RECORDS.keys() & sweeps.names else databases),
        **describe_runs([result.run for result in test.results]),
        "Converter": f"{sweeps.bits} bits over {sweeps.span_qrs:g} times the QRS's size at 0 dB",
        "Seed": str(sweeps.seed),
    }
    rule = (
        f"A detector passes a level when it finds at least {100 * limits.min_tp:g}% of the beats and adds at "
        f"most {100 * limits.max_fp:g}% false ones."
    )
    return Summary(
        f"{count_of(len(best.records), 'record')} of {label or 'ECG'}, {count_of(best.clean.beats, 'beat')}",
        [rule, *(_explain(result, limits, len(ranked) > 1 and result is best) for result in ranked)],
        [describe_seen(result.run.name, result.seen) for result in test.results if result.seen],
        [_describe_result(result) for result in test.results],
        {table.key: table for table in tables},
        provenance,
        label,
        statistics_only,
    )


def _list_shared(result: DetectorStress) -> list[Score]:
    """The levels that every kind of detector goes through."""
    curves = (curve for sweep, curve in result.curves.items() if sweep != "threshold")
    return [counts for curve in curves for level, counts in curve.items() if level != CLEAN]


def _standing(result: DetectorStress, limits: Limits) -> tuple[int, int, float]:
    levels = _list_shared(result)
    return len(result.records), sum(map(limits.accept, levels)), sum(levels, result.clean).f1


def _tabulate_ranking(ranked: list[DetectorStress], limits: Limits) -> Table:
    rows = []
    for result in ranked:
        records, passed, f1 = _standing(result, limits)
        rows.append((result.run.name, passed, len(_list_shared(result)), f1, result.clean.f1, records))
    columns = [DETECTOR, Column("passed", "Levels passed", COUNT), Column("levels", "of", COUNT)]
    columns += [Column("f1", "F1 % over all", PERCENT), Column("clean_f1", "F1 % untouched", PERCENT)]
    return Table("ranking", "Most levels passed first", [*columns, Column("records", "Records", COUNT)], rows)


def _tabulate_tolerance(ranked: list[DetectorStress], limits: Limits) -> Table:
    rows = []
    for result in ranked:
        for sweep, curve in result.curves.items():
            levels = find_passing(sweep, curve, limits)
            low, high = min(levels, default=None), max(levels, default=None)
            width = levels[-1] - levels[0] if levels and sweep == "gain" else None
            nearest = None if is_noise(sweep) else min(curve, key=lambda at: distance_to_corner(curve[at]))
            rows.append((result.run.name, sweep, low, high, width, _reaches_end(curve, levels), nearest))
    columns = [DETECTOR, SWEEP, Column("lowest", "Passes from", ".4g"), Column("highest", "to", ".4g")]
    columns += [Column("dynamic_range_db", "Dynamic range dB", "g"), Column("open_ended", "Sweep ran out")]
    return Table(
        "tolerance",
        "The levels that each detector stands",
        [*columns, Column("nearest_corner", "Best level", ".4g")],
        rows,
        "Levels are gains or SNRs in dB, or thresholds. Where the sweep ran out, the true range may be "
        "wider. The best level is the first that lies nearest to 100% TP and 0% FP.",
    )


def _reaches_end(curve: Curve, passing: list[float]) -> bool:
    levels = list(curve)
    return any(end in passing and end != CLEAN for end in (levels[0], levels[-1]))


def _point_cells(counts: Score) -> tuple[Any, ...]:
    return (counts.tp, counts.fp, counts.fn, *operating_point(counts))


def _tabulate_points(test: StressTest, limits: Limits) -> Table:
    rows = [
        (result.run.name, sweep, level, *_point_cells(counts), limits.accept(counts))
        for result in test.results
        for sweep, curve in result.curves.items()
        for level, counts in curve.items()
    ]
    columns = [DETECTOR, SWEEP, LEVEL, *COUNTS, *SHARES, Column("passes", "Passes")]
    return Table("points", "Every point", columns, rows, "A row without a level has no added noise.")


def _tabulate_records(test: StressTest) -> Table:
    rows = [
        (result.run.name, record.record, sweep, level, *_point_cells(counts))
        for result in test.results
        for record in result.records
        for sweep, curve in record.curves.items()
        for level, counts in curve.items()
    ]
    return Table("record_points", "By record", [DETECTOR, RECORD, SWEEP, LEVEL, *COUNTS, *SHARES], rows)


def _explain(result: DetectorStress, limits: Limits, first: bool) -> str:
    name, curves = result.run.name, result.curves
    passes = "passes" if limits.accept(result.clean) else "fails even"
    sentences = [f"{name} {'ranks first, and ' if first else ''}{passes} on the untouched records."]
    if "gain" in curves and (levels := find_passing("gain", curves["gain"], limits)):
        least = "at least " if _reaches_end(curves["gain"], levels) else ""
        low, high = levels[0], levels[-1]
        sentences.append(
            f"Its dynamic range is {least}{high - low:g} dB, from {low:g} to {high:g} dB of gain."
        )
    stood = [
        f"{sweep} {'none' if levels[-1] == CLEAN else f'{levels[-1]:g} dB'}"
        for sweep, curve in curves.items()
        if is_noise(sweep) and (levels := find_passing(sweep, curve, limits))
    ]
    if stood:
        sentences.append(f"The lowest SNRs that it passes: {', '.join(stood)}.")
    return " ".join(sentences)


def _describe_result(result: DetectorStress) -> dict[str, Any]:
    """The counts on the untouched records. The sweeps are in the tables."""
    records = [{"record": record.record, **describe_score(record.clean)} for record in result.records]
    return {
        "detector": result.run.name,
        **describe_score(result.clean),
        "seen": result.seen,
        "records": records,
    }
