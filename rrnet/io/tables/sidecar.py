"""BIDS physiological recordings, whose rate and column names are in a JSON file beside or above them."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from rrnet.core.errors import RrnetError
from rrnet.io.source import name_recording
from rrnet.io.tables.text import guess_encoding

MAX_SIDECAR_BYTES = 1 << 20
MAX_LEVELS = 4  # from a data type's folder up to the dataset's


class Sidecar(NamedTuple):
    """`start_s` is the first sample's time from the start of the scan."""

    fs: float
    names: list[str]
    units: list[str]
    start_s: float


def list_sidecars(path: Path) -> list[Path]:
    """The JSON files that may describe a table, the most general first."""
    if not path.name.endswith((".tsv", ".tsv.gz")):
        return []
    stem = name_recording(path)
    files = _find_inherited(path, stem) if _is_physio(path) else [path.with_name(f"{stem}.json")]
    return [file for file in files if file.is_file()]


def _is_physio(path: Path) -> bool:
    return name_recording(path).split("_")[-1] == "physio"


def find_sidecar(path: Path) -> Sidecar | None:
    is_physio = _is_physio(path)
    facts: dict[str, Any] = {}
    for file in list_sidecars(path):
        facts |= _load(file, must_parse=is_physio)
    if not facts or not (is_physio or {"SamplingFrequency", "Columns"} <= facts.keys()):
        return None
    fs, names, start_s = facts.get("SamplingFrequency"), facts.get("Columns"), facts.get("StartTime")
    try:
        fs = float(str(fs))
    except ValueError:
        fs = None
    if fs is None or not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise RrnetError(
            f"The JSON file of {path} must give SamplingFrequency as a number and Columns as a list of names."
        )
    about = [facts.get(name) for name in names]
    units = [str(entry.get("Units", "")) if isinstance(entry, dict) else "" for entry in about]
    known = isinstance(start_s, int | float) and abs(start_s) < math.inf
    return Sidecar(fs, names, units, start_s if known else 0.0)  # type: ignore[arg-type]


def _find_inherited(path: Path, stem: str) -> list[Path]:
    """Those that apply, the most general first: their names hold no part that the recording's lacks."""
    folders = list(path.absolute().parents)[:MAX_LEVELS]
    root = next(
        (at for at, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0
    )
    parts = set(stem.split("_"))
    return [
        file
        for folder in folders[root::-1]
        for file in sorted(folder.glob("*physio.json"), key=lambda file: len(file.name))
        if set(file.stem.split("_")) <= parts
    ]


def _load(file: Path, must_parse: bool) -> dict[str, Any]:
    with file.open("rb") as opened:
        content = opened.read(MAX_SIDECAR_BYTES)
    try:
        return dict(json.loads(content.decode(guess_encoding(content), "replace")))
    except (ValueError, TypeError, RecursionError) as error:
        if must_parse:
            raise RrnetError(f"{file} is not a JSON object of at most 1 MiB ({error}). Correct it.") from None
        return {}
