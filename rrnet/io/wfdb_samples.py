"""The samples in a WFDB signal file, in every format of signal(5).

Unpacked here because the wfdb package parses the header again, refusing some valid ones, and cannot start
part-way through every format. The tests compare each format with it.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrnet.core.errors import RrnetError

Digital = NDArray[np.integer]
PACKED_FRAMES = 6  # formats pack samples in twos or threes, so a block of such frames ends on a byte


def _signed(values: Digital, bits: int) -> Digital:
    return (values ^ 1 << bits - 1) - (1 << bits - 1)


def _group(content: bytes, size: int, kind: str) -> Digital:
    """Groups of `size` bytes as columns. The file's last group may be cut short."""
    values = np.frombuffer(content + bytes(-len(content) % size), kind)
    return values.reshape(-1, size // values.itemsize).T


def _unpack_212(content: bytes) -> Digital:
    """Three bytes hold two 12-bit samples. The middle one has the high four bits of both."""
    low, high, next_low = _group(content, 3, "u1").astype(np.int16)
    return _signed(np.column_stack([low | (high & 15) << 8, next_low | (high >> 4) << 8]).ravel(), 12)


def _unpack_310(content: bytes) -> Digital:
    """Two words hold a 10-bit sample each, above an unused bit, and share a third in their top bits."""
    first, second = _group(content, 4, "<u2").astype(np.int32)
    triples = np.column_stack([first >> 1, second >> 1, first >> 11 | second >> 11 << 5])
    return _signed(triples.ravel() & 1023, 10)


def _unpack_311(content: bytes) -> Digital:
    (words,) = _group(content, 4, "<i4")
    return _signed(np.column_stack([words, words >> 10, words >> 20]).ravel() & 1023, 10)


def unpack_24(content: bytes) -> Digital:
    low, middle, high = _group(content, 3, "u1").astype(np.int32)
    return _signed(high << 16 | middle << 8 | low, 24)


class SampleFormat(NamedTuple):
    """The lowest value of `bits` bits marks a missing sample. FLAC has no `size` in bytes."""

    bits: int
    size: Fraction | int = 0
    unpack: Callable[[bytes], Digital] = np.frombuffer

    @property
    def missing(self) -> int:
        return -(1 << self.bits - 1)


DIFFERENCES = "8"
FORMATS = {
    DIFFERENCES: SampleFormat(64, 1, lambda content: np.frombuffer(content, "i1").astype(np.int64)),
    "16": SampleFormat(16, 2, lambda content: np.frombuffer(content, "<i2")),
    "24": SampleFormat(24, 3, unpack_24),
    "32": SampleFormat(32, 4, lambda content: np.frombuffer(content, "<i4")),
    "61": SampleFormat(16, 2, lambda content: np.frombuffer(content, ">i2")),
    "80": SampleFormat(8, 1, lambda content: np.frombuffer(content, "u1") - np.int16(128)),
    "160": SampleFormat(16, 2, lambda content: np.frombuffer(content, "<u2") - np.int32(32768)),
    "212": SampleFormat(12, Fraction(3, 2), _unpack_212),
    "310": SampleFormat(10, Fraction(4, 3), _unpack_310),
    "311": SampleFormat(10, Fraction(4, 3), _unpack_311),
    "508": SampleFormat(8),
    "516": SampleFormat(16),
    "524": SampleFormat(24),
}
FLAC_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


class SignalFile(NamedTuple):
    """A frame has `width` values, from `signals` signals. `offset` counts bytes, or FLAC's samples."""

    path: Path
    format: SampleFormat
    offset: int
    width: int
    signals: int

    def count_frames(self) -> int:
        if self.format.size:
            return max(0, self.path.stat().st_size - self.offset) // self.format.size // self.width
        import soundfile

        try:
            info = soundfile.info(self.path)
        except soundfile.SoundFileError:
            info = None
        if (
            not info
            or info.subtype not in FLAC_BITS
            or info.channels != self.signals
            or self.width % self.signals
        ):
            raise RrnetError(f"{self.path} is not the FLAC file that its header promises. Copy it again.")
        return max(0, info.frames - self.offset) * self.signals // self.width

    def read_frames(self, frames: int, values: int) -> Iterator[Digital]:
        """The first `frames` frames as rows, about `values` values at a time."""
        step = max(1, values // self.width // PACKED_FRAMES) * PACKED_FRAMES
        counts = [min(step, frames - start) for start in range(0, frames, step)]
        return self._read_packed(counts) if self.format.size else self._read_flac(counts)

    def _read_packed(self, counts: list[int]) -> Iterator[Digital]:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for count in counts:
                size = math.ceil(count * self.width * self.format.size)
                # Format 310 keeps the second sample of a last pair in a fourth byte.
                content = file.read(size + (-size % 4 if self.format.bits == 10 else 0))
                if len(content) < size:
                    raise RrnetError(f"{self.path} became shorter while it was being read.")
                yield self.format.unpack(content)[: count * self.width].reshape(count, self.width)

    def _read_flac(self, counts: list[int]) -> Iterator[Digital]:
        import soundfile

        each = self.width // self.signals
        try:
            with soundfile.SoundFile(self.path) as file:
                file.seek(self.offset)
                for count in counts:
                    values = file.read(count * each, "int32") >> 32 - FLAC_BITS[file.subtype]
                    yield values.reshape(count, each, self.signals).swapaxes(1, 2).reshape(count, self.width)
        except (soundfile.SoundFileError, ValueError):
            raise RrnetError(f"{self.path} is truncated or damaged. Copy the record again.") from None
