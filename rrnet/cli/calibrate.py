"""`rrnet calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli import bench_options, options


def command(
    records: options.Records,
    out: Annotated[Path, typer.Option(help="The JSON file to write. Use it as fs2:FILE.")] = Path(
        "calibration.json"
    ),
    detector: Annotated[
        list[str] | None,
        typer.Option("--detector", "-d", help="af1 to df2, or gritzali. Repeats. Default: all ten."),
    ] = None,
    data: options.Data = None,
    channel: options.Channel = None,
    fs: options.Rate = None,
    reference: bench_options.Reference = None,
    time_scale: options.TimeScale = 1.0,
    jobs: options.Jobs = 1,
) -> None:
    """Fit the rule-based detectors' thresholds to annotated records."""
    from rrnet.cli.printing import print_line, print_table
    from rrnet.datasets.records import resolve_records
    from rrnet.detectors.classical.calibration_file import check_replaceable, write_calibration
    from rrnet.evaluation.selection import Conditions
    from rrnet.training.calibration import calibrate, compare_with_shipped

    found = resolve_records(records, data)
    check_replaceable(out)
    conditions = Conditions(channel, fs, reference, time_scale=time_scale)
    calibration = calibrate(found, detector or (), conditions, jobs=jobs)
    write_calibration(out, calibration)
    print_table(compare_with_shipped(found, calibration, conditions, jobs))
    print_line(f"Wrote {out}. Test it on other records with: -d {next(iter(calibration.detectors))}:{out}")
