"""Only the rows that a user asked for."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

from rrnet.core.errors import RrnetError, option
from rrnet.core.text import printable
from rrnet.io.tables.dialect import split_cells
from rrnet.io.tables.hints import TableHints, find_place
from rrnet.io.tables.text import Text

MAX_SHOWN = 12


class RowFilter:
    """Values match whatever their case, and numbers however they are written."""

    def __init__(self, path: Path, names: Sequence[str], hints: TableHints) -> None:
        self._path, self._hints = path, hints
        self._wanted: dict[int, set[str | float]] = {}
        self._seen: dict[str, None] = {}
        for name, value in hints.rows:
            self._wanted.setdefault(find_place(path, names, name, "rows"), set()).add(_normalise(value))

    def keeps(self, cells: Sequence[str]) -> bool:
        for place, values in self._wanted.items():
            cell = cells[place] if place < len(cells) else ""
            if _normalise(cell) not in values:
                if len(self._seen) < MAX_SHOWN and cell:
                    self._seen[cell] = None
                return False
        return True

    def refuse(self) -> RrnetError:
        asked = ", ".join(option("rows", printable(f"{name}={value}")) for name, value in self._hints.rows)
        return RrnetError(
            f"No row of {self._path} fits {asked}. It has: {printable(', '.join(self._seen), 200)}."
        )


class KeptText:
    """A table's text with its first `above` lines, and the rows that the filter keeps."""

    def __init__(self, text: Text, above: int, separator: str, wanted: RowFilter) -> None:
        self._text, self._above, self._separator, self._wanted = text, above, separator, wanted

    def __call__(self) -> Iterator[str]:
        count = 0
        for kept in self._number_lines():
            count += len(kept)
            if kept:
                yield "".join(f"{line}\n" for _, line in kept)
        if count <= self._above:
            raise self._wanted.refuse()

    def find_line(self, line: int) -> int:
        """From a line's number here to its number in the file."""
        numbers = (number for kept in self._number_lines() for number, _ in kept)
        return next(islice(numbers, line - 1, None), line)

    def _number_lines(self) -> Iterator[list[tuple[int, str]]]:
        done = 0
        for chunk in self._text():
            lines = chunk[:-1].split("\n")
            yield [
                (number, line)
                for number, line in enumerate(lines, done + 1)
                if number <= self._above or self._wanted.keeps(split_cells(line, self._separator))
            ]
            done += len(lines)


@lru_cache(maxsize=256)
def _normalise(cell: str) -> str | float:
    try:
        return float(cell.replace(",", ".")) if cell[-1:].isdecimal() else cell.casefold()
    except ValueError:
        return cell.casefold()
