"""What a user says about a table that its own content leaves open."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rrnet.core.errors import RrnetError, option

Rows = str | Iterable[str] | Mapping[str, object] | None


class TableHints(NamedTuple):
    """A column is given by its name, or as `column 3`. A `time_column` of `none` says that there is none.

    `rows` holds pairs of a column and a value. A row is kept if it has one of the values in each such column.
    """

    time_column: str | None = None
    rows: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, time_column: str | int | None = None, rows: Rows = None) -> "TableHints":
        """From `source=ECG`, a list of such texts, or `{"source": "ECG"}`."""
        if isinstance(rows, Mapping):
            pairs = [(str(name), str(value)) for name, value in rows.items()]
        else:
            texts = [] if rows is None else list(rows) if isinstance(rows, list | tuple | set) else [rows]
            pairs = [_split_pair(text) for text in texts]
        return cls(
            None if time_column is None else str(time_column).strip(),
            tuple((name.strip(), value.strip()) for name, value in pairs),
        )


NO_HINTS = TableHints()


def _split_pair(text: object) -> tuple[str, str]:
    name, equals, value = str(text).partition("=")
    if not (isinstance(text, str) and equals and name.strip()):
        raise RrnetError(
            f"{option('rows')} takes a column and a value, such as {option('rows', 'source=ECG')}, "
            f"not {text!r}."
        )
    return name, value
