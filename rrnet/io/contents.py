"""What a binary file holds, whatever its format, and the choice of channels from it."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.clock import Started
from rrnet.core.errors import RrnetError, option, warn
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.channels import ALL, Channel, choose_channel, choose_channels, find_ecg_channels, wants_all
from rrnet.io.source import BLOCK_VALUES, Source, check_channel_count, check_length, check_stated_rate
from rrnet.io.tables.text import Text

Blocks = Callable[[], Iterator[Floats]]  # each call yields all samples anew, as float64 [samples, channels]
RATE_NAME = re.compile(  # of a variable or a key
    r"(?:f_?s|sr|s_?rate|sfreq|fsamp(?:le|ling)?|samp(?:le|ling)?[_ ]?(?:rate|freq(?:uency)?))(?:_?hz)?", re.I
)


class NoSamples(RrnetError):
    """The file is sound, but holds no signal."""


class TableText(NamedTuple):
    """A file that is read as a table: `text` is its content, or None if the file is that text itself.

    `start` gives only the first rows, where even they would be slow to get from `text`.
    """

    text: Text | None
    channel: Channel
    start: Text | None = None


class ChannelInfo(NamedTuple):
    """Channels of one rate and `group` run side by side. `frame` is as in `Source`."""

    name: str
    unit: str = ""
    fs: float | None = None
    group: Hashable = None
    frame: int = 1


class Contents(NamedTuple):
    """`open(channels)` gives their length and their blocks. `marks(fs, name)` is as in `Source`.

    `only_ecg` is for formats that hold nothing else, whatever the channels are called.
    """

    path: Path
    channels: Sequence[ChannelInfo]
    open: Callable[[list[int]], tuple[int, Blocks]]
    started: Started = None
    marks: Callable[[float, str | None], Annotations | None] = lambda fs, name: None
    only_ecg: bool = False
    lacks_rate: str = "gives no sampling rate"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def ecg(self) -> list[int]:
        return list(range(len(self.channels))) if self.only_ecg else find_ecg_channels(self.names)


def open_contents(contents: Contents, channel: Channel, fs: float | None) -> Source:
    """`fs` serves only where the file gives no rate."""
    path = contents.path
    check_channel_count(path, len(contents.channels))
    indices = _choose(contents, channel)
    first, *_ = chosen = [contents.channels[index] for index in indices]
    rate = fs if first.fs is None else check_stated_rate(path, first.fs)
    if rate is None:
        raise RrnetError(f"{path} {contents.lacks_rate}. Pass it, as in {option('fs', 250)}.")
    length, blocks = contents.open(indices)
    check_length(path, length)
    several = wants_all(contents.names, channel)
    return Source(
        path,
        rate,
        length,
        ALL if several else first.name,
        contents.names,
        first.unit if all(other.unit == first.unit for other in chosen) else "",
        blocks if several else lambda: (block[:, 0] for block in blocks()),
        lambda name: contents.marks(rate, name),
        frame=first.frame,
        leads=tuple(other.name for other in chosen) if several else (),
        started=contents.started,
    )


def _choose(contents: Contents, channel: Channel) -> list[int]:
    path, names, channels = contents.path, contents.names, contents.channels
    if not wants_all(names, channel):
        return [0 if channel is None and contents.only_ecg else choose_channel(path, names, channel)]
    leads = contents.ecg if contents.only_ecg else choose_channels(path, names, channel)
    first = channels[leads[0]]
    kept = [
        index for index in leads if (channels[index].fs, channels[index].group) == (first.fs, first.group)
    ]
    if left_out := [names[index] for index in leads if index not in kept]:
        warn(
            f"{path}: left out {printable(', '.join(left_out), 200)}, for another rate or span than "
            f"{printable(first.name)} has. Read each such lead on its own, with {option('channel')}."
        )
    return kept


def slice_blocks(read: Callable[[int, int], Floats], length: int, width: int) -> tuple[int, Blocks]:
    """For samples that can be read from any start to any stop. `width` counts the channels read with them."""

    def blocks() -> Iterator[Floats]:
        step = max(1, BLOCK_VALUES // width)
        for start in range(0, length, step):
            block = np.array(read(start, min(start + step, length)), np.float64, order="C")
            block[np.isinf(block)] = np.nan
            yield block

    return length, blocks


def join_columns(parts: Sequence[Iterable[Floats]]) -> Iterator[Floats]:
    """Blocks of several parts side by side, however each part is cut. It ends with the shortest."""
    readers = [(block for block in part if len(block)) for part in parts]
    held: list[Floats | None] = [next(reader, None) for reader in readers]
    while len(ready := [block for block in held if block is not None]) == len(parts):
        size = min(map(len, ready))
        yield ready[0] if len(ready) == 1 else np.hstack([block[:size] for block in ready])
        held = [
            block[size:] if len(block) > size else next(reader, None)
            for block, reader in zip(ready, readers, strict=True)
        ]
