"""`rrnet monitor`"""

from typing import Annotated

import typer

from rrnet.cli import options
from rrnet.core.errors import RrnetError


def command(
    files: Annotated[
        list[str],
        typer.Argument(help="Recordings, folders of them, named sets, or - for samples on standard input."),
    ],
    out: options.Out = None,
    form: options.Format = None,
    report: Annotated[
        str | None,
        typer.Option(metavar="PAGE", help="Write an offline summary page, or one for each in a folder."),
    ] = None,
    fs: options.Rate = None,
    channel: options.Channels = None,
    time_column: options.TimeColumn = None,
    rows: options.Rows = None,
    clock_time: options.ClockTime = False,
    time_scale: options.AutoTimeScale = "1",
    detector: Annotated[
        str,
        typer.Option(
            "--detector", "-d", help="In place of the one that the rules choose.", show_default=False
        ),
    ] = "",
    level: options.Level = None,
    chronicles: Annotated[
        str | None, typer.Option(metavar="FILE", help="Chronicles of your own, written or trained.")
    ] = None,
    rules: options.Rules = None,
    limit: options.Limits = None,
    patient: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="What the pilot knows of the patient, as in age=70. Repeats."),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="TASK=FILE", help="Your own model for classes, waves, af or vf. Repeats."),
    ] = None,
    skip_done: options.SkipDone = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    data: options.Data = None,
) -> None:
    """Find arrhythmias in recordings, or live on standard input, with the evidence for each."""
    from rrnet.batch.job import Settings
    from rrnet.evaluation.monitoring import MonitorOptions
    from rrnet.io.tables.hints import TableHints

    settings = Settings(detector, channel, fs, options.parse_time_scale(time_scale), clock_time)
    facts = options.parse_pairs(patient, "--patient", "age=70")
    limits, models = options.parse_limits(limit), options.parse_pairs(model, "--model", "af=model.rrnet")
    monitor = MonitorOptions(level and level.upper(), chronicles, rules, limits, facts, models)
    hints, out = TableHints.parse(time_column, rows), None if out == "-" else out
    if "-" in files:
        from rrnet.batch.watching import watch_input

        unfit: dict[str, object] = {"other recordings": files[1:], "--out": out, "--report": report}
        unfit |= {"--rows": rows, "--format": form not in (None, "json"), "--skip-done": skip_done}
        unfit |= {"--jobs": jobs != 1, "--cluster": cluster}
        if given := [name for name, value in unfit.items() if value]:
            raise RrnetError(
                f"With -, events go to standard output as lines of JSON, so {' and '.join(given)} cannot be "
                "used. Redirect the output, or save the samples and name that file."
            )
        watch_input(settings, monitor, hints.time_column)
        return
    from rrnet.batch.monitoring import MonitorJob
    from rrnet.batch.run import plan_run, run_plan

    plan = plan_run(files, data, MonitorJob(settings, monitor), out, form, report, hints)
    run_plan(plan, jobs, cluster, skip_done)
