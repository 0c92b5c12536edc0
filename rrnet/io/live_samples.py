"""Samples as lines of text on a pipe, passed on as soon as they arrive."""

import codecs
import csv
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.checks import MAX_LEADS
from rrnet.core.errors import RrnetError, option, warn
from rrnet.core.text import printable
from rrnet.core.wording import count_of
from rrnet.io.channels import ALL, Channel, choose_channels, is_ecg
from rrnet.io.tables.hints import find_place
from rrnet.io.tables.numbers import parse_number
from rrnet.io.tables.roles import rises
from rrnet.io.tables.text import guess_encoding
from rrnet.io.tables.units import is_index_name, is_time_name

NAME = Path("standard input")
READ_BYTES = 1 << 18
MAX_LINE_CHARS = 1 << 16
JUDGED_S = 4.0  # a column that climbs for so long is no signal
MOST_SPACING = 2  # empty lines in a row, as in a file; more are missing samples
LAYOUT = "Send one sample a line, or a column for each lead."
ONE_HEADER = " Only one line of names may come before the samples. Drop any other text, or start it with #."
_LINE_END = re.compile(r"(?<!\r)(?:\r*\n|\r+(?=[^\r\n]))")
_DECIMAL_COMMA = re.compile(r"^-0,|,0\d+(,|$)")


def read_live_samples(
    read: Callable[[int], bytes], fs: float, channel: Channel = None, time_column: str | None = None
) -> Iterator[Floats]:
    """Blocks of [samples, leads]. `read` returns what has arrived. Samples before a bad line come first."""
    columns, number, length = _Columns(fs, channel, time_column), 0, 0
    for lines in _read_lines(read):
        rows: list[list[float]] = []
        problem = None
        for line in lines:
            number += 1
            try:
                rows += columns.parse(line)
            except RrnetError:
                raise
            except (ValueError, csv.Error) as error:
                advice = ONE_HEADER * (number > 1 and not columns.has_samples)
                problem = RrnetError(f"Line {number:,} of {NAME} is '{printable(line)}': {error}.{advice}")
                break
        if rows:
            length += len(rows)
            yield columns.judge(np.array(rows))
        if problem:
            raise problem
    if not length:
        raise RrnetError(f"No samples came on {NAME}. {LAYOUT}")
    if length < columns.count:
        warn(f"{count_of(length, 'line')} of {columns.count} columns came on {NAME}. {LAYOUT}")


def _read_lines(read: Callable[[int], bytes]) -> Iterator[list[str]]:
    content, rest = read(READ_BYTES), ""
    decoder = codecs.getincrementaldecoder(guess_encoding(content) if content else "utf-8")("replace")
    while content:
        *lines, rest = _LINE_END.split(rest + decoder.decode(content))
        yield lines
        if len(rest) > MAX_LINE_CHARS:
            raise RrnetError(f"A line of {NAME} has no end. Send text, with one sample of each lead a line.")
        content = read(READ_BYTES)
    yield [rest] if rest.strip() else []


class _Columns:
    """The first line settles the separator and the columns, and may name them."""

    def __init__(self, fs: float, channel: Channel, time_column: str | None) -> None:
        self._channel, self._time_column = channel, time_column
        self._separator: str | None = None
        self._names: list[str] = []
        self._leads: list[int] = []
        self._empty_lines, self.has_samples = 0, False
        self._first: list[Floats] = []
        self._to_judge = round(JUDGED_S * fs)

    @property
    def count(self) -> int:
        return len(self._leads)

    def parse(self, line: str) -> list[list[float]]:
        """The line's samples, after any that empty lines stood for."""
        text = line.strip(" \ufeff")
        if not text.strip() and self._separator != "\t" or not text:
            self._empty_lines += self.has_samples
            return []
        if text.startswith("#") and not _is_number(re.split(r"[,;\s]", text)[0]):
            return []
        if not self._names and self._begin(text):
            return []
        cells = self._split(text)
        if len(cells) != len(self._names) and not (len(cells) == len(self._names) + 1 and not cells[-1]):
            raise ValueError(f"the number of its columns is {len(cells)}, and was {len(self._names)} before")
        if self._separator == "," and _DECIMAL_COMMA.search(text) and self._names[0] == "column 1":
            raise ValueError("a comma separates columns here. Send decimal points, or a line of names first")
        try:
            row = [parse_number(cells[at]) for at in self._leads]
        except ValueError:
            raise ValueError("a sample is a number, or nan if it is missing") from None
        lost = self._empty_lines if self._empty_lines > MOST_SPACING else 0
        if self._empty_lines and not lost:
            warn(f"Empty lines on {NAME} are skipped as spacing. Send nan for a missing sample.")
        self._empty_lines, self.has_samples = 0, True
        return [*[[math.nan] * len(row)] * lost, row]

    def judge(self, block: Floats) -> Floats:
        """The block, with NaN for what is no finite number, unless a column has turned out to be a clock."""
        block[~np.isfinite(block)] = np.nan
        if self._to_judge > 0:
            self._first.append(block[: self._to_judge])
            self._to_judge -= len(block)
            for at, values in zip(self._leads, np.concatenate(self._first).T, strict=True):
                if self._to_judge <= 0 and len(self._leads) > 1 and not self._time_column and rises(values):
                    way_out = f"Pass {option('time_column', at + 1)}, or {option('time_column', 'none')}"
                    raise RrnetError(
                        f"Column {at + 1} of {NAME} climbs like a clock. {way_out} if it is ECG."
                    )
        return block

    def _split(self, text: str) -> list[str]:
        if '"' in text and self._separator:
            return [cell.strip() for cell in next(csv.reader([text], delimiter=self._separator))]
        return [cell.strip().strip('"') for cell in text.split(self._separator)]

    def _begin(self, text: str) -> bool:
        """Whether the line has the columns' names."""
        separators = [mark for mark in "\t;," if mark in text]
        self._separator = separators[0] if separators else None
        cells = self._split(text)
        cells = cells[:-1] if len(cells) > 1 and not cells[-1] and text[-1] != "\t" else cells
        is_header = any(cells) and not any(_is_number(cell) for cell in cells if cell)
        if is_header and self._separator is None:
            cells = re.findall(r"\S+(?: *[(\[][^()\[\]]*[)\]])?", text)
        if len(cells) > MAX_LEADS or not "".join(cells).isprintable():
            raise ValueError(f"a line has one sample of each lead as text, for at most {MAX_LEADS} leads")
        self._names = cells if is_header else [f"column {at + 1}" for at in range(len(cells))]
        self._leads = self._choose_leads()
        return is_header

    def _choose_leads(self) -> list[int]:
        names, given = self._names, self._time_column
        if given is None:
            times = [at for at, name in enumerate(names) if len(names) > 1 and _is_time(name)]
        else:
            times = [] if given.lower() == "none" else [find_place(NAME, names, given, "time_column")]
        signals = [at for at in range(len(names)) if at not in times]
        if not signals:
            raise RrnetError(f"There are only times on {NAME}. Send a column of samples too.")
        wanted = ALL if self._channel is None else self._channel
        return [signals[at] for at in choose_channels(NAME, [names[at] for at in signals], wanted)]


def _is_time(name: str) -> bool:
    return not name or not is_ecg(name) and (is_time_name(name) or is_index_name(name))


def _is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True
