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
            help="Saved beats: a file, a folder, a path with {record} in it, or an annotator. Repeats.",
        ),
    ],
    test_fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="The rate of the saved beats, if not the record's.")
    ] = None,
    data: options.Data = None,
    channel: options.Channel = None,
    fs: options.Rate = None,
    reference: bench.Reference = None,
    patient: bench.Patient = None,
    start: bench.Start = 0.0,
    time_scale: options.TimeScale = 1.0,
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
    """Score saved detections against a record's annotations."""
    from rrnet.cli.reporting import Outputs, run_evaluation
    from rrnet.evaluation.saved import prepare_saved
    from rrnet.evaluation.selection import Conditions, select_records

    outputs = Outputs(json, csv, report, statistics_only, label, brief, details)
    selection = select_records(records, data, Conditions(channel, fs, reference, start, time_scale), patient)
    run_evaluation(selection, prepare_saved(test, test_fs, selection), outputs, jobs, None, seed)
