"""Atrial fibrillation, from the intervals and from the atrial signal before each beat.

A network gives the log odds of AF at each beat of each lead. They are added up over time, and an episode
starts or ends where a sum began that went on to reach a limit (Page's cumulative sum).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rrnet.arrhythmia.fibrillation.af_features import (
    AFTER,
    BEFORE,
    HISTORY,
    SAME,
    SLOPE_SPAN,
    USUAL_QRS,
    cut_slopes,
    describe_beats,
)
from rrnet.arrhythmia.fibrillation.front import HeldLeads
from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.rhythms import MOST_EVIDENCE, Episode, Event, Evidence
from rrnet.morphology.model import TaskModel
from rrnet.networks.checkpoint import refusing_damage
from rrnet.networks.runtime import run_named

KIND = "af"
DILATIONS = (1, 2, 3)  # of the convolutions, which have three taps
POOLED_BEATS = 25
REACH = sum(DILATIONS) + POOLED_BEATS // 2  # beats on each side that the network sees
GAP_S = 6.0  # without a beat, after which the rhythm is judged afresh
UNREADABLE_S = 30.0  # without a usable beat, after which nothing is left of an episode or a suspicion
MOST_ODDS = 3.0  # that one beat can add or take away, as a logarithm
FEWEST_BEATS = 7  # that a short recording must have in AF

News = list[tuple[int, Event]]  # each event, after the sample at which it became known


class Limits(NamedTuple):
    """`bias` is taken from each beat's log odds. The others are sums of what is left."""

    bias: float
    onset: float
    end: float


def estimate_odds(graph: bytes, features: Floats) -> Floats:
    """The log odds [leads, beats] from [leads, FEATURES, beats]."""
    return run_named(graph, features=features[:, :, None])[0][:, 0, 0]


def join_leads(odds: Floats, features: Floats, usable: Bools) -> Floats:
    """The mean of [leads, beats], or NaN where none is usable.

    A sure lead counts for more. But the network is as sure that noise is no AF, so a lead whose complexes do
    not repeat has hardly a say.
    """
    clarity = np.maximum(features[:, USUAL_QRS] / SAME, 0.25) ** 4
    weights = usable * clarity * (np.abs(odds) + 0.5)
    total = weights.sum(axis=0)
    return np.asarray((weights * odds).sum(axis=0) / np.where(total > 0, total, np.nan))


@dataclass
class _Run:
    """Usable beats in a row."""

    evidence: list[Evidence]
    start: int
    last: int
    count: int = 0
    total: float = 0.0


class AfJudge:
    """Turns the log odds of consecutive beats into episodes."""

    def __init__(self, limits: Limits, fs: float) -> None:
        self._limits, self._fs = limits, fs
        self._episode: Episode | None = None
        self._change: _Run | None = None  # the beats that speak against the present state
        self._last, self._count = 0, 0  # the latest usable beat, and how many there were

    def judge(self, beat: int, shape: str, odds: float) -> list[Event]:
        if odds != odds:
            return self.interrupt() if beat - self._last > UNREADABLE_S * self._fs else []
        gain = max(-MOST_ODDS, min(odds - self._limits.bias, MOST_ODDS))
        gain, before = -gain if self._episode else gain, self._last
        self._last, self._count = beat, self._count + 1
        if self._change is None and gain <= 0:
            return []
        run = self._change = self._change or _Run([], before + 1 if self._episode else beat, beat)
        run.last, run.count, run.total = beat, run.count + 1, run.total + gain
        if len(run.evidence) < MOST_EVIDENCE - 1:
            run.evidence.append(Evidence("QRS", beat, shape))
        if run.total <= 0:
            self._change = None
        elif self._episode and run.total >= self._limits.end:
            return self.interrupt()
        elif not self._episode and run.total >= self._limits.onset:
            return [self._start(run)]
        return []

    def interrupt(self) -> list[Event]:
        """End the episode, if there is one, after the last beat that spoke for it."""
        episode, stop = self._episode, self._change.start if self._change else self._last + 1
        self._episode = self._change = None
        return [Event("end", KIND, stop, replace(episode, stop=stop))] if episode else []

    def finish(self) -> list[Event]:
        """A sum that is cut off needs only half the limit, or half the beats of a short recording."""
        run = None if self._episode else self._change
        if not run or run.count < FEWEST_BEATS:
            return self.interrupt()
        enough = run.total >= self._limits.onset / 2 or run.count >= self._count / 2
        return ([self._start(run)] if enough else []) + self.interrupt()

    def _start(self, run: _Run) -> Event:
        chance = 1 / (1 + np.exp(-self._limits.bias - run.total / run.count))
        detail = f"probability {chance:.2f}"
        events = (Evidence("AF", run.start), *run.evidence)
        self._episode = Episode(KIND, run.start, run.last + 1, KIND, events=events, detail=detail)
        self._change = None
        return Event("onset", KIND, run.start, self._episode)


class _Beats(NamedTuple):
    """`usable` is [beats, leads], and `slopes` [beats, leads, samples]."""

    samples: Ints
    shapes: np.ndarray
    usable: Bools
    slopes: Floats

    def cut(self, start: int, stop: int | None = None) -> "_Beats":
        return _Beats._make(column[start:stop] for column in self)


