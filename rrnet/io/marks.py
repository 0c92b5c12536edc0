"""From the labels that people give to marks to WFDB's symbols, and the stretches that marks exclude."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Ints, merge_spans
from rrnet.core.recording import Annotations
from rrnet.io.wfdb_annotations import SYMBOLS

END = 1 << 62  # the stop of a stretch that runs to the end of any recording
COMMENT = '"'
_WORDS = {
    "N": r"|[-+]?[\d.,]+(e[-+]?\d+)?|true|wahr|vrai|yes|y|n|sinus|normal|nsr|peak|qrs( complex| peak)?"
    r"|(ecg )?r ?(peak|wave|zacke)|(heart ?)?",
    "V": "v|pvc|veb|vpb|vpc|ves|(premature )?ventricular( ectopic| premature| contraction)?",
    "A": "pac|apc|apb|(premature )?atrial( ectopic| premature| contraction)?",
    "S": "sveb|sves|svpb|supraventricular( ectopic| premature)?",
    "F": "fusion",
    "L": "lbbb",
    "R": "rbbb",
    "/": "paced?",
    "Q": "unknown|unclassified|ectopic|abnormal",
}
_PATTERNS = {symbol: re.compile(f"({words})( ?beat)?", re.I) for symbol, words in _WORDS.items()}


class Timebase(NamedTuple):
    """What is known of the recording that marks belong to. The fields are those of its `Source`."""

    fs: float
    duration_s: float = math.inf
    start_s: float = 0.0
    frame: int = 1
    place_rows: Callable[[Ints], Ints] | None = None


def label_marks(samples: Ints, labels: Sequence[str]) -> Annotations:
    """Marks in time order. A label that names no beat and is no WFDB symbol becomes a comment."""
    known = {label: _find_symbol(label) for label in set(labels)}
    # Alone, these tick a box or stand for the R wave. WFDB means something else by them.
    ticks = [label for label in known if label in ("R", "r", "x", "X", "*")]
    if len(ticks) == 1 and all(symbol == COMMENT for label, symbol in known.items() if label not in ticks):
        known[ticks[0]] = "N"
    order = np.argsort(samples, kind="stable")
    symbols = tuple(known[labels[at]] for at in order)
    notes = tuple(labels[at] if symbol == COMMENT else "" for at, symbol in zip(order, symbols, strict=True))
    marks = Annotations(np.asarray(samples, np.int64)[order], symbols, (0,) * len(symbols), notes)
    return replace(marks, unscored=find_flutter(marks))


def _find_symbol(label: str) -> str:
    if len(label) == 1 and label in SYMBOLS.replace(" ", ""):
        return label
    words = re.sub(r"(?<=[^\W\d])[-_ ]+(?=[^\W\d])", " ", label.strip()[:100])
    return next((symbol for symbol, pattern in _PATTERNS.items() if pattern.fullmatch(words)), COMMENT)


def find_flutter(marks: Annotations) -> Ints:
    """The stretches from `[` to `]`, both included."""
    spans, start = [], None
    for sample, symbol in zip(marks.samples.tolist(), marks.symbols, strict=True):
        if symbol == "[" and start is None:
            start = sample
        elif symbol == "]" and start is not None:
            spans.append((start, sample + 1))
            start = None
    return merge_spans(spans if start is None else [*spans, (start, END)])
