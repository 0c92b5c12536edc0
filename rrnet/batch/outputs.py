"""Where a command puts its results, and which of them a rerun can keep."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rrnet.core.files import check_writable
from rrnet.core.ledger import Ledger, digest
from rrnet.datasets.inputs import list_parts
from rrnet.datasets.records import Record
from rrnet.io.beat_formats import is_own_output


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


class OutputFolder:
    """Remembers, in a hidden file, each result's input and what else it depended on: `basis`."""

    def __init__(self, folder: Path, basis: Sequence[object], command: str, noun: str) -> None:
        self._ledger, self._basis, self._noun = Ledger(folder / f".rrnet-{command}.jsonl"), basis, noun

    def is_done(self, record: Record, output: Path) -> bool:
        with suppress(OSError):
            noted = self._ledger.recall(output.name, self._find_basis(record))
            return _describe(record, output).items() <= noted.items()
        return False

    def find_obstacle(self, record: Record, output: Path) -> str | None:
        """Why `output` must not be replaced, if it is someone else's."""
        if not output.is_file():
            return None
        earlier = str(self._ledger.entries.get(output.name, {}).get("input", ""))
        if earlier and os.path.exists(earlier) and not record.path.samefile(earlier):  # noqa: PTH110
            way_out = "Name both in one run, or change --out."
            return f"{output} holds the {self._noun} of {earlier}, not of {record.path}. {way_out}"
        if not earlier and output.stat().st_size and not is_own_output(output):
            return (
                f"{output} exists and was not written by rrnet, so {record.path} was left out. Change --out."
            )
        return None

    def add(self, record: Record, output: Path) -> None:
        self._ledger.add(output.name, self._find_basis(record), **_describe(record, output))

    def _find_basis(self, record: Record) -> list[object]:
        stamps = [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, list_parts(record))]
        return [self._basis, stamps, record.hints]


def _describe(record: Record, output: Path) -> dict[str, str]:
    return {"input": str(record.path.resolve()), "content": digest(output.read_bytes())}
