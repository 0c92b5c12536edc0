"""All that the monitor found in one recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.results import Detection, Stretch
from rrnet.core.rhythms import KINDS, Decision, Episode
from rrnet.core.waves import Waves

CLASSES = "NSVFQ"
NOT_SINUS = ("af", "vf", "pause", "asystole")  # an interval inside one of these is no NN interval
PNN_S = 0.05


@dataclass(frozen=True, eq=False)
class Findings:
    """What `monitor` found.

    Attributes
    ----------
    beats : ndarray of int64
        The sample of each beat. There are none inside VF.
    labels, shapes : ndarray of str
        As in `Classification`. Both are Q for a beat that was not classified.
    times_s : ndarray
        Seconds to each beat's mark, between samples.
    confidence : ndarray
        The detector's, for each beat.
    waves : Waves
        With a row for each beat. They are marked only where the pilot had the task on; `level="L4"` asks
        for all.
    episodes : sequence of Episode
        In order of their starts. Different kinds may overlap.
    stretches : sequence of Stretch
        Where the signal cannot be read.
    decisions : sequence of Decision
        The pilot's, in order.
    fs : float
        Samples a second.
    length : int
        Samples in the recording.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(30, rhythm="bigeminy")
    >>> findings = rrnet.monitor(ecg.signal, ecg.fs)
    >>> [episode.kind for episode in findings.episodes], findings.summary["readable_share"]
    (['bigeminy'], 1.0)
    """

    beats: Ints
    labels: NDArray[np.str_]
    shapes: NDArray[np.str_]
    times_s: Floats
    confidence: Floats
    waves: Waves
    episodes: Sequence[Episode]
    stretches: Sequence[Stretch]
    decisions: Sequence[Decision]
    fs: float
    length: int

    @cached_property
    def rr_s(self) -> Floats:
        """Seconds from the beat before; NaN for the first beat, and across VF or an unreadable stretch."""
        hidden = [*self.stretches, *(Stretch(e.start, e.stop, e.kind) for e in self._of_kind("vf"))]
        offsets = self.times_s * self.fs - self.beats
        return Detection(self.beats, self.confidence, hidden, self.fs, offsets=offsets).rr_s

    @property
    def nn_s(self) -> Floats:
        """The intervals between trusted normal beats, outside AF and pauses."""
        return self.rr_s[self._ends_nn]

    @property
    def nn_times_s(self) -> Floats:
        """When each of `nn_s` ends, which tells other tools where intervals were left out."""
        return self.times_s[self._ends_nn]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The figures of a Holter summary. One that the signal cannot support is None."""
        rr, nn = self.rr_s[np.isfinite(self.rr_s)], self.nn_s
        steps = np.diff(np.where(self._ends_nn, self.rr_s, np.nan))
        steps = steps[np.isfinite(steps)]  # only between neighbours
        readable = self.length - _covered([(start, stop) for start, stop, _ in self.stretches])
        return {
            "duration_s": self.length / self.fs,
            "readable_share": readable / self.length if self.length else 0.0,
            "beats": len(self.beats),
            "heart_rate_bpm": 60 / float(rr.mean()) if len(rr) else None,
            "longest_pause_s": self._longest_pause_s(rr),
            "mean_nn_ms": 1000 * float(nn.mean()) if len(nn) else None,
            "sdnn_ms": 1000 * float(nn.std(ddof=1)) if len(nn) > 1 else None,
            "rmssd_ms": 1000 * float(np.sqrt(np.mean(steps**2))) if len(steps) else None,
            "pnn50_percent": 100 * float(np.mean(np.abs(steps) > PNN_S)) if len(steps) else None,
            "classes": {label: self._count_class(label) for label in CLASSES},
            "episodes": {kind: self._count_kind(kind, readable) for kind in self.kinds},
        }

    @property
    def kinds(self) -> list[str]:
        """The kinds of episode that were found, the gravest first."""
        found = {episode.kind for episode in self.episodes}
        return [kind for kind in KINDS if kind in found] + sorted(found - set(KINDS))

    @cached_property
    def _ends_nn(self) -> Bools:
        normal = self.labels == "N"
        ends = normal & np.roll(normal, 1) & np.isfinite(self.rr_s)
        for episode in self._of_kind(*NOT_SINUS):
            first, last = np.searchsorted(self.beats, [episode.start + 1, episode.stop - 1])
            ends[first : last + 1] = False
        return ends

    def _of_kind(self, *kinds: str) -> list[Episode]:
        return [episode for episode in self.episodes if episode.kind in kinds]

    def _longest_pause_s(self, rr: Floats) -> float | None:
        """A pause that no beat ends counts too."""
        pauses = [(e.stop - 1 - e.start) / self.fs for e in self._of_kind("pause", "asystole")]
        return max([*pauses, *([float(rr.max())] if len(rr) else [])], default=None)

    def _count_class(self, label: str) -> dict[str, float]:
        count = int(np.sum(self.labels == label))
        return {"count": count, "burden": count / max(1, len(self.beats))}

    def _count_kind(self, kind: str, readable: int) -> dict[str, float]:
        """The burden is a share of the readable time."""
        spans = [(episode.start, episode.stop) for episode in self._of_kind(kind)]
        covered = _covered(spans)
        burden = min(1.0, covered / max(1, readable))
        return {"count": len(spans), "duration_s": covered / self.fs, "burden": burden}


def _covered(spans: list[tuple[int, int]]) -> int:
    """How many samples lie in any of the spans."""
    total = reached = 0
    for start, stop in sorted(spans):
        total, reached = total + max(0, stop - max(start, reached)), max(reached, stop)
    return int(total)
