"""A trained wave model, ready to run."""

import os
from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats
from rrnet.core.results import Detection, Stretch
from rrnet.core.waves import Waves
from rrnet.morphology.model import TaskModel
from rrnet.morphology.waves.stream import WaveStream
from rrnet.networks.runtime import run_named


class Delineator(TaskModel):
    """Finds the waves in one lead, given its beats. Get one from `load_delineator`.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(10)
    >>> waves = rrnet.load_delineator().delineate([ecg.signal], ecg.fs, ecg.beats)
    >>> len(waves.qrs) == len(ecg.beats)
    True
    """

    task, version = "waves", 1

    def stream(self, fs: float, time_scale: float = 1.0) -> WaveStream:
        """A live delineator for a signal that arrives in chunks."""
        return WaveStream(self._run, fs, time_scale)

    def delineate(
        self,
        blocks: Iterable[ArrayLike],
        fs: float,
        beats: ArrayLike,
        stretches: Sequence[Stretch] = (),
        time_scale: float = 1.0,
    ) -> Waves:
        """The waves of a recording in consecutive blocks, which are never all held at once."""
        stream = self.stream(fs, time_scale)
        parts = [stream.push((), beats, stretches), *map(stream.push, blocks), stream.flush()]
        return Waves.join(parts, parts[0].fs)

    def delineate_blocks(
        self, blocks: Iterable[ArrayLike], fs: float, detection: Detection, time_scale: float = 1.0
    ) -> Waves:
        """`delineate` with the beats and stretches that a detector found."""
        return self.delineate(blocks, fs, detection.beats, detection.stretches, time_scale)

    def _run(self, signal: Floats) -> Floats:
        return run_named(self.checkpoint.graph, signal=signal)[0]


def load_delineator(model: str | os.PathLike[str] | Delineator | None = "waves") -> Delineator:
    """Open a wave model, to stream with it.

    Parameters
    ----------
    model : str, path or Delineator
        "waves" for the shipped model, or the checkpoint or folder that `rrnet train` wrote.

    Returns
    -------
    Delineator
        Its `stream(fs)` takes a live signal.

    Examples
    --------
    >>> import rrnet
    >>> stream = rrnet.load_delineator().stream(fs=250)
    >>> len(stream.push([0.0] * 100).p)
    0
    """
    return Delineator.load(model)
