"""EDF, EDF+ and BDF, read in blocks.

edfio maps the whole file into memory, unpacks all of a BDF at once and joins the parts of a discontinuous
file, so the format is read here. The tests compare the samples with edfio's.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Floats
from rrnet.core.clock import Started, advance_clock, measure_delay_s
from rrnet.core.errors import RrnetError, warn
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.contents import Blocks, ChannelInfo, Contents, NoSamples
from rrnet.io.marks import Timebase, label_marks, warn_of_other_labels
from rrnet.io.source import BLOCK_VALUES, check_channel_count, missing_blocks
from rrnet.io.wfdb_samples import unpack_24

EDF_START, BDF_START = b"0       ", b"\xffBIOSEMI"
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# The width of each field that describes a signal. The header lists one field for all signals, then the next.
SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "filters": 80, "samples in a data record": 8, "reserved": 32,
}  # fmt: skip
_TIMED_LIST = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d+)?[\d.]*)?\x14([^\0]*)")
MAX_ORIGIN_S = 1e9
FIRST_YEAR = 1985  # of the header's two-digit years. Its first day stands for no date


class _Header(NamedTuple):
    """`fields[name][signal]` is a field's text and place. `offsets` bound the signals in a data record."""

    path: Path
    sample_bytes: int
    records: int
    promised: int
    started: Started  # to the whole second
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


def describe_edf(path: Path) -> Contents:
    header = _read_header(path)
    if not header.signals:
        raise NoSamples(f"{path} holds annotations only and no signals. Name the file with the ECG.")
    sizes = np.diff(header.offsets)[header.signals] // header.sample_bytes
    rates = [size / header.duration_s if header.duration_s else math.inf for size in sizes.tolist()]
    origin_s = _find_origin(header)

    def open_channels(channels: list[int]) -> tuple[int, Blocks]:
        _check_complete(header)
        indices, per_record = [header.signals[at] for at in channels], int(sizes[channels[0]])
        scales = [_find_scale(header, index) for index in indices]
        lost = _find_gaps(header, rates[channels[0]], per_record)

        def blocks() -> Iterator[Floats]:
            for first, content in _read_records(header, sorted(lost)):
                yield from missing_blocks(lost.get(first, 0), len(indices))
                block = np.empty((len(content) * per_record, len(indices)))
                for column, index, (gain, zero) in zip(block.T, indices, scales, strict=True):
                    column[:] = (
                        _decode(_cut_signal(header, content, index), header.sample_bytes) * gain + zero
                    )
                yield block

        return header.records * per_record + sum(lost.values()), blocks

    return Contents(
        path,
        [
            ChannelInfo(header.labels[index], header.fields["unit"][index][0], fs)
            for index, fs in zip(header.signals, rates, strict=True)
        ],
        open_channels,
        advance_clock(header.started, origin_s),
        lambda fs, label: _place_marks(header, *_read_texts(header, label), origin_s, fs),
    )


def has_signals(path: Path) -> bool:
    return bool(_read_header(path).signals)


def read_edf_annotations(path: Path, timebase: Timebase) -> Annotations:
    """The marks of a file other than the recording. Each file has its own start, so their clocks decide."""
    header = _read_header(path)
    _check_complete(header)
    onsets_s, texts = _read_texts(header, None)
    origin_s = _find_origin(header)
    if header.started is not None and timebase.started is not None and len(onsets_s):
        delay_s = measure_delay_s(header.started, timebase.started)
        if ((onsets_s >= delay_s) & (onsets_s <= delay_s + timebase.duration_s)).any():
            origin_s = delay_s
        else:
            warn(
                f"{path} starts at {header.started} and its recording at {timebase.started}, which leaves no "
                "mark inside the recording. Its times are taken to count from the first sample instead."
            )
    marks = _place_marks(header, onsets_s, texts, origin_s, timebase.fs)
    if marks is None:
        found = f" It has: {printable(', '.join(dict.fromkeys(texts)), 200)}." if texts else ""
        raise RrnetError(f"{path} has no annotations that name beats, such as N, R or QRS.{found}")
    return marks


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
    records = (size - len(content)) // sum(sizes) if sum(sizes) else max(0, promised)
    if 0 < promised < records:
        raise RrnetError(
            f"{path} is longer than its header says: the header promises {promised:,} data records "
            f"(byte 236), but the file has {records:,}. "
            "Copy it again, or write -1 there to read what it holds."
        )
    return _Header(
        path,
        sample_bytes,
        records,
        promised,
        _read_start(text(168, 8)[0], text(176, 8)[0], text(88, 80)[0]),
        _number(path, "length of a data record", *text(244, 8), lowest=0),
        content[195:197] == b"+D",
        fields,
        [0, *np.cumsum(sizes).tolist()],
    )


