"""WFDB records, read in blocks. The two common sample formats are unpacked here, and wfdb does the others."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, warn
from rrnet.io.channels import Channel, choose_channel
from rrnet.io.source import BLOCK_VALUES, Source, check_length, check_stated_rate, missing_blocks
from rrnet.io.wfdb_header import Header, read_header

BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 3 / 2, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip
FLAC_FORMATS = ("508", "516", "524")
MISSING_VALUES = {"16": -(2**15), "212": -(2**11)}


class _Segment(NamedTuple):
    """`header` is None for a gap, and `frames` is None if the length is not stated."""

    header: Header | None
    frames: int | None


def open_wfdb(path: Path, channel: Channel) -> Source:
    """One channel of the record whose header is `path`, with every sample of each frame."""
    header = read_header(path)
    segments = _read_segments(header)
    layout = _find_layout(path, segments)
    index = choose_channel(path, layout.names, channel)
    signal = layout.signals[index]
    parts: list[tuple[Header | None, int, int]] = []
    for part, frames in segments:
        # After a layout segment, which has no samples, each segment has its own set of signals.
        place = _find_signal(part, signal.name if segments[0].frames == 0 else index) if frames != 0 else None
        if part is None or place is None:
            parts.append((None, 0, frames or 0))
        elif part.signals[place].frame * part.fs != signal.frame * header.fs:
            raise RrnetError(f"{part.path} has another rate than the rest of {path}. Read it on its own.")
        else:
            parts.append((part, place, _count_frames(part, place, frames)))
    length = signal.frame * sum(frames for *_, frames in parts)
    check_length(path, length)

    def blocks() -> Iterator[Floats]:
        for part, place, frames in parts:
            yield from _read_blocks(part, place, frames) if part else missing_blocks(frames * signal.frame)

    fs = check_stated_rate(path, header.fs * signal.frame)
    return Source(path, fs, length, signal.name, layout.names, signal.unit, blocks, frame=signal.frame)


def list_wfdb_channels(path: Path) -> tuple[str, ...]:
    return _find_layout(path, _read_segments(read_header(path))).names


def list_wfdb_files(path: Path) -> list[Path]:
    parts = [part for part, _ in _read_segments(read_header(path)) if part]
    names = dict.fromkeys(signal.file for part in parts for signal in part.signals if signal.file != "~")
    return [path.with_name(name) for name in names]


def _read_segments(header: Header) -> list[_Segment]:
    if not header.segments:
        return [_Segment(header, header.frames)]
    total = sum(frames for _, frames in header.segments)
    if header.frames not in (None, total):
        raise RrnetError(
            f"{header.path} promises {header.frames:,} samples, but its segments add up to {total:,}. "
            "The header is damaged; copy the record again."
        )
    segments = []
    for name, frames in header.segments:
        path = header.path.with_name(f"{name}.hea")
        if name != "~" and not path.is_file():
            raise RrnetError(f"{header.path} needs the segment {path}, which is missing. Copy it there.")
        part = None if name == "~" else read_header(path)
        if part and part.segments:
            raise RrnetError(f"The segment {path} has segments of its own, which WFDB does not allow.")
        segments.append(_Segment(part, frames))
    return segments


def _find_layout(path: Path, segments: list[_Segment]) -> Header:
    for part, _ in segments:
        if part:
            return part
    raise RrnetError(f"{path} has only empty segments, so there is no ECG to read.")


def _find_signal(header: Header | None, wanted: str | int) -> int | None:
    return next((at for at, name in enumerate(header.names if header else ()) if wanted in (at, name)), None)


def _count_values(header: Header, index: int, before: int | None = None) -> int:
    """The samples in a frame of the signal's file, or only those of the signals before one."""
    return sum(other.frame for other in header.signals[:before] if other.file == header.signals[index].file)


