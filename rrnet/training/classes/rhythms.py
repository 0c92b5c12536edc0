"""Simulated rhythms: when each beat comes, and from where. Real beats are then set to these times.

Recordings hold few ectopic majorities, runs, blocks and pauses, and only of a few patients each.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.training.augment import log_uniform

SHORTEST_S = 0.27
FASTEST_S = 0.23  # in a tachycardia
PAUSES = {"mobitz-i": 0.3, "mobitz-ii": 0.35, "blocked-atrial": 0.17, "sinus": 0.18}


class Event(NamedTuple):
    """A P wave is timed by the QRS that it causes, or would have caused."""

    time_s: float
    source: str


@dataclass
class Rhythm:
    """`beats` come from N, A, J, V, F, or O for another conduction; `p_waves` from N or A."""

    beats: list[Event] = field(default_factory=list)
    p_waves: list[Event] = field(default_factory=list)
    fibrillation_s: tuple[float, float] = (0.0, 0.0)
    flutter_s: float = 0.0  # the period of the atrial waves in that span, if they have one
    foreign_p: bool = False  # whether ectopic P waves must differ from the usual ones
    tachycardia_s: float = 0.0  # the cycle of the ectopic beats, if they come in long, fast runs

    @property
    def now_s(self) -> float:
        return self.beats[-1].time_s if self.beats else 0.0

    def add(self, interval_s: float, source: str, p_wave: str = "", delay_s: float = 0.0) -> None:
        """`delay_s` lengthens the PR interval."""
        self.beats.append(Event(self.now_s + max(interval_s, SHORTEST_S), source))
        if p_wave:
            self.p_waves.append(Event(self.now_s - delay_s, p_wave))


def sinus_cycles(rng: Generator, count: int, rr_s: float) -> list[float]:
    """With breathing, drift and jitter, each from barely there to a child's sinus arrhythmia."""
    phase = np.cumsum(rng.uniform(0.6, 1.4, count)) * 2 * np.pi / rng.uniform(3.5, 9)
    breathing = log_uniform(rng, 0.005, 0.2 if rr_s > 0.7 else 0.05) * np.sin(phase)
    drift = np.cumsum(rng.normal(0, log_uniform(rng, 0.002, 0.025), count))
    jitter = rng.normal(0, log_uniform(rng, 0.004, 0.03), count)
    if rng.random() < 0.3:  # a sigh slows the sinus node for some beats, or an effort speeds it up
        age = np.maximum(np.arange(count) - rng.uniform(-5, count, (rng.integers(1, 4), 1)), 0)
        age /= log_uniform(rng, 1.5, 6)
        drift += rng.uniform(-0.2, 0.4) * (age * np.exp(1 - age)).sum(axis=0)
    return (rr_s * np.exp(breathing + np.clip(drift, -0.35, 0.35) + jitter)).tolist()


def draw_runs(rng: Generator, count: int) -> list[int]:
    """How many ectopic beats follow each usual one: single ones, bigeminy or trigeminy, or runs."""
    choice = rng.random()
    if choice < 0.35:
        runs = (rng.random(count) < log_uniform(rng, 0.03, 0.4)) * rng.geometric(0.85, count)
    elif choice < 0.65:
        active = (np.cumsum(rng.random(count) < log_uniform(rng, 0.01, 0.2)) + (rng.random() < 0.7)) % 2
        runs = active * (np.arange(count) % rng.choice([1, 1, 2, 3]) == 0) * rng.choice([1, 1, 1, 2])
    else:
        starts = rng.random(count) < log_uniform(rng, 0.04, 0.9)
        runs = starts * rng.geometric(1 / log_uniform(rng, 1.5, 25), count)
    return runs.tolist()


class _Focus:
    """An ectopic focus, whose beats come at about the same share of the usual interval."""

    def __init__(self, rng: Generator, count: int, latest: float) -> None:
        self.runs = draw_runs(rng, count)
        self.coupling = rng.uniform(0.5, latest)
        self._cycle = min(self.coupling * rng.uniform(0.75, 1.1), latest)
        self._rng, self._jitter = rng, log_uniform(rng, 0.015, 0.09)

    def intervals(self, index: int, rr_s: float) -> list[float]:
        shares = [self._cycle if place else self.coupling for place in range(self.runs[index])]
        return [rr_s * share * self._rng.lognormal(0, self._jitter) for share in shares]


