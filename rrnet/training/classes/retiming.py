"""Sets a patient's real P waves and QRST complexes to a simulated rhythm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from rrnet.core.arrays import Floats, Ints
from rrnet.training.augment import either_sign, log_uniform
from rrnet.training.classes import rhythms
from rrnet.training.classes.patients import FS, Patient, encode, is_among
from rrnet.training.classes.rhythms import Rhythm

BEFORE, AFTER = round(0.34 * FS), round(0.56 * FS)
OFFSETS = np.arange(-BEFORE, AFTER)
TIMES_S = OFFSETS / FS
VISIBLE_P = 0.04  # of the QRS
BLOCKED = 0.16  # the share of patients who are given a bundle branch block
SHARES = {  # of the rhythms for a patient in sinus rhythm
    **{"A": 0.17, "J": 0.02, "V": 0.13, "AV": 0.06, "": 0.06, "slow sinus": 0.09, "pauses": 0.11},
    **{"fibrillation": 0.15, "escape J": 0.03, "escape V": 0.02, "escape O": 0.03},
    **{"tachycardia V": 0.09, "tachycardia A": 0.04},
}


class Labelled(NamedTuple):
    """One lead at `FS`, its beats, and the shapes that each may be."""

    signal: Floats
    beats: Ints
    codes: Ints


def draw_mixture(rng: Generator, patient: Patient) -> Floats:
    """Weights that make one lead of the patient's: the first, any other, or a blend of two."""
    weights, choice = np.zeros(len(patient.leads), np.float32), rng.random()
    order = rng.permutation(len(weights))
    if len(weights) == 1 or choice < 0.5:
        weights[0 if choice < 0.35 and len(weights) <= 2 else order[0]] = 1
    else:
        angle = rng.uniform(0, np.pi)
        weights[order[:2]] = np.cos(angle), np.sin(angle)
    return weights


def _cut(patient: Patient, chosen: Ints, mixture: Floats, stretch: float) -> Floats:
    places = patient.beats[chosen, None] + np.round(OFFSETS / stretch).astype(np.int64)
    return np.asarray(
        sum(w * lead.take(places, mode="clip") for w, lead in zip(mixture, patient.leads, strict=True) if w)
    )


def _isolate(rows: Floats, start_s: float, stop_s: float) -> Floats:
    """The part of each row between two times, tilted so that it starts and ends at zero."""
    start, stop = (int(np.clip(BEFORE + round(at_s * FS), 2, len(OFFSETS) - 3)) for at_s in (start_s, stop_s))
    first, last = (rows[:, at - 2 : at + 3].mean(axis=1, keepdims=True) for at in (start, stop))
    part = np.zeros_like(rows)
    part[:, start:stop] = rows[:, start:stop] - first - (last - first) * np.linspace(0, 1, stop - start)
    return part


def _qrs_size(rows: Floats) -> float:
    return float(np.ptp(rows[:, np.abs(TIMES_S) < 0.08], axis=1).mean()) + 1e-6


def _find_onset_s(rows: Floats) -> float:
    """The calmest moment before the mean QRS, with a leaning to the later ones."""
    mean = rows.mean(axis=0)
    candidates = np.flatnonzero((TIMES_S > -0.13) & (TIMES_S < -0.04))
    change = np.ptp(mean[candidates[:, None] + np.arange(-2, 3)], axis=1) / _qrs_size(rows)
    return float(TIMES_S[candidates[np.argmin(change - 0.5 * TIMES_S[candidates])]])


def _bell(centre_s: float, width_s: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((TIMES_S - centre_s) / width_s) ** 2))


