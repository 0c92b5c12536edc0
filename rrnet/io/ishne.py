"""ISHNE Holter recordings (Badilini 1998), read in blocks, and THEW's annotation files for them."""

import struct
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.clock import Started
from rrnet.core.errors import RrnetError, warn
from rrnet.core.recording import Annotations
from rrnet.io.contents import Blocks, ChannelInfo, Contents, slice_blocks
from rrnet.io.source import check_stated_rate

ISHNE_START, ISHNE_MARKS_START = b"ISHNE1.0", b"ANN  1.0"
HEADER_BYTES, MAX_LEADS = 522, 12
LEAD_FAULT = -32768
# By code, from 2. Codes 0 and 1 are an unknown and a generic lead.
LEAD_NAMES = ("X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6",
              "ES", "AS", "AI")  # fmt: skip
SYMBOLS = {"N": "N", "V": "V", "S": "S", "B": "B", "P": "/", "U": "Q", "X": "|"}
TIMEOUT = "!"  # no mark: it only carries the time on
_MARK = np.dtype([("label", "u1"), ("internal", "u1"), ("step", "<u2")])


class _Header(NamedTuple):
    """`promised` counts the samples of one lead, or in some files those of all."""

    offset: int
    promised: int
    fs: float
    codes: tuple[int, ...]
    resolutions_nv: tuple[int, ...]
    started: Started


def describe_ishne(path: Path) -> Contents:
    header = _read_header(path)
    width = len(header.codes)
    if not 1 <= width <= MAX_LEADS:
        raise RrnetError(f"{path}, byte 156: an ISHNE file has 1 to {MAX_LEADS} leads. Export it again.")
    steps = np.array([nv / 1e6 if nv > 0 else 1.0 for nv in header.resolutions_nv])

    def open_channels(indices: list[int]) -> tuple[int, Blocks]:
        def read(start: int, stop: int) -> Floats:
            values = np.fromfile(
                path, "<i2", (stop - start) * width, offset=header.offset + 2 * width * start
            )
            if len(values) < (stop - start) * width:
                raise RrnetError(f"{path} became shorter while it was being read.")
            digital = values.reshape(-1, width)[:, indices]
            return np.where(digital == LEAD_FAULT, np.nan, digital * steps[indices])

        return slice_blocks(read, _count_samples(path, header), width)

    channels = [
        ChannelInfo(
            LEAD_NAMES[code - 2] if 0 <= code - 2 < len(LEAD_NAMES) else f"ECG {index}",
            "mV" if nv > 0 else "",
            header.fs,
        )
        for index, (code, nv) in enumerate(zip(header.codes, header.resolutions_nv, strict=True))
    ]
    return Contents(path, channels, open_channels, header.started, only_ecg=True)


def decode_ishne_marks(path: Path, content: bytes) -> tuple[Annotations, float]:
    """The marks in the file's own samples, and its rate. A first position is followed by each mark's step."""
    header = _read_header(path)
    first, body = content[header.offset : header.offset + 4], content[header.offset + 4 :]
    if len(first) < 4 or len(body) % _MARK.itemsize:
        raise RrnetError(f"{path} is cut off at byte {len(content):,}, inside a mark. Copy it again.")
    marks = np.frombuffer(body, _MARK)
    samples = int.from_bytes(first, "little") + np.cumsum(marks["step"], dtype=np.int64)
    kept = marks["label"] != ord(TIMEOUT)
    labels = [chr(code) for code in marks["label"][kept].tolist()]
    symbols = tuple(SYMBOLS.get(label, '"') for label in labels)
    notes = tuple("" if label in SYMBOLS else label for label in labels)
    return Annotations(samples[kept], symbols, (0,) * len(labels), notes), header.fs


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    if len(head) < HEADER_BYTES:
        raise RrnetError(f"{path} is cut off at byte {len(head)}, inside its ISHNE header. Copy it again.")

    def shorts(at: int, count: int) -> tuple[int, ...]:
        return struct.unpack_from(f"<{count}h", head, at)

    comment_bytes, promised, _, offset = struct.unpack_from("<4I", head, 10)
    offset = offset or HEADER_BYTES + comment_bytes
    if not HEADER_BYTES <= offset <= path.stat().st_size:
        raise RrnetError(f"{path}, byte 22: its data cannot start at byte {offset:,}. Export it again.")
    leads = shorts(156, 1)[0] if 0 <= shorts(156, 1)[0] <= MAX_LEADS else 0
    fs = check_stated_rate(path, shorts(272, 1)[0])
    started = _read_start(*shorts(138, 3), *shorts(150, 3))
    return _Header(offset, promised, fs, shorts(158, leads), shorts(206, leads), started)


def _read_start(day: int, month: int, year: int, hours: int, minutes: int, seconds: int) -> Started:
    with suppress(ValueError):
        if 1000 <= year < 9000:
            return datetime(year, month, day, hours, minutes, seconds)
    with suppress(ValueError):
        return time(hours, minutes, seconds) if hours or minutes or seconds else None
    return None


def _count_samples(path: Path, header: _Header) -> int:
    width = len(header.codes)
    held = (path.stat().st_size - header.offset) // (2 * width)
    if header.promised not in (held, held * width):
        warn(
            f"{path} promises {header.promised:,} samples (byte 14) but holds {held:,} of each lead. "
            "It may be cut off; those are read."
        )
    return held
