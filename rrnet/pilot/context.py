"""A context: the state of the line, and the dominant QRS shape."""

from typing import NamedTuple

SHAPES = {
    "N": "normal",
    "A": "atrial premature",
    "J": "junctional premature",
    "V": "ventricular premature",
    "F": "ventricular and normal fusion",
    "P": "paced",
    "R": "right bundle branch block",
    "L": "left bundle branch block",
}
NO_NOISE = "no_noise"
NOISES = {"bw": "baseline wander", "ma": "muscle artefact", "em": "electrode motion"}
SNRS_DB = (5, -5, -15)


class Line(NamedTuple):
    noise: str
    snr_db: float

    def __str__(self) -> str:
        return "no noise" if self.noise == NO_NOISE else f"{self.noise} {self.snr_db:g} dB"


class Context(NamedTuple):
    line: Line
    shape: str


CLEAN = Line(NO_NOISE, float("inf"))
LINES = (CLEAN, *(Line(noise, snr_db) for noise in NOISES for snr_db in SNRS_DB))
CONTEXTS = frozenset(Context(line, shape) for line in LINES for shape in SHAPES)
