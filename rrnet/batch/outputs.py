"""Where `rrnet detect` puts its results, and which of them a rerun can keep."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rrnet.api import load
from rrnet.batch.detecting import Settings
from rrnet.core.errors import RrnetError
from rrnet.core.files import check_writable
from rrnet.datasets.folders import find_beat_files
from rrnet.datasets.records import Record, list_files
from rrnet.io.beat_formats import is_own_output

LEDGER_NAME = ".rrnet-detect.jsonl"
LEDGER_VERSION = 1


def names_folder(text: str) -> bool:
    """A path is a folder if it is one, ends in a slash, or is new and has no suffix."""
    path = Path(text)
    return path.is_dir() or text.endswith(("/", os.sep)) or not (path.exists() or path.suffix)


def place_in_folder(folder: Path, records: Sequence[Record], suffix: str) -> dict[Record, Path]:
    """A file for each record, different from the others even where capitals do not count."""
    check_writable(folder, folder=True)
    places, taken = {}, set()
    for record in records:
        name = base = record.name.replace("/", "_")
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{base}-{copy}"
        taken.add(name.casefold())
        places[record] = folder / f"{name}{suffix}"
    return places


def protect_inputs(outputs: Sequence[Path], records: Sequence[Record], detector: str) -> None:
    """Refuse to write over a recording, a part of one, its reference beats or the model."""
    existing = {_identify(path): path for path in outputs if path.is_file()}
    inputs = [path for record in records if existing for path in _list_inputs(record)]
    for path in [*inputs, *load(detector).files]:
        if path.is_file() and (output := existing.get(_identify(path))):
            raise RrnetError(
                f"Writing {output} would overwrite the input {path}. Choose another place for it."
            )


def _identify(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _list_parts(record: Record) -> list[Path]:
    with suppress(RrnetError, OSError):  # a damaged header is reported when its turn comes
        return list(dict.fromkeys([record.path, *list_files(record)]))
    return [record.path]


def _list_inputs(record: Record) -> list[Path]:
    with suppress(OSError):
        return _list_parts(record) + [
            path for path in find_beat_files(record.path) if not is_own_output(path)
        ]
    return _list_parts(record)


class Ledger:
    """A hidden file in an output folder, with a line for each result: its input, and what it depended on."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._path = folder / LEDGER_NAME
        self._basis = [
            settings.detector,
            load(settings.detector).identify(),
            settings.channel,
            settings.fs,
            settings.time_scale,
        ]
        self._entries: dict[str, dict[str, object]] = {}
        for line in self._path.read_bytes().splitlines() if self._path.is_file() else ():
            with suppress(
                ValueError, KeyError, TypeError, RecursionError
            ):  # a run may have been killed mid-line
                entry = json.loads(line)
                self._entries[entry["output"]] = entry

    def is_done(self, record: Record, output: Path) -> bool:
        with suppress(OSError):
            return self._entries.get(output.name) == self._describe(record, output)
        return False

    def find_obstacle(self, record: Record, output: Path) -> str | None:
        """Why `output` must not be replaced, if it is someone else's."""
        if not output.is_file():
            return None
        earlier = str(self._entries.get(output.name, {}).get("input", ""))
        if earlier and os.path.exists(earlier) and not record.path.samefile(earlier):  # noqa: PTH110
            way_out = "Name both in one run, or change --out."
            return f"{output} holds the beats of {earlier}, not of {record.path}. {way_out}"
        if not earlier and output.stat().st_size and not is_own_output(output):
            return (
                f"{output} exists and was not written by rrnet, so {record.path} was left out. Change --out."
            )
        return None

    def add(self, record: Record, output: Path) -> None:
        entry = self._describe(record, output)
        if self._entries.get(output.name) != entry:
            with self._path.open("a") as ledger:
                ledger.write(f"\n{json.dumps(entry)}")

    def _describe(self, record: Record, output: Path) -> dict[str, object]:
        stamps = [_stamp(path) for path in _list_parts(record)]
        return {
            "format_version": LEDGER_VERSION,
            "output": output.name,
            "input": str(record.path.resolve()),
            "basis": hashlib.sha256(json.dumps([self._basis, stamps]).encode()).hexdigest()[:16],
            "content": hashlib.sha256(output.read_bytes()).hexdigest()[:16],
        }


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
