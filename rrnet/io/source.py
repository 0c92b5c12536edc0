"""An opened recording, whose samples are read only when they are asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path, PurePath

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.clock import Started
from rrnet.core.errors import RrnetError, option
from rrnet.core.recording import Annotations, Recording

BLOCK_VALUES = 1 << 20  # read at a time, over all the channels that share a file
MAX_CHANNELS = 1024
MAX_SAMPLES = 1 << 32  # in one channel, gaps included: 49 days at 1 kHz
MAX_FILE_RATE_HZ = 1e6
RATE_TOLERANCE = 0.02  # device clocks are this far from their nominal rate


@dataclass(frozen=True, eq=False)
class Source:
    """One channel of `path`. `blocks()` yields its `length` samples in order, with NaN for missing ones.

    `marks(name)` gives the beats that the file itself holds, if any: those of a column or an annotation text,
    or for None the likeliest. `start_s` is the first sample's time on the file's own clock. `frame` is the
    number of samples in one step of a WFDB annotation file.

    If all leads were asked for, `leads` names them, and each block is [samples, leads].
    """

    path: Path
    fs: float
    length: int
    channel: str
    channels: tuple[str, ...]
    unit: str
    blocks: Callable[[], Iterator[Floats]]
    marks: Callable[[str | None], Annotations | None] = lambda name: None
    start_s: float = 0.0
    frame: int = 1
    place_rows: Callable[[Ints], Ints] | None = None  # from a table's rows to samples, if gaps moved any
    leads: tuple[str, ...] = ()
    started: Started = None

    def pick_lead(self, index: int = 0) -> "Source":
        """One of `leads` on its own. A single channel is returned as it is."""
        if not self.leads:
            return self
        return replace(
            self,
            channel=self.leads[index],
            leads=(),
            blocks=lambda: (np.ascontiguousarray(block[:, index]) for block in self.blocks()),
        )

    def load(self) -> Recording:
        try:
            signal = np.empty((self.length, len(self.leads)) if self.leads else self.length)
        except MemoryError:
            raise RrnetError(
                f"{self.path} has {self.length:,} samples, more than fit in memory. "
                "`rrnet detect` reads it in blocks."
            ) from None
        done = 0
        for block in self.blocks():
            signal[done : done + len(block)] = block
            done += len(block)
        about = name_recording(self.path), self.channel, self.channels, self.unit, self.leads, self.started
        return Recording(signal[:done], self.fs, *about)


def name_recording(path: PurePath) -> str:
    """The file's name without its suffix, which may be a double one such as `.csv.gz`."""
    return path.with_suffix("").stem if path.suffix.lower() == ".gz" else path.stem


def missing_blocks(count: int, leads: int = 0) -> Iterator[Floats]:
    """`count` samples of NaN: 1-D, or else with a column for each of `leads`."""
    step = BLOCK_VALUES // max(1, leads)
    for start in range(0, count, step):
        size = min(step, count - start)
        yield np.full((size, leads) if leads else size, np.nan)


def check_given_rate(fs: object) -> float:
    if isinstance(fs, bool) or not isinstance(fs, Real) or not 0 < float(fs) <= MAX_FILE_RATE_HZ:
        raise RrnetError(
            f"A sampling rate of {fs} cannot be used. Pass samples a second, such as {option('fs', 250)}."
        )
    return float(fs)


def check_stated_rate(path: Path, fs: float) -> float:
    if not math.isfinite(fs) or not 0 < fs <= MAX_FILE_RATE_HZ:
        raise RrnetError(f"{path} gives a sampling rate of {fs:g} Hz, which cannot be right. Correct it.")
    return float(fs)


def check_channel_count(path: Path, count: int) -> None:
    if count > MAX_CHANNELS:
        raise RrnetError(
            f"{path} has {count:,} channels, and the limit is {MAX_CHANNELS:,}. Save the ECG on its own."
        )


def check_length(path: Path, length: float) -> None:
    if not length <= MAX_SAMPLES:
        raise RrnetError(
            f"{path} spans {length:,.0f} samples, gaps included, and the limit is {MAX_SAMPLES:,}. "
            "Check its header, or split it."
        )
