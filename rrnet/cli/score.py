"""`rrnet score`."""

from typing import Annotated

import typer

from rrnet.cli import bench_options as bench
from rrnet.cli import options


def command(
    records: options.Records,
    test: Annotated[
        list[str],
        typer.Option(
            metavar="FILE",
            help="A file, a folder, a path with {record} or {channel}, or an annotator. Repeats.",
        ),
    ],
    test_fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="The rate of the saved beats, if not the record's.")
    ] = None,
    task: bench.TaskName = "beats",
    data: options.Data = None,
    channel: options.Channels = None,
    fs: options.Rate = None,
    time_column: options.TimeColumn = None,
    rows: options.Rows = None,
    reference: bench.Reference = None,
    patient: bench.Patient = None,
    start: bench.Start = 0.0,
    time_scale: options.AutoTimeScale = "1",
    json: bench.Json = None,
    csv: bench.Csv = None,
    report: bench.Report = None,
    statistics_only: bench.StatisticsOnly = False,
    brief: bench.Brief = False,
    details: bench.Details = False,
    label: bench.Label = "",
    jobs: options.Jobs = 1,
    seed: options.Seed = 0,
) -> None:
    """Score saved beats, classes, waves or episodes against a record's annotations."""
    from rrnet.cli.reporting import Outputs, run_evaluation
    from rrnet.evaluation.saved import prepare_saved
    from rrnet.evaluation.selection import Conditions, select_records
    from rrnet.evaluation.tasks.registry import find_scorer

    scale = options.parse_time_scale(time_scale)
    scorer, outputs = find_scorer(task), Outputs(json, csv, report, statistics_only, label, brief, details)
    conditions = Conditions(channel, fs, reference, start, scale, None, scorer.leads, task)
    selection = select_records(records, data, conditions, patient, time_column, rows)
    run_evaluation(
        selection, prepare_saved(test, test_fs, selection, scorer.check), outputs, jobs, None, seed
    )