def _block_left(rng: Generator, rows: Floats) -> Floats:
    """The whole QRS is slow and may be notched, and the T wave turns away from it."""
    delay_s = np.clip(TIMES_S + 0.03, -0.03, 0.13) * (1 - 1 / rng.uniform(1.4, 1.9))
    slow = rows[:, np.round(BEFORE + OFFSETS - delay_s * FS).astype(np.int64)]
    wide = slow + rng.uniform(0.4, 1) * np.roll(slow, round(rng.uniform(0.02, 0.045) * FS), axis=1)
    wide = gaussian_filter1d(wide, rng.uniform(0.005, 0.013) * FS)
    level = wide[:, np.abs(TIMES_S - 0.03) < 0.08].mean()
    wide -= rng.uniform(0.1, 1) * level * _bell(rng.uniform(0.24, 0.33), 0.065)
    return np.asarray(wide / _qrs_size(wide))


def _block_right(rng: Generator, rows: Floats) -> Floats:
    """The QRS starts as before, and ends in a slow wave: a slurred S, or a second R."""
    qrs = rows.mean(axis=0)[np.abs(TIMES_S) < 0.05]
    height = -np.sign(qrs[np.abs(qrs).argmax()]) * log_uniform(rng, 0.18, 0.8) * rng.choice([1, 1, 1, 1, -1])
    late = _bell(rng.uniform(0.045, 0.075), rng.uniform(0.015, 0.026))
    return np.asarray(rows + height * (late - rng.uniform(0, 0.4) * _bell(rng.uniform(0.22, 0.3), 0.055)))


class _Usual:
    """A run of a patient's usual beats, taken apart into P waves and complexes, with a QRS of 1."""

    def __init__(self, rng: Generator, patient: Patient, count: int) -> None:
        chosen = patient.usual.take(rng.integers(len(patient.usual)) + np.arange(count), mode="wrap")
        self.mixture = draw_mixture(rng, patient)
        rows = _cut(patient, chosen, self.mixture, 1.0)
        self.size, self.code = _qrs_size(rows), int(patient.codes[chosen[0]])
        self.rr_s = float(np.median(patient.beats[chosen] - patient.beats[chosen - 1])) / FS
        self.onset_s, start_s = _find_onset_s(rows), -float(np.clip(0.4 * self.rr_s, 0.19, 0.32))
        self.p_waves = _isolate(rows / self.size, start_s, self.onset_s)
        self.complexes = _isolate(rows / self.size, self.onset_s, max(self.rr_s + start_s, 0.2))
        self.p_size = float(np.ptp(self.p_waves.mean(axis=0)))
        if self.code & encode("N") and rng.random() < BLOCKED:  # the records have few such patients
            shape, block = ("L", _block_left) if rng.random() < 0.5 else ("R", _block_right)
            self.code, self.complexes = encode(shape), block(rng, self.complexes)


def _ectopic_p_waves(rng: Generator, usual: _Usual, foreign: bool) -> Floats:
    """The usual P waves, with their mean in part or wholly replaced by a wave from another focus."""
    mean = usual.p_waves.mean(axis=0)
    kept = rng.uniform(0.5, 1) if rng.random() < 0.25 and not foreign else 0.0
    centre_s, width_s = usual.onset_s - rng.uniform(0.04, 0.15), rng.uniform(0.014, 0.028)
    phase, angle = (TIMES_S - centre_s) / width_s, rng.normal(np.pi * rng.integers(2), 0.6)
    wave = (np.cos(angle) + np.sin(angle) * phase) * np.exp(-0.5 * phase**2)
    return usual.p_waves + (1 - kept) * (usual.p_size * rng.uniform(0.3, 1.2) * wave - mean)


def _widen(rng: Generator, rows: Floats) -> Floats:
    """In some leads a V beat is only a wider usual one, whose T wave points away from its QRS."""
    in_qrs = np.clip(OFFSETS, -0.12 * FS, 0.12 * FS)
    places = OFFSETS - in_qrs * (1 - 1 / rng.uniform(1.2, 1.8))
    wide = log_uniform(rng, 0.8, 1.9) * rows[:, BEFORE + np.round(places).astype(np.int64)]
    level = wide[:, np.abs(TIMES_S) < 0.08].mean()
    return wide - rng.uniform(0, 1.2) * level * _bell(rng.uniform(0.2, 0.3), 0.06)