class AfStream:
    """Finds episodes of AF, in bounded memory. A beat is judged once REACH more have come.

    `push` takes the next samples, the new beats with their shapes and the leads that are usable at each, and
    the sample before which no further beat will come. The shapes only go into the evidence.
    """

    def __init__(self, graph: bytes, fs: float, limits: Limits) -> None:
        self._graph, self._fs, self._leads, self._judge = graph, fs, HeldLeads(fs), AfJudge(limits, fs)
        self._step, self._gap = float(self._leads.step), round(GAP_S * fs)
        self._signal: Floats = np.empty((0, 0))
        self._dropped = 0  # samples at RATE_HZ before `_signal`
        self._waiting: list[tuple[int, str, list[bool]]] = []  # beats whose QRS has not all come
        self._beats: _Beats | None = None  # since the last gap, as far back as is needed
        self._judged = 0  # of `_beats`

    def push(self, leads: Floats, beats: Ints, shapes: Iterable[str], usable: Bools, settled: int) -> News:
        new = self._leads.push(leads)
        self._signal = np.concatenate([self._signal, new], axis=1) if len(self._signal) else new
        reached = (self._dropped + self._signal.shape[1] - AFTER - SLOPE_SPAN) * self._step
        news = self._take(beats, shapes, usable, reached)
        settled = min(settled, self._waiting[0][0]) if self._waiting else settled
        if self._beats and settled > self._beats.samples[-1] + self._gap:
            news += self._close_at_gap(self._beats)
        spare = min(int(settled / self._step) - BEFORE - 2 - self._dropped, self._signal.shape[1] - 1)
        if spare > 0:
            self._signal, self._dropped = self._signal[:, spare:].copy(), self._dropped + spare
        return news

    def flush(self, beats: Ints, shapes: Iterable[str], usable: Bools) -> News:
        news = self._take(beats, shapes, usable, np.inf) if self._signal.size else []
        end = self._leads.received
        if self._beats and end > self._beats.samples[-1] + self._gap:
            news += self._close_at_gap(self._beats)
        elif self._beats:
            news += self._judge_beats(self._beats, closed_at=end)
        return news + [(end, event) for event in self._judge.finish()]

    def _take(self, beats: Ints, shapes: Iterable[str], usable: Bools, reached: float) -> News:
        self._waiting += zip(np.asarray(beats).tolist(), shapes, np.asarray(usable).tolist(), strict=True)
        count = sum(beat < reached for beat, _, _ in self._waiting)
        if not count:
            return []
        samples, kinds, readable = map(np.array, zip(*self._waiting[:count], strict=True))
        del self._waiting[:count]
        slopes = np.stack(
            [cut_slopes(lead, samples / self._step - self._dropped) for lead in self._signal], 1
        )
        new, news = _Beats(samples, kinds, readable & slopes.any(axis=2), slopes), []
        starts = [0, *(np.flatnonzero(np.diff(samples) > self._gap) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], count], strict=True):
            if self._beats and samples[start] > self._beats.samples[-1] + self._gap:
                news += self._close_at_gap(self._beats)
            part = new.cut(start, stop)
            joined = (
                _Beats(*map(np.concatenate, zip(self._beats, part, strict=True))) if self._beats else part
            )
            news += self._judge_beats(joined)
        return news

    def _close_at_gap(self, beats: _Beats) -> News:
        known = int(beats.samples[-1]) + self._gap
        news = self._judge_beats(beats, closed_at=known)
        self._beats, self._judged = None, 0
        return news + [(known, event) for event in self._judge.interrupt()]

    def _judge_beats(self, beats: _Beats, closed_at: int | None = None) -> News:
        """Those that have all their neighbours; or all, if the run of beats is closed."""
        first, stop = self._judged, len(beats.samples) - (REACH if closed_at is None else 0)
        news: News = []
        if stop > first:
            times_s, leads = beats.samples / self._fs, range(beats.usable.shape[1])
            features = np.stack(
                [describe_beats(times_s, beats.slopes[:, i], beats.usable[:, i]) for i in leads]
            )
            odds = join_leads(estimate_odds(self._graph, features), features, beats.usable.T)
            known = [*beats.samples[first + REACH :].tolist(), *[closed_at or 0] * REACH]
            rows = (column[first:stop].tolist() for column in (beats.samples, beats.shapes, odds))
            for at, beat, shape, beat_odds in zip(known, *rows, strict=False):
                if events := self._judge.judge(beat, shape, beat_odds):
                    news += [(at, event) for event in events]
        judged = max(first, stop)
        spare = max(0, judged - REACH - HISTORY)
        self._beats, self._judged = beats.cut(spare), judged - spare
        return news


class AfModel(TaskModel):
    """A trained model of AF, ready to run."""

    task, version = KIND, 1

    @property
    def limits(self) -> Limits:
        with refusing_damage(self.name):
            return Limits(*(float(self.checkpoint.settings[name]) for name in Limits._fields))

    def stream(self, fs: float) -> AfStream:
        return AfStream(self.checkpoint.graph, fs, self.limits)

    def find(self, leads: Floats, fs: float, beats: Ints, trusted: Bools) -> list[Episode]:
        """The episodes of a whole recording [samples, leads]."""
        stream, usable = self.stream(fs), np.repeat(trusted[:, None], leads.shape[1], axis=1)
        news = stream.push(leads, beats, [""] * len(beats), usable, 0) + stream.flush(
            beats[:0], [], usable[:0]
        )
        return [event.episode for _, event in news if event.event == "end" and event.episode]
