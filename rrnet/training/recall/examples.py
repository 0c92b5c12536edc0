"""The doubtful peaks of a detector's output, with their clues and whether each is a beat."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.detectors.neural.recall import NAMES, Recall
from rrnet.detectors.neural.spikes import SpikeFinder
from rrnet.networks.model import Model
from rrnet.scoring.matching import WINDOW_S
from rrnet.training.augment import Strip, coloured_noise, draw_direction, noise_rms
from rrnet.training.augment_config import Augment
from rrnet.training.leads import OVERSAMPLING, Lead
from rrnet.training.recall.config import Config
from rrnet.training.strips import Noises, StripMaker

PLAIN = Augment(stretch=0.5, mix_leads=0.2)
CLEAN_SHARE = (0.15, 0.4)  # of a strip, before its noise
DISTURBED_DB, STOPPED_DB = (-7, 6), (0, 24)
NEARNESS = 2  # strength that a peak's claim to a beat loses for each second that it lies away


class Peaks(NamedTuple):
    clues: Floats
    is_beat: Floats
    weight: Floats


class _Listener(Recall):
    """Notes what the second look would be told, and changes nothing."""

    def __init__(self, rate: int) -> None:
        super().__init__(rate)
        self.peaks: Ints = np.empty(0, np.int64)
        self.strength: Floats = np.empty(0)
        self.doubtful: Ints = np.empty(0, np.int64)
        self.clues: Floats = np.empty((0, len(NAMES)))

    def weigh(self, around: Floats, peaks: Ints, strength: Floats, highest: Bools) -> Floats:
        self.doubtful, self.clues = self.read_clues(around, peaks, strength, highest)
        self.peaks, self.strength = peaks, strength
        return strength


def find_owners(times_s: Floats, strength: Floats, beats_s: Floats) -> Ints:
    """The peaks that are beats: of those near one, the strongest and nearest."""
    beats_s = np.concatenate([[-np.inf], np.sort(beats_s), [np.inf]])
    after = np.searchsorted(beats_s, times_s)
    nearest = after - (times_s - beats_s[after - 1] < beats_s[after] - times_s)
    away_s = np.abs(times_s - beats_s[nearest])
    near = np.flatnonzero(away_s < WINDOW_S)
    near = near[np.argsort((NEARNESS * away_s - strength)[near], kind="stable")]
    return near[np.unique(nearest[near], return_index=True)[1]]


def label_peaks(model: Model, strip: Strip, weight: float) -> Peaks:
    """The strip's last second is never searched, so no beat is cut off by its end."""
    rate = model.shape.sample_rate
    heard = _Listener(rate)
    SpikeFinder(model, model.picking.threshold, strip.fs, heard).push(strip.signal)
    is_beat = np.zeros(len(heard.peaks))
    is_beat[find_owners(heard.peaks / rate, heard.strength, strip.beats / strip.fs)] = 1
    known = strip.known[OVERSAMPLING * heard.peaks[heard.doubtful]]
    return Peaks(heard.clues[known], is_beat[heard.doubtful][known], np.full(known.sum(), weight))


def draw_strips(
    records: Sequence[Sequence[Lead]], model: Model, config: Config, noises: Noises, share: float
) -> Iterator[tuple[str, Strip]]:
    """Every lead as it is, and this share of the config's strips."""
    rng, counts = np.random.default_rng([config.seed, len(records)]), config.examples
    for lead in (lead for leads in records for lead in leads):
        yield "whole", Strip(lead.signal, lead.fs, lead.beats, lead.known)
    plain, augmented = (StripMaker(records, model.shape, each, noises) for each in (PLAIN, config.augment))
    length = round(config.training.strip_s * OVERSAMPLING * model.shape.sample_rate)
    for _ in range(round(share * counts.augmented)):
        yield "augmented", augmented.draw(rng, length)
    for kind, change in (("disturbed", _disturb), ("stopped", stop_heart)):
        for _ in range(round(share * getattr(counts, kind))):
            strip, start = plain.draw(rng, 2 * length), round(2 * length * rng.uniform(*CLEAN_SHARE))
            noise = plain.cut_noise(rng, 2 * length - start)[:: draw_direction(rng)]
            change(strip, rng, start, noise - noise[0])
            yield kind, strip


def _disturb(strip: Strip, rng: Generator, start: int, noise: Floats) -> None:
    strip.signal[start:] += noise_rms(rng.uniform(*DISTURBED_DB)) * noise


def stop_heart(strip: Strip, rng: Generator, start: int, noise: Floats) -> None:
    """Without these, any ripple that looks like a beat of minutes ago would count as one."""
    if rng.random() < 0.5:
        noise = coloured_noise(rng, len(noise), strip.fs)
    strip.signal[start:] = strip.signal[start] + noise_rms(rng.uniform(*STOPPED_DB)) * noise
    strip.doubt_beats(start - strip.samples(0.1), start)
    strip.remove_beats(start, len(strip.signal))
