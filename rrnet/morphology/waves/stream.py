"""Live delineation. Whole-record delineation is this stream, fed large blocks."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import check_rate
from rrnet.core.results import Stretch
from rrnet.core.waves import PEAK, Waves
from rrnet.morphology.intake import Intake
from rrnet.morphology.waves.curves import CurveStream, Runner
from rrnet.morphology.waves.decoding import AHEAD_S, BEHIND_S, Curves, decode
from rrnet.morphology.waves.shape import CURVES

RUN_EVERY_S = 0.25  # a run costs about the same for one sample as for a second of them
BLOCK_S = 200  # long enough to amortise the network's reach, and short enough to stay in cache


class WaveStream:
    """Gives exactly the waves of the whole record, however it is cut into chunks, in constant memory.

    Get one from `Delineator.stream`. Each call returns the beats and the P waves that have become final,
    counted from the stream's first sample. `settled` is the sample before which all have been returned.

    Examples
    --------
    >>> import numpy as np, rrnet
    >>> ecg = rrnet.simulate(20)
    >>> beats, waves = rrnet.load().stream(ecg.fs), rrnet.load_delineator().stream(ecg.fs)
    >>> parts = []
    >>> for chunk in np.split(ecg.signal, 40):
    ...     found = beats.push(chunk)
    ...     parts.append(waves.push(chunk, found, beats.stretches + beats.open_stretches, beats.settled))
    >>> parts.append(waves.flush(beats.flush(), beats.stretches))
    >>> np.array_equal(rrnet.Waves.join(parts, ecg.fs).p, rrnet.delineate(ecg.signal, ecg.fs).p)
    True
    """

    def __init__(self, run: Runner, fs: float, time_scale: float = 1.0) -> None:
        rate = check_rate(fs, time_scale)
        self._fs, self._network = rate * time_scale, CurveStream(run, rate)
        self._ahead, self._behind = round(AHEAD_S * rate), round(BEHIND_S * rate)
        self._run_every, self._block = round(RUN_EVERY_S * rate), round(BLOCK_S * rate)
        self._curves = Curves(np.empty((len(CURVES), 0), np.float32), 0, self._network.spacing)
        self._nothing = Waves.join([], self._fs)
        self._held: list[Floats] = []
        self._beats: Ints = np.empty(0, np.int64)
        self._stretches: dict[tuple[int, str], Stretch] = {}
        self._intake = Intake()
        self._fed = self._told = 0
        self.settled = 0

    def push(
        self,
        samples: ArrayLike,
        beats: ArrayLike = (),
        stretches: Iterable[Stretch] = (),
        settled: int | None = None,
    ) -> Waves:
        """Take the next samples, with what the detector has found since the last call.

        Parameters
        ----------
        samples : array
            The next samples of one lead.
        beats : array of int
            The new beats, counted from the stream's first sample.
        stretches : iterable of Stretch
            Untrusted stretches. One that has not ended is passed again each time, with its present stop.
        settled : int, optional
            The sample before which every beat and stretch has now been passed. By default that is all
            the samples so far, as when the beats are known beforehand.

        Returns
        -------
        Waves
            The beats and P waves that have become final.
        """
        chunk, marks = self._intake.take(samples, beats, self.settled)
        self._note(marks, stretches)
        self._told = self._intake.received if settled is None else settled
        if self._intake.received - self._fed < self._run_every:
            self._held += [chunk.copy()] if len(chunk) else []  # the caller may reuse its buffer
            return self._nothing
        chunk, self._held = np.concatenate([*self._held, chunk]) if self._held else chunk, []
        parts = [self._feed(chunk[at : at + self._block]) for at in range(0, len(chunk), self._block)]
        return Waves.join(parts, self._fs)

    def flush(self, beats: ArrayLike = (), stretches: Iterable[Stretch] = ()) -> Waves:
        """End the stream, with the detector's last beats and stretches; return the remaining waves."""
        if self._intake.ended:
            return self._nothing
        self._note(self._intake.end(beats, self.settled), stretches)
        self._extend(self._network.push(np.concatenate([np.empty(0), *self._held])))
        self._extend(self._network.flush())
        return self._release(self._intake.received)

    def _note(self, beats: Ints, stretches: Iterable[Stretch]) -> None:
        self._beats = np.append(self._beats, beats)
        self._stretches.update({(start, kind): Stretch(start, stop, kind) for start, stop, kind in stretches})

    def _feed(self, chunk: Floats) -> Waves:
        self._fed += len(chunk)
        self._extend(self._network.push(chunk))
        values, first, spacing = self._curves
        return self._release(min(int((first + values.shape[1] - 1) * spacing), self._told) - self._ahead)

    def _extend(self, values: Floats) -> None:
        self._curves = self._curves._replace(values=np.concatenate([self._curves.values, values], axis=1))

    def _release(self, stop: int) -> Waves:
        """The waves that peak from `settled` up to `stop`."""
        if stop <= self.settled:
            return self._nothing
        beats = self._beats[: np.searchsorted(self._beats, stop + self._ahead)]
        stretches = [stretch for stretch in self._stretches.values() if stretch.start < stop + self._ahead]
        waves = decode(self._curves, beats, stretches, self._intake.received, self._fs)
        own, free = (slice(*np.searchsorted(at, [self.settled, stop])) for at in (beats, waves.p[:, PEAK]))
        self.settled = stop
        self._forget(stop - self._behind, stretches)
        rows = waves.p[free], waves.qrs[own], waves.t[own], waves.beat_p[own]
        return Waves(*rows, waves.blocked[free], waves.rr_s[own], self._fs)

    def _forget(self, before: int, stretches: list[Stretch]) -> None:
        """Of what lies further back, keep the last beat, and the longest stretch of each kind after it."""
        values, first, spacing = self._curves
        dropped = max(0, int(before / spacing) - first)
        self._curves = Curves(values[:, dropped:].copy(), first + dropped, spacing)
        self._beats = self._beats[max(0, int(np.searchsorted(self._beats, before)) - 1) :]
        last = self._beats[0] if len(self._beats) else before
        old = sorted(
            (stretch for stretch in stretches if stretch.stop < before), key=lambda s: s.stop - s.start
        )
        longest = {stretch.kind: stretch for stretch in old if stretch.stop > last}
        for stretch in old:
            if longest.get(stretch.kind) != stretch:
                del self._stretches[stretch.start, stretch.kind]
