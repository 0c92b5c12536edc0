"""The training set of Rasiah et al.: a feature vector at every beat, and at random places that are none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.core.arrays import Floats
from rrnet.dsp.features import scaled_features
from rrnet.networks.model import Shape
from rrnet.training.augment import Strip
from rrnet.training.config import Data
from rrnet.training.leads import OVERSAMPLING, Lead
from rrnet.training.strips import StripMaker, to_model_rate

QRS_REACH_S = 0.08  # no non-beat is drawn this near a beat
STRIP_S = 120  # each gets its own augmentation


class Vectors(NamedTuple):
    features: Floats
    is_beat: Floats


def sample_vectors(
    leads: Sequence[Lead], maker: StripMaker, shape: Shape, non_beats: int, rng: Generator
) -> Vectors:
    parts = []
    for lead in leads:
        for places in np.array_split(
            np.arange(len(lead.signal)), max(1, round(len(lead.signal) / lead.fs / STRIP_S))
        ):
            beats = lead.beats[(lead.beats >= places[0]) & (lead.beats <= places[-1])] - places[0]
            strip = Strip(lead.signal[places].astype(float), lead.fs, beats, lead.known[places])
            parts.append(_sample_strip(maker.change(strip, rng), shape, non_beats, rng))
    return Vectors(*map(np.concatenate, zip(*parts, strict=True)))


def _sample_strip(strip: Strip, shape: Shape, non_beats: int, rng: Generator) -> Vectors:
    signal = to_model_rate(strip.signal, shape.sample_rate).astype(np.float32)
    padded = np.pad(signal, (0, shape.lag + -(len(signal) + shape.lag) % shape.stride), "edge")
    features = scaled_features(padded, shape.level, shape.level_lead)[shape.lag :]
    free, reach = strip.known[::OVERSAMPLING].copy(), round(QRS_REACH_S * shape.sample_rate)
    beats = strip.beats // OVERSAMPLING
    # A peak between two model samples is nearer to either at random.
    known = np.minimum(
        (strip.beats + rng.integers(0, OVERSAMPLING, len(beats))) // OVERSAMPLING, len(free) - 1
    )
    known = known[free[known]]
    free[np.clip(beats[:, None] + np.arange(-reach, reach + 1), 0, len(free) - 1)] = False
    free[:reach] = free[-reach:] = False
    others = rng.choice(np.flatnonzero(free), min(non_beats * len(known), int(free.sum())), replace=False)
    is_beat = np.repeat(np.array([1, 0], np.float32), [len(known), len(others)])
    return Vectors(features[np.concatenate([known, others])], is_beat)


def split_vectors(vectors: Vectors, settings: Data, rng: Generator) -> list[Vectors]:
    """The published split: training, evaluation and test vectors, drawn from the same recordings."""
    shares = np.array([1 - settings.evaluation_share - settings.test_share, 1 - settings.test_share])
    parts = np.split(
        rng.permutation(len(vectors.is_beat)), np.round(shares * len(vectors.is_beat)).astype(int)
    )
    return [Vectors(vectors.features[part], vectors.is_beat[part]) for part in parts]
