"""`rrnet review`"""

from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli import options


def command(
    file: Annotated[str, typer.Argument(help="A recording, or one record of a set such as mitdb:100.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="PAGE", help="The HTML page to write.")],
    reference: Annotated[
        str | None,
        typer.Option(help="Start from these beats, a file or an annotator, and show where rrnet differs."),
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start from rrnet's beats, even if corrections are saved.")
    ] = False,
    detector: options.Detector = "default",
    class_model: Annotated[
        str, typer.Option(metavar="PATH", help="The model that drafts the classes.")
    ] = "classes",
    start: Annotated[float, typer.Option(metavar="S", help="Review from this second on.")] = 0.0,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="Review only so much.")] = None,
    fs: options.Rate = None,
    channel: options.Channels = None,
    time_column: options.TimeColumn = None,
    rows: options.Rows = None,
    time_scale: options.AutoTimeScale = "1",
    data: options.Data = None,
) -> None:
    """Write an offline page on which to look through a recording and correct its beats."""
    from rrnet.batch.describing import Describers
    from rrnet.batch.job import Settings
    from rrnet.batch.reviewing import Request, review_file
    from rrnet.io.tables.hints import TableHints

    scale = options.parse_time_scale(time_scale)
    settings = Settings(detector, channel, fs, scale, describers=Describers(class_model))
    request = Request(settings, reference, fresh, start, seconds)
    review_file(file, out, request, data, TableHints.parse(time_column, rows))
