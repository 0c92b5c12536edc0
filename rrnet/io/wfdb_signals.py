"""WFDB records, with their segments, read in blocks."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, warn
from rrnet.io.contents import Blocks, ChannelInfo, Contents, join_columns
from rrnet.io.source import BLOCK_VALUES, missing_blocks
from rrnet.io.wfdb_header import Header, Signal, find_beside, read_header
from rrnet.io.wfdb_samples import DIFFERENCES, FORMATS, Digital, SignalFile

NULL_FORMAT = "0"  # a signal with no samples


class _Segment(NamedTuple):
    """`header` is None for a gap, and `frames` is None if the length is not stated."""

    header: Header | None
    frames: int | None


def describe_wfdb(path: Path) -> Contents:
    """The record whose header is `path`, with every sample of each frame."""
    header = read_header(path)
    segments = _read_segments(header)
    layout = _find_layout(path, segments)
    varies = segments[0].frames == 0  # after a layout segment, each has its own set of signals

    def open_channels(indices: list[int]) -> tuple[int, Blocks]:
        frame = layout.signals[indices[0]].frame
        parts = []
        for part, frames in segments[varies:]:
            places = [_find_signal(layout, index, part if frames != 0 else None, varies) for index in indices]
            counts = []
            for place in places:
                if part and place is not None:
                    if part.signals[place].frame * part.fs != frame * header.fs:
                        raise RrnetError(
                            f"{part.path} has another rate than the rest of {path}. Read it on its own."
                        )
                    counts.append(_count_frames(part, place, frames))
            parts.append((part, places, min(counts, default=frames or 0)))

        def blocks() -> Iterator[Floats]:
            for part, places, frames in parts:
                yield from _read_segment(part, places, frames, frame)

        return frame * sum(frames for *_, frames in parts), blocks

    channels = [
        ChannelInfo(signal.name, signal.unit, header.fs * signal.frame, frame=signal.frame)
        for signal in layout.signals
    ]
    return Contents(path, channels, open_channels, header.started or layout.started)


def list_wfdb_files(path: Path) -> list[Path]:
    parts = [part for part, _ in _read_segments(read_header(path)) if part]
    names = dict.fromkeys(signal.file for part in parts for signal in part.signals if signal.file != "~")
    return [find_beside(path, name) for name in names]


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
        path = None if name == "~" else find_beside(header.path, f"{name}.hea")
        if path and not path.is_file():
            raise RrnetError(f"{header.path} needs the segment {path}, which is missing. Copy it there.")
        part = read_header(path) if path else None
        if part and part.segments:
            raise RrnetError(f"The segment {path} has segments of its own, which WFDB does not allow.")
        segments.append(_Segment(part, frames))
    return segments


def _find_layout(path: Path, segments: list[_Segment]) -> Header:
    for part, _ in segments:
        if part:
            return part
    raise RrnetError(f"{path} has only empty segments, so there is no ECG to read.")


def _find_signal(layout: Header, index: int, part: Header | None, by_name: bool) -> int | None:
    """Where the layout's signal lies in a segment. Signals that share a name keep their order."""
    if part is None:
        return None
    places = list(range(len(part.signals)))
    if by_name:
        name = layout.names[index]
        places, index = [at for at in places if part.names[at] == name], layout.names[:index].count(name)
    return (
        places[index] if index < len(places) and part.signals[places[index]].format != NULL_FORMAT else None
    )


def _find_file(header: Header, index: int) -> SignalFile:
    signal = header.signals[index]
    file = find_beside(header.path, signal.file)
    if not file.is_file():
        raise RrnetError(f"{header.path} needs the signal file {file}, which is missing. Copy it there.")
    if signal.format not in FORMATS:
        known = ", ".join(FORMATS)
        raise RrnetError(
            f"{header.path} names the signal format {signal.format}. WFDB's formats are {known}."
        )
    shared = [other for other in header.signals if other.file == signal.file]
    if any(other.format != signal.format for other in shared):
        raise RrnetError(
            f"{header.path} gives {signal.file} several formats. A file has one; correct the header."
        )
    width = sum(other.frame for other in shared)
    return SignalFile(file, FORMATS[signal.format], shared[0].offset, width, len(shared))


def _count_frames(header: Header, index: int, promised: int | None) -> int:
    """The record's length, checked against the size of its signal file."""
    file, path = _find_file(header, index), header.path
    held = file.count_frames()
    if promised is not None and held < promised:
        raise RrnetError(
            f"{file.path} is truncated: it ends at sample {held:,} (byte {file.path.stat().st_size:,}), but "
            f"{path.name} promises {promised:,} samples. Copy the record again, or correct the header."
        )
    skew = max(signal.skew for signal in header.signals)
    if promised is not None and held > 1.01 * promised + header.fs + skew:
        warn(f"{file.path} holds {held:,} samples, but {path.name} says {promised:,}. Only those are read.")
    return held if promised is None else promised


def _read_segment(
    header: Header | None, places: list[int | None], frames: int, frame: int
) -> Iterator[Floats]:
    """Neighbours in one file are read in one pass. A place of None is a signal that the segment lacks."""

    def source(place: int | None) -> tuple[str, int] | None:
        return (
            (header.signals[place].file, header.signals[place].skew) if header and place is not None else None
        )

    parts = []
    for key, neighbours in groupby(places, source):
        indices = [place or 0 for place in neighbours]
        if header and key:
            parts.append(_read_signals(header, indices, frames))
        else:
            parts.append(missing_blocks(frames * frame, len(indices)))
    return join_columns(parts)


def _read_signals(header: Header, indices: list[int], frames: int) -> Iterator[Floats]:
    """Signals of one file, rate and skew. A skewed signal starts late in the file, so it may end early."""
    file, signals = _find_file(header, indices[0]), [header.signals[index] for index in indices]
    frame, skew = signals[0].frame, signals[0].skew
    firsts = [
        sum(other.frame for other in header.signals[:at] if other.file == signals[0].file) for at in indices
    ]
    levels = [signal.initial for signal in signals]
    done, held = 0, min(frames + skew, file.count_frames())
    for rows in file.read_frames(held, BLOCK_VALUES):
        block = np.empty((len(rows) * frame, len(signals)))
        for at, (signal, first) in enumerate(zip(signals, firsts, strict=True)):
            digital = rows[:, first : first + frame].ravel()
            if signal.format == DIFFERENCES:
                digital = np.cumsum(digital) + levels[at]
                levels[at] = int(digital[-1])
            _scale(digital, signal, block[:, at])
        yield block[max(0, skew - done) * frame :]
        done += len(rows)
    yield from missing_blocks((frames - max(0, held - skew)) * frame, len(signals))


def _scale(digital: Digital, signal: Signal, out: Floats) -> None:
    np.divide(digital - np.float64(signal.baseline), signal.gain, out=out)
    out[digital == FORMATS[signal.format].missing] = np.nan
