"""Tables whose columns are known by name: saved beats, reviewed beats and episodes."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from rrnet.core.errors import RrnetError
from rrnet.io.tables.text import guess_encoding

HEADER_LINES = 50  # the header is among this many first lines


class NamedRows:
    """The rows under a header, without the empty ones and the remarks. Each has its cells by name."""

    def __init__(self, names: list[str], lines: Iterator[str], separator: str) -> None:
        self.names, self.separator = names, separator
        self.reader = csv.reader(lines, delimiter=separator)

    def __iter__(self) -> Iterator[dict[str, str]]:
        for cells in self.reader:
            texts = [cell.strip() for cell in cells]
            if not any(texts) or cells[0].startswith("#"):
                continue
            if any(texts[len(self.names) :]):
                raise ValueError("it has more cells than the header")
            yield dict(zip(self.names, texts, strict=False))


@contextmanager
def open_under_header(path: Path, is_header: Callable[[list[str]], bool]) -> Iterator[NamedRows | None]:
    """None without such a header. A ValueError in the block is blamed on the last row that was read."""
    with path.open("rb") as file:
        encoding = guess_encoding(file.read(1 << 12))
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        lines = iter(lambda: file.readline(1 << 24), "")
        for above, line in enumerate(islice(lines, HEADER_LINES), 1):
            separator = max(",;\t|", key=line.count)
            names = ["_".join(re.findall(r"[a-z\d]+", name.lower())) for name in line.split(separator)]
            if is_header(names):
                rows = NamedRows(names, lines, separator)
                try:
                    yield rows
                except RrnetError:
                    raise
                except (ValueError, csv.Error) as error:
                    number = above + rows.reader.line_num
                    raise RrnetError(f"{path}, line {number:,}: {error}. Correct that row.") from None
                return
    yield None