def _ventricular(
    rng: Generator, own: Patient, usual: _Usual, donors: Sequence[Patient], count: int
) -> Floats:
    """The patient's own V beats, another's at any size and polarity, or the usual beat widened."""
    if not donors or rng.random() < 0.15:
        return _widen(rng, usual.complexes[:count])
    borrowed = not len(own.ventricular) or rng.random() < 0.6
    donor = donors[int(rng.integers(len(donors)))] if borrowed else own
    chosen = donor.ventricular.take(rng.integers(len(donor.ventricular)) + np.arange(count), mode="wrap")
    rows = _cut(donor, chosen, draw_mixture(rng, donor) if borrowed else usual.mixture, 1.0)
    gain = either_sign(rng) * log_uniform(rng, 0.5, 2.5) / _qrs_size(rows) if borrowed else 1 / usual.size
    return gain * _isolate(rows, -0.12, 0.46)


def _hurry(rows: Floats, cycle_s: float, widening: float = 1.0) -> Floats:
    """In a tachycardia the T wave comes sooner, so that it ends at about the next QRS."""
    knots_s = [TIMES_S[0], -0.06 * widening, 0.06 * widening, min(cycle_s, 0.46), TIMES_S[-1]]
    sources_s = np.interp(TIMES_S, knots_s, [TIMES_S[0], -0.06, 0.06, 0.46, TIMES_S[-1]])
    return rows[:, np.minimum(BEFORE + np.round(sources_s * FS).astype(np.int64), len(OFFSETS) - 1)]


def _sustain(rng: Generator, rows: Floats, cycle_s: float) -> Floats:
    """The beats of VT are wider than single V beats, and may merge into a smooth wave."""
    wide = _hurry(rows, cycle_s, rng.uniform(1.05, 1.5))
    smooth = gaussian_filter1d(wide, log_uniform(rng, 0.003, 0.035) * FS)
    return np.asarray(smooth * _qrs_size(rows) / _qrs_size(smooth) * rng.lognormal(0, 0.08, (len(rows), 1)))


def _aberration(rng: Generator, rows: Floats, beats: Ints) -> Floats:
    """A QRS changes a little when it comes early, in AF as well as after an ectopic P wave."""
    log_rr = np.log(np.diff(beats, prepend=0))
    earliness = np.clip((np.quantile(log_rr, 0.7) - log_rr) / 0.35, 0, 1.5) * rng.lognormal(
        0, 0.3, len(beats)
    )
    qrs = rows.mean(axis=0) * _bell(0, 0.06)
    return np.outer(
        earliness, rng.normal(0, 0.1) * qrs + rng.normal(0, 0.07) * np.roll(qrs, rng.integers(2, 8))
    )


def _atrial_waves(rng: Generator, rhythm: Rhythm, length: int, p_size: float) -> Floats:
    """Fibrillation or flutter waves, from invisible to as tall as the P waves that they replace."""
    knots = np.arange(0, length + FS, FS / 5)
    clock, unsteady = np.arange(length), 0.01 if rhythm.flutter_s else 0.2
    hz = 1 / rhythm.flutter_s if rhythm.flutter_s else rng.uniform(4.5, 8)
    phase = 2 * np.pi * np.cumsum(np.interp(clock, knots, hz * rng.lognormal(0, unsteady, len(knots)))) / FS
    height = np.interp(clock, knots, rng.lognormal(0, 2 * unsteady, len(knots)))
    height *= (clock > rhythm.fibrillation_s[0] * FS) & (clock < rhythm.fibrillation_s[1] * FS)
    size = max(p_size, VISIBLE_P) * log_uniform(rng, 0.25 if rhythm.flutter_s else 0.06, 0.9)
    return size * height * (np.sin(phase) + rng.uniform(-0.4, 0.4) * np.sin(2 * phase))


