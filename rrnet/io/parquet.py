"""A Parquet file as a table, through pyarrow, a batch of rows at a time."""

import io
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rrnet.core.errors import RrnetError
from rrnet.core.text import printable
from rrnet.io.channels import Channel, is_ecg
from rrnet.io.contents import RATE_NAME, TableText
from rrnet.io.libraries import import_library, reading_as
from rrnet.io.limits import check_unpacked
from rrnet.io.source import check_channel_count
from rrnet.io.tables.cells import join_cells

KIND = "a Parquet file"
PARQUET_START = b"PAR1"
BATCH_VALUES = 1 << 17
PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
PANDAS_INDEX = "__index_level_0__"


def describe_parquet(path: Path, channel: Channel) -> TableText:
    arrow = import_library("pyarrow", path, KIND)
    parquet, csv = (import_library(f"pyarrow.{part}", path, KIND) for part in ("parquet", "csv"))
    with reading_as(path, KIND), path.open("rb") as file:  # a file, so that no name is taken for a URL
        table = parquet.ParquetFile(file)
        about, schema = table.metadata, table.schema_arrow
        check_channel_count(path, len(schema))
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_unpacked(path, max(stored, about.num_rows * len(schema)))
        kept = [at for at, field in enumerate(schema) if _is_plain(arrow, field.type)]
        others = [field.name for at, field in enumerate(schema) if at not in kept]
        if packed := [name for name in others if is_ecg(name) or not kept]:
            raise RrnetError(
                f"{path} has lists or bytes in the cells of '{printable(packed[0])}'. "
                "Save one sample in each row."
            )
        head = "".join(_state_rates(schema.metadata or {}))
        head += next(join_cells([[_name_column(arrow, schema.field(at)) for at in kept]]))

    def text() -> Iterator[str]:
        unsent, size = head, 0
        options = csv.WriteOptions(include_header=False, delimiter="\t")
        with path.open("rb") as file:
            batches = parquet.ParquetFile(file).iter_batches(
                max(1, BATCH_VALUES // len(schema)), use_threads=False
            )
            while True:
                with reading_as(path, KIND):
                    if (batch := next(batches, None)) is None:
                        break
                    columns, out = [_as_plain(arrow, batch.column(at)) for at in kept], io.BytesIO()
                    csv.write_csv(arrow.table(columns, names=list(map(str, kept))), out, options)
                check_unpacked(path, size := size + out.tell())
                yield unsent + out.getvalue().decode(errors="replace")
                unsent = ""
        if unsent:
            yield unsent

    return TableText(text, channel)


def _is_plain(arrow: Any, kind: Any) -> bool:
    return not arrow.types.is_nested(kind) and "binary" not in str(kind)


def _name_column(arrow: Any, field: Any) -> str:
    is_time = arrow.types.is_temporal(field.type) or arrow.types.is_floating(field.type)
    name = ("time" if is_time else "index") if field.name == PANDAS_INDEX else field.name
    return f"{name} (s)" if arrow.types.is_duration(field.type) else name


def _as_plain(arrow: Any, column: Any) -> Any:
    """A duration's unit is in its type, and a missing number must not look like an empty line."""
    from pyarrow import compute

    if arrow.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if arrow.types.is_duration(column.type):
        column = compute.divide(
            column.cast("int64").cast("float64", safe=False), PER_SECOND[column.type.unit]
        )
    if "string" in str(column.type):
        return compute.replace_substring_regex(column.cast("string"), r'[\x00-\x1f"]', " ")
    if column.null_count and (arrow.types.is_integer(column.type) or arrow.types.is_floating(column.type)):
        return column.cast("float64", safe=False).fill_null(float("nan"))
    return column


def _state_rates(metadata: dict[bytes, bytes]) -> Iterator[str]:
    """The lines that a text table would have above it, from the file's own keys and from pandas' `attrs`."""
    facts = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in metadata.items()}
    with suppress(ValueError, KeyError, TypeError):
        facts |= json.loads(facts["pandas"])["attributes"]
    for key, value in facts.items():
        if RATE_NAME.fullmatch(key):
            yield f"# fs = {printable(str(value))}\n"
