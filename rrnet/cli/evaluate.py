"""`rrnet evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli import bench_options as bench
from rrnet.cli import options


def command(
    records: options.Records,
    detector: options.Detectors = None,
    data: options.Data = None,
    channel: options.Channel = None,
    fs: options.Rate = None,
    reference: bench.Reference = None,
    patient: bench.Patient = None,
    start: bench.Start = 0.0,
    time_scale: options.TimeScale = 1.0,
    timeout: bench.Timeout = None,
    json: bench.Json = None,
    csv: bench.Csv = None,
    report: bench.Report = None,
    statistics_only: bench.StatisticsOnly = False,
    brief: bench.Brief = False,
    details: bench.Details = False,
    label: bench.Label = "",
    resume: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep detections here, and skip those already made.")
    ] = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    seed: options.Seed = 0,
) -> None:
    """Score detectors on annotated records, and show where they fail."""
    from rrnet.cli.reporting import Outputs, run_evaluation
    from rrnet.evaluation.selection import Conditions, select_records
    from rrnet.evaluation.sources import prepare_runs

    outputs = Outputs(json, csv, report, statistics_only, label, brief, details)
    selection = select_records(records, data, Conditions(channel, fs, reference, start, time_scale), patient)
    runs = prepare_runs(detector or "default", time_scale, timeout, resume)
    run_evaluation(selection, runs, outputs, jobs, cluster, seed)
