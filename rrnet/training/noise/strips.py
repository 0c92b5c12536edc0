"""Strips with the seconds in which no heart can be read."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats
from rrnet.dsp.noise import scale_to_snr
from rrnet.dsp.simulator import P_WAVE, SHAPES, draw_beats, draw_rhythm
from rrnet.training.augment import Strip, bump, coloured_noise, draw_direction, log_uniform, low_pass
from rrnet.training.augment_config import Augment
from rrnet.training.beats.config import ModelConfig
from rrnet.training.electrodes import flicker, swings
from rrnet.training.leads import OVERSAMPLING, Lead
from rrnet.training.noise.config import Config
from rrnet.training.strips import Noises, StripMaker

RATE_HZ = 100
FS = OVERSAMPLING * RATE_HZ
STRESS_DB, STRESS_SHARE = (24, 18, 12, 6, 0, -6), 0.43  # nstdb's levels, and the share of its time in noise
LEAD_IN_S, LEAD_IN_SHARE = 15, 0.7
DRAWN_RUNS_SHARE = 0.4  # the other runs are put into real ECG
CHANGES = {
    "plain": Augment(stretch=0.5, mix_leads=0.2, simulated=0.05),
    "recovered": Augment(stretch=0.5, mix_leads=0.2, simulated=0.3, simulated_wide=0.2, heart_block=0.3),
    "runs": Augment(stretch=0.5, mix_leads=0.2, ventricular_runs=1),
    "pauses": Augment(stretch=0.5, mix_leads=0.2, simulated=0.2, pauses=0.5, heart_block=0.2, asystole=0.4),
}


def draw_pulses(rng: Generator, length: int, fs: float) -> Floats:
    """Blood pressure, or a finger's pulse: a quick rise, a notch, and a slow fall."""
    times_s = draw_rhythm(rng, length / fs, 60 / log_uniform(rng, 45, 150), "sinus", 0.03)[0]
    strip = Strip(np.zeros(length), fs, np.empty(0, np.int64), np.ones(length, bool))
    rise_s = log_uniform(rng, 0.03, 0.09)
    strip.add_waves(times_s * fs, 1.0, bump(rise_s * fs, rng.uniform(0.1, 0.3) * fs))
    strip.add_waves((times_s + rng.uniform(0.2, 0.35)) * fs, 0.4 * rng.random(), bump(0.04 * fs, 0.15 * fs))
    return strip.signal + log_uniform(rng, 1e-4, 0.01) * rng.standard_normal(length)


def draw_runs(rng: Generator, length: int, fs: float) -> Strip:
    """Ventricular beats are tall, wide and hasty, as noise is. They must not be flagged for it."""
    width_s, size = rng.uniform(0.018, 0.04), rng.choice([-1, 1]) * log_uniform(rng, 0.6, 2.5)
    ectopic = (
        (0, size, width_s),
        (2.6 * width_s, -0.3 * size * rng.random(), 0.02),
        (0.28, -0.35 * size, 0.06),
    )
    normal, usual_s, hasty_s = (P_WAVE, *SHAPES["normal"]), rng.uniform(0.6, 1.1), rng.uniform(0.28, 0.55)
    pattern = [False] * rng.integers(1, 6) + [True] * round(log_uniform(rng, 1, 30))
    is_ectopic = np.resize(pattern, round(4 * length / fs))
    times_s = np.cumsum(np.where(is_ectopic, hasty_s, usual_s) * rng.lognormal(0, 0.05, len(is_ectopic)))
    times_s = times_s[times_s < length / fs]
    signal = draw_beats(length, fs, times_s, [ectopic if x else normal for x in is_ectopic[: len(times_s)]])
    signal += log_uniform(rng, 0.002, 0.03) * rng.standard_normal(length)
    return Strip(signal, fs, (times_s * fs).astype(np.int64), np.ones(length, bool))


