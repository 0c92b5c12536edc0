"""Batches of consecutive beats, real or re-timed, as a device and a detector might deliver them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats, Ints
from rrnet.dsp import simulator
from rrnet.dsp.resample import resample
from rrnet.morphology.classes.inputs import RATE_HZ, WINDOW, cut_beats, list_facts
from rrnet.training.augment import bump, coloured_noise, envelope, log_uniform, low_pass, noise_rms
from rrnet.training.classes.config import ClassAugment
from rrnet.training.classes.patients import ALLOWED, FS, Patient, encode, is_among, widen_to_class
from rrnet.training.classes.retiming import Labelled, draw_mixture, retime
from rrnet.training.config import Training

BEATS = 72  # in a sequence
POOL, USES = 2000, 4  # sequences to draw from, and how often each is drawn on average
VALIDATION_SEQUENCES = 192
SPEEDS = (0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2)
JITTER_S = 0.02
CLEAR_S = 0.24  # a detector finds no false beat this near a true one
FALSE_FROM = 0.12  # the slope over two samples, in QRS heights, from which noise may be taken for a beat


class Examples(NamedTuple):
    """The network's inputs, and the shapes that each beat may be as bits."""

    waves: Floats
    facts: Floats
    codes: Ints


def describe(signal: Floats, beats: Ints, codes: Ints, blank: slice = slice(0)) -> Examples:
    """One sequence at the model's rate, filled up with blank rows. `blank` are untrusted beats."""
    waves, size, interval_s = np.zeros((BEATS, WINDOW), np.float32), *np.full((2, BEATS), np.nan)
    count, padded = min(len(beats), BEATS), np.zeros(BEATS, np.int64)
    waves[:count], size[:count], shift = cut_beats(signal, beats[:count])
    interval_s[1:count], padded[:count] = np.diff(beats[:count] + shift) / RATE_HZ, codes[:count]
    waves[blank], size[blank], padded[blank] = 0, np.nan, 0
    interval_s[1:][np.isnan(size[1:] + size[:-1])] = np.nan
    return Examples(waves, list_facts(size, interval_s), padded)


def stack(sequences: Sequence[Examples]) -> Examples:
    return Examples(*(np.stack(column) for column in zip(*sequences, strict=True)))


def excerpt(patient: Patient, first: int, mixture: Floats) -> Labelled:
    beats = patient.beats[first : first + BEATS]
    start = max(0, beats[0] - FS)
    signal = mixture @ patient.leads[:, start : beats[-1] + FS]
    return Labelled(signal, beats - start, patient.codes[first : first + BEATS])


def to_model_rate(labelled: Labelled, speed: float = 1.0) -> Labelled:
    signal, step = resample(labelled.signal, FS * speed, RATE_HZ)
    return Labelled(signal, np.round(labelled.beats / step).astype(np.int64), labelled.codes)


def _share_out(patients: Sequence[Patient], weights: Sequence[float], inferred_share: float) -> Floats:
    """Chances by weight, of which the patients with inferred labels together get their share."""
    inferred, chances = np.array([patient.worth > 0 for patient in patients], bool), np.array(weights)
    if inferred.any() and not inferred.all():
        chances[inferred] *= inferred_share / chances[inferred].sum()
        chances[~inferred] *= (1 - inferred_share) / chances[~inferred].sum()
    return np.asarray(chances / chances.sum())