def _draw_rhythm(rng: Generator, patient: Patient, usual: _Usual, count: int) -> Rhythm:
    rr_s = max(usual.rr_s * log_uniform(rng, 0.8, 1.45), 0.42)
    name = str(rng.choice(list(SHARES), p=list(SHARES.values())))
    if is_among(np.array(usual.code), "P"):
        name = "V"
    elif patient.fibrillating[patient.usual[0]]:
        return rhythms.fibrillation(rng, count, False, rr_s)
    if name == "fibrillation":
        return rhythms.fibrillation(rng, count, True, rr_s)
    if name == "slow sinus":
        return rhythms.slow_sinus(rng, count)
    if name == "pauses" or (name == "escape J" and usual.p_size < VISIBLE_P):
        return rhythms.pauses(rng, count, rr_s)
    if name.startswith("tachycardia"):
        return rhythms.tachycardia(rng, count, rr_s, name[-1])
    if name.startswith("escape"):
        return rhythms.takeover(rng, count, rr_s, name[-1])
    if (
        name in ("", "V") and usual.rr_s < 0.85 and rng.random() < (0.25 if name else 0.7)
    ):  # fast need not mean ectopic
        rr_s = rng.uniform(0.46 if name else 0.33, 0.58)
    return rhythms.ectopy(rng, count, rr_s, name)


def _place(rows: Floats, at: Ints, length: int) -> Floats:
    places = np.clip(at[:, None] + OFFSETS, 0, length)
    return np.bincount(places.ravel(), rows.ravel(), length + 1)[:length].astype(float)


def retime(rng: Generator, patient: Patient, others: Sequence[Patient], count: int) -> Labelled:
    """`count` beats of `patient`. `others`, who all have usual beats, lend V beats and other conductions."""
    usual, donors = _Usual(rng, patient, count), [other for other in others if len(other.ventricular)]
    rhythm = _draw_rhythm(rng, patient, usual, count)
    beats = np.array([round(beat.time_s * FS) for beat in rhythm.beats[:count]])
    sources = np.array([beat.source for beat in rhythm.beats[:count]])
    rows, codes = usual.complexes.copy(), np.full(count, usual.code)
    for source in "AJVF":
        codes[sources == source] = encode(source)

    if rng.random() < 0.45:
        rows += _aberration(rng, rows, beats)
    if (wide := np.isin(sources, ["V", "F"])).any():
        share = np.where(sources[wide] == "F", rng.uniform(0.3, 0.6, wide.sum()), 1)[:, None]
        foreign = _ventricular(rng, patient, usual, donors, wide.sum())
        if rhythm.tachycardia_s:
            foreign = _sustain(rng, foreign, rhythm.tachycardia_s)
        rows[wide] += share * (foreign - rows[wide])
    if rhythm.tachycardia_s and (fast := sources == "A").any():
        rows[fast] = _hurry(rows[fast], rhythm.tachycardia_s + 0.05)
        if fast.all():  # without its onset, it may as well come from the sinus node
            codes |= usual.code
    if (changed := sources == "O").any():
        other = _Usual(rng, others[int(rng.integers(len(others)))], changed.sum())
        rows[changed], codes[changed] = either_sign(rng) * rng.uniform(0.6, 1.4) * other.complexes, other.code
    if is_among(np.array(usual.code), "P"):
        codes[sources == "F"] = usual.code

    length = int(beats[-1]) + FS
    signal = _place(rows, beats, length)
    if rhythm.p_waves:
        at = np.array([round(wave.time_s * FS) for wave in rhythm.p_waves])
        ectopic, index = np.array([wave.source == "A" for wave in rhythm.p_waves]), np.arange(len(at)) % count
        waves = np.where(
            ectopic[:, None], _ectopic_p_waves(rng, usual, rhythm.foreign_p)[index], usual.p_waves[index]
        )
        signal += _place(waves, at, length)
    if rhythm.fibrillation_s[1]:
        signal += _atrial_waves(rng, rhythm, length, usual.p_size)
        if patient.fibrillating[patient.usual[0]]:
            signal += _place(usual.p_waves, beats, length)
        else:  # what the P waves differ by is the lead's noise, which goes on in AF
            signal += _place(usual.p_waves - usual.p_waves.mean(axis=0), beats, length)
    return Labelled(signal, beats, codes)
