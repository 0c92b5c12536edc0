"""The protocol that trained, rule-based and external detectors share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rrnet.arrays import Floats, Ints
from rrnet.detectors.checks import as_signal, check_rate, warn_if_blank
from rrnet.detectors.gaps import GapFinder, Piece, move_off_gaps
from rrnet.detectors.quality import find_noisy
from rrnet.detectors.results import Detection, Spikes, Stretch, Trace, no_spikes
from rrnet.detectors.rhythm.stage import Stage
from rrnet.detectors.rhythm.stages import make_stage
from rrnet.errors import RrnetError

if TYPE_CHECKING:
    from rrnet.detectors.stream import Stream
    from rrnet.io.records import Record


class Detector(ABC):
    """Proposes spikes, from which a rhythm stage picks the beats. Get one from `rrnet.load`.

    `time_scale` says how many times faster than a human's the heart is: about 6 for a mouse.
    """

    name: str = ""
    rhythm: str = "none"
    time_scale: float = 1.0

    @abstractmethod
    def _find_spikes(self, signal: Floats, fs: float) -> Spikes:
        """Spikes in time order, for finite float64 samples of any length, unit and polarity."""

    def _make_stage(self) -> Stage:
        return make_stage(self.rhythm)

    def _has_seen(self, record: "Record") -> bool:
        """Whether this record or its patient was used to train or calibrate the detector."""
        return False

    def detect(self, signal: ArrayLike, fs: float) -> Ints:
        """The beats, as sorted sample indices."""
        return self.analyze(signal, fs).beats

    def analyze(self, signal: ArrayLike, fs: float) -> Detection:
        """The beats with their confidence, and the stretches that cannot be trusted."""
        check_rate(fs, self.time_scale)
        return self._analyze_blocks([as_signal(signal)], fs)

    def stream(self, fs: float) -> "Stream":
        """A live detector for a signal that arrives in chunks."""
        raise RrnetError(f"{self.name} needs the whole record. To stream, use a trained model: default.")

    def _analyze_blocks(self, blocks: Iterable[Floats], fs: float) -> Detection:
        """`analyze` for a recording in consecutive blocks. Trained models never hold all of them."""
        rate = check_rate(fs, self.time_scale)
        pieces, stretches, length = _split(np.concatenate([np.empty(0), *blocks]), rate)
        found = [no_spikes()]
        for piece in pieces:
            beats = self._make_stage().run(self._find_spikes(piece.samples, rate))
            noisy = find_noisy(piece.samples, rate, beats)
            stretches += [Stretch(a + piece.start, b + piece.start, kind) for a, b, kind in noisy]
            beats["sample"] += piece.start
            found.append(beats)
        beats = move_off_gaps(np.concatenate(found), stretches)
        warn_if_blank(length, stretches)
        return Detection(beats["sample"].copy(), beats["strength"].copy(), sorted(stretches), fs)

    def _trace(self, signal: Floats, fs: float) -> Trace:
        """The spikes and the rhythm stage's weights, for a report."""
        rate = check_rate(fs, self.time_scale)
        spikes = [no_spikes()]
        weights: list[Floats] = [np.empty(0)]
        for piece in _split(signal, rate)[0]:
            found = self._find_spikes(piece.samples, rate)
            weights.append(self._make_stage().weigh(found))
            found["sample"] += piece.start
            spikes.append(found)
        return Trace(np.empty(0), np.empty(0), 0.5, np.concatenate(spikes), np.concatenate(weights))


def _split(signal: Floats, fs: float) -> tuple[list[Piece], list[Stretch], int]:
    finder = GapFinder(fs)
    pieces, stretches = finder.push(signal)
    return pieces, stretches + finder.flush(), len(signal)
