"""What a user says about a table that its own content leaves open."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError, option
from rrnet.core.text import printable
from rrnet.io.channels import split_unit

Rows = str | Iterable[str] | Mapping[str, object] | None


class TableHints(NamedTuple):
    """A column is given by its name, or its number from 1. A `time_column` of `none` says that there is none.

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


def find_place(path: Path, names: Sequence[str], wanted: str, argument: str) -> int:
    """The place of the column that an argument names. A name comes before a number."""
    folded = wanted.casefold()
    spelled = [
        at for at, name in enumerate(names) if folded in (name.casefold(), split_unit(name)[0].casefold())
    ]
    places = [at for at, name in enumerate(names) if name == wanted] or spelled
    if not places and (number := re.fullmatch(r"(?:column )?(\d{1,4})", folded)):
        places = [int(number[1]) - 1] if 1 <= int(number[1]) <= len(names) else []
    if len(places) == 1:
        return places[0]
    raise RrnetError(
        f"{path} has {'several columns named' if places else 'no column'} '{printable(wanted)}'. "
        f"Give {option(argument)} a name or a number from 1: {printable(', '.join(names), 300)}."
    )


def _split_pair(text: object) -> tuple[str, str]:
    name, equals, value = str(text).partition("=")
    if not (isinstance(text, str) and equals and name.strip()):
        raise RrnetError(
            f"{option('rows')} takes a column and a value, such as {option('rows', 'source=ECG')}, "
            f"not {text!r}."
        )
    return name, value
