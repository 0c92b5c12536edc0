"""Where the P waves, QRS complexes and T waves of one lead lie, and the intervals between them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints

UNKNOWN = -1
ONSET, PEAK, END = range(3)


@dataclass(frozen=True, eq=False)
class Waves:
    """The waves of one lead. A wave is a row of onset, peak and end, as sample indices; -1 is unknown.

    Attributes
    ----------
    p : int64 array [P waves, 3]
        Every P wave in time order, whether or not a QRS follows it.
    qrs, t : int64 arrays [beats, 3]
        One row for each beat. The peak of a QRS is the beat's own mark.
    beat_p : int64 array [beats, 3]
        The row of `p` that leads to each beat.
    blocked : bool array [P waves]
        Which P waves lead to no beat, though the signal after them can be read.
    rr_s : float array [beats]
        Seconds from the beat before; NaN for the first beat and across an untrusted stretch.
    fs : float
        Samples a second.
    pr_s, qrs_s, qt_s, qtc_s, qtc_fridericia_s : float arrays [beats]
        Each beat's intervals in seconds; NaN where a wave is unknown.

    Examples
    --------
    >>> import rrnet
    >>> waves = rrnet.simulate(20, rhythm="mobitz-ii").waves
    >>> len(waves.p) - len(waves.qrs) == int(waves.blocked.sum()) > 0
    True
    >>> round(float(waves.pr_s[0]), 1)
    0.2
    """

    p: Ints
    qrs: Ints
    t: Ints
    beat_p: Ints
    blocked: Bools
    rr_s: Floats
    fs: float

    @classmethod
    def join(cls, parts: Sequence["Waves"], fs: float) -> "Waves":
        """Consecutive parts, such as those that a stream returns, as one."""
        rows = np.empty((0, 3), np.int64)
        parts = [cls(rows, rows, rows, rows, np.empty(0, bool), np.empty(0), fs), *parts]
        names = [field.name for field in fields(cls) if field.name != "fs"]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names}, fs=fs)

    @property
    def beats(self) -> Ints:
        """The sample of each beat."""
        return self.qrs[:, PEAK]

    @property
    def pr_s(self) -> Floats:
        """From the onset of the P wave to the onset of the QRS."""
        return self._seconds(self.beat_p[:, ONSET], self.qrs[:, ONSET])

    @property
    def qrs_s(self) -> Floats:
        """The width of the QRS."""
        return self._seconds(self.qrs[:, ONSET], self.qrs[:, END])

    @property
    def qt_s(self) -> Floats:
        """From the onset of the QRS to the end of the T wave."""
        return self._seconds(self.qrs[:, ONSET], self.t[:, END])

    @property
    def qtc_s(self) -> Floats:
        """QT over the square root of the RR interval before the beat (Bazett)."""
        return self.qt_s / np.sqrt(self.rr_s)

    @property
    def qtc_fridericia_s(self) -> Floats:
        """QT over the cube root of that interval, which holds better far from 60 bpm."""
        return self.qt_s / np.cbrt(self.rr_s)

    def _seconds(self, start: Ints, stop: Ints) -> Floats:
        return np.where((start == UNKNOWN) | (stop == UNKNOWN), np.nan, (stop - start) / self.fs)