class SequenceMaker:
    """`noise` is recorded, at the model's rate and of unit power."""

    def __init__(self, patients: Sequence[Patient], noise: Sequence[Floats], settings: ClassAugment) -> None:
        self._patients, self._noise, self._settings = patients, noise, settings
        self._donors = [patient for patient in patients if len(patient.usual) >= 3]
        self._lenders = [patient for patient in self._donors if not patient.worth]
        # The root keeps a few patients with very many ectopic beats from filling the batches.
        weights = [p.worth or np.sqrt(len(p.ectopic) + 0.02 * len(p.beats)) for p in patients]
        self._shares = _share_out(patients, weights, settings.inferred)
        weights = [len(patient.usual) ** 0.2 for patient in self._donors]
        self._donor_shares = _share_out(self._donors, weights, settings.inferred)

    def draw(self, rng: Generator) -> Examples:
        if rng.random() < self._settings.simulated:
            labelled = _simulate(rng)
        elif self._donors and rng.random() < self._settings.retimed:
            patient = self._donors[rng.choice(len(self._donors), p=self._donor_shares)]
            labelled = retime(rng, patient, self._lenders or self._donors, BEATS)
        else:
            labelled = self._draw_real(rng)
        signal, beats, codes = to_model_rate(labelled, SPEEDS[rng.integers(len(SPEEDS))])
        noise = self._draw_noise(rng, len(signal))
        if has_burst := rng.random() < self._settings.bursts:
            noise += self._draw_burst(rng, len(signal))
        signal = signal + noise
        if rng.random() < self._settings.device:
            signal = _filter(rng, signal)
        if rng.random() < self._settings.wrong_beats:
            beats, codes = _add_false(rng, noise, *_miss(rng, beats, codes), 0.08)
        for _ in range(2 * has_burst):  # a long interval has room for several
            beats, codes = _add_false(rng, noise, beats, codes, 0.6)
        # A wide beat has several waves that a detector may mark, and it keeps to one of them.
        jitter_s = rng.normal(0, JITTER_S, len(beats)) + rng.normal(0, JITTER_S) * is_among(codes, "V")
        beats = beats + np.round(jitter_s * RATE_HZ).astype(np.int64)
        start = rng.integers(BEATS)
        return describe(signal, beats, codes, slice(start, start + rng.integers(8) * (rng.random() < 0.2)))

    def _draw_real(self, rng: Generator) -> Labelled:
        patient = self._patients[rng.choice(len(self._patients), p=self._shares)]
        around = rng.integers(len(patient.beats))
        if len(patient.ectopic) and rng.random() < 0.5:
            around = rng.choice(patient.ectopic)
        first = np.clip(around - rng.integers(BEATS), 0, max(0, len(patient.beats) - BEATS))
        return excerpt(patient, int(first), draw_mixture(rng, patient))

    def _draw_noise(self, rng: Generator, length: int) -> Floats:
        noise = log_uniform(rng, 0.001, 0.012) * rng.standard_normal(length)
        if self._noise and rng.random() < self._settings.recorded_noise:
            source = self._noise[int(rng.integers(len(self._noise)))]
            cut = source.take(rng.integers(len(source)) + np.arange(length), mode="wrap")
            noise += noise_rms(rng.uniform(4, 30)) * cut * envelope(rng, length, RATE_HZ)
        if rng.random() < self._settings.synthetic_noise:
            coloured = coloured_noise(rng, length, RATE_HZ) * envelope(rng, length, RATE_HZ)
            noise += noise_rms(rng.uniform(10, 30)) * coloured
        return noise

    def _draw_burst(self, rng: Generator, length: int) -> Floats:
        """Some seconds of noise as large as the QRS, which a detector may not flag."""
        span, burst = min(round(log_uniform(rng, 3, 15) * RATE_HZ), length), np.zeros(length)
        if self._noise and rng.random() < 0.6:
            source = self._noise[int(rng.integers(len(self._noise)))]
            noise = source.take(rng.integers(len(source)) + np.arange(span), mode="wrap")
            noise = noise_rms(rng.uniform(-6, 6)) * (noise - np.linspace(noise[0], noise[-1], span))
        else:
            noise = _draw_spikes(rng, span)
        start = rng.integers(length - span + 1)
        burst[start : start + span] = noise
        return burst


class SequenceBatches:
    """Making a sequence costs as much as learning from it, so batches draw on a pool that slowly moves on."""

    def __init__(self, maker: SequenceMaker, settings: Training, seed: int) -> None:
        self.steps, self._size, self._seed = settings.steps, settings.batch_size or 1, seed
        self._get = lru_cache(2 * POOL)(lambda number: maker.draw(np.random.default_rng([seed, 1, number])))

    def make(self, epoch: int, step: int) -> Examples:
        oldest = (epoch * self.steps + step) * self._size // USES
        numbers = oldest + np.random.default_rng([self._seed, 2, epoch, step]).integers(POOL, size=self._size)
        return stack([self._get(number) for number in numbers.tolist()])


