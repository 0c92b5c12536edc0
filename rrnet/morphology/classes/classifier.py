"""A trained class model, ready to run."""

import os
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.checks import as_signal
from rrnet.core.results import Stretch
from rrnet.morphology.classes.labels import Classification
from rrnet.morphology.classes.stream import ClassStream
from rrnet.morphology.model import TaskModel, as_beats

BLOCK_SAMPLES = 2**19


class Classifier(TaskModel):
    """Says what each beat of one lead is. Get one from `load_classifier`.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(10, rhythm="bigeminy")
    >>> "".join(rrnet.load_classifier().classify_blocks([ecg.signal], ecg.fs, ecg.beats).labels[:4])
    'NVNV'
    """

    task, version = "classes", 1

    def stream(self, fs: float, time_scale: float = 1.0) -> ClassStream:
        """A live classifier for a signal that arrives in chunks."""
        return ClassStream(self.checkpoint.graph, fs, time_scale)

    def classify_blocks(
        self,
        blocks: Iterable[ArrayLike],
        fs: float,
        beats: ArrayLike,
        stretches: Iterable[Stretch] = (),
        time_scale: float = 1.0,
    ) -> Classification:
        """Classify the beats of a recording in consecutive blocks, which are never all held at once."""
        stream, marks, spans = self.stream(fs, time_scale), as_beats(beats), sorted(stretches)
        starts = np.array([start for start, _, _ in spans])
        parts, length = [], 0
        for block in map(as_signal, blocks):
            for chunk in np.split(block, range(BLOCK_SAMPLES, len(block), BLOCK_SAMPLES)):
                ends, length = (length, length + len(chunk)), length + len(chunk)
                news = marks[slice(*marks.searchsorted(ends))], spans[slice(*starts.searchsorted(ends))]
                parts.append(stream.push(chunk, *news))
        return Classification.join([*parts, stream.flush(marks[marks >= length])], stream.fs)


def load_classifier(model: str | os.PathLike[str] | Classifier | None = None) -> Classifier:
    """Open a class model, to stream with it.

    Parameters
    ----------
    model : str, path or Classifier, optional
        The checkpoint or folder that `rrnet train` wrote. Default: the shipped model, "classes".

    Returns
    -------
    Classifier
        Its `stream(fs)` takes a live signal.

    Examples
    --------
    >>> import rrnet
    >>> stream = rrnet.load_classifier().stream(fs=250)
    >>> len(stream.push([0.0] * 100).beats)
    0
    """
    return Classifier.load(model)
