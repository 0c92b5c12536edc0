"""A sheet of an Excel workbook as a table, through openpyxl or, for the old format, xlrd."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from rrnet.core.errors import RrnetError, option
from rrnet.core.text import printable
from rrnet.io.channels import Channel, is_ecg
from rrnet.io.contents import TableText
from rrnet.io.libraries import import_library, reading_as
from rrnet.io.limits import check_unpacked
from rrnet.io.source import check_channel_count
from rrnet.io.tables.cells import join_cells

KIND = "an Excel workbook"
ZIP_START, OLE_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_ROWS = 1 << 20  # Excel's own limit
GLANCE_ROWS, MIN_ROWS = 400, 50  # a sheet with this many rows of numbers among its first may hold samples
CELL_BYTES = 8
_NUMBER = re.compile(r"\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*", re.I)

Sheets = dict[str, Callable[[], Iterable[Sequence[object]]]]


def describe_workbook(path: Path, channel: Channel) -> TableText:
    """`channel` may name the sheet as Excel does: `Sheet2!ECG`, or `Sheet2!` alone."""
    with reading_as(path, KIND), _open_sheets(path) as sheets:
        glances = {name: list(islice(rows(), GLANCE_ROWS)) for name, rows in sheets.items()}
        name, channel = _choose_sheet(path, glances, channel)

    @cache  # a table is read several times, and a sheet is slow to parse
    def read_all() -> list[str]:
        with reading_as(path, KIND), _open_sheets(path) as sheets:
            return _as_text(path, islice(sheets[name](), MAX_ROWS))

    return TableText(lambda: iter(read_all()), channel, lambda: iter(_as_text(path, glances[name])))


def _as_text(path: Path, cells: Iterable[Sequence[object]]) -> list[str]:
    rows = [_trim(row) for row in cells]
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    check_channel_count(path, width)
    check_unpacked(path, CELL_BYTES * width * len(rows))
    return list(join_cells((*row, *[None] * (width - len(row))) for row in rows))


@contextmanager
def _open_sheets(path: Path) -> Iterator[Sheets]:
    with path.open("rb") as file:
        if file.read(4) != ZIP_START:
            xlrd = import_library("xlrd", path, KIND)
            with xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True) as old:
                yield {sheet.name: partial(_read_old_rows, xlrd, sheet) for sheet in old.sheets()}
            return
        openpyxl = import_library("openpyxl", path, KIND)
        with zipfile.ZipFile(file) as archive:  # which never unpacks more than a part declares
            check_unpacked(path, sum(part.file_size for part in archive.infolist()))
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
            yield {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _read_old_rows(xlrd: Any, sheet: Any) -> Iterator[list[object]]:
    def read(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return ([read(cell) for cell in row] for row in sheet.get_rows())


def _trim(row: Sequence[object]) -> Sequence[object]:
    size = len(row)
    while size and row[size - 1] in (None, ""):
        size -= 1
    return row[:size]


def _choose_sheet(
    path: Path, glances: dict[str, list[Sequence[object]]], channel: Channel
) -> tuple[str, Channel]:
    """The only sheet of samples, or else the only one of them that names the channel or an ECG."""
    wanted, mark, column = str(channel).rpartition("!")
    for name in glances if mark else ():
        if name.casefold() in (wanted.casefold(), wanted.strip("'").casefold()):
            return name, column or None
    counts = {name: sum(any(map(_is_number, row)) for row in rows) for name, rows in glances.items()}
    full = [name for name in glances if counts[name] >= MIN_ROWS] or [max(counts, key=counts.__getitem__)]
    texts = {name: [name, *(c for row in glances[name] for c in row if isinstance(c, str))] for name in full}
    naming_channel = [name for name in full if channel in texts[name][1:]]
    naming_ecg = [name for name in full if any(map(is_ecg, texts[name]))]
    for names in (full, naming_channel, naming_ecg):
        if len(names) == 1 and not (mark and len(full) > 1):
            return names[0], channel
    example = option("channel", f"{printable(full[0])}!")
    raise RrnetError(
        f"{path} has samples on several sheets: {printable(', '.join(full), 200)}. Name one as in {example}, "
        "with a column after the ! if you need one."
    )


def _is_number(cell: object) -> bool:
    return bool(_NUMBER.fullmatch(cell[:50])) if isinstance(cell, str) else isinstance(cell, int | float)