def make_validation(maker: SequenceMaker, seed: int) -> list[Examples]:
    """Labelled by class alone: a shape such as R holds for a whole patient, so a few cannot judge it."""
    rng = np.random.default_rng([seed, 3])
    batches = [stack([maker.draw(rng) for _ in range(16)]) for _ in range(VALIDATION_SEQUENCES // 16)]
    return [batch._replace(codes=widen_to_class(batch.codes)) for batch in batches]


def _simulate(rng: Generator) -> Labelled:
    rhythm, bpm = (
        str(rng.choice(["sinus", "sinus", "af", "bigeminy", *simulator.BLOCKS])),
        rng.uniform(50, 125),
    )
    ectopic = 0.0
    if rhythm in ("sinus", "af"):
        ectopic, bpm = rng.choice([0, 0.2]), bpm * rng.choice([1, 1.45])
    options: dict[str, Any] = {
        "heart_rate_bpm": bpm,
        "ectopic": ectopic,
        "shape": str(rng.choice(list(simulator.SHAPES))),
    }
    ecg = simulator.simulate(BEATS * 60 / bpm, FS, seed=int(rng.integers(2**31)), rhythm=rhythm, **options)
    return Labelled(ecg.signal, ecg.beats, np.array([encode(ALLOWED[symbol]) for symbol in ecg.symbols]))


def _filter(rng: Generator, signal: Floats) -> Floats:
    if (choice := rng.random()) < 0.4:  # an echo makes new shapes of a patient's beats
        return signal + rng.uniform(-0.6, 0.6) * np.roll(signal, rng.choice([-3, -2, -1, 1, 2, 3]))
    if choice < 0.7:
        return low_pass(signal, rng.uniform(12, 35), RATE_HZ)
    return signal - low_pass(signal, log_uniform(rng, 0.3, 3), RATE_HZ)


def _draw_spikes(rng: Generator, length: int) -> Floats:
    """Pops of one or two phases, at random times and of random sizes."""
    chance, size = log_uniform(rng, 1, 5) / RATE_HZ, log_uniform(rng, 0.3, 2.5)
    heights = size * rng.normal(rng.choice([-1, 0, 1]), 0.6, length) * (rng.random(length) < chance)
    wave = bump(log_uniform(rng, 0.5, 2.5), log_uniform(rng, 0.5, 8))
    spikes = np.convolve(heights, wave)[:length]
    return spikes - rng.choice([0, rng.random()]) * np.roll(spikes, rng.integers(1, 5))


def _miss(rng: Generator, beats: Ints, codes: Ints) -> tuple[Ints, Ints]:
    """A detector misses a few beats, and at times many of the ventricular ones."""
    chance = np.where(is_among(codes, "V"), rng.choice([0.01, 0.01, 0.25]), 0.01)
    kept = rng.random(len(beats)) > chance
    kept[0] = True
    return beats[kept], codes[kept]


def _add_false(rng: Generator, noise: Floats, beats: Ints, codes: Ints, share: float) -> tuple[Ints, Ints]:
    """In a `share` of the intervals, take the steepest noise for a beat."""
    clear, steepness = round(CLEAR_S * RATE_HZ), np.abs(noise[2:] - noise[:-2])
    gaps = np.flatnonzero((np.diff(beats) > 2 * clear) & (rng.random(len(beats) - 1) < share))
    peaks = [beats[i] + clear + steepness[beats[i] + clear : beats[i + 1] - clear].argmax() for i in gaps]
    false = np.array([peak + 1 for peak in peaks if steepness[peak] > FALSE_FROM], np.int64)
    beats, codes = np.append(beats, false), np.append(codes, np.full(len(false), encode("Q")))
    order = np.argsort(beats)
    return beats[order], codes[order]
