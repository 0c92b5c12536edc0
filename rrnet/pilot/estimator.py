"""The line context: the kind and the level of the noise in every two seconds, from the signal alone."""

import json
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.files import packaged
from rrnet.pilot.context import LINES, Line
from rrnet.pilot.features import LineMeter

MODEL_FILE = "context-model.json"


class LineModel(NamedTuple):
    """Layers of weights and biases, with a rectifier between them, and an output for each of LINES."""

    layers: list[tuple[Floats, Floats]]
    seen: dict[str, Any]

    def name_lines(self, inputs: Floats) -> list[Line]:
        for weights, biases in self.layers[:-1]:
            inputs = np.maximum(inputs @ weights + biases, 0)
        return [LINES[i] for i in (inputs @ self.layers[-1][0] + self.layers[-1][1]).argmax(axis=1).tolist()]


@cache
def load_line_model() -> LineModel:
    stored = json.loads((packaged("models") / MODEL_FILE).read_text())
    return LineModel([(np.array(w), np.array(b)) for w, b in stored["line"]], stored["seen"])


class LineStream:
    """Gives the line of each `block` samples of one lead, at most 2 s after their end."""

    def __init__(self, fs: float) -> None:
        self._meter, self._model = LineMeter(fs), load_line_model()
        self.block = self._meter.block

    def push(self, samples: Floats) -> list[Line]:
        return self._model.name_lines(self._meter.push(samples))

    def flush(self) -> list[Line]:
        """The lines of the remaining blocks, of which the last may be short."""
        return self._model.name_lines(self._meter.flush())


def estimate_lines(signal: Floats, fs: float) -> list[Line]:
    stream = LineStream(fs)
    return stream.push(signal) + stream.flush()
