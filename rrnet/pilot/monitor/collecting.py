"""Gathers what the loop returns into the findings of a recording, as compact arrays."""

from itertools import chain

import numpy as np

from rrnet.core.findings import Findings
from rrnet.core.results import Stretch
from rrnet.core.rhythms import Decision, Episode
from rrnet.core.waves import PEAK, UNKNOWN, Waves
from rrnet.pilot.monitor.loop import Harvest

BEAT = np.dtype([("sample", "i8"), ("time_s", "f8"), ("confidence", "f4"), ("label", "U1"), ("shape", "U1")])


class Collector:
    def __init__(self) -> None:
        self._beats, self._blocked = [np.empty(0, BEAT)], [np.empty(0, bool)]
        self._p, self._rows = [np.empty((0, 3), np.int64)], [np.empty((0, 9), np.int64)]
        self._episodes: list[Episode] = []
        self._stretches: list[Stretch] = []
        self._decisions: list[Decision] = []
        self._onsets: dict[str, int] = {}

    def add(self, harvest: Harvest) -> None:
        self._beats.append(np.array([beat[:-1] for beat in harvest.beats], BEAT))
        self._blocked.append(np.array([wave.blocked for wave in harvest.p_waves], bool))
        for kept, waves, width in ((self._p, harvest.p_waves, 3), (self._rows, harvest.beat_waves, 9)):
            marks = chain.from_iterable(wave.marks for wave in waves)
            kept.append(np.fromiter(marks, np.int64).reshape(-1, width))
        for event in harvest.events:
            if event.decision:
                self._decisions.append(event.decision)
            elif event.episode:
                self._episodes += [event.episode] if event.event == "end" else []
            elif event.event == "onset":
                self._onsets[event.kind] = event.sample
            else:
                self._stretches.append(Stretch(self._onsets[event.kind], event.sample, event.kind))

    def finish(self, fs: float, length: int) -> Findings:
        beats = np.concatenate(self._beats)
        samples, times_s, confidence, labels, shapes = (beats[name].copy() for name in BEAT.names or ())
        shapes[shapes == ""] = "Q"
        rows = np.full((len(samples), 9), UNKNOWN)
        rows[:, PEAK] = samples
        for marked in self._rows:
            rows[samples.searchsorted(marked[:, PEAK])] = marked
        qrs, t, beat_p = np.hsplit(rows, 3)
        waves = Waves(
            np.concatenate(self._p), qrs, t, beat_p, np.concatenate(self._blocked), np.empty(len(rows)), fs
        )
        episodes = sorted(self._episodes, key=lambda episode: (episode.start, episode.stop, episode.kind))
        found = episodes, sorted(self._stretches), self._decisions
        findings = Findings(samples, labels, shapes, times_s, confidence, waves, *found, fs, length)
        waves.rr_s[:] = findings.rr_s
        return findings
