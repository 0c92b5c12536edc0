"""The one check that no output takes the place of an input."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rrnet.core.errors import RrnetError
from rrnet.datasets.folders import find_beat_files, find_rhythm_tables, find_twin_tables
from rrnet.datasets.records import Record, list_files
from rrnet.io.beat_formats import is_own_output
from rrnet.io.tables.sidecar import list_sidecars


def protect_inputs(
    outputs: Iterable[Path | None], records: Iterable[Record] = (), further: Iterable[Path] = ()
) -> None:
    """Refuse to write over a recording, a part of one, its reference beats, or `further` inputs."""
    existing = {_identify(path): path for path in outputs if path and path.is_file()}
    if not existing:
        return
    for path in [*(path for record in records for path in _list_inputs(record)), *further]:
        if path.is_file() and (output := existing.get(_identify(path))):
            raise RrnetError(
                f"Writing {output} would overwrite the input {path}. Choose another place for it."
            )


def list_parts(record: Record) -> list[Path]:
    """Every file that reading the record's samples depends on."""
    parts = [record.path]
    with suppress(RrnetError, OSError):  # a damaged header is reported when its turn comes
        parts += [*list_files(record), *list_sidecars(record.path)]
    return list(dict.fromkeys(parts))


def _identify(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _list_inputs(record: Record) -> list[Path]:
    inputs = [*list_parts(record), *record.further_marks]
    with suppress(OSError):
        beside = [*find_beat_files(record.path), *find_twin_tables(record.path)]
        inputs += [path for path in beside if not is_own_output(path)] + find_rhythm_tables(record.path)
    return inputs
