"""EDF, EDF+ and BDF, read in blocks.

edfio maps the whole file into memory, unpacks all of a BDF at once and joins the parts of a discontinuous
file, so the format is read here. The tests compare the samples with edfio's.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.channels import Channel, choose_channel
from rrnet.io.marks import label_marks
from rrnet.io.source import (
    BLOCK_VALUES,
    Source,
    check_channel_count,
    check_length,
    check_stated_rate,
    missing_blocks,
)

EDF_START, BDF_START = b"0       ", b"\xffBIOSEMI"
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# The width of each field that describes a signal. The header lists one field for all signals, then the next.
SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "filters": 80, "samples in a data record": 8, "reserved": 32,
}  # fmt: skip
_TIMED_LIST = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d+)?[\d.]*)?\x14([^\0]*)")


class _Header(NamedTuple):
    """`fields[name][signal]` is a field's text and place. `offsets` bound the signals in a data record."""

    path: Path
    sample_bytes: int
    records: int
    duration_s: float
    discontinuous: bool
    fields: dict[str, list[tuple[str, int]]]
    offsets: list[int]

    @property
    def labels(self) -> list[str]:
        return [text or f"signal {index}" for index, (text, _) in enumerate(self.fields["label"])]

    @property
    def signals(self) -> list[int]:
        return [index for index, label in enumerate(self.labels) if label not in ANNOTATION_LABELS]


def is_edf(head: bytes) -> bool:
    return head.startswith((EDF_START, BDF_START)) and b"\n" not in head[:256] and b"\r" not in head[:256]


def open_edf(path: Path, channel: Channel) -> Source:
    header = _read_header(path)
    names = _name_signals(header)
    index = header.signals[choose_channel(path, names, channel)]
    per_record = (header.offsets[index + 1] - header.offsets[index]) // header.sample_bytes
    fs = check_stated_rate(path, per_record / header.duration_s if header.duration_s else math.inf)
    gain, zero = _find_scale(header, index)
    lost = _find_gaps(header, fs, per_record)
    length = header.records * per_record + sum(lost.values())
    check_length(path, length)

    def blocks() -> Iterator[Floats]:
        for first, content in _read_records(header, index, sorted(lost)):
            yield from missing_blocks(lost.get(first, 0))
            yield _decode(content, header.sample_bytes) * gain + zero

    def marks(label: str | None) -> Annotations | None:
        return _read_marks(header, fs, label)

    return Source(
        path, fs, length, header.labels[index], names, header.fields["unit"][index][0], blocks, marks
    )


def list_edf_channels(path: Path) -> tuple[str, ...]:
    return _name_signals(_read_header(path))


def has_signals(path: Path) -> bool:
    return bool(_read_header(path).signals)


def read_edf_annotations(path: Path, fs: float) -> Annotations:
    marks = _read_marks(_read_header(path), fs, None)
    if marks is None:
        raise RrnetError(f"{path} has no annotations that name beats, such as N, R or QRS.")
    return marks


def _name_signals(header: _Header) -> tuple[str, ...]:
    if not header.signals:
        raise RrnetError(f"{header.path} holds annotations only and no signals. Name the file with the ECG.")
    return tuple(header.labels[index] for index in header.signals)


def _number(path: Path, what: str, text: str, place: int, lowest: float = -math.inf) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or value < lowest:
        raise RrnetError(
            f"{path}, byte {place}: the {what} is '{printable(text)}', so this is not a valid EDF or BDF "
            "header. Export the file again."
        )
    return value


def _read_header(path: Path) -> _Header:
    size = path.stat().st_size
    with path.open("rb") as file:
        content = file.read(256)
        if size < 256:
            raise RrnetError(f"{path} is cut off at byte {size}, inside its EDF header. Copy it again.")

        def text(start: int, width: int) -> tuple[str, int]:
            raw = content[start : start + width]
            decoded = raw.decode("utf-8", "replace")
            return (raw.decode("latin-1") if "\ufffd" in decoded else decoded).strip(" \0"), start

        count = int(_number(path, "number of signals", *text(252, 4), lowest=0))
        check_channel_count(path, count)
        content += file.read(256 * count)
    if size < 256 * (count + 1):
        raise RrnetError(f"{path} is cut off at byte {size:,}, inside its EDF header. Copy it again.")
    fields, start = {}, 256
    for name, width in SIGNAL_FIELDS.items():
        fields[name] = [text(start + index * width, width) for index in range(count)]
        start += count * width
    sample_bytes, what = 3 if content.startswith(BDF_START) else 2, "samples in a data record"
    sizes = [
        sample_bytes * int(_number(path, f"number of {what}", *field, lowest=0)) for field in fields[what]
    ]
    promised = int(_number(path, "number of data records", *text(236, 8), lowest=-1))
    records = _count_records(path, promised, len(content), sum(sizes))
    duration_s = _number(path, "length of a data record", *text(244, 8), lowest=0)
    offsets = [0, *np.cumsum(sizes).tolist()]
    return _Header(path, sample_bytes, records, duration_s, content[195:197] == b"+D", fields, offsets)


