"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rrnet.core.errors import RrnetError

Records = Annotated[list[str], typer.Argument(help="Files, folders or named sets such as mitdb:ds2.")]
Detectors = Annotated[
    list[str] | None,
    typer.Option("--detector", "-d", help="A name, a checkpoint or exec:COMMAND, with +STAGE. Repeats."),
]
Data = Annotated[Path | None, typer.Option(help="Folder that holds the named sets. Default: RRNET_DATA.")]
Channel = Annotated[str | None, typer.Option(help="Channel name, or its number from 0.")]
Rate = Annotated[float | None, typer.Option("--fs", help="Samples a second, for files that do not say.")]
TimeScale = Annotated[float, typer.Option(help="How many times faster than a human heart: 6 for a mouse.")]
Jobs = Annotated[int, typer.Option("--jobs", "-j", help="Processes to use; -1 for all cores.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed for everything random.")]
Channels = Annotated[
    str | None,
    typer.Option("--channel", help="Channel name, its number from 0, or `all` for every ECG lead."),
]
TimeColumn = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The table's column of times: its name, its number from 1, or `none`."),
]
Rows = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=VALUE", help="Keep only the table's rows with this value, such as source=ECG."
    ),
]
ClockTime = Annotated[
    bool, typer.Option("--clock-time", help="Add clock times, from the file's start time or its stamps.")
]
AutoTimeScale = Annotated[
    str,
    typer.Option(
        "--time-scale", metavar="NUMBER|auto", help="How many times faster than a human heart: 6 for a mouse."
    ),
]
Detector = Annotated[
    str, typer.Option("--detector", "-d", help="A name, a checkpoint or exec:COMMAND, with +STAGE.")
]
Out = Annotated[
    str | None,
    typer.Option("--out", "-o", metavar="PATH", help="A file, or a folder to get one for each recording."),
]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="csv|json|wfdb", help="Default: by the suffix of --out, else csv."),
]
SkipDone = Annotated[
    bool, typer.Option("--skip-done", help="Keep the results in the --out folder that are up to date.")
]
Level = Annotated[
    str | None,
    typer.Option(metavar="L1|L2|L3|L4", help="Keep the monitor at one level. Default: the pilot chooses."),
]
Rules = Annotated[
    str | None, typer.Option(metavar="NAME|FILE", help="The pilot's rules for the monitor. Default: monitor.")
]
Limits = Annotated[
    list[str] | None,
    typer.Option(
        "--limit", metavar="NAME=NUMBER", help="A limit of the chronicles, as in pause_s=3. Repeats."
    ),
]


def parse_pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise RrnetError(f"{flag} takes a name and a value, such as {flag} {example}; not {text!r}.")
        if name in pairs:
            raise RrnetError(f"{flag} gives {name} twice. Give it once.")
        pairs[name] = value
    return pairs


def parse_limits(texts: list[str] | None) -> dict[str, float]:
    limits = {}
    for name, value in parse_pairs(texts, "--limit", "pause_s=3").items():
        try:
            limits[name] = float(value)
        except ValueError:
            raise RrnetError(f"--limit {name} takes a number, not {value!r}.") from None
    return limits


def parse_time_scale(text: str) -> float | Literal["auto"]:
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return float(text)
    except ValueError:
        raise RrnetError(
            f"--time-scale takes a number, such as 6 for a mouse, or auto; not {text!r}."
        ) from None
