"""The protocol that trained, rule-based and external detectors share."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from rrnet import __version__
from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import as_signal, check_rate, warn_if_blank
from rrnet.core.errors import RrnetError
from rrnet.core.results import Detection, Spikes, Stretch, Trace, no_spikes
from rrnet.detectors.gaps import GapFinder, Piece, move_off_gaps
from rrnet.detectors.names import CHECKPOINT, DetectorName
from rrnet.detectors.quality import find_noisy
from rrnet.detectors.stages.choices import make_stage
from rrnet.detectors.stages.stage import Stage

if TYPE_CHECKING:
    from rrnet.datasets.records import Record
    from rrnet.detectors.stream import Stream


class Detector(ABC):
    """Proposes spikes, from which a rhythm stage picks the beats. Get one from `rrnet.load`.

    `time_scale` says how many times faster than a human's the heart is: about 6 for a mouse.
    """

    name: str = ""
    rhythm: str = "none"
    time_scale: float = 1.0
    parsed_name = DetectorName(CHECKPOINT)
    files: tuple[Path, ...] = ()  # the weights, rules or program behind it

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

    @abstractmethod
    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        """Spikes in time order, for finite float64 samples of any length, unit and polarity."""

    def make_stage(self) -> Stage:
        return make_stage(self.rhythm)

    def has_seen(self, record: "Record") -> bool:
        """Whether this record or its patient was used to train or calibrate the detector."""
        return False

    def detect(self, signal: ArrayLike, fs: float) -> Ints:
        """The beats, as sorted sample indices."""
        return self.analyze(signal, fs).beats

    def analyze(self, signal: ArrayLike, fs: float) -> Detection:
        """The beats with their confidence, and the stretches that cannot be trusted."""
        check_rate(fs, self.time_scale)
        return self.analyze_blocks([as_signal(signal)], fs)

    def stream(self, fs: float) -> "Stream":
        """A live detector for a signal that arrives in chunks."""
        raise RrnetError(f"{self.name} needs the whole record. To stream, use a trained model: default.")

    def analyze_blocks(self, blocks: Iterable[Floats], fs: float) -> Detection:
        """`analyze` for a recording in consecutive blocks. Trained models never hold all of them."""
        rate = check_rate(fs, self.time_scale)
        pieces, stretches, length = _split(np.concatenate([np.empty(0), *blocks]), rate)
        found = [no_spikes()]
        for piece in pieces:
            beats = self.make_stage().run(self.find_spikes(piece.samples, rate))
            noisy = find_noisy(piece.samples, rate, beats)
            stretches += [Stretch(a + piece.start, b + piece.start, kind) for a, b, kind in noisy]
            beats["sample"] += piece.start
            found.append(beats)
        beats = move_off_gaps(np.concatenate(found), stretches)
        warn_if_blank(length, stretches)
        return Detection(beats["sample"].copy(), beats["strength"].copy(), sorted(stretches), fs)

    def trace(self, signal: Floats, fs: float) -> Trace:
        """The spikes and the rhythm stage's weights, for a report."""
        rate = check_rate(fs, self.time_scale)
        spikes = [no_spikes()]
        weights: list[Floats] = [np.empty(0)]
        for piece in _split(signal, rate)[0]:
            found = self.find_spikes(piece.samples, rate)
            weights.append(self.make_stage().weigh(found))
            found["sample"] += piece.start
            spikes.append(found)
        return Trace(np.empty(0), np.empty(0), 0.5, np.concatenate(spikes), np.concatenate(weights))


def _split(signal: Floats, fs: float) -> tuple[list[Piece], list[Stretch], int]:
    finder = GapFinder(fs)
    pieces, stretches = finder.push(signal)
    return pieces, stretches + finder.flush(), len(signal)
