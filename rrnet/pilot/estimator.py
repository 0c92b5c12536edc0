"""Estimates the context of every two seconds from the signal alone."""

import json
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.files import packaged
from rrnet.detectors.classical.front import RATE_HZ, gather_windows, to_working_rate
from rrnet.detectors.classical.wavelet import Wavelet
from rrnet.dsp.placement import place_on_r
from rrnet.pilot.context import LINES, SHAPES, Context
from rrnet.pilot.features import BLOCK_S, TEMPLATE, measure_line, measure_shape

MODEL_FILE = "context-model.json"
SMOOTH_BLOCKS, SHAPE_BLOCKS = 5, 8  # blocks behind each estimate of the line, and of the shape
FEWEST_BEATS = 5  # for an estimate of the shape


class Perceptron(NamedTuple):
    """Layers of weights and biases, with a rectifier between them."""

    layers: list[tuple[Floats, Floats]]

    def find_probabilities(self, features: Floats) -> Floats:
        for weights, biases in self.layers[:-1]:
            features = np.maximum(features @ weights + biases, 0)
        return softmax(features @ self.layers[-1][0] + self.layers[-1][1], axis=-1)


class ContextModel(NamedTuple):
    line: Perceptron
    shape: Perceptron
    seen: dict[str, Any]


@cache
def load_context_model() -> ContextModel:
    stored = json.loads((packaged("models") / MODEL_FILE).read_text())
    line, shape = (
        Perceptron([(np.array(w), np.array(b)) for w, b in stored[key]]) for key in ("line", "shape")
    )
    return ContextModel(line, shape, stored["seen"])


def estimate_lines(x: Floats) -> Ints:
    """For each block, a position in LINES."""
    probabilities = load_context_model().line.find_probabilities(measure_line(x))
    return uniform_filter1d(probabilities, SMOOTH_BLOCKS, axis=0, mode="nearest").argmax(1)


def estimate_shapes(x: Floats, readable: Bools) -> Ints:
    """For each block, a position in SHAPES. Where noise hides the beats, the nearest shape seen stands."""
    at = np.sort(place_on_r(x, Wavelet().pick(x).at, RATE_HZ)[0])
    block = np.minimum(at // (BLOCK_S * RATE_HZ), len(readable) - 1)
    at, window = at[readable[block]], block[readable[block]] // SHAPE_BLOCKS
    windows, starts, counts = np.unique(window, return_index=True, return_counts=True)
    windows, starts, counts = (column[counts >= FEWEST_BEATS] for column in (windows, starts, counts))
    if not len(windows):
        return np.zeros(len(readable), np.int64)
    beats = gather_windows(x, at, *TEMPLATE)
    features = np.array([measure_shape(beats[a : a + n]) for a, n in zip(starts, counts, strict=True)])
    shapes = load_context_model().shape.find_probabilities(features).argmax(1)
    middles = (windows + 0.5) * SHAPE_BLOCKS
    return shapes[np.searchsorted((middles[1:] + middles[:-1]) / 2, np.arange(len(readable)) + 0.5)]


def estimate_contexts(signal: Floats, fs: float) -> list[tuple[int, Context]]:
    """The first sample of each context, and the context."""
    names = list(SHAPES)
    if (working := to_working_rate(signal, fs)) is None:
        return [(0, Context(LINES[0], names[0]))]
    lines = estimate_lines(working.x)
    shapes = estimate_shapes(working.x, np.array([line.snr_db > 0 for line in LINES])[lines])
    changes = np.flatnonzero(np.diff(lines * len(names) + shapes, prepend=-1)).tolist()
    block = BLOCK_S * RATE_HZ * working.step
    return [(round(i * block), Context(LINES[lines[i]], names[shapes[i]])) for i in changes]
