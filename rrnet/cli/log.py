"""`rrnet log`."""

from typing import Annotated

import typer

from rrnet.cli import bench_options as bench
from rrnet.cli import options


def command(
    records: Annotated[
        list[str] | None,
        typer.Argument(help="Records to replay. Without any, pulses come from standard input."),
    ] = None,
    detector: Annotated[
        str | None, typer.Option("--detector", "-d", help="The model to replay through. Default: trigger.")
    ] = None,
    lead: Annotated[float, typer.Option(metavar="MS", help="How early a detection may come.")] = 10.0,
    lag: Annotated[float, typer.Option(metavar="MS", help="How late a detection may come.")] = 140.0,
    delay: Annotated[float, typer.Option(metavar="MS", help="Shifts the interval after the beat.")] = 0.0,
    unit: Annotated[str, typer.Option(help="Of the pulses' times: s, ms, us or ns.")] = "s",
    chunk: Annotated[float, typer.Option(metavar="MS", help="Signal in each push of a replay.")] = 4.0,
    paced: Annotated[bool, typer.Option("--paced", help="Replay at the speed of the heart.")] = False,
    data: options.Data = None,
    channel: options.Channels = None,
    fs: options.Rate = None,
    reference: bench.Reference = None,
    start: bench.Start = 0.0,
    seconds: bench.Seconds = None,
    time_scale: options.AutoTimeScale = "1",
    json: bench.Json = None,
    csv: bench.Csv = None,
    statistics_only: bench.StatisticsOnly = False,
    label: bench.Label = "",
) -> None:
    """Count true, false and missed detections live, by when they are reported.

    Pipe in one pulse a line, such as `0.812 R` for a reference pulse and `0.870 D` for a detection, or name
    records to replay through a streaming detector.
    """
    from rrnet.bench.logger import ValidInterval
    from rrnet.cli.live_log import LiveLog
    from rrnet.cli.reporting import Outputs
    from rrnet.core.errors import RrnetError
    from rrnet.evaluation.selection import Conditions, select_records
    from rrnet.evaluation.sources import prepare_runs

    scale = options.parse_time_scale(time_scale)
    log = LiveLog(ValidInterval(lead, lag, delay), Outputs(json, csv, None, statistics_only, label))
    if records and records != ["-"]:
        conditions = Conditions(channel, fs, reference, start, scale, seconds, "together")
        selection = select_records(records, data, conditions)
        log.replay(selection, prepare_runs(detector or "trigger", scale)[0], chunk, paced)
    elif detector or start or seconds or paced:
        raise RrnetError("--detector, --start, --seconds and --paced are for a replay. Name a record too.")
    else:
        log.listen(unit)
