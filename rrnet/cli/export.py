"""`rrnet export`"""

from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli.options import Channel, Data, Limits, TimeScale, parse_limits


def command(
    detector: Annotated[
        str, typer.Argument(help="A trained model's name or checkpoint; for C, with +STAGE.")
    ],
    out: Annotated[Path, typer.Option(help="The ONNX file, or the folder for the C.")],
    form: Annotated[
        str, typer.Option("--format", metavar="onnx|c", help="The network alone, or the whole detector.")
    ] = "onnx",
    fs: Annotated[float | None, typer.Option("--fs", help="C: the device's samples a second.")] = None,
    int8: Annotated[bool, typer.Option("--int8", help="Round the network to 8 bits.")] = False,
    fixed_point: Annotated[
        bool,
        typer.Option("--fixed-point", help="C: integers alone, for a chip without an FPU. Implies --int8."),
    ] = False,
    times: Annotated[bool, typer.Option("--times", help="C: each beat's time between samples.")] = False,
    noisy: Annotated[bool, typer.Option("--noisy", help="C: flag what is too noisy to trust.")] = False,
    classes: Annotated[bool, typer.Option("--classes", help="C: label each beat. Implies --noisy.")] = False,
    class_model: Annotated[
        str | None, typer.Option(metavar="PATH", help="C: label them with this model of your own.")
    ] = None,
    rhythms: Annotated[
        bool, typer.Option("--rhythms", help="C: the episodes that need no P waves. Implies --classes.")
    ] = False,
    chronicles: Annotated[
        str | None, typer.Option(metavar="FILE", help="Rhythms: chronicles of your own, written or trained.")
    ] = None,
    limit: Limits = None,
    window: Annotated[int | None, typer.Option(help="ONNX: fix the input at this many samples.")] = None,
    prefix: Annotated[
        str | None, typer.Option(help="C: the start of every name, and the files' name. Default: rrnet.")
    ] = None,
    time_scale: TimeScale = 1.0,
    calibrate: Annotated[
        list[str] | None,
        typer.Option(metavar="RECORDS", help="int8: a file, folder or named set to calibrate on. Repeats."),
    ] = None,
    calibrate_fs: Annotated[
        float | None, typer.Option(help="Samples a second, for calibration files that do not say.")
    ] = None,
    channel: Channel = None,
    data: Data = None,
) -> None:
    """Export a trained detector as ONNX or C, and print what it costs."""
    from rrnet.cli.printing import print_line
    from rrnet.export.exporting import export_model
    from rrnet.export.facts import describe_facts

    facts = export_model(
        detector,
        out,
        format=form,
        fs=fs,
        int8=int8,
        fixed_point=fixed_point,
        times=times,
        noisy=noisy,
        classes=class_model or classes,
        rhythms=rhythms,
        chronicles=chronicles,
        limits=parse_limits(limit),
        window=window,
        prefix=prefix,
        time_scale=time_scale,
        calibrate=calibrate or (),
        calibrate_fs=calibrate_fs,
        channel=channel,
        data=data,
    )
    for line in describe_facts(facts):
        print_line(line)
