"""Random, augmented strips of ECG with the targets of the wave network."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats
from rrnet.dsp.noise import noise_power
from rrnet.dsp.simulator import BLOCKS, RHYTHMS, SHAPES, simulate
from rrnet.morphology.waves.shape import BLOCK, CURVES, QRS, RATE_HZ, STEP, P, T
from rrnet.training import augment
from rrnet.training.augment import either_sign, log_uniform
from rrnet.training.waves.config import WaveAugment
from rrnet.training.waves.labels import MarkedLead
from rrnet.training.waves.marks import MarkedStrip, Marks, between, make_marks, make_targets, unknown
from rrnet.training.waves.rearrange import find_cycles, rearrange

Leads = Sequence[MarkedLead]  # of one record
MOST_STRETCH, MOST_STRETCH_REARRANGED = 1.2, 1.4
MOST_BLEND = 0.4  # of another lead. Any more would move the marks
NOISE_SNR_DB = {"em": (8, 30), "ma": (8, 30), "bw": (-3, 20)}  # below these, no P wave can be seen
OF_THE_LINE = (
    augment.synthetic_noise,
    augment.mains,
    augment.gain_steps,
    augment.artefacts,
    augment.device,
    augment.dropouts,
)


def _simulate(rng: Generator, span: int) -> tuple[Floats, Marks]:
    """Shapes that the records lack, such as T waves that are taller than the QRS."""
    rhythm, shape = (str(rng.choice(names)) for names in (RHYTHMS + BLOCKS, list(SHAPES)))
    start, bpm = round(rng.uniform(1, 3) * RATE_HZ), log_uniform(rng, 35, 140)
    duration_s, seed = (start + span) / RATE_HZ + 2, int(rng.integers(2**32))
    ecg = simulate(duration_s, RATE_HZ, seed=seed, heart_rate_bpm=bpm, rhythm=rhythm, shape=shape)
    waves = {P: ecg.waves.p, QRS: ecg.waves.qrs, T: ecg.waves.t}
    marks = np.concatenate([make_marks(wave, rows[(rows >= 0).all(axis=1)]) for wave, rows in waves.items()])
    return ecg.signal[start : start + span], between(marks, start, start + span)


class _Pool:
    """Records to draw from. A long one counts for more, but not by far."""

    def __init__(self, records: Sequence[Leads]) -> None:
        self.records = records
        self._weights = np.cumsum([self._weigh(leads) for leads in records])

    def draw(self, rng: Generator) -> int:
        return int(np.searchsorted(self._weights, rng.random() * self._weights[-1]))

    @staticmethod
    def _weigh(leads: Leads) -> float:
        """AF counts double, as it is scarce. Sinus rhythm without beats says little, and counts half."""
        lead = leads[0]
        worth = 1 + lead.fibrillating if lead.fibrillating or lead.marks["known"].any() else 0.5
        return float(worth * np.sqrt(len(leads) * len(lead.signal)))


class WaveStrips:
    def __init__(
        self,
        marked: Sequence[Leads],
        unmarked: Sequence[Leads],
        shares: WaveAugment,
        noises: dict[str, list[Floats]],
    ) -> None:
        self._marked, self._unmarked, self._shares = _Pool(marked), _Pool(unmarked), shares
        found = [[find_cycles(lead) for lead in leads] for leads in marked] if shares.rearranged else []
        self._cycles = [kept for leads in found if (kept := [cycles for cycles in leads if cycles])]
        self._noises = {}
        for kind, stretches in noises.items():
            joined = np.cumsum(np.concatenate([np.diff(stretch) for stretch in stretches]))
            self._noises[kind] = joined / np.sqrt(noise_power(joined, RATE_HZ))

    def make_batch(self, rng: Generator, count: int, seconds: float) -> tuple[Floats, Floats, Floats]:
        """Signals, targets and weights."""
        length = -(-round(seconds * RATE_HZ) // BLOCK) * BLOCK
        signals = np.empty((count, length), np.float32)
        targets, weights = np.empty((2, count, len(CURVES), length // STEP), np.float32)
        spans = 0
        for row in range(count):
            strip = self._spoil(MarkedStrip.of(*self._draw(rng, length)), rng)
            signals[row] = either_sign(rng) * (strip.signal - strip.signal[0])
            targets[row], weight = make_targets(strip.marks, length)
            weights[row] = weight - spans * (weight < 0)  # each span has its own number in the batch
            spans += len(strip.marks)
        return signals, targets, weights

    def _wants(self, rng: Generator, name: str) -> bool:
        return bool(rng.random() < getattr(self._shares, name))

    def _draw(self, rng: Generator, length: int) -> tuple[Floats, Marks]:
        choice, shares = rng.random(), self._shares
        rearranged = choice < shares.rearranged and bool(self._cycles)
        most = MOST_STRETCH_REARRANGED if rearranged else MOST_STRETCH
        speed = most ** rng.triangular(-1, 0, 1) if self._wants(rng, "stretch") else 1.0
        span = int(length * speed) + 2
        if rearranged:
            records = (self._cycles[at] for at in rng.integers(len(self._cycles), size=2))
            own, other = (leads[rng.integers(len(leads))] for leads in records)
            signal, marks = rearrange(rng, own, other, span)
        elif shares.rearranged <= choice < shares.rearranged + shares.simulated:
            signal, marks = _simulate(rng, span)
        else:
            pool = self._unmarked if choice > 1 - shares.unmarked and self._unmarked.records else self._marked
            signal, marks = self._cut(rng, pool.records[pool.draw(rng)], span)
        marks["at"] /= speed
        return np.interp(np.arange(length) * speed, np.arange(span), signal), marks

    def _cut(self, rng: Generator, leads: Leads, span: int) -> tuple[Floats, Marks]:
        lead, other = (leads[at] for at in rng.integers(len(leads), size=2))
        start = int(rng.integers(max(1, len(lead.signal) - span)))
        signal, marks = lead.signal[start : start + span], between(lead.marks, start, start + span)
        if self._wants(rng, "mix_leads") and len(other.signal) == len(lead.signal):
            signal = signal + rng.uniform(-MOST_BLEND, MOST_BLEND) * other.signal[start : start + span]
        if len(signal) < span:
            marks = np.concatenate([marks, unknown((P, QRS, T), [len(signal)], [span])])
            signal = np.pad(signal, (0, span - len(signal)), "edge")
        return signal, marks

    def _spoil(self, strip: MarkedStrip, rng: Generator) -> MarkedStrip:
        length = len(strip.signal)
        if self._wants(rng, "recorded_noise"):
            kind = list(self._noises)[rng.integers(len(self._noises))]
            clock = np.arange(length) * 1.3 ** rng.triangular(-1, 0, 1)
            noise, span = self._noises[kind], int(clock[-1]) + 2
            part = noise.take(rng.integers(len(noise)) + np.arange(span), mode="clip")
            size = either_sign(rng) * augment.noise_rms(rng.uniform(*NOISE_SNR_DB[kind]))
            noise = np.interp(clock, np.arange(span), part - part.mean())
            strip.signal += size * noise * augment.envelope(rng, length, RATE_HZ)
        if self._wants(rng, "light_noise"):
            strip.signal += log_uniform(rng, 0.002, 0.03) * augment.coloured_noise(rng, length, RATE_HZ)
        for change in OF_THE_LINE:
            if self._wants(rng, change.__name__):
                change(strip, rng)
        return strip
