"""Tables whose samples run along a few long rows."""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

from rrnet.io.tables.dialect import SINGLE, classify, is_comment, split_cells, trim
from rrnet.io.tables.text import CHUNK_CHARS

MIN_LONG_ROW, MAX_LONG_ROWS = 64, 32


def strip_brackets(line: str) -> str:
    """A list as Python or MATLAB prints it."""
    text = line.strip().rstrip(";")
    return text[1:-1] if text[:1] + text[-1:] == "[]" and text.count("[") == 1 and ":" not in text else line


def transpose(lines: list[str], separator: str) -> list[str] | None:
    """The lines turned into columns, if the samples run along a few long rows."""
    if sum(bool(line.strip()) for line in lines) > 4 * MAX_LONG_ROWS:
        return None
    rows = [[] if is_comment(line) else trim(split_cells(line, separator)) for line in lines]
    long = [at for at, row in enumerate(rows) if len(row) >= 3 and _is_numeric(row[1:200])]
    if not long or len(long) > MAX_LONG_ROWS:
        return None
    width = max(len(rows[at]) for at in long)
    long = [at for at in long if 2 * len(rows[at]) > width]
    has_header = any(len(row) >= width - 1 for row in rows[: long[0]])
    if any(rows[long[-1] + 1 :]) and width < MIN_LONG_ROW:
        return None
    if (has_header or len(long) > 1) and (width < MIN_LONG_ROW or (has_header and len(long) > 1)):
        return None
    if width < 8 * len(long) and len(long) > 1:
        return None
    return lines[: long[0]] + list(map(SINGLE.join, zip_longest(*(rows[at] for at in long), fillvalue="")))


def _is_numeric(cells: list[str]) -> bool:
    kinds = Counter(map(classify, cells))
    return kinds["text"] <= len(cells) // 20 and kinds["missing"] < len(cells)


def join_lines(lines: list[str]) -> Iterator[str]:
    step = CHUNK_CHARS // 16
    for start in range(0, len(lines), step):
        yield "\n".join(lines[start : start + step]) + "\n"