def _add_ventricular(rhythm: Rhythm, intervals: list[float], rr_s: float, rng: Generator) -> float:
    """The sinus node goes on beneath V beats. Returns the wait for its next conducted beat."""
    start_s = rhythm.now_s
    for interval_s in intervals:
        fused = len(intervals) == 1 and interval_s > 0.92 * rr_s and rng.random() < 0.6
        rhythm.add(min(interval_s, rr_s) if fused else interval_s, "F" if fused else "V")
    due_s = start_s + rr_s
    while due_s < rhythm.now_s + 0.42:
        rhythm.p_waves.append(Event(due_s, "N"))
        due_s += rr_s
    return due_s - rhythm.now_s


def ectopy(rng: Generator, count: int, rr_s: float, sources: str) -> Rhythm:
    """Sinus rhythm with premature beats from each of `sources`."""
    rhythm, reset = Rhythm(), rng.uniform(0.95, 1.25)
    foci = [(source, _Focus(rng, count, 0.98 if source == "V" else 0.88)) for source in sources]
    wait_s = 0.0
    for index, cycle_s in enumerate(sinus_cycles(rng, count, rr_s)):
        if len(rhythm.beats) >= count:
            break
        rhythm.add(wait_s or cycle_s, "N", "N")
        wait_s = 0.0
        for source, focus in foci if index % 2 else foci[::-1]:
            if wait_s or not (intervals := focus.intervals(index, cycle_s)):
                continue
            wait_s = cycle_s * reset * rng.lognormal(0, 0.04)
            if source != "V":
                for interval_s in intervals:
                    rhythm.add(interval_s, source, "A" if source == "A" else "")
            else:
                compensating_s = _add_ventricular(rhythm, intervals, cycle_s, rng)
                wait_s = compensating_s if reset < 1.18 else wait_s
    return rhythm


def slow_sinus(rng: Generator, count: int) -> Rhythm:
    """A sick sinus node: an atrial focus makes most beats, at an ordinary rate, with long waits between."""
    rhythm, cycle_s = Rhythm(foreign_p=True), rng.uniform(0.45, 0.95)
    sinus_s, spread = cycle_s * rng.uniform(1.7, 3.4), log_uniform(rng, 0.07, 0.3)
    length, jitter = log_uniform(rng, 1.5, 9), log_uniform(rng, 0.015, 0.08)
    while len(rhythm.beats) < count:
        rhythm.add(max(sinus_s * rng.lognormal(0, spread), 1.4 * cycle_s), "N", "N")
        for _ in range(rng.geometric(1 / length) * (rng.random() < 0.85)):
            rhythm.add(cycle_s * rng.lognormal(0, jitter), "A", "A")
    return rhythm


def pauses(rng: Generator, count: int, rr_s: float) -> Rhythm:
    """Long intervals between beats that are all normal: AV block, blocked atrial beats or sinus pauses."""
    rhythm, cause = Rhythm(), rng.choice(list(PAUSES), p=list(PAUSES.values()))
    dropped = rng.random(count) < (
        log_uniform(rng, 0.02, 0.1) if cause == "sinus" else rng.uniform(0.03, 0.35)
    )
    if cause == "mobitz-i" or (cause == "mobitz-ii" and rng.random() < 0.4):
        conducted = rng.integers(2, 6) + rng.integers(0, rng.integers(1, 4), count)
        dropped = np.isin(np.arange(count), np.cumsum(conducted))
    elif cause == "mobitz-ii" and rng.random() < 0.6:  # spells of 2:1 block
        dropped |= np.cumsum(rng.random(count) < 0.05) % 2 == 1
    delay_s, longest_s = 0.0, rng.uniform(0.06, 0.2)
    for cycle_s, drop in zip(sinus_cycles(rng, count, rr_s), dropped, strict=True):
        before_s, delay_s = delay_s, 0.0 if drop or cause != "mobitz-i" else (delay_s + longest_s) / 2
        if drop and cause == "sinus":
            cycle_s *= 2 if rng.random() < 0.5 else rng.uniform(1.4, 3.5)
        elif drop:
            due_s = cycle_s * (rng.uniform(0.4, 0.6) if cause == "blocked-atrial" else 1)
            rhythm.p_waves.append(Event(rhythm.now_s - before_s + due_s, "A" if due_s < cycle_s else "N"))
            cycle_s += due_s
        rhythm.add(cycle_s + delay_s - before_s, "N", "N", delay_s)
    return rhythm


