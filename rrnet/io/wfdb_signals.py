"""WFDB records, read in blocks through the wfdb package after their headers have been checked."""

import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rrnet.arrays import Floats
from rrnet.errors import RrnetError
from rrnet.io.cells import printable
from rrnet.io.channels import Channel, choose_channel
from rrnet.io.source import (
    BLOCK_VALUES,
    Source,
    check_channel_count,
    check_length,
    check_stated_rate,
    missing_blocks,
)

with warnings.catch_warnings(action="ignore"):  # wfdb calls pandas in ways that pandas has deprecated
    import wfdb

MAX_HEADER_BYTES = 1 << 22
BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 3 / 2, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip
FLAC_FORMATS = ("508", "516", "524")
# Name, signals, rate, and then perhaps the length. wfdb fills in 250 Hz for a rate that it cannot parse.
_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?\s+(\d+)\s+(\d+\.?\d*|\.\d+)([/(]\S*)?(\s+\d+(\s.*)?)?")


def open_wfdb(path: Path, channel: Channel) -> Source:
    """One channel of the record whose header is `path`, with every sample of each frame."""
    header = read_header(path)
    segments = _read_segments(path, header)
    layout = _find_layout(path, segments)
    names = _name_signals(layout)
    index = choose_channel(path, names, channel)
    frame = layout.samps_per_frame[index] or 1
    by_name = segments[0][2] == 0  # after a layout segment, each segment has its own set of signals
    parts: list[tuple[Path, Any, int | None, int]] = []
    for part_path, part, frames in segments:
        present = _name_signals(part) if part and frames != 0 else []
        place = index if not by_name else present.index(names[index]) if names[index] in present else None
        if place is None or place >= len(present):
            parts.append((part_path, part, None, frames or 0))
        elif (part.samps_per_frame[place] or 1) * part.fs != frame * header.fs:
            raise RrnetError(f"{part_path} has another rate than the rest of {path}. Read it on its own.")
        else:
            parts.append((part_path, part, place, _count_frames(part_path, part, place, frames)))
    length = frame * sum(frames for *_, frames in parts)
    check_length(path, length)

    def blocks() -> Iterator[Floats]:
        for part_path, part, place, frames in parts:
            if place is None:
                yield from missing_blocks(frames * frame)
            else:
                yield from _read_blocks(part_path, part, place, frames)

    fs = check_stated_rate(path, header.fs * frame)
    return Source(path, fs, length, names[index], names, layout.units[index] or "", blocks, frame=frame)


def list_wfdb_channels(path: Path) -> tuple[str, ...]:
    return _name_signals(_find_layout(path, _read_segments(path, read_header(path))))


def list_wfdb_files(path: Path) -> list[Path]:
    parts = [part for _, part, _ in _read_segments(path, read_header(path)) if part]
    names = dict.fromkeys(name for part in parts for name in part.file_name if name and name != "~")
    return [path.with_name(name) for name in names]


def read_header(path: Path) -> Any:
    if "::" in _record_name(path):
        raise RrnetError(
            f"The wfdb package takes the '::' in {path} for a chain of URLs. Rename that folder."
        )
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise RrnetError(f"{path} is too large for a WFDB header: the limit is {MAX_HEADER_BYTES >> 20} MB.")
    lines = enumerate(path.read_bytes().decode("ascii", "ignore").splitlines(), 1)
    content = [(number, line.strip()) for number, line in lines if line.strip()[:1] not in ("", "#")]
    if not content:
        raise RrnetError(f"{path} is an empty WFDB header. Copy the record again.")
    if not (found := _RECORD_LINE.fullmatch(content[0][1][:1000])):
        raise RrnetError(
            f"{path}, line {content[0][0]}: expected a WFDB record's name, number of signals, rate and "
            f"length, as in '100 2 360 650000', but found '{printable(content[0][1])}'."
        )
    check_channel_count(path, int(found[2]))
    check_stated_rate(path, float(found[3]))
    promised, what = (int(found[1][1:]), "segments") if found[1] else (int(found[2]), "signals")
    if promised == 0:
        raise RrnetError(f"{path} describes no signals, so there is no ECG to read.")
    if promised != len(content) - 1:
        raise RrnetError(
            f"{path}, line {content[0][0]}: the header promises {promised} {what} but describes "
            f"{len(content) - 1}. It is cut off or damaged; copy the record again."
        )
    try:
        return wfdb.rdheader(_record_name(path))
    except Exception as error:  # wfdb raises anything, plain Exception included
        raise RrnetError(f"{path} is not a valid WFDB header ({error}). Copy the record again.") from None


def _record_name(path: Path) -> str:
    """Absolute, so that wfdb never takes it for a URL."""
    return str(path.absolute().with_suffix(""))


def _name_signals(header: Any) -> tuple[str, ...]:
    return tuple((name or "").strip() or f"signal {index}" for index, name in enumerate(header.sig_name))


def _read_segments(path: Path, header: Any) -> list[tuple[Path, Any, int | None]]:
    """Each segment's path, header (None for a gap) and length in frames (None if it is not stated)."""
    if not isinstance(header, wfdb.MultiRecord):
        return [(path, header, header.sig_len or None)]
    if header.sig_len and header.sig_len != sum(header.seg_len):
        raise RrnetError(
            f"{path} promises {header.sig_len:,} samples, but its segments add up to "
            f"{sum(header.seg_len):,}. The header is damaged; copy the record again."
        )
    segments: list[tuple[Path, Any, int | None]] = []
    for name, frames in zip(header.seg_name, header.seg_len, strict=True):
        part_path = path.with_name(f"{name}.hea")
        if name != "~" and not part_path.is_file():
            raise RrnetError(f"{path} needs the segment {part_path}, which is missing. Copy it there.")
        part = None if name == "~" else read_header(part_path)
        if isinstance(part, wfdb.MultiRecord):
            raise RrnetError(f"The segment {part_path} has segments of its own, which WFDB does not allow.")
        segments.append((part_path, part, int(frames)))
    return segments


def _find_layout(path: Path, segments: list[tuple[Path, Any, int | None]]) -> Any:
    for _, part, _ in segments:
        if part:
            return part
    raise RrnetError(f"{path} has only empty segments, so there is no ECG to read.")


def _count_values_per_frame(header: Any, index: int) -> int:
    pairs = zip(header.file_name, header.samps_per_frame, strict=True)
    return sum(count or 1 for name, count in pairs if name == header.file_name[index])


def _count_frames(path: Path, header: Any, index: int, promised: int | None) -> int:
    """The record's length, checked against the size of its signal file."""
    file, form = path.with_name(header.file_name[index] or "~"), header.fmt[index]
    if not file.is_file():
        raise RrnetError(f"{path} needs the signal file {file}, which is missing. Copy it there.")
    if form in FLAC_FORMATS:
        held = _count_flac_samples(file) // (header.samps_per_frame[index] or 1)
    elif form in BYTES_PER_SAMPLE:
        size = max(0, file.stat().st_size - (header.byte_offset[index] or 0))
        held = math.floor(size / BYTES_PER_SAMPLE[form] + 1e-6) // _count_values_per_frame(header, index)
    else:
        known = ", ".join([*BYTES_PER_SAMPLE, *FLAC_FORMATS])
        raise RrnetError(f"{path} names the signal format {form}. WFDB's formats are {known}.")
    if promised is not None and held < promised:
        raise RrnetError(
            f"{file} is truncated: it ends at sample {held:,} (byte {file.stat().st_size:,}), but "
            f"{path.name} promises {promised:,} samples. Copy the record again, or correct the header."
        )
    return held if promised is None else promised


def _count_flac_samples(file: Path) -> int:
    import soundfile

    try:
        return soundfile.info(file).frames
    except soundfile.SoundFileError:
        raise RrnetError(f"{file} is not the FLAC file that its header promises. Copy it again.") from None


def _read_blocks(path: Path, header: Any, index: int, frames: int) -> Iterator[Floats]:
    # wfdb can start part-way only when the length is stated and the samples are not differences.
    whole = not header.sig_len or header.fmt[index] == "8"
    step = max(1, frames if whole else BLOCK_VALUES // _count_values_per_frame(header, index))
    for start in range(0, frames, step):
        stop = min(start + step, frames) if header.sig_len else None
        try:
            record = wfdb.rdrecord(_record_name(path), start, stop, channels=[index], smooth_frames=False)
        except Exception as error:
            raise RrnetError(
                f"{path.with_name(header.file_name[index])} is truncated or damaged after sample {start:,} "
                f"({error}). Copy the record again."
            ) from None
        yield np.asarray(record.e_p_signal[0], np.float64)
