"""The tables and sentences of a stress test."""

from dataclasses import replace
from typing import Any

from rrnet.bench import stress
from rrnet.bench.stress import CLEAN, Curve, Limits, find_passing, operating_point, pool_curves
from rrnet.bench.sweeps import Sweeps, is_noise
from rrnet.datasets.recorded_noise import NOISE_RECORDS
from rrnet.evaluation.provenance import credit_databases
from rrnet.evaluation.results import DetectorResult, Evaluation
from rrnet.evaluation.summary import Summary, frame
from rrnet.scoring.metrics import Score
from rrnet.scoring.tables import COUNT, COUNTS, DETECTOR, PERCENT, RECORD, Column, Table, columns_of

SWEEP, LEVEL = Column("sweep", "Sweep"), Column("level", "Level", ".4g")
SHARES = columns_of(PERCENT, tp_of_beats="%TP", fp_of_beats="%FP")


def summarize_stress(
    test: Evaluation, sweeps: Sweeps, limits: Limits, statistics_only: bool, for_page: bool
) -> Summary:
    """At least one record must have a result. Its `results` are those on the untouched records."""
    ranked = sorted((r for r in test.results if r.records), key=lambda r: _standing(r, limits), reverse=True)
    tables = [_tabulate_ranking(ranked, limits), _tabulate_tolerance(ranked, limits)]
    tables += [_tabulate_points(test, limits), _tabulate_records(test)]
    meaning = [
        f"A detector passes a level when it finds at least {100 * limits.min_tp:g}% of the beats and adds at "
        f"most {100 * limits.max_fp:g}% false ones.",
        *(_explain(result, limits, len(ranked) > 1 and result is ranked[0]) for result in ranked),
    ]
    summary = frame(test, tables, meaning, statistics_only)
    databases = [record.database for record in test.selection.records.values()]
    provenance = {
        **summary.provenance,
        **credit_databases([*databases, "nstdb"] if NOISE_RECORDS.keys() & sweeps.names else databases),
        "Converter": f"{sweeps.bits} bits over {sweeps.span_qrs:g} times the QRS's size at 0 dB",
    }
    excerpts = list(stress.cut_breaks(test, sweeps, limits)) if for_page and not statistics_only else []
    return replace(summary, provenance=provenance, excerpts=excerpts)


def _list_shared(result: DetectorResult) -> list[Score]:
    """The levels that every kind of detector goes through."""
    curves = (curve for sweep, curve in pool_curves(result).items() if sweep != "threshold")
    return [counts for curve in curves for level, counts in curve.items() if level != CLEAN]


def _standing(result: DetectorResult, limits: Limits) -> tuple[int, int, float]:
    levels = _list_shared(result)
    return len(result.records), sum(map(limits.accept, levels)), sum(levels, result.total).f1


def _tabulate_ranking(ranked: list[DetectorResult], limits: Limits) -> Table:
    rows = []
    for result in ranked:
        records, passed, f1 = _standing(result, limits)
        rows.append((result.detector, passed, len(_list_shared(result)), f1, result.total.f1, records))
    columns = [DETECTOR, Column("passed", "Levels passed", COUNT), Column("levels", "of", COUNT)]
    columns += [Column("f1", "F1 % over all", PERCENT), Column("clean_f1", "F1 % untouched", PERCENT)]
    return Table("ranking", "Most levels passed first", [*columns, Column("records", "Records", COUNT)], rows)


def _tabulate_tolerance(ranked: list[DetectorResult], limits: Limits) -> Table:
    rows = []
    for result in ranked:
        for sweep, curve in pool_curves(result).items():
            levels = find_passing(sweep, curve, limits)
            low, high = min(levels, default=None), max(levels, default=None)
            width = levels[-1] - levels[0] if levels and sweep == "gain" else None
            nearest = (
                None if is_noise(sweep) else min(curve, key=lambda at: stress.distance_to_corner(curve[at]))
            )
            rows.append((result.detector, sweep, low, high, width, _reaches_end(curve, levels), nearest))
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


def _tabulate_points(test: Evaluation, limits: Limits) -> Table:
    rows = [
        (result.detector, sweep, level, *_point_cells(counts), limits.accept(counts))
        for result in test.results
        for sweep, curve in pool_curves(result).items()
        for level, counts in curve.items()
    ]
    columns = [DETECTOR, SWEEP, LEVEL, *COUNTS, *SHARES, Column("passes", "Passes")]
    return Table("points", "Every point", columns, rows, "A row without a level has no added noise.")


def _tabulate_records(test: Evaluation) -> Table:
    rows = [
        (result.detector, record.record, sweep, level, *_point_cells(counts))
        for result in test.results
        for record in stress.list_stressed(result)
        for sweep, curve in record.curves.items()
        for level, counts in curve.items()
    ]
    return Table("record_points", "By record", [DETECTOR, RECORD, SWEEP, LEVEL, *COUNTS, *SHARES], rows)


def _explain(result: DetectorResult, limits: Limits, first: bool) -> str:
    name, curves = result.detector, pool_curves(result)
    passes = "passes" if limits.accept(result.total) else "fails even"
    sentences = [f"{name} {'ranks first, and ' if first else ''}{passes} on the untouched records."]
    if "gain" in curves and (levels := find_passing("gain", curves["gain"], limits)):
        least = "at least " if _reaches_end(curves["gain"], levels) else ""
        low, high = levels[0], levels[-1]
        sentences.append(f"Its dynamic range is {least}{high - low:g} dB, from {low:g} to {high:g} dB.")
    stood = [
        f"{sweep} {'none' if levels[-1] == CLEAN else f'{levels[-1]:g} dB'}"
        for sweep, curve in curves.items()
        if is_noise(sweep) and (levels := find_passing(sweep, curve, limits))
    ]
    if stood:
        sentences.append(f"The lowest SNRs that it passes: {', '.join(stood)}.")
    return " ".join(sentences)
