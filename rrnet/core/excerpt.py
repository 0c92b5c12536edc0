"""A piece of signal with all that a plot shows of it, so that drawing needs no record and no detector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.recording import Annotations
from rrnet.core.results import Trace
from rrnet.core.rhythms import Episode


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`signal` is [points, leads] from the sample `start`, `step` samples apart. Marks may lie beyond it."""

    caption: str
    signal: Floats
    start: int
    fs: float
    unit: str = ""
    leads: Sequence[str] = ()
    beats: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    labels: Sequence[str] = ()  # one for each beat, or none
    waves: Mapping[str, Ints] = field(default_factory=dict)  # rows of onset, peak and end
    stretches: Sequence[tuple[int, int, str]] = ()
    reference: Annotations | None = None
    errors: Sequence[tuple[int, str]] = ()  # the sample, and "missed" or "false"
    trace: Trace | None = None
    step: float = 1.0
    episodes: Sequence[Episode] = ()
    reference_episodes: Sequence[Episode] = ()

    @property
    def stop(self) -> float:
        return self.start + max(len(self.signal), 1) * self.step


def fill_excerpts(excerpts: Sequence[Excerpt], block: Floats, at: int) -> None:
    """Copy in what each has of a block of [samples, leads] that begins at the sample `at`."""
    for start, samples in ((excerpt.start, excerpt.signal) for excerpt in excerpts):
        first, stop = max(start, at), min(start + len(samples), at + len(block))
        if first < stop:
            samples[first - start : stop - start] = block[first - at : stop - at, : samples.shape[1]]
