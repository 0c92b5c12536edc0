"""`rrnet detect`"""

from typing import Annotated

import typer

from rrnet.cli import options


def command(
    files: Annotated[list[str], typer.Argument(help="Recordings, folders of them, or named sets.")],
    detector: options.Detector = "default",
    fs: options.Rate = None,
    channel: options.Channels = None,
    time_column: options.TimeColumn = None,
    rows: options.Rows = None,
    out: options.Out = None,
    form: options.Format = None,
    plot: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="Draw the trace, beats and heart rate: .png, .svg, .pdf or a folder."
        ),
    ] = None,
    classes: Annotated[bool, typer.Option("--classes", help="Add each beat's class and shape.")] = False,
    waves: Annotated[
        bool, typer.Option("--waves", help="Add the P, QRS and T waves, with PR, QRS width, QT and QTc.")
    ] = False,
    class_model: Annotated[
        str | None, typer.Option(metavar="PATH", help="Add the classes from this model of your own.")
    ] = None,
    wave_model: Annotated[
        str | None, typer.Option(metavar="PATH", help="Add the waves from this model of your own.")
    ] = None,
    clock_time: options.ClockTime = False,
    time_scale: options.AutoTimeScale = "1",
    skip_done: options.SkipDone = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    data: options.Data = None,
) -> None:
    """Find the heartbeats in recordings: WFDB, EDF, text tables, MATLAB, Excel, DICOM and more."""
    from rrnet.batch.describing import Describers
    from rrnet.batch.detecting import DetectJob
    from rrnet.batch.job import Settings
    from rrnet.batch.run import plan_run, run_plan
    from rrnet.io.tables.hints import TableHints

    describers = Describers(
        class_model or ("classes" if classes else None), wave_model or ("waves" if waves else None)
    )
    settings = Settings(detector, channel, fs, options.parse_time_scale(time_scale), clock_time, describers)
    hints = TableHints.parse(time_column, rows)
    plan = plan_run(files, data, DetectJob(settings), None if out == "-" else out, form, plot, hints)
    run_plan(plan, jobs, cluster, skip_done)
