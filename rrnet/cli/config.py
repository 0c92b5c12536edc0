"""`rrnet config`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli.options import Channel, Rate
from rrnet.core.errors import RrnetError
from rrnet.core.files import write_atomic
from rrnet.core.progress import note


def command(
    records: Annotated[list[str] | None, typer.Argument(help="Folders or files to train on.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The YAML file to write. Default: standard output.")
    ] = None,
    start_from: Annotated[
        str, typer.Option(help="The model to fine-tune, or rhythms to learn chronicles.")
    ] = "default",
    patients: Annotated[
        str | None, typer.Option(help="A pattern whose first group is the patient in a file's name.")
    ] = None,
    fs: Rate = None,
    channel: Channel = None,
    show: Annotated[str | None, typer.Option(metavar="NAME", help="Give a packaged config instead.")] = None,
) -> None:
    """Write a commented starter config for your own recordings."""
    from rrnet.training.config_file import find_config
    from rrnet.training.starter import write_starter

    def from_config(spec: str) -> str:
        return os.path.relpath(spec, out.parent) if out and Path(spec).exists() else spec

    if out and out.exists():
        raise RrnetError(f"{out} exists, and may hold your edits. Remove it or choose another --out.")
    if show:
        text = find_config(show).read_text(encoding="utf-8")
    else:
        options = {"patients": patients, "fs": fs, "channels": channel}
        text = write_starter(records or ["recordings"], start_from, options, from_config)
    if out:
        write_atomic(out, text)
        note(f"Wrote {out}")
    else:
        print(text, end="")
