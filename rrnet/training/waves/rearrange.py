"""New rhythms from real waves: P waves and QRS-T complexes are cut out of marked leads and timed anew.

Recordings of AV block with marked waves hardly exist, and in sinus rhythm a network would learn to look for
a P wave only before a QRS, and to see one there whether or not it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats
from rrnet.core.waves import END, ONSET, PEAK
from rrnet.dsp.simulator import BLOCKS, draw_block
from rrnet.morphology.waves.shape import QRS, RATE_HZ, P, T
from rrnet.training.augment import coloured_noise, either_sign, log_uniform
from rrnet.training.waves.labels import MarkedLead
from rrnet.training.waves.marks import MARK, Marks, between

MARGIN = 4  # samples that are cut out with a P wave, on each side
MOST_CYCLES = 40  # of one lead
LEAD_IN_S = 3.0
P_HEIGHTS = (0.035, 0.35)  # of the QRS. A smaller P wave that is moved could not be found
Times = tuple[Floats, Floats]  # of P peaks and of beats, in seconds


class Cutout(NamedTuple):
    """Samples that start and end at zero, with their marks. `anchor` is the peak of the P wave or the QRS."""

    signal: Floats
    marks: Marks
    anchor: int


class Cycle(NamedTuple):
    """A P wave, and all from its end to the next one, with any U wave."""

    atrial: Cutout
    ventricular: Cutout


def find_cycles(lead: MarkedLead) -> list[Cycle]:
    """Cycles with one beat between two marked P waves, spread evenly over the lead."""
    marks = lead.marks
    p = marks[(marks["wave"] == P) & marks["known"][:, PEAK]]
    beats = marks["at"][(marks["wave"] == QRS) & marks["exists"], PEAK]
    following = np.searchsorted(beats, p["at"][:, PEAK])
    single = np.flatnonzero(np.diff(following) == 1)
    cycles = []
    for at in single[:: len(single) // MOST_CYCLES + 1]:
        (onset, peak, end), beat = p["at"][at], beats[following[at]]
        start, stop = round(onset) - MARGIN, round(p["at"][at + 1, ONSET]) - MARGIN
        split = round(min(end + MARGIN, (end + beat - 0.04 * RATE_HZ) / 2))
        inside = between(marks, split, stop)
        if start >= 0 and peak < split and stop - beat > 0.3 * RATE_HZ and inside["exists"].all():
            own = (inside["wave"] != P) & (inside["at"][:, PEAK] > 0) & (inside["at"][:, PEAK] < stop - split)
            atrial = Cutout(
                _cut(lead, start, split), between(p[at : at + 1], start, split), round(peak) - start
            )
            cycles.append(Cycle(atrial, Cutout(_cut(lead, split, stop), inside[own], round(beat) - split)))
    return cycles


def _cut(lead: MarkedLead, start: int, stop: int) -> Floats:
    part = lead.signal[start : stop + 1]
    return part - np.linspace(part[:2].mean(), part[-2:].mean(), len(part))


def rearrange(rng: Generator, own: list[Cycle], other: list[Cycle], length: int) -> tuple[Floats, Marks]:
    """`length` samples with the beats of one lead and the P waves of either, in a random rhythm."""
    rhythm = RHYTHMS[rng.integers(len(RHYTHMS))]
    donor = own if rng.random() < 0.5 else other
    p_s, beats_s = rhythm(rng, length / RATE_HZ + LEAD_IN_S + 1, _shortest_rr_s(own[0].ventricular))
    height = np.ptp(donor[0].atrial.signal) + 1e-6
    wanted = log_uniform(rng, *P_HEIGHTS) if rng.random() < 0.4 else np.clip(height, *P_HEIGHTS)
    gain = wanted / height * (1 if donor is own else either_sign(rng))
    signal = log_uniform(rng, 0.0005, 0.008) * coloured_noise(rng, length, RATE_HZ)
    marks = [
        _paste(
            signal, [donor[at].atrial for at in rng.integers(len(donor), size=len(p_s))], p_s, float(gain)
        ),
        _paste(signal, [own[at].ventricular for at in rng.integers(len(own), size=len(beats_s))], beats_s, 1),
    ]
    if rhythm in (_fibrillation, _flutter):
        signal += _atrial_waves(rng, length, steady=rhythm is _flutter)
    # Nobody marks a P wave that a QRS hides.
    qrs, p = marks[1]["at"][marks[1]["wave"] == QRS], marks[0]["at"][:, PEAK, None]
    marks[0]["exists"] = ~((p > qrs[:, ONSET] - MARGIN) & (p < qrs[:, END] + MARGIN)).any(axis=1)
    return signal, between(np.concatenate(marks), 0, length)


def _shortest_rr_s(piece: Cutout) -> float:
    """Any sooner, and the next QRS would fall on the T wave."""
    ends = piece.marks["at"][(piece.marks["wave"] == T) & piece.marks["known"][:, END], END]
    return float(ends.max() - piece.anchor) / RATE_HZ + 0.08 if len(ends) else 0.55


def _paste(signal: Floats, pieces: list[Cutout], times_s: Floats, gain: float) -> Marks:
    starts = np.rint((times_s - LEAD_IN_S) * RATE_HZ - [piece.anchor for piece in pieces]).astype(np.int64)
    for piece, start in zip(pieces, starts.tolist(), strict=True):
        first, last = max(start, 0), min(start + len(piece.signal), len(signal))
        if first < last:
            signal[first:last] += gain * piece.signal[first - start : last - start]
    marks = np.concatenate([np.empty(0, MARK), *(piece.marks for piece in pieces)], dtype=MARK)
    marks["at"] += starts.repeat(np.array([len(piece.marks) for piece in pieces], int))[:, None]
    return marks


def _regular(rng: Generator, duration_s: float, period_s: float) -> Floats:
    intervals = period_s * rng.normal(1, rng.uniform(0.005, 0.05), int(duration_s / period_s) + 1)
    return np.cumsum(intervals) - rng.random() * period_s


def _pr_s(rng: Generator) -> float:
    return rng.uniform(0.11, 0.22) if rng.random() < 0.65 else rng.uniform(0.22, 0.42)


def _sinus(rng: Generator, duration_s: float, shortest_s: float) -> Times:
    """Any rate and PR interval, with premature P waves that may fall on the T wave."""
    period_s = shortest_s * log_uniform(rng, 1.1, 3.2)
    intervals = np.diff(_regular(rng, 1.5 * duration_s, period_s))
    early = rng.random(len(intervals)) < rng.choice([0, 0.2])
    beats_s = np.cumsum(np.where(early, max(shortest_s, 0.65 * period_s), intervals))
    return beats_s - min(_pr_s(rng), 0.7 * shortest_s), beats_s


def _block(rng: Generator, duration_s: float, shortest_s: float) -> Times:
    block = BLOCKS[rng.integers(len(BLOCKS))]
    p_s, beats_s, _ = draw_block(rng, duration_s, max(shortest_s, rng.uniform(0.5, 1.1)), block)
    return p_s + rng.uniform(-0.08, 0.04), beats_s


def _fixed_ratio(rng: Generator, duration_s: float, shortest_s: float) -> Times:
    """Every second or third P wave is conducted."""
    p_s = _regular(rng, duration_s, rng.uniform(0.45, 1.05))
    return p_s, p_s[:: 2 if rng.random() < 0.8 else 3] + _pr_s(rng)


def _dissociation(rng: Generator, duration_s: float, shortest_s: float) -> Times:
    """The ventricles keep their own time, or stand still."""
    beats_s = _regular(rng, duration_s, max(shortest_s, rng.uniform(0.8, 2.4)))
    if rng.random() < 0.3:
        beats_s = beats_s[beats_s < LEAD_IN_S + rng.uniform(0, 4)]
    return _regular(rng, duration_s, rng.uniform(0.5, 1.1)), beats_s


def _junctional(rng: Generator, duration_s: float, shortest_s: float) -> Times:
    """Regular beats, of which some or all have no P wave."""
    beats_s = _regular(rng, duration_s, shortest_s * log_uniform(rng, 1.05, 3))
    turn_s = rng.uniform(0, duration_s)
    has_p = (beats_s < turn_s if rng.random() < 0.5 else beats_s > turn_s) & (rng.random() < 0.5)
    return beats_s[has_p] - rng.uniform(0.11, 0.2), beats_s


def _fibrillation(rng: Generator, duration_s: float, shortest_s: float) -> Times:
    intervals = shortest_s * (
        1 + log_uniform(rng, 0.2, 1.5) * rng.gamma(2, 0.5, int(duration_s / shortest_s))
    )
    return np.empty(0), np.cumsum(intervals)


def _flutter(rng: Generator, duration_s: float, shortest_s: float) -> Times:
    return np.empty(0), (_junctional if rng.random() < 0.5 else _fibrillation)(rng, duration_s, shortest_s)[1]


def _atrial_waves(rng: Generator, length: int, steady: bool) -> Floats:
    """A sawtooth for flutter. In fibrillation its rate and height wander."""
    knots = np.linspace(0, length, 24)
    hz, height = (np.interp(np.arange(length), knots, rng.normal(1, spread, 24)) for spread in (0.15, 0.45))
    if steady:
        hz, height = np.full(length, rng.uniform(3.8, 5.7)), np.ones(length)
    else:
        hz *= rng.uniform(4.5, 8.5)
    phase = 2 * np.pi * np.cumsum(hz) / RATE_HZ
    tooth = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    return log_uniform(rng, 0.01, 0.12) * height * tooth


# A rhythm that is listed twice is drawn twice as often.
RHYTHMS: tuple[Callable[[Generator, float, float], Times], ...] = (
    *(_sinus, _block, _fixed_ratio, _dissociation, _junctional, _fibrillation) * 2,
    _flutter,
)
