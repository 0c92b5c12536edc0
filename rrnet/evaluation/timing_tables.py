"""Tables of how far fiducial points deviate: in sum, as a histogram, and as the worst records go."""

from collections.abc import Iterator

from rrnet.evaluation.ranking import INTERVALS_OFF, rank
from rrnet.evaluation.results import Evaluation
from rrnet.scoring.fiducials import POINTS, Deviations, bin_records, drop_worst, pool_deviations
from rrnet.scoring.intervals import TOLERANCE_MS
from rrnet.scoring.tables import COUNT, DETECTOR, Column, Table, columns_of

POINT = Column("point", "Point")


def group_deviations(evaluation: Evaluation) -> Iterator[tuple[str, str, dict[str, Deviations], int]]:
    """For each point that a detector gives: its name, the records where it did, and the reference's count."""
    for point in POINTS:
        for result in evaluation.results:
            marked: dict[str, Deviations] = {}
            for r in (record for record in result.records if point in record.deviations):  # leads are pooled
                marked[r.record] = pool_deviations([marked.get(r.record, Deviations()), r.deviations[point]])
            if found := {name: deviations for name, deviations in marked.items() if deviations.found}:
                yield result.detector, point, found, pool_deviations(marked.values()).marked


def choose_bin_ms(evaluation: Evaluation) -> float:
    """One sample, of the slowest record."""
    return 1000 / min(record.fs for result in evaluation.results for record in result.records)


def tabulate_intervals(evaluation: Evaluation) -> Table:
    scored = [(result.detector, result.intervals) for result in rank(evaluation)]
    rows = [(name, one.intervals, one.off, one.share_off, one.rms_ms) for name, one in scored]
    columns = [DETECTOR, *columns_of(COUNT, intervals="Intervals", off="Off"), INTERVALS_OFF]
    note = (
        "Intervals between consecutive beats of class N that were both found. One is off when it differs "
        f"from the reference's by over {TOLERANCE_MS:g} ms, divided by the time scale."
    )
    return Table("intervals", "Interval error", [*columns, Column("rms_ms", "RMS ms", ".1f")], rows, note)


def tabulate_points(evaluation: Evaluation) -> list[Table]:
    return [tabulate(evaluation) for tabulate in (_tabulate_deviations, _tabulate_histogram, _tabulate_curve)]


def _tabulate_deviations(evaluation: Evaluation) -> Table:
    rows = []
    for detector, point, records, marked in group_deviations(evaluation):
        pooled = pool_deviations(records.values())
        rows.append(
            (detector, point, marked, pooled.found, pooled.mean_ms, pooled.sd_ms, pooled.mean_absolute_ms)
        )
    columns = [DETECTOR, POINT, Column("marked", "In reference", COUNT), Column("found", "Found", COUNT)]
    columns.append(Column("mean_ms", "Mean ms", "+z.1f"))
    columns += columns_of(".1f", sd_ms="SD ms", mean_absolute_ms="Mean error ms")
    note = "A positive deviation is late. The mean error is the mean distance, whether early or late."
    return Table("deviations", "Deviation from the reference", columns, rows, note)


def _tabulate_histogram(evaluation: Evaluation) -> Table:
    bin_ms = choose_bin_ms(evaluation)
    rows = [
        (detector, point, samples, samples * bin_ms, len(names), names)
        for detector, point, records, _ in group_deviations(evaluation)
        for samples, names in bin_records(records, bin_ms).items()
    ]
    columns = [DETECTOR, POINT, Column("samples", "Samples", "d"), Column("deviation_ms", "ms", ".1f")]
    columns += [Column("count", "Count", COUNT), Column("records", "Records")]
    note = f"Each record is placed by its mean deviation, in bins of one sample at {1000 / bin_ms:.6g} Hz."
    return Table("deviation_histogram", "The records in each bin", columns, rows, note)


def _tabulate_curve(evaluation: Evaluation) -> Table:
    rows = [
        (detector, point, *step)
        for detector, point, records, _ in group_deviations(evaluation)
        for step in drop_worst(records)
    ]
    columns = [DETECTOR, POINT, Column("dropped", "Dropped", COUNT), Column("record", "Worst left")]
    columns.append(Column("mean_ms", "Its mean ms", "+z.1f"))
    columns += columns_of(".2f", records_sd_ms="SD of records ms", beats_sd_ms="SD of beats ms")
    return Table("deviation_curve", "Standard deviation as the worst records are dropped", columns, rows)