def _count_frames(header: Header, index: int, promised: int | None) -> int:
    """The record's length, checked against the size of its signal file."""
    signal, path = header.signals[index], header.path
    file = path.with_name(signal.file)
    if not file.is_file():
        raise RrnetError(f"{path} needs the signal file {file}, which is missing. Copy it there.")
    if signal.format in FLAC_FORMATS:
        held = _count_flac_samples(file) // signal.frame
    elif signal.format in BYTES_PER_SAMPLE:
        size = max(0, file.stat().st_size - _find_offset(header, index))
        held = math.floor(size / BYTES_PER_SAMPLE[signal.format] + 1e-6) // _count_values(header, index)
    else:
        known = ", ".join([*BYTES_PER_SAMPLE, *FLAC_FORMATS])
        raise RrnetError(f"{path} names the signal format {signal.format}. WFDB's formats are {known}.")
    if promised is not None and held < promised:
        raise RrnetError(
            f"{file} is truncated: it ends at sample {held:,} (byte {file.stat().st_size:,}), but "
            f"{path.name} promises {promised:,} samples. Copy the record again, or correct the header."
        )
    if promised is not None and held > 1.01 * promised + header.fs + signal.skew:
        warn(f"{file} holds {held:,} samples, but {path.name} says {promised:,}. Only those are read.")
    return held if promised is None else promised


def _find_offset(header: Header, index: int) -> int:
    return next(other.offset for other in header.signals if other.file == header.signals[index].file)


def _count_flac_samples(file: Path) -> int:
    import soundfile

    try:
        return soundfile.info(file).frames
    except soundfile.SoundFileError:
        raise RrnetError(f"{file} is not the FLAC file that its header promises. Copy it again.") from None


def _read_blocks(header: Header, index: int, frames: int) -> Iterator[Floats]:
    signal, width = header.signals[index], _count_values(header, index)
    step = max(1, BLOCK_VALUES // width // 2) * 2  # even, as format 212 packs samples in pairs
    if signal.format not in MISSING_VALUES or signal.skew:
        yield from _read_through_wfdb(header, index, frames, step)
        return
    first = _count_values(header, index, before=index)
    with header.path.with_name(signal.file).open("rb") as file:
        file.seek(_find_offset(header, index))
        for start in range(0, frames, step):
            count = min(step, frames - start) * width
            size = math.ceil(count * BYTES_PER_SAMPLE[signal.format])
            if len(content := file.read(size)) < size:
                raise RrnetError(f"{file.name} became shorter while it was being read.")
            values = np.frombuffer(content, "<i2") if signal.format == "16" else _unpack_212(content)
            digital = values[:count].reshape(-1, width)[:, first : first + signal.frame].ravel()
            block = (digital - np.float64(signal.baseline)) / signal.gain
            block[digital == MISSING_VALUES[signal.format]] = np.nan
            yield block


def _unpack_212(content: bytes) -> NDArray[np.int16]:
    """Three bytes hold two 12-bit samples. The middle one has the high four bits of both."""
    low, high, next_low = (
        np.frombuffer(content + bytes(-len(content) % 3), np.uint8).reshape(-1, 3).T.astype(np.int16)
    )
    pairs = np.column_stack([low | (high & 15) << 8, next_low | (high >> 4) << 8])
    return ((pairs.ravel() ^ 2048) - 2048).astype(np.int16, copy=False)


def _read_through_wfdb(header: Header, index: int, frames: int, step: int) -> Iterator[Floats]:
    with warnings.catch_warnings(action="ignore"):  # wfdb calls pandas in ways that pandas has deprecated
        import wfdb

    name = str(header.path.absolute().with_suffix(""))  # absolute, so that wfdb never takes it for a URL
    if "::" in name:
        raise RrnetError(
            f"The wfdb package takes the '::' in {name} for a chain of URLs. Rename that folder."
        )
    if not header.frames or header.signals[index].format == "8":  # then wfdb cannot start part-way
        step = max(1, frames)
    for start in range(0, frames, step):
        stop = min(start + step, frames) if header.frames else None
        try:
            record = wfdb.rdrecord(name, start, stop, channels=[index], smooth_frames=False)
        except Exception as error:  # wfdb raises anything, plain Exception included
            raise RrnetError(
                f"{header.path.with_name(header.signals[index].file)} is truncated or damaged after sample "
                f"{start:,} ({error}). Copy the record again."
            ) from None
        yield np.asarray(record.e_p_signal[0], np.float64)[: (frames - start) * header.signals[index].frame]