def takeover(rng: Generator, count: int, rr_s: float, source: str) -> Rhythm:
    """Spells of escape beats from the junction or a ventricle, or of sinus beats conducted another way."""
    rhythm, slowing = Rhythm(), rng.uniform(1.1, 1.8) if source == "J" else rng.uniform(0.9, 1.7)
    start, stop = log_uniform(rng, 0.03, 0.2), log_uniform(rng, 0.03, 0.15 if source == "O" else 0.8)
    active = False
    for cycle_s in sinus_cycles(rng, count, rr_s):
        active ^= rng.random() < (stop if active else start)
        if active and source != "O":
            rhythm.add(rr_s * slowing * rng.lognormal(0, 0.02), source)
        else:
            rhythm.add(cycle_s, source if active else "N", "N")
    return rhythm


def tachycardia(rng: Generator, count: int, rr_s: float, source: str) -> Rhythm:
    """Fast runs from an atrium or a ventricle, from a few beats to the whole sequence."""
    rhythm = Rhythm(tachycardia_s=rng.uniform(0.25, min(0.56, 0.8 * rr_s)))
    jitter, length = log_uniform(rng, 0.005, 0.08), log_uniform(rng, 5, 150)
    sinus = int(rng.integers(1, count // 2))
    if rng.random() < 0.3:  # it began before the sequence, so the shape alone must tell
        sinus, length = 0, 3 * count
    while len(rhythm.beats) < count:
        for cycle_s in sinus_cycles(rng, sinus, rr_s):
            rhythm.add(cycle_s, "N", "N")
        start_s = rhythm.now_s
        intervals = rhythm.tachycardia_s * rng.lognormal(0, jitter, min(3 + rng.geometric(1 / length), count))
        intervals[0] = rng.uniform(rhythm.tachycardia_s, 0.9 * rr_s)
        run = [Event(at_s, source) for at_s in start_s + np.cumsum(np.maximum(intervals, FASTEST_S))]
        rhythm.beats += run
        if source == "A":
            rhythm.p_waves += run
        else:  # the sinus node goes on beneath
            rhythm.p_waves += [Event(at_s, "N") for at_s in np.arange(start_s + rr_s, rhythm.now_s, rr_s)]
        rhythm.add(rr_s * rng.uniform(0.9, 1.8), "N", "N")
        sinus = int(rng.integers(1, count // 3))
    return rhythm


def fibrillation(rng: Generator, count: int, has_sinus: bool, rr_s: float) -> Rhythm:
    """AF or flutter, in which no beat is S, perhaps with V beats and with sinus rhythm around it."""
    rhythm, mean_s, spread = Rhythm(), log_uniform(rng, 0.38, 1.25), rng.uniform(0.1, 0.32)
    intervals = mean_s * (0.45 + 0.55 * rng.lognormal(0, spread / 0.6, count))
    if rng.random() < 0.25:  # most beats come as soon as the AV node lets them, and a few far later
        intervals = rng.uniform(0.3, 0.6) * (0.75 + 0.25 * rng.lognormal(0, rng.uniform(0.4, 1), count))
    elif has_sinus and rng.random() < 0.27:
        rhythm.flutter_s = rng.uniform(0.19, 0.26)
        ratios = rng.choice([2, 3, 4, 5], count, p=rng.dirichlet([1, 0.5, 1, 0.1]))
        intervals = rhythm.flutter_s * ratios * rng.lognormal(0, 0.04, count)
    first, last = np.sort(rng.integers(-count, 2 * count, 2)) if has_sinus else (0, count)
    if min(last, count) - max(first, 0) < count // 3:
        first, last = 0, count
    ventricular = rng.random(count) < (log_uniform(rng, 0.02, 0.3) if rng.random() < 0.5 else 0)
    coupling_s = rng.uniform(0.38, 0.6)
    for index, cycle_s in enumerate(sinus_cycles(rng, count, rr_s)):
        if not first <= index < last:
            rhythm.add(cycle_s, "N", "N")
        elif ventricular[index]:
            rhythm.add(coupling_s * rng.lognormal(0, 0.08), "V")
        else:
            rhythm.add(intervals[index] * (1.25 if ventricular[index - 1] else 1), "N")
    rhythm.fibrillation_s = rhythm.beats[max(first, 0)].time_s, rhythm.beats[min(last, count) - 1].time_s
    return rhythm
