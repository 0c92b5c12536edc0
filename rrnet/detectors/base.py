"""The protocol that trained, rule-based and external detectors share."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from rrnet import __version__
from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import as_leads, check_rate
from rrnet.core.errors import RrnetError
from rrnet.core.results import Detection, Spikes, Trace, no_spikes
from rrnet.detectors.finder import LIVE, OFFLINE, BufferedFinder, Finder
from rrnet.detectors.gaps import GapFinder
from rrnet.detectors.lead import Setup
from rrnet.detectors.names import CHECKPOINT, DetectorName
from rrnet.detectors.stages.choices import make_stage
from rrnet.detectors.stages.stage import Stage
from rrnet.detectors.stream import Stream, run_blocks

if TYPE_CHECKING:
    from rrnet.datasets.records import Record

HEARD_S = 60  # of the signal, from which its time scale is found


class Detector(ABC):
    """Finds heartbeats. Get one from `rrnet.load`.

    Attributes
    ----------
    name : str
        What it was loaded as.
    rhythm : str
        The rhythm stage that picks beats among its spikes: "none", "triangular" or "adaptive".
    time_scale : float
        How many times faster than a human's the heart is: about 6 for a mouse.

    Notes
    -----
    `detect`, `analyze` and `stream` are public. The other methods are the protocol by which rrnet's own
    packages use any detector, and may change; docs/background/architecture.md describes it.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(10, fs=250)
    >>> len(rrnet.load("wavelet").detect(ecg.signal, ecg.fs))
    11
    """

    name: str = ""
    rhythm: str = "none"
    time_scale: float = 1.0
    choose_time_scale: Callable[[Floats, float], float] | None = None  # set by time_scale="auto"
    parsed_name = DetectorName(CHECKPOINT)
    files: tuple[Path, ...] = ()  # the weights, rules or program behind it
    contextual = False  # whether it has learned what noise looks like, so that its doubt means something
    gives_chances = False  # whether a spike's strength is the chance that it is a beat, in noise too
    block_s = 3600.0  # how much of a long signal it is given at a time

    def detect(self, signal: ArrayLike, fs: float) -> Ints:
        """The beats, as sorted sample indices. The arguments are those of `rrnet.detect`."""
        check_rate(fs, self.time_scale)
        return self.analyze_blocks([as_leads(signal)], fs, flag_noise=False).beats

    def analyze(self, signal: ArrayLike, fs: float) -> Detection:
        """The beats with their confidence, and the stretches that cannot be trusted. See `rrnet.analyze`."""
        check_rate(fs, self.time_scale)
        return self.analyze_blocks([as_leads(signal)], fs)

    def stream(self, fs: float) -> Stream:
        """A live detector for a signal that arrives in chunks, at `fs` samples a second."""
        if self.choose_time_scale:
            raise RrnetError(
                "A stream cannot wait to find its time scale. Pass a number, such as the time_scale of "
                "rrnet.analyze(first_minute, fs, time_scale='auto')."
            )
        return Stream(Setup(self, check_rate(fs, self.time_scale), live=True), fs)

    @abstractmethod
    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        """Spikes in time order, for finite float64 samples of any length, unit and polarity."""

    def open_finder(self, fs: float, live: bool, outlined: bool = True) -> Finder:
        """`find_spikes` with push and flush. A detector that can keep its state does better than this."""
        return BufferedFinder(self.find_spikes, fs, LIVE if live else OFFLINE, outlined)

    def make_stage(self) -> Stage:
        return make_stage(self.rhythm)

    def analyze_blocks(self, blocks: Iterable[Floats], fs: float, flag_noise: bool = True) -> Detection:
        """`analyze` for a recording in consecutive blocks, which are never all held."""
        detector, blocks = self.fix_time_scale(blocks, fs)
        return detector.drive(blocks, fs, flag_noise)

    def fix_time_scale(self, blocks: Iterable[Floats], fs: float) -> tuple[Self, Iterable[Floats]]:
        """The detector with a number for its time scale, which may take the first blocks; and all blocks."""
        if not self.choose_time_scale:
            return self, blocks
        rest, heard, scaled = iter(blocks), [], copy(self)
        for block in rest:
            heard.append(block)
            if sum(map(len, heard)) >= HEARD_S * check_rate(fs):
                break
        scaled.time_scale = self.choose_time_scale(np.concatenate(heard or [np.empty(0)]), fs)
        scaled.choose_time_scale = None
        return scaled, chain(heard, rest)

    def drive(self, blocks: Iterable[Floats], fs: float, flag_noise: bool) -> Detection:
        """Once the time scale is known. Only a program that must get the samples untouched overrides this."""
        return run_blocks(Setup(self, check_rate(fs, self.time_scale), False, flag_noise), blocks, fs)

    def trace(self, signal: Floats, fs: float) -> Trace:
        """The spikes and the rhythm stage's weights, for a report."""
        rate = check_rate(fs, self.time_scale)
        spikes = [no_spikes()]
        weights: list[Floats] = [np.empty(0)]
        for piece in GapFinder(rate).push(signal)[0]:
            found = self.find_spikes(piece.samples, rate)
            weights.append(self.make_stage().weigh(found))
            found["sample"] += piece.start
            spikes.append(found)
        return Trace(np.empty(0), np.empty(0), 0.5, np.concatenate(spikes), np.concatenate(weights))

    def has_seen(self, record: "Record") -> bool:
        """Whether this record or its patient was used to train or calibrate the detector."""
        return False

    def named(self, name: DetectorName) -> Self:
        self.name, self.parsed_name, self.rhythm = str(name), name, name.stage or self.rhythm
        if not self.files and name.argument and os.path.isfile(name.argument):  # noqa: PTH113
            self.files = (Path(name.argument),)
        return self

    def identify(self) -> str:
        """Text that changes when the detector's results may: for provenance, and to know stale results."""
        parts = [f"rrnet {__version__}", f"rhythm stage {self.rhythm}"]
        if (threshold := getattr(self, "threshold", None)) is not None:
            parts.append(f"threshold {threshold:.6g}")
        for file in self.files:
            with suppress(OSError), file.open("rb") as opened:
                parts.append(f"{file.name} sha256 {hashlib.file_digest(opened, 'sha256').hexdigest()[:16]}")
        return ", ".join(parts)
