"""The JSON file that `rrnet calibrate` writes."""

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rrnet.core.errors import RrnetError, option
from rrnet.core.files import check_writable, packaged, write_atomic
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.io.decoding import read_text

if TYPE_CHECKING:
    from rrnet.datasets.records import Record

FORMAT_VERSION = 1
MAX_BYTES = 16 << 20


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Setting(_Strict):
    """`threshold` is a share of the running level. Of two peaks within `refractory_s`, the higher counts."""

    threshold: Annotated[float, Field(ge=1e-3, le=10, strict=True)]
    refractory_s: Annotated[float, Field(ge=REFRACTORY_MS / 1000, le=1, strict=True)] = REFRACTORY_MS / 1000
    options: dict[str, float] = {}


class Seen(_Strict):
    """What a calibration was made from: patients of public databases, and hashes of the signal files."""

    patients: tuple[str, ...] = ()
    fingerprints: tuple[str, ...] = ()

    def includes(self, record: "Record") -> bool:
        from rrnet.datasets.seen import has_seen

        return has_seen(self.model_dump(), record)


class Calibration(_Strict):
    format_version: int = FORMAT_VERSION
    detectors: dict[str, Setting]
    seen: Seen = Seen()


def write_calibration(path: Path, calibration: Calibration) -> None:
    write_atomic(path, calibration.model_dump_json(indent=2) + "\n")


def read_calibration(path: Path) -> Calibration:
    again = "Make one with: rrnet calibrate RECORDS --out FILE"
    content = read_text(path, MAX_BYTES)
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise RrnetError(f"{path} is not a calibration: it is not valid JSON ({error}). {again}") from None
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if type(version) is not int or version < 1:
        raise RrnetError(f"{path} is not a calibration: it has no valid format_version. {again}")
    if version > FORMAT_VERSION:
        raise RrnetError(f"{path} has format version {version}, from a newer rrnet. Upgrade rrnet to use it.")
    try:
        return Calibration.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise RrnetError(f"{path} is not a valid calibration: {place!r}: {first['msg']}. {again}") from None


@cache
def shipped_calibration() -> Calibration:
    return read_calibration(packaged("models") / "calibration.json")


def check_replaceable(path: Path) -> None:
    """Only an earlier calibration may be overwritten, so a slip of the hand cannot cost a recording."""
    check_writable(path)
    if path.is_file() and path.stat().st_size:
        try:
            read_calibration(path)
        except RrnetError:
            raise RrnetError(f"{path} exists and is not a calibration. Change {option('out')}.") from None