def draw_heartless(rng: Generator, length: int, fs: float) -> tuple[Floats, bool]:
    """A line without ECG, and whether it is told from a still heart even after beats."""
    choice = rng.integers(6)
    if choice < 2:
        return log_uniform(rng, 0.001, 0.05) * flicker(rng, length, fs), True
    if choice == 2:
        return log_uniform(rng, 0.7, 20) * (
            swings(rng, length, fs) + rng.normal(0, rng.choice([0, 0.005]), length)
        ), True
    if choice == 3:
        return draw_pulses(rng, length, fs), False
    noise = coloured_noise(rng, length, fs)
    if choice == 4:
        return log_uniform(rng, 0.3, 10) * noise, True
    wave = np.sin(2 * np.pi * rng.choice([log_uniform(rng, 0.1, 1), 50, 60]) * np.arange(length) / fs + 1)
    return (wave if rng.random() < 0.5 else low_pass(noise, 0.3, fs)) + log_uniform(
        rng, 1e-3, 0.1
    ) * noise, False


class NoisyStrips:
    """Yields each strip with its kind, and the sample from which it holds no ECG."""

    def __init__(self, records: Sequence[Sequence[Lead]], config: Config, noises: Noises) -> None:
        shape, changes = ModelConfig(sample_rate=RATE_HZ).shape(), CHANGES | {"augmented": config.augment}
        self._makers = {kind: StripMaker(records, shape, shares, noises) for kind, shares in changes.items()}
        self._counts, self._length = config.examples, round(config.training.strip_s * FS)
        self._motion = np.concatenate([np.diff(stretch) for stretch in noises["em"]])

    def draw(self, rng: Generator, share: float, heartless_share: float) -> Iterator[tuple[str, Strip, int]]:
        for kind in ("runs", "pauses", "plain", "augmented", "motion", "heartless"):
            wanted = heartless_share if kind == "heartless" else share
            for _ in range(round(wanted * getattr(self._counts, kind))):
                if kind == "runs" and rng.random() < DRAWN_RUNS_SHARE:
                    strip = draw_runs(rng, self._length, FS)
                elif kind == "motion":
                    strip = self._draw_motion(rng)
                else:
                    strip = self._makers.get(kind, self._makers["plain"]).draw(rng, self._length)
                edge = self._remove_heart(strip, rng) if kind == "heartless" else len(strip.signal)
                yield kind, strip, edge

    def draw_recovered(self, rng: Generator, share: float) -> Iterator[tuple[Strip, int, int]]:
        """Each with the start and stop of its noise. Without these, a flag outlasts its noise."""
        for _ in range(round(share * self._counts.recovered)):
            strip = self._makers["recovered"].draw(rng, self._length)
            stop = round(self._length * rng.uniform(0.3, 0.6))
            start = round(stop * rng.uniform(0, 0.8))
            strip.signal[start:stop] = strip.signal[start] + draw_heartless(rng, stop - start, FS)[0]
            strip.remove_beats(start, stop)
            yield strip, start, stop

    def _draw_motion(self, rng: Generator) -> Strip:
        """Most have a clean lead-in, since a detector that has seen the beats errs in other ways."""
        lead_in = round(LEAD_IN_S * FS) * (rng.random() < LEAD_IN_SHARE)
        strip = self._makers["plain"].draw(rng, lead_in + self._length)
        places = rng.integers(len(self._motion)) + draw_direction(rng) * np.arange(self._length)
        noise = rng.choice([-1, 1]) * np.cumsum(self._motion.take(places, mode="wrap"))
        strip.signal[lead_in:] += scale_to_snr(noise, FS, 1.0, rng.choice(STRESS_DB))
        return strip

    def _remove_heart(self, strip: Strip, rng: Generator) -> int:
        line, may_follow = draw_heartless(rng, self._length, FS)
        start = int(rng.integers(self._length // 2)) if may_follow and rng.random() < 0.6 else 0
        strip.signal[start:] = strip.signal[start] + rng.choice([-1, 1]) * line[start:]
        strip.remove_beats(start, self._length)
        return start
