"""What rules may ask about: the line, the arrhythmia context and the patient."""

import math
from collections.abc import Iterable, Set
from typing import NamedTuple

from rrnet.pilot.patient import Patient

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
SHAPE_OF_KIND = {"vt": "V", "bigeminy": "V", "paced": "P", "svt": "A"}  # the first that is suspected counts
RECENT_BEATS = 16  # behind the main shape


class Line(NamedTuple):
    noise: str
    snr_db: float

    def __str__(self) -> str:
        return "no noise" if self.noise == NO_NOISE else f"{self.noise} {self.snr_db:g} dB"


class Context(NamedTuple):
    """A cell of the context study."""

    line: Line
    shape: str


CLEAN = Line(NO_NOISE, float("inf"))
LINES = (CLEAN, *(Line(noise, snr_db) for noise in NOISES for snr_db in SNRS_DB))
CONTEXTS = frozenset(Context(line, shape) for line in LINES for shape in SHAPES)


class Situation(NamedTuple):
    """All three contexts at one moment."""

    line: Line
    shape: str = "N"
    heart_rate_bpm: float = math.nan
    hypotheses: Set[str] = frozenset()
    patient: Patient = Patient()
    time_s: float = 0.0
    readable: bool = True

    def __str__(self) -> str:
        rate = f" at {self.heart_rate_bpm:.0f} bpm" if math.isfinite(self.heart_rate_bpm) else ""
        parts = [str(self.line), f"{self.shape} beats{rate}" if self.readable else "unreadable"]
        parts += [f"{' and '.join(sorted(self.hypotheses))} suspected"] if self.hypotheses else []
        return ", ".join(parts)


def find_main_shape(shapes: Iterable[str], hypotheses: Set[str], patient: Patient) -> str:
    """The shape to expect: a suspected arrhythmia's, else that of most recent beats, else the patient's."""
    if hypotheses:
        for kind, shape in SHAPE_OF_KIND.items():
            if kind in hypotheses:
                return shape
    if recent := "".join(shapes).replace("Q", "")[-RECENT_BEATS:]:
        return max(SHAPES, key=recent.count)
    if patient.pacemaker or patient.usual_rhythm == "paced":
        return "P"
    return "L" if "lbbb" in patient.known else "R" if "rbbb" in patient.known else "N"
