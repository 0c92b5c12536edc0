"""From the labels that people give to marks to WFDB's symbols, and the stretches that marks exclude."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Ints, merge_spans
from rrnet.core.clock import Started
from rrnet.core.errors import warn
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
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
# WFDB's descriptions and mnemonics (ecgcodes.h), with the wordings of its manual. Word order does not count.
_DESCRIPTIONS = {
    "L": "left bundle branch block",
    "R": "right bundle branch block",
    "B": "left right bundle branch block|bundle branch block|bundle branch block unspecified|bbb",
    "a": "aberrated atrial premature|aberrant atrial premature|aberr",
    "V": "premature ventricular",
    "F": "fusion ventricular normal",
    "J": "nodal junctional premature|nodal premature|junctional premature|npc|pjc",
    "A": "atrial premature",
    "S": "premature ectopic supraventricular|premature ectopic supraventricular atrial nodal"
    "|premature supraventricular",
    "E": "ventricular escape|vesc",
    "j": "nodal junctional escape|nodal escape|junctional escape|nesc",
    "e": "atrial escape|aesc",
    "n": "supraventricular escape|supraventricular escape atrial nodal|svesc",
    "f": "fusion paced normal|pfus",
    "r": "r on t premature ventricular|r on t|ront",
    "Q": "unclassifiable",
    "?": "learning|not classified during learning|learn",
    "~": "signal quality change|change in signal quality",
    "|": "isolated qrs like artifact|arfct",
    "s": "st change|st segment change",
    "T": "t wave change",
    "*": "systole",
    "D": "diastole",
    "=": "measurement annotation",
    "p": "p wave peak|p wave|p peak|pwave",
    "t": "t wave peak|t wave|t peak|twave",
    "u": "u wave peak|u wave|uwave",
    "^": "non conducted pacer spike|non captured pacemaker artifact|pacesp",
    "+": "rhythm change",
    "!": "ventricular flutter wave|flwav",
    "[": "start ventricular flutter fibrillation|vfon",
    "]": "end ventricular flutter fibrillation|vfoff",
    "x": "non conducted p wave blocked apb|non conducted p wave blocked apc|non conducted p wave|napc",
    "(": "waveform onset|pq junction beginning qrs|wfon",
    ")": "waveform end|j point end qrs|wfoff",
}
_BY_WORDS = {
    frozenset(words.split()): symbol for symbol, texts in _DESCRIPTIONS.items() for words in texts.split("|")
}
_FILLERS = {"beat", "contraction", "complex", "of", "and", "or"}
_RHYTHM = re.compile(r"\([A-Z][A-Z\d]{0,7}")  # WFDB's note on a change of rhythm, such as (AFIB
_LIKE_A_BEAT = re.compile("beat|contraction|ectop|extrasyst|qrs", re.I)
MANY_MARKS = 10  # a text that comes this often is more than a remark


class Timebase(NamedTuple):
    """What is known of the recording that marks belong to. The fields are those of its `Source`."""

    fs: float
    duration_s: float = math.inf
    start_s: float = 0.0
    frame: int = 1
    place_rows: Callable[[Ints], Ints] | None = None
    started: Started = None


def label_marks(samples: Ints, labels: Sequence[str]) -> Annotations:
    """Marks in time order. A label that names no beat and is no WFDB symbol becomes a comment."""
    known = {label: find_symbol(label) for label in set(labels)}
    # Alone, these tick a box or stand for the R wave. WFDB means something else by them.
    ticks = [label for label in known if label in ("R", "r", "x", "X", "*")]
    if len(ticks) == 1 and all(symbol == COMMENT for label, symbol in known.items() if label not in ticks):
        known[ticks[0]] = "N"
    order = np.argsort(samples, kind="stable")
    symbols = tuple(known[labels[at]] for at in order)
    noted = {label for label, symbol in known.items() if symbol == COMMENT or _RHYTHM.fullmatch(label)}
    notes = tuple(labels[at] if labels[at] in noted else "" for at in order)
    marks = Annotations(np.asarray(samples, np.int64)[order], symbols, (0,) * len(symbols), notes)
    return replace(marks, unscored=find_flutter(marks), labels=tuple(sorted(set(known) - {""})))


def find_symbol(label: str) -> str:
    if len(label) == 1 and label in SYMBOLS.replace(" ", ""):
        return label
    if _RHYTHM.fullmatch(label):
        return "+"
    if symbol := _BY_WORDS.get(
        frozenset(re.findall(r"\w+", label[:100].lower().replace("_", " "))) - _FILLERS
    ):
        return symbol
    words = re.sub(r"(?<=[^\W\d])[-_ ]+(?=[^\W\d])", " ", label.strip()[:100])
    return next((symbol for symbol, pattern in _PATTERNS.items() if pattern.fullmatch(words)), COMMENT)


def warn_of_other_labels(path: Path, marks: Annotations) -> None:
    """For files in which remarks are usual: name the texts that may be beats all the same."""
    counts = Counter(
        note for symbol, note in zip(marks.symbols, marks.notes, strict=True) if symbol == COMMENT
    )
    if doubtful := [
        text for text, count in counts.most_common() if count >= MANY_MARKS or _LIKE_A_BEAT.search(text)
    ]:
        warn(
            f"{path}: {sum(counts[text] for text in doubtful):,} marks labelled "
            f"{printable(', '.join(doubtful), 200)} are not counted as beats. "
            "If they are, give them WFDB's symbols, such as N, V or Q."
        )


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