def _count_records(path: Path, promised: int, header_bytes: int, record_bytes: int) -> int:
    """A recorder that was not stopped properly leaves -1 as the count, and the standard allows it."""
    size = path.stat().st_size
    held = (size - header_bytes) // record_bytes if record_bytes else max(0, promised)
    if promised not in (-1, held):
        raise RrnetError(
            f"{path} is {'truncated' if held < promised else 'longer than its header says'}: the header "
            f"promises {promised:,} data records (byte 236), but the file ends at byte {size:,}, after "
            f"{held:,}. "
            "Copy it again, or write -1 there to read what it holds."
        )
    return held


def _find_scale(header: _Header, index: int) -> tuple[float, float]:
    names = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
    low, high, digital_low, digital_high = (
        _number(header.path, name, *header.fields[name][index]) for name in names
    )
    if low == high or digital_low == digital_high:
        return 1.0, 0.0  # uncalibrated
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - gain * digital_low


def _read_records(header: _Header, index: int, cuts: list[int]) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """One signal's bytes, a row for each data record, in batches that never run across one of `cuts`."""
    record_bytes = header.offsets[-1]
    if not record_bytes or not header.records:
        return
    starts = sorted({*range(0, header.records, max(1, 2 * BLOCK_VALUES // record_bytes)), *cuts})
    with header.path.open("rb") as file:
        file.seek(256 * len(header.offsets))
        for first, stop in zip(starts, [*starts[1:], header.records], strict=True):
            content = np.frombuffer(file.read((stop - first) * record_bytes), np.uint8)
            if len(content) != (stop - first) * record_bytes:
                raise RrnetError(f"{header.path} became shorter while it was being read.")
            yield (
                first,
                content.reshape(-1, record_bytes)[:, header.offsets[index] : header.offsets[index + 1]],
            )


def _decode(content: NDArray[np.uint8], sample_bytes: int) -> Ints:
    if sample_bytes == 2:
        return np.ascontiguousarray(content).view("<i2").ravel().astype(np.int64)
    low, middle, high = content.reshape(-1, 3).T
    return high.astype(np.int8).astype(np.int64) << 16 | middle.astype(np.int64) << 8 | low


def _read_lists(header: _Header, index: int) -> Iterator[list[tuple[bytes, ...]]]:
    """Each data record's annotation lists: the onset, the whole seconds that it lasts, and the texts."""
    for _, content in _read_records(header, index, []):
        for row in content:
            yield _TIMED_LIST.findall(row.tobytes())


def _annotation_signals(header: _Header) -> list[int]:
    return [index for index, label in enumerate(header.labels) if label in ANNOTATION_LABELS]


def _find_gaps(header: _Header, fs: float, per_record: int) -> dict[int, int]:
    """The samples missing before each data record that starts late, in a discontinuous file."""
    if not header.discontinuous:
        return {}
    if not (keepers := _annotation_signals(header)):
        raise RrnetError(f"{header.path} is discontinuous but has no times for its parts. Export it again.")
    lost, position, origin_s = {}, 0, None
    for record, lists in enumerate(_read_lists(header, keepers[0])):
        if lists and origin_s is None:
            origin_s = float(lists[0][0])
        late = (float(lists[0][0]) - (origin_s or 0)) * fs - position if lists else -math.inf
        if late < -max(1, per_record / 2):
            raise RrnetError(
                f"{header.path}, data record {record + 1:,}: "
                "its start time is missing, or earlier than the end "
                "of the one before. Export the file again."
            )
        if late >= 0.75:
            lost[record] = round(late)
        position += per_record + lost.get(record, 0)
    return lost


def _read_marks(header: _Header, fs: float, label: str | None) -> Annotations | None:
    """The annotations, or those with the text `label` as beats. None if that leaves no beats."""
    onsets_s, texts, origin_s = [], [], None
    for index in _annotation_signals(header):
        for lists in _read_lists(header, index):
            for onset, lasting_s, content in lists:
                if origin_s is None:  # the first list says when the first sample was taken
                    origin_s = float(onset) if header.signals and content.startswith(b"\x14") else 0.0
                for text in filter(None, content.decode("utf-8", "replace").split("\x14")):
                    # A sleep stage named R lasts long, and a bare number is a trigger code.
                    likely = not lasting_s.strip(b"0") and not re.fullmatch(r"[-\d. ]*", text)
                    if likely if label is None else text.casefold() == label.casefold():
                        onsets_s.append(float(onset) - origin_s)
                        texts.append(text if label is None else "N")
    marks = label_marks(np.rint(np.array(onsets_s) * fs).astype(np.int64), texts)
    return marks if len(marks.beats) else None
