"""WFDB headers.

Parsed here because importing wfdb doubles the time that `rrnet detect` needs for a half-hour record, and
because wfdb fills in defaults, such as 250 Hz, for what it cannot parse.
"""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from rrnet.core.clock import Started
from rrnet.core.errors import RrnetError, warn
from rrnet.core.text import printable
from rrnet.io.decoding import read_text
from rrnet.io.source import check_channel_count, check_stated_rate

MAX_HEADER_BYTES = 1 << 22
DEFAULT_GAIN = 200.0
_FLOAT = r"[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?"
_INT, _COUNT = r"[-+]?\d{1,18}", r"\d{1,18}"
_NAME = r"(?!\.\.?\s)[^\s/\\]{1,200}"  # never a path, so a header reaches only the files beside it
_RECORD_LINE = re.compile(
    rf"[^\s/]+(?:/(?P<segments>{_COUNT}))?\s+(?P<signals>{_COUNT})\s+(?P<fs>{_FLOAT})(?:[/(]\S*)?"
    rf"(?:\s+(?P<frames>{_COUNT})(?:\s+(?P<start>.*))?)?"
)
_START = re.compile(r"(?:(?:(\d\d?):)?(\d\d?):)?(\d\d?(?:\.\d*)?)(?:\s+(\d\d?)/(\d\d?)/(\d{1,4}))?(?:\s.*)?")
_SEGMENT_LINE = re.compile(rf"(?P<name>{_NAME})\s+(?P<frames>{_COUNT})")
_SIGNAL_LINE = re.compile(
    rf"(?P<file>{_NAME})\s+(?P<format>\d+)(?:x(?P<frame>[1-9]\d{{0,4}}))?(?::(?P<skew>{_COUNT}))?"
    rf"(?:\+(?P<offset>{_COUNT}))?(?:\s+(?P<gain>{_FLOAT})(?:\((?P<baseline>{_INT})\))?(?:/(?P<unit>\S*))?"
    rf"(?:\s+{_INT}(?:\s+(?P<zero>{_INT})(?:\s+(?P<initial>{_INT})(?:\s+{_INT}){{0,2}})?)?)?"
    r"(?:\s+(?P<name>.*))?)?"
)


class Signal(NamedTuple):
    """`frame` is its samples in each frame, and `offset` the bytes before the first."""

    name: str
    file: str
    format: str
    frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    initial: int
    unit: str


class Header(NamedTuple):
    """It has `signals` or else `segments`, as (name, frames). `fs` counts frames."""

    path: Path
    fs: float
    frames: int | None
    signals: list[Signal]
    segments: list[tuple[str, int]]
    started: Started

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.signals)


def is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hea"


def find_beside(path: Path, name: str) -> Path:
    """The file `name` in the same folder. Old discs and Windows change capitals, so they may differ."""
    exact = path.with_name(name)
    with suppress(OSError):
        stem, dot, suffix = name.rpartition(".")
        for spelling in (
            name,
            stem + dot + suffix.upper(),
            name.upper(),
            stem + dot + suffix.lower(),
            name.lower(),
        ):
            if path.with_name(spelling).is_file():
                return path.with_name(spelling)
    return exact


def read_header(path: Path, needs_signals: bool = True) -> Header:
    numbered = enumerate(map(str.strip, read_text(path, MAX_HEADER_BYTES).split("\n")), 1)
    lines = [(number, line) for number, line in numbered if line[:1] not in ("", "#")]
    if not lines:
        raise RrnetError(f"{path} is an empty WFDB header. Copy the record again.")
    record = _match(
        path, _RECORD_LINE, lines[0], "a name, a number of signals, a rate and a length", "100 2 360 650000"
    )
    check_channel_count(path, int(record["signals"]))
    what = "segments" if record["segments"] else "signals"
    if needs_signals and not int(record[what]):
        raise RrnetError(f"{path} describes no signals, so there is no ECG to read.")
    if int(record[what]) > len(lines) - 1:
        raise RrnetError(
            f"{path}, line {lines[0][0]}: the header promises {record[what]} {what} but describes "
            f"{len(lines) - 1}. It is cut off or damaged; copy the record again."
        )
    fs, frames = check_stated_rate(path, float(record["fs"])), int(record["frames"] or 0) or None
    if (
        not frames and int(record[what]) < len(lines) - 1
    ):  # with a length, the file's size shows a wrong count
        warn(
            f"{path} promises {record[what]} {what} but has {len(lines) - 1} lines for them. "
            "The rest are ignored."
        )
    header = Header(path, fs, frames, [], [], _read_start(record["start"] or ""))
    for index, line in enumerate(lines[1 : 1 + int(record[what])]):
        if record["segments"]:
            found = _match(path, _SEGMENT_LINE, line, "a segment's name and length", "100_01 162500")
            header.segments.append((found["name"], int(found["frames"])))
        else:
            found = _match(
                path, _SIGNAL_LINE, line, "a file beside it, a format and a gain", "100.dat 212 200"
            )
            header.signals.append(_make_signal(found, index))
    return header


def _read_start(text: str) -> Started:
    """`[[HH:]MM:]SS [DD/MM/YYYY]`. Headers with no clock often say `0:0:0 0/0/0`."""
    if not (found := _START.fullmatch(text)):
        return None
    hours, minutes, seconds, day, month, year = (float(part or 0) for part in found.groups())
    if hours >= 24 or minutes >= 60 or seconds >= 60:
        return None
    since_midnight = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    with suppress(ValueError):
        if 1000 <= year < 9000:
            return datetime(int(year), int(month), int(day)) + since_midnight
    return (datetime.min + since_midnight).time() if since_midnight else None


def _match(
    path: Path, pattern: re.Pattern[str], line: tuple[int, str], what: str, example: str
) -> re.Match[str]:
    if found := pattern.fullmatch(line[1][:1000]):
        return found
    raise RrnetError(
        f"{path}, line {line[0]}: expected {what}, as in '{example}', but found '{printable(line[1])}'. "
        "This is not a valid WFDB header; correct it, or copy the record again."
    )


def _make_signal(found: re.Match[str], index: int) -> Signal:
    return Signal(
        name=found["name"] or f"signal {index}",
        file=found["file"],
        format=found["format"],
        frame=int(found["frame"] or 1),
        skew=int(found["skew"] or 0),
        offset=int(found["offset"] or 0),
        gain=float(found["gain"] or 0) or DEFAULT_GAIN,
        baseline=int(found["baseline"] or found["zero"] or 0),
        initial=int(found["initial"] or found["zero"] or 0),
        unit=found["unit"] or "mV",
    )
