"""The chronicles that time alone fulfils: no QRS for so long."""

from collections.abc import Sequence
from dataclasses import replace

from rrnet.arrhythmia.chronicles import FAR, Bound, Chronicle
from rrnet.core.rhythms import MOST_EVIDENCE, Episode, Event, Evidence, Level

DOUBT_AFTER_S = 5.0  # of unreadable signal since the last beat; then the lead may be off the heart
SUSPECT_SHARE = 0.75  # of a silence that has passed


class Silences:
    """A silence starts at a beat, or where signal that was briefly unreadable resumes.

    So there is none before the first beat: a lead that never showed a heart cannot show that it stopped.
    """

    def __init__(self, chronicles: Sequence[Chronicle], fs: float) -> None:
        lengths = [
            (max(1, Bound("interval", c.silence_s).whole(fs)[0]), c) for c in chronicles if c.silence_s
        ]
        self._lengths = sorted(lengths, key=lambda pair: pair[0])
        self.shortest = self._lengths[0][0] if lengths else FAR
        self._doubt_after = DOUBT_AFTER_S * fs
        self._unreadable = self._doubt_after + 1
        self.since: int | None = None
        self._beat: tuple[Evidence, ...] = ()
        self.open: dict[str, Episode] = {}

    def reach(self, sample: int, level: Level, p_waves: Sequence[Evidence]) -> list[Event]:
        """No beat came before `sample`."""
        events = []
        for length, chronicle in self._lengths:
            if self.since is None or sample - self.since < length:
                break
            if chronicle.shows and level in chronicle.levels and chronicle.kind not in self.open:
                evidence = (*self._beat, *p_waves)[: MOST_EVIDENCE - 1]
                episode = Episode(
                    chronicle.kind, self.since, self.since + length, chronicle.name, level, evidence
                )
                self.open[chronicle.kind] = episode
                events.append(Event("onset", episode.kind, episode.start, episode))
        return events

    def suspect(self, sample: int, level: Level) -> list[str]:
        passed = 0 if self.since is None else sample - self.since
        return [
            c.kind for length, c in self._lengths if passed >= SUSPECT_SHARE * length and level in c.levels
        ]

    def take_beat(self, qrs: Evidence, p_waves: Sequence[Evidence]) -> list[Event]:
        events = self._close(qrs.sample + 1, p_waves, qrs) if self.open else []
        self.since, self._beat, self._unreadable = qrs.sample, (qrs,), 0
        return events

    def interrupt(self, sample: int, p_waves: Sequence[Evidence]) -> list[Event]:
        if self._lengths and self.since is not None and sample - self.since >= self._lengths[-1][0]:
            self._unreadable = 0  # or scattered doubts would add up, and end a long standstill for good
        events = self._close(sample, p_waves)
        self.since, self._beat = None, ()
        return events

    def resume(self, sample: int, unreadable: int, after_vf: bool) -> None:
        self._unreadable = 0 if after_vf else self._unreadable + unreadable
        self.since = sample if self._unreadable <= self._doubt_after else None

    def _close(self, stop: int, p_waves: Sequence[Evidence], *beat: Evidence) -> list[Event]:
        evidence = (*self._beat, *p_waves)[: MOST_EVIDENCE - 1] + beat
        ended = [replace(episode, stop=stop, events=evidence) for episode in self.open.values()]
        self.open = {}
        return [Event("end", episode.kind, stop, episode) for episode in ended]
