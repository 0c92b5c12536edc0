"""Random, augmented strips of ECG with a soft target at each beat."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats
from rrnet.datasets.recorded_noise import load_noise
from rrnet.dsp.features import scaled_slopes
from rrnet.dsp.noise import noise_power, qrs_amplitude
from rrnet.dsp.placement import place_on_r
from rrnet.dsp.resample import design_kernel
from rrnet.dsp.simulator import RHYTHMS, VENTRICULAR, draw_beats, draw_rhythm
from rrnet.networks.model import Shape
from rrnet.training import augment, electrodes, hearts
from rrnet.training.augment import Strip, either_sign, log_uniform
from rrnet.training.augment_config import Augment
from rrnet.training.grafts import Grafts
from rrnet.training.leads import OVERSAMPLING, Lead, find_hard_beats

Batch = tuple[Floats, Floats, Floats]  # inputs, targets, weights
Noises = dict[str, list[Floats]]

MOST_STRETCH = 1.45
INVISIBLE_BELOW = 0.06  # a beat this small in its lead would teach the network to invent beats
PAUSE_FROM_S, PAUSE_WEIGHT = 1.2, 6  # a beat invented far from any true one hides an asystole
FIRST_AFTER_S, FIRST_UNTIL_S = 2, 0.09  # so does the P wave of a first beat, and it fires a trigger early
HARD_SPARED_DB = 12  # a hard part brings its own noise
BLIND_FIRST_WEIGHT = 20  # for that P wave, in a network that cannot see the QRS coming
CUT_OFF_S = 0.03  # a beat this near the start may be only half there
NOISE_SHARES = {"em": 0.62, "ma": 0.26, "bw": 0.12}


def load_noises(model_rate: int, data: str | Path | None) -> Noises:
    return {kind: load_noise(kind, OVERSAMPLING * model_rate, data) for kind in NOISE_SHARES}


class Loop:
    """One record's leads, cut just before a beat at both ends, so that a short one can repeat seamlessly."""

    def __init__(self, leads: Sequence[Lead]) -> None:
        self.leads = leads
        counts = Counter(leads[0].symbols)
        self.rarity = np.cumsum([counts[symbol] ** -0.7 for symbol in leads[0].symbols])

    def cut(self, rng: Generator, length: int, speed: float, mix: bool, around: int | None = None) -> Strip:
        """A strip from anywhere, or one that holds the sample `around`."""
        lead, other = (self.leads[i] for i in np.resize(rng.permutation(len(self.leads)), 2).tolist())
        margin = round(0.2 * lead.fs)
        start, stop = 0, len(lead.signal) - 1
        if len(lead.beats) > 3 and stop < 3 * length:
            start, stop = int(lead.beats[lead.beats >= margin][0] - margin), int(lead.beats[-1] - margin)
        period, span = max(1, stop - start), int(length * speed) + 2
        first = self._choose_start(rng, span, around) - start
        first = min(max(first, 0), period - span) if period > span else first % period
        laps, places = np.divmod(first + np.arange(span), period)
        places += start

        def take(source: Lead) -> Floats:
            signal = source.signal
            return signal.take(places, mode="clip") + laps * float(
                signal[min(stop, len(signal) - 1)] - signal[start]
            )

        signal, known = take(lead), lead.known[places]
        beats = lead.beats[(lead.beats >= start) & (lead.beats < stop)] - start - first
        beats = (beats + period * np.arange(laps[-1] + 1)[:, None]).ravel()
        beats = beats[(beats >= 0) & (beats < span)]
        if mix and other is not lead and len(other.signal) == len(lead.signal) and len(beats):
            angle = rng.uniform(0, np.pi)
            signal, known = np.cos(angle) * signal + np.sin(angle) * take(other), known & other.known[places]
            signal /= max(qrs_amplitude(signal, beats, lead.fs), 0.3)
        clock = np.arange(length) * speed
        beats = np.round(beats / speed).astype(np.int64)
        stretched = np.interp(clock, np.arange(span), signal)
        return Strip(stretched, lead.fs, beats[beats < length], known[clock.astype(np.int64)])

    def _choose_start(self, rng: Generator, span: int, around: int | None) -> int:
        """Half of the strips hold a beat that is drawn with a liking for the record's rare kinds."""
        lead = self.leads[0]
        if around is None:
            if rng.random() < 0.5:
                return int(rng.integers(-span // 2, len(lead.signal)))
            around = lead.beats[np.searchsorted(self.rarity, rng.random() * self.rarity[-1])]
        return int(around - rng.uniform(0.2, 0.95) * span)


def simulate_strip(rng: Generator, length: int, fs: float) -> Strip:
    """Shapes and rates beyond those of any one database."""
    bpm, width = log_uniform(rng, 25, 280), log_uniform(rng, 0.005, 0.024)
    rhythm = RHYTHMS[rng.integers(3)] if bpm < 140 and rng.random() < 0.4 else "sinus"
    lead_in = rng.uniform(1, 3)
    times_s, symbols = draw_rhythm(rng, length / fs + lead_in + 1, 60 / bpm, rhythm, 0.1 * (bpm < 100))
    waves = (
        (-rng.uniform(0.12, 0.22) * min(1, 110 / bpm), rng.uniform(-0.05, 0.25), rng.uniform(0.018, 0.03)),
        (-2.4 * width, -0.3 * rng.random(), 0.8 * width),
        (0.0, 1.0, width),
        (2.6 * width, -(rng.random() ** 2), width),
        (rng.uniform(0.22, 0.34), rng.uniform(-0.4, 0.7), rng.uniform(0.035, 0.07)),
    )
    shapes = [VENTRICULAR if symbol == "V" else waves for symbol in symbols]
    skip = round(lead_in * fs)
    signal = draw_beats(length + skip, fs, times_s, shapes)[skip:] / (1 - waves[3][1])
    beats = np.round(times_s * fs).astype(np.int64) - skip
    signal += log_uniform(rng, 1e-4, 0.02) * rng.standard_normal(length)
    return Strip(signal, fs, beats[(beats >= 0) & (beats < length)], np.ones(length, bool))


class Shelf:
    """Records to draw from. A long one counts for more, but not by far."""

    def __init__(self, records: Sequence[Sequence[Lead]]) -> None:
        self.loops = [Loop(leads) for leads in records]
        self._weights = np.cumsum([leads[0].known.sum() ** (1 / 3) for leads in records])

    def draw(self, rng: Generator) -> Loop:
        loop: Loop = self.loops[np.searchsorted(self._weights, rng.random() * self._weights[-1])]
        return loop


class HardParts:
    """The hard beats of annotated leads. They are rare, and most errors on real ECG happen there."""

    def __init__(self, leads: Sequence[Lead]) -> None:
        self.parts = [(Loop([lead]), beats) for lead in leads if len(beats := find_hard_beats(lead))]
        self._weights = np.cumsum([len(beats) ** 0.6 for _, beats in self.parts])

    def cut(self, rng: Generator, length: int, speed: float) -> Strip:
        loop, beats = self.parts[np.searchsorted(self._weights, rng.random() * self._weights[-1])]
        strip = loop.cut(rng, length, speed, mix=False, around=rng.choice(beats))
        strip.spared_db = HARD_SPARED_DB
        return strip


class StripMaker:
    """Draws strips from records, each a list of leads."""

    def __init__(self, records: Sequence[Sequence[Lead]], shape: Shape, shares: Augment, noises: Noises):
        self._shape, self._shares, self.repeats = shape, shares, shares.repeats
        self._annotated = Shelf([leads for leads in records if not leads[0].model_labelled])
        by_model = [leads for leads in records if leads[0].model_labelled]
        self._model_labelled = Shelf([leads for leads in by_model if not leads[0].witnessed])
        self._witnessed = Shelf([leads for leads in by_model if leads[0].witnessed])
        searched = self._annotated.loops if shares.hard_beats else []
        self._hard = HardParts([lead for loop in searched for lead in loop.leads])
        donors = self._annotated.loops if shares.early_beats else []
        self._grafts = Grafts([lead for loop in donors for lead in loop.leads])
        self._fs = OVERSAMPLING * shape.sample_rate
        self._noises = {}
        for kind, stretches in noises.items():
            joined = np.cumsum(np.concatenate([np.diff(stretch) for stretch in stretches]))
            self._noises[kind] = joined / np.sqrt(noise_power(joined, self._fs))

    def make_example(self, rng: Generator, seconds: float, width_s: float) -> Floats:
        """The signal, the target and the weight of one strip, as rows. It has a frame to spare."""
        shape = self._shape
        frames = -(-round(seconds * shape.sample_rate) // shape.stride) + 1
        strip = self.draw(rng, OVERSAMPLING * frames * shape.stride)
        signal = to_model_rate(strip.signal, shape.sample_rate, self._wants(rng, "device"))
        return np.array([signal, *soft_target(strip, shape, width_s)], np.float32)

    def make_batch(self, rng: Generator, examples: Sequence[Floats]) -> Batch:
        """Each example starts anywhere in its first frame, so that it differs when it is used again."""
        shape = self._shape
        starts, length = rng.integers(shape.stride, size=len(examples)), examples[0].shape[1] - shape.stride
        cut = [example[:, start : start + length] for example, start in zip(examples, starts, strict=True)]
        signals, targets, weights = np.stack(cut, axis=1)
        weights[:, length - shape.lookahead :] = 0
        weights[:, : shape.lag + round(CUT_OFF_S * shape.sample_rate)] = 0
        return scaled_slopes(signals, shape.level), targets, weights

    def change(self, strip: Strip, rng: Generator) -> Strip:
        if len(strip.beats):
            strip.beats, heights = place_on_r(strip.signal, strip.beats, strip.fs)
            for beat in strip.beats[heights < INVISIBLE_BELOW * np.median(heights)]:
                strip.doubt_beats(beat, beat + 1)
        if self._wants_if_set(rng, "early_beats"):
            self._grafts.insert(strip, rng)
        for change in augment.OF_THE_HEART:
            if self._wants(rng, change.__name__):
                change(strip, rng)
        for change in hearts.CHANGES:
            if self._wants_if_set(rng, change.__name__):
                change(strip, rng)
        if self._wants_if_set(rng, "motion"):
            augment.add_motion(strip, rng, self.cut_noise(rng, len(strip.signal), "em"))
        elif self._wants(rng, "recorded_noise"):
            augment.add_recorded_noise(strip, rng, self.cut_noise(rng, len(strip.signal)))
        for change in augment.OF_THE_LINE:
            if self._wants(rng, change.__name__):
                change(strip, rng)
        for change in electrodes.CHANGES:
            if self._wants_if_set(rng, change.__name__):
                change(strip, rng)
        return strip

    def _wants(self, rng: Generator, name: str) -> bool:
        return bool(rng.random() < getattr(self._shares, name))

    def _wants_if_set(self, rng: Generator, name: str) -> bool:
        """Draws no number for a share of 0, so that a config without the key keeps its random vectors."""
        return getattr(self._shares, name) > 0 and self._wants(rng, name)

    def draw(self, rng: Generator, length: int) -> Strip:
        if self._wants(rng, "simulated"):
            return self.change(simulate_strip(rng, length, self._fs), rng)
        if self._wants(rng, "simulated_wide"):
            return self.change(hearts.simulate_wide(rng, length, self._fs), rng)
        if self._wants_if_set(rng, "simulated_paced"):
            return self.change(hearts.simulate_paced(rng, length, self._fs), rng)
        if self._wants_if_set(rng, "simulated_sluggish"):
            return self.change(hearts.simulate_sluggish(rng, length, self._fs), rng)
        speed = MOST_STRETCH ** rng.triangular(-1, 0, 1) if self._wants(rng, "stretch") else 1.0
        if self._wants(rng, "hard_beats") and self._hard.parts:
            return self.change(self._hard.cut(rng, length, speed), rng)
        loop = self._choose_shelf(rng).draw(rng)
        return self.change(loop.cut(rng, length, speed, self._wants(rng, "mix_leads")), rng)

    def _choose_shelf(self, rng: Generator) -> Shelf:
        if self._wants_if_set(rng, "witnessed") and self._witnessed.loops:
            return self._witnessed
        if self._wants(rng, "model_labelled") and self._model_labelled.loops:
            return self._model_labelled
        return next(each for each in (self._annotated, self._model_labelled, self._witnessed) if each.loops)

    def cut_noise(self, rng: Generator, length: int, kind: str | None = None) -> Floats:
        """There are only minutes of noise, so vary its speed and sign, and sometimes blend two cuts."""

        def cut() -> Floats:
            noise = self._noises[kind or rng.choice(list(NOISE_SHARES), p=list(NOISE_SHARES.values()))]
            clock = np.arange(length) * 1.3 ** rng.triangular(-1, 0, 1)
            part = noise.take(rng.integers(len(noise)) + np.arange(int(clock[-1]) + 2), mode="clip")
            return either_sign(rng) * np.interp(clock, np.arange(len(part)), part - part[0])

        angle = rng.uniform(0, np.pi / 4)
        return cut() if rng.random() < 0.65 else np.cos(angle) * cut() + np.sin(angle) * cut()


def to_model_rate(signal: Floats, rate: int, unfiltered: bool = False) -> Floats:
    """`unfiltered` imitates a device that samples at the model's rate and feeds the ONNX graph directly."""
    if unfiltered:
        return signal[::OVERSAMPLING] - signal[0]
    _, side, taps = design_kernel(OVERSAMPLING * rate, rate)
    padded = np.concatenate([np.full(side - 1, signal[0]), signal, np.full(side, signal[-1])])
    return np.correlate(padded - signal[0], taps[0])[::OVERSAMPLING]


def soft_target(strip: Strip, shape: Shape, width_s: float) -> tuple[Floats, Floats]:
    """A Gaussian at each beat, as late as the network's lag, and the weight of each sample."""
    clock = np.arange(0, len(strip.signal), OVERSAMPLING) - OVERSAMPLING * shape.lag
    beats = np.concatenate([[-1e6], np.sort(strip.beats), [1e9]])
    following = np.searchsorted(beats, clock)
    since_s, until_s = (clock - beats[following - 1]) / strip.fs, (beats[following] - clock) / strip.fs
    distance_s = np.minimum(since_s, until_s)
    target = np.exp(-0.5 * np.minimum(distance_s / width_s, 8) ** 2)
    weight = np.where(distance_s > PAUSE_FROM_S, PAUSE_WEIGHT, 1.0)
    first = (since_s > FIRST_AFTER_S) & (until_s > FIRST_UNTIL_S) & (distance_s <= PAUSE_FROM_S)
    weight[first] = PAUSE_WEIGHT if shape.lookahead else BLIND_FIRST_WEIGHT
    if shape.lookahead:  # or the cheapest way to spare that P wave is to doubt the first beat too
        for beat in beats[1:-1][np.diff(beats[:-1]) > FIRST_AFTER_S * strip.fs]:
            weight[np.abs(clock - beat) <= FIRST_UNTIL_S * strip.fs] = PAUSE_WEIGHT
    return target, weight * strip.known[np.maximum(clock, 0)]
