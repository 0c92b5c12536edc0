"""`rrnet evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli import bench_options as bench
from rrnet.cli import options


def command(
    records: options.Records,
    detector: options.Detectors = None,
    task: bench.TaskName = "beats",
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A checkpoint of that task, or chronicles. Repeats."),
    ] = None,
    level: options.Level = None,
    rules: options.Rules = None,
    limit: options.Limits = None,
    data: options.Data = None,
    channel: options.Channels = None,
    fs: options.Rate = None,
    time_column: options.TimeColumn = None,
    rows: options.Rows = None,
    reference: bench.Reference = None,
    patient: bench.Patient = None,
    start: bench.Start = 0.0,
    time_scale: options.AutoTimeScale = "1",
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
    """Score detectors, beat classes, waves or rhythms on annotated records, and show where they fail."""
    from rrnet.cli.reporting import Outputs, run_evaluation
    from rrnet.evaluation.monitoring import MonitorOptions
    from rrnet.evaluation.selection import Conditions, select_records
    from rrnet.evaluation.sources import prepare_runs
    from rrnet.evaluation.tasks.registry import attach_models, find_scorer

    scale = options.parse_time_scale(time_scale)
    scorer, outputs = find_scorer(task), Outputs(json, csv, report, statistics_only, label, brief, details)
    conditions = Conditions(channel, fs, reference, start, scale, None, scorer.leads, task)
    selection = select_records(records, data, conditions, patient, time_column, rows)
    monitor = MonitorOptions(level and level.upper(), None, rules, options.parse_limits(limit))
    runs = prepare_runs(detector or "default", scale, timeout, resume)
    runs = attach_models(runs, scorer, tuple(model or ()), monitor)
    run_evaluation(selection, runs, outputs, jobs, cluster, seed)
