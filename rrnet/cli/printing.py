"""Tables as plain text on standard output. Import this inside a command: it loads numpy."""

import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from rrnet.scoring.metrics import Score
from rrnet.scoring.tables import TEXT, Table, as_text, format_row, tabulate_scores

WIDTH = 100


def print_line(line: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(as_text(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def print_text(text: str) -> None:
    for line in textwrap.wrap(as_text(text), WIDTH, break_long_words=False, break_on_hyphens=False):
        print_line(line)


def print_table(table: Table) -> None:
    """The title, the aligned rows and an empty line. A table without rows prints nothing."""
    if not table.rows:
        return
    lines = [[as_text(c.label) for c in table.columns], *(format_row(table, row) for row in table.rows)]
    widths = [max(map(cell_len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    if table.title:
        print_line(table.title)
    for cells in lines:
        padded = []
        for column, cell, width in zip(table.columns, cells, widths, strict=True):
            space = " " * (width - cell_len(cell))
            padded.append(cell + space if column.format == TEXT else space + cell)
        print_line("  ".join(padded).rstrip())
    print_line()


def print_scores(rows: Sequence[tuple[str, Score]], title: str = "") -> None:
    print_table(tabulate_scores(rows, title))


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table for the docs. The first column is text, and the others are numbers."""
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("|", " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row), "|")
    print()
