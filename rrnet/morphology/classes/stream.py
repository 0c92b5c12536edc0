"""Live classification. Whole-record classification is this stream, fed large blocks."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats
from rrnet.core.checks import check_rate
from rrnet.core.results import Stretch
from rrnet.morphology.classes.inputs import AHEAD, HISTORY, list_facts
from rrnet.morphology.classes.labels import Classification, decide
from rrnet.morphology.classes.rows import FILLER, RowMaker, Rows, blank_rows
from rrnet.morphology.classes.sustained import SustainedRun
from rrnet.morphology.intake import Intake
from rrnet.networks.runtime import run_named

BLOCK_BEATS = 160  # decided in one run, whose cost grows with the square of its rows


class ClassStream:
    """Gives the labels of the whole record, however it is cut into chunks, in constant memory.

    Get one from `Classifier.stream`. A beat is returned once the four after it are known, or once a pause
    has lasted 4 s. `settled` is the sample before which every beat has been returned.

    Examples
    --------
    >>> import numpy as np, rrnet
    >>> ecg = rrnet.simulate(20, rhythm="bigeminy")
    >>> beats, classes = rrnet.load().stream(ecg.fs), rrnet.load_classifier().stream(ecg.fs)
    >>> parts = []
    >>> for chunk in np.split(ecg.signal, 40):
    ...     found = beats.push(chunk)
    ...     parts.append(classes.push(chunk, found, beats.stretches + beats.open_stretches, beats.settled))
    >>> parts.append(classes.flush(beats.flush(), beats.stretches))
    >>> "".join(rrnet.Classification.join(parts, ecg.fs).labels[:6])
    'NVNVNV'
    """

    def __init__(self, graph: bytes, fs: float, time_scale: float = 1.0) -> None:
        rate = check_rate(fs, time_scale)
        self._graph, self._maker, self.fs = graph, RowMaker(rate), rate * time_scale
        self._rows, self._decided, self._sustained = blank_rows(0), 0, SustainedRun()
        self._intake, self._told = Intake(), 0  # every beat before this sample was given
        self._nothing = Classification.join([], self.fs)

    @property
    def settled(self) -> int:
        waiting = self._rows["beat"][self._decided :]
        return int(waiting[waiting != FILLER].min(initial=min(self._maker.done, self._intake.received)))

    def push(
        self,
        samples: ArrayLike,
        beats: ArrayLike = (),
        stretches: Iterable[Stretch] = (),
        settled: int | None = None,
    ) -> Classification:
        """Take the next samples, with the detector's news; return the beats that are now decided.

        Parameters
        ----------
        samples : array_like
            The next samples of the lead, with NaN where they are missing.
        beats : array_like of int
            Further beats, counted from the stream's first sample.
        stretches : iterable of Stretch
            Untrusted stretches. One that has not ended is given again as it grows.
        settled : int, optional
            The sample before which all beats and stretches have now been given. Default: all that was pushed.

        Returns
        -------
        Classification
        """
        chunk, marks = self._intake.take(samples, beats, self._told)
        settled = self._intake.received if settled is None else min(settled, self._intake.received)
        self._told = max(self._told, settled)
        return self._judge(self._maker.push(chunk, marks, stretches, settled))

    def flush(self, beats: ArrayLike = (), stretches: Iterable[Stretch] = ()) -> Classification:
        """End the stream with the detector's last news; return the beats that were still waiting."""
        if self._intake.ended:
            return self._nothing
        return self._judge(self._maker.flush(self._intake.end(beats, self._told), stretches))

    def _judge(self, new: Rows) -> Classification:
        if not len(new):
            return self._nothing
        rows = np.concatenate([self._rows, new])
        start, stop = self._decided, max(self._decided, len(rows) - AHEAD)
        forgotten = max(0, stop - HISTORY)
        self._rows, self._decided = rows[forgotten:].copy(), stop - forgotten
        if start == stop:
            return self._nothing
        probability = np.concatenate([self._run(rows, at, stop) for at in range(start, stop, BLOCK_BEATS)])
        probability[np.isnan(rows["size"][start:stop])] = 0
        self._sustained.hold(rows[start:stop], probability)
        beats = rows["beat"][start:stop]
        return decide(beats[beats != FILLER], probability[beats != FILLER], self.fs)

    def _run(self, rows: Rows, start: int, stop: int) -> Floats:
        first, stop = max(0, start - HISTORY), min(stop, start + BLOCK_BEATS)
        seen = rows[first : stop + AHEAD]
        facts = list_facts(seen["size"], seen["interval_s"])
        waves = np.ascontiguousarray(seen["wave"])
        return run_named(self._graph, waves=waves, facts=facts)[0][start - first : stop - first]
