"""What is measured at each beat. All are whole numbers, so that C can give the same."""

from collections import deque
from typing import NamedTuple

from rrnet.arrhythmia.chronicles import FAR, QUANTITIES
from rrnet.core.rhythms import MOST_EVIDENCE, Evidence

UNKNOWN = -2 * FAR  # it fails every bound
INTERVAL, USUAL, PREVIOUS, P_WAVES, PR, PR_CHANGE, PP, PP_SPREAD = range(len(QUANTITIES))
USUAL_INTERVALS = 16  # the usual interval is the mean of so many
USUAL_UNDER_S = 3.0  # a longer one is left out, or the beats after a pause would all seem early
NOTHING = (UNKNOWN,) * len(QUANTITIES)


class Beat(NamedTuple):
    qrs: Evidence
    p_waves: tuple[Evidence, ...]  # since the beat before
    measures: tuple[int, ...]  # in the order of QUANTITIES


class Measurer:
    """Takes the events in order. Times are in samples, and percentages are rounded down."""

    def __init__(self, fs: float) -> None:
        self._usual_under = USUAL_UNDER_S * fs
        self._recent: deque[int] = deque()
        self._total = 0
        self.restart()

    def restart(self, keep_p_waves: bool = False) -> None:
        """Measure nothing across this point. The usual interval is kept, and P waves only as evidence."""
        self._last: int | None = None
        self._before, self._complete = NOTHING, False
        if not keep_p_waves:
            self.lose_p_waves()

    def lose_p_waves(self) -> None:
        """Some P waves since the last beat may not have been looked for."""
        self.p_waves: list[Evidence] = []
        self._last_p: int | None = None
        self._complete, self._count = False, 0
        self._pp = self._shortest = self._longest = self._carried = 0

    def take_p(self, wave: Evidence) -> None:
        if self._last_p is not None and (pp := wave.sample - self._last_p) > 0:
            self._pp, self._shortest, self._longest = (
                pp,
                min(self._shortest or pp, pp),
                max(self._longest, pp),
            )
        self._last_p, self._count = wave.sample, self._count + 1
        if self._count <= MOST_EVIDENCE:
            self.p_waves.append(wave)

    def take_qrs(self, qrs: Evidence, with_p_waves: bool) -> Beat:
        timing = NOTHING[:P_WAVES] if self._last is None else self._time(qrs.sample - self._last)
        atrial = self._relate_p_waves(qrs.sample) if with_p_waves and self._complete else NOTHING[P_WAVES:]
        beat = Beat(qrs, tuple(self.p_waves), timing + atrial)
        self._last, self._before, self._complete = qrs.sample, beat.measures, with_p_waves
        if self._count:
            self.p_waves, self._carried = [], self._pp
            self._count = self._shortest = self._longest = 0
        return beat

    def _time(self, interval: int) -> tuple[int, ...]:
        recent, previous = self._recent, self._before[INTERVAL]
        of_usual = 100 * interval * len(recent) // self._total if self._total else UNKNOWN
        if interval < self._usual_under:
            recent.append(interval)
            self._total += interval - (recent.popleft() if len(recent) > USUAL_INTERVALS else 0)
        return interval, of_usual, 100 * interval // previous if previous > 0 else UNKNOWN

    def _relate_p_waves(self, sample: int) -> tuple[int, ...]:
        """The spread is the longest PP interval over the shortest, with the one before these."""
        if not self._count or self._last_p is None:
            return 0, *NOTHING[PR:]
        pr, earlier, shortest = sample - self._last_p, self._before[PR], self._shortest
        change = UNKNOWN if earlier == UNKNOWN else pr - earlier
        if not shortest:
            return self._count, pr, change, UNKNOWN, UNKNOWN
        spread = 100 * max(self._longest, self._carried) // min(shortest, self._carried or shortest)
        return self._count, pr, change, shortest, spread