def _read_start(day_text: str, time_text: str, about: str) -> Started:
    """EDF+ repeats the date in `about`, with its century, or writes X there to withhold it."""
    try:
        hours, minutes, seconds = map(int, re.findall(r"\d+", time_text))
        clock = time(hours, minutes, seconds)
    except (ValueError, OverflowError):
        return None
    with suppress(ValueError, OverflowError):
        day, month, year = map(int, re.findall(r"\d+", day_text.replace("yy", "0")))
        full = re.match(r"Startdate \d\d-\w{3}-([12]\d{3})", about)
        begun = date(int(full[1]) if full else FIRST_YEAR + (year - FIRST_YEAR) % 100, month, day)
        if begun != date(FIRST_YEAR, 1, 1) and not about.startswith("Startdate X"):
            return datetime.combine(begun, clock)
    return None if clock == time() else clock


def _check_complete(header: _Header) -> None:
    """A recorder that was not stopped properly leaves a count of 0, or of -1, which the standard allows."""
    path, records, promised = header.path, header.records, header.promised
    problem = (
        f"{path} is truncated: the header promises {promised:,} data records (byte 236), but the file ends "
        f"at byte {path.stat().st_size:,}, after {records:,}."
    )
    if records == 0 < promised:
        raise RrnetError(f"{problem} Copy it again.")
    if records < promised:
        warn(f"{problem} Those {records:,} are read.")
    elif promised == 0 < records:
        warn(
            f"{path} counts 0 data records (byte 236), so it was not closed. "
            f"Its {records:,} whole ones are read."
        )


def _find_scale(header: _Header, index: int) -> tuple[float, float]:
    names = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
    low, high, digital_low, digital_high = (
        _number(header.path, name, *header.fields[name][index]) for name in names
    )
    if low == high or digital_low == digital_high:
        return 1.0, 0.0  # uncalibrated
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - gain * digital_low


def _read_records(header: _Header, cuts: list[int]) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """A row of bytes for each data record, in batches that never run across one of `cuts`."""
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
            yield first, content.reshape(-1, record_bytes)


def _cut_signal(header: _Header, records: NDArray[np.uint8], index: int) -> NDArray[np.uint8]:
    return records[:, header.offsets[index] : header.offsets[index + 1]]


def _decode(content: NDArray[np.uint8], sample_bytes: int) -> NDArray[np.integer]:
    return np.frombuffer(content.tobytes(), "<i2") if sample_bytes == 2 else unpack_24(content.tobytes())


def _read_lists(header: _Header, index: int) -> Iterator[list[tuple[bytes, ...]]]:
    """Each data record's annotation lists: the onset, the whole seconds that it lasts, and the texts."""
    for _, content in _read_records(header, []):
        for row in _cut_signal(header, content, index):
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


def _find_origin(header: _Header) -> float:
    """Seconds from the header's start to the file's true one, which its first annotation list gives."""
    for index in _annotation_signals(header)[:1]:
        for onset, _, content in next(_read_lists(header, index), [])[:1]:
            # With no signals, a data record may instead start at an event that the list names.
            if content.startswith(b"\x14") if header.signals else content == b"\x14" and float(onset) < 1:
                return float(onset) if abs(float(onset)) < MAX_ORIGIN_S else 0.0
    return 0.0


def _read_texts(header: _Header, label: str | None) -> tuple[Floats, list[str]]:
    """The onsets and texts of the annotations that may be marks, or of those that say `label`, as beats."""
    onsets_s, texts = [], []
    for index in _annotation_signals(header):
        for lists in _read_lists(header, index):
            for onset, lasting_s, content in lists:
                for text in filter(None, content.decode("utf-8", "replace").split("\x14")):
                    # A sleep stage named R lasts long, and a bare number is a trigger code.
                    likely = not lasting_s.strip(b"0") and not re.fullmatch(r"[-\d. ]*", text)
                    if likely if label is None else text.casefold() == label.casefold():
                        onsets_s.append(float(onset))
                        texts.append(text if label is None else "N")
    return np.array(onsets_s), texts


def _place_marks(
    header: _Header, onsets_s: Floats, texts: list[str], origin_s: float, fs: float
) -> Annotations | None:
    """None if there are no beats among them."""
    marks = label_marks(np.rint((onsets_s - origin_s) * fs).astype(np.int64), texts)
    if not len(marks.beats):
        return None
    warn_of_other_labels(header.path, marks)
    return marks
