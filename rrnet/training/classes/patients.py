"""Records whose beats have labels, prepared once for training."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import Record
from rrnet.morphology.classes.inputs import RATE_HZ
from rrnet.morphology.classes.labels import MEMBERS, SHAPES
from rrnet.training.leads import OVERSAMPLING, prepare_lead

FS = OVERSAMPLING * RATE_HZ
# The shapes that each WFDB symbol allows. Most references write N and S for a whole AAMI class.
ALLOWED = {
    **{"N": "NLR", "L": "L", "R": "R", "B": "LR"},
    **{"S": "AJ", "n": "AJ", "A": "A", "a": "A", "e": "A", "J": "J", "j": "J"},
    **{"V": "V", "r": "V", "E": "V", "F": "F", "/": "P", "f": "P", "Q": "", "?": ""},
}
# ludb writes N for every beat. The first of these that its diagnoses hold says what they are.
LUDB_SHAPES = {
    **{"extrasystole": "", "Wandering": "", "III degree": "", "Aberrant": "", "pacing": "P"},
    **{"Complete left": "L", "Complete right": "R", "bundle": "NLR", "conduction delay": "NLR", "": "N"},
}
FIBRILLATION_NOTES, FIBRILLATION_DIAGNOSES = ("(AFIB", "(AFL"), ("Atrial fibrillation", "Atrial flutter")


def encode(shapes: str) -> int:
    """A set of shapes as bits. A beat with none teaches nothing."""
    return sum(1 << SHAPES.index(shape) for shape in shapes)


def widen_to_class(codes: Ints) -> Ints:
    return np.asarray(sum(((codes & code) > 0) * code for code in (1 << np.arange(len(SHAPES))) @ MEMBERS))


def is_among(codes: Ints, shapes: str) -> Bools:
    return (codes > 0) & (codes & ~encode(shapes) == 0)


@dataclass(frozen=True, eq=False)
class Patient:
    """`leads` is [leads, samples] at `FS`, with a QRS of 1. `codes` has the shapes that each beat may be."""

    leads: Floats
    beats: Ints
    codes: Ints
    fibrillating: Bools
    worth: float = 0.0  # if the labels were inferred from the rhythm: its weight among such patients

    @cached_property
    def usual(self) -> Ints:
        """The beats of the commonest conducted or paced shape whose neighbours have it too."""
        codes = np.where(is_among(self.codes, "NLRP"), self.codes, 0)
        same = (codes > 0) & (codes == np.bincount(codes[codes > 0], minlength=1).argmax())
        same &= self.fibrillating == (self.fibrillating.mean() > 0.5)
        return np.flatnonzero(same[:-2] & same[1:-1] & same[2:]) + 1

    @cached_property
    def ventricular(self) -> Ints:
        """The V beats whose T wave is over before the next beat."""
        return np.flatnonzero(is_among(self.codes, "V")[:-1] & (np.diff(self.beats) > 0.6 * FS))

    @cached_property
    def ectopic(self) -> Ints:
        return np.flatnonzero(is_among(self.codes, "AJVF"))


def prepare_patient(record: Record, channels: Sequence[tuple[Recording, Annotations]]) -> Patient | None:
    """None when no beat has both a label and a live signal."""
    prepared = [(prepare_lead(recording, marks, RATE_HZ), marks) for recording, marks in channels]
    usable = [(lead, marks) for lead, marks in prepared if lead]
    if not usable:
        return None
    first, marks = usable[0]
    leads = [lead for lead, _ in usable if len(lead.signal) == len(first.signal)]
    allowed = ALLOWED | ({"N": "N"} if record.database == "mitdb" else {})
    fibrillating = _find_fibrillation(marks, first.beats * channels[0][0].fs / FS)
    if record.database == "ludb":
        diagnoses = record.path.read_text(errors="replace")
        allowed["N"] = next(shapes for words, shapes in LUDB_SHAPES.items() if words in diagnoses)
        fibrillating[:] = any(words in diagnoses for words in FIBRILLATION_DIAGNOSES)
    code_of = {symbol: encode(shapes) for symbol, shapes in allowed.items()}
    codes = np.array([code_of[symbol] for symbol in first.symbols]) * first.known[first.beats]
    signals = np.stack([lead.signal for lead in leads])
    return Patient(signals, first.beats, codes, fibrillating) if codes.any() else None


def _find_fibrillation(marks: Annotations, beats: Floats) -> Bools:
    changes = [i for i, note in enumerate(marks.notes) if marks.symbols[i] == "+" and note.startswith("(")]
    states = np.array([False, *(marks.notes[i].startswith(FIBRILLATION_NOTES) for i in changes)])
    return states[marks.samples[changes].searchsorted(beats)]
