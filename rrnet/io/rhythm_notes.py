"""WFDB's notes on rhythm, such as `(AFIB`, as kinds of episode, and back."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from rrnet.core.arrays import Ints, inside_spans, merge_spans
from rrnet.core.recording import Annotations
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.core.rhythms import KINDS
from rrnet.io.marks import COMMENT, END, find_flutter

# The first note of each kind is the one that is written.
NOTES = {
    "af": ("AFIB", "AF"),
    "vf": ("VF", "VFIB", "VFL"),
    "vt": ("VT",),
    "svt": ("SVTA", "SVT"),
    "bigeminy": ("B",),
    "trigeminy": ("T",),
    "av_block": ("BII", "BIII", "B3"),
    "paced": ("P", "PM"),
    "asystole": ("ASYS",),
}
# What people write in a table for these kinds.
_WORDS = {
    "af": "atrial_fibrillation a_fib",
    "afl": "atrial_flutter",
    "vf": "ventricular_fibrillation ventricular_flutter v_fib",
    "vt": "ventricular_tachycardia vtach v_tach nsvt",
    "svt": "supraventricular_tachycardia psvt",
    "bigeminy": "ventricular_bigeminy",
    "trigeminy": "ventricular_trigeminy",
    "av_block": "avb mobitz_i mobitz_ii wenckebach",
}
NORMAL = ("n", "nsr", "sr", "normal", "sinus", "sinus_rhythm", "normal_sinus_rhythm", "")
# WFDB's other rhythms, for which the shipped monitor has no kind.
OTHER_RHYTHMS = frozenset({"ab", "afl", "bi", "hgea", "ivr", "j", "nod", "prex", "sbr", "ver"})
UNREADABLE = ("noise", "noisy", "flat", "missing", "unreadable", "artefact", "artifact")
# A note names one rhythm at a time. An episode that it cannot hold lies between two such comments.
ONSET, ENDING = "episode onset: ", "episode end: "
_KIND_OF_NAME = {note.lower(): kind for kind, notes in NOTES.items() for note in notes}
_KIND_OF_NAME |= {name: kind for kind, names in _WORDS.items() for name in names.split()}

Mark = tuple[int, str, str]  # sample, symbol and note


def name_kind(label: str) -> str:
    """The kind that a rhythm's label stands for: `(AFIB` is af, and `(My Rhythm` is my_rhythm."""
    name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", label).casefold()).strip("_")
    return _KIND_OF_NAME.get(name, name)


def has_rhythm_notes(marks: Annotations) -> bool:
    return "[" in marks.symbols or bool(_list_changes(marks))


def find_rhythms(marks: Annotations, length: int) -> RhythmSpans:
    """A rhythm lasts from its note to the next, and VF from `[` to `]` where those are marked."""
    changes, rows = _list_changes(marks), _pair_comments(marks)
    for (start, kind), (stop, _) in zip(changes, [*changes[1:], (END, "")], strict=False):
        rows[kind].append((start, stop))
    flutter = [(start, stop) for start, stop in find_flutter(marks).tolist()]
    noted = [(a, b) for a, b in rows["vf"] if not any(a < stop and start < b for start, stop in flutter)]
    rows["vf"] = flutter + noted
    # For beats, flutter is among the unscored spans. For rhythms it is an answer.
    unscored = _cut_out(marks.unscored.tolist(), flutter, length)
    unscored += [span for kind in UNREADABLE for span in rows.pop(kind, ())]

    def clip(spans: list[tuple[int, int]]) -> Ints:
        return merge_spans((max(start, 0), min(stop, length)) for start, stop in spans)

    spans = {kind: clip(found) for kind, found in rows.items() if kind not in NORMAL}
    return RhythmSpans({kind: found for kind, found in spans.items() if len(found)}, clip(unscored))


def mark_episodes(episodes: Iterable[tuple[int, int, str]], length: int = END) -> Annotations:
    """Rows of start, stop and kind as marks that `find_rhythms` reads back. The gravest kind has the note."""
    rows = defaultdict(list)
    for start, stop, kind in episodes:
        rows[name_kind(kind)].append((start, stop))
    spans = {kind: merge_spans(found) for kind, found in rows.items() if kind not in NORMAL}
    noted = [kind for kind in KINDS if kind in spans and kind in NOTES]
    noted += sorted(set(spans) - {*KINDS, *UNREADABLE})
    edges = np.unique(np.concatenate([[0], *(found.ravel() for found in spans.values())]))
    owners = np.full(len(edges), "N", object)
    for kind in reversed(noted):
        owners[inside_spans(edges, spans[kind])] = _spell(kind)
    changed = np.r_[True, owners[1:] != owners[:-1]]
    marks = [(at, "+", f"({note}") for at, note in zip(edges[changed].tolist(), owners[changed], strict=True)]
    marks += _bracket(spans, edges, owners, noted)
    samples, symbols, notes = zip(*sorted(mark for mark in marks if mark[0] < max(length, 1)), strict=True)
    found = Annotations(np.array(samples, np.int64), symbols, (0,) * len(notes), notes)
    return Annotations(found.samples, symbols, found.subtypes, notes, find_flutter(found))


def _spell(kind: str) -> str:
    return NOTES[kind][0] if kind in NOTES else kind.upper()


def _bracket(spans: Mapping[str, Ints], edges: Ints, owners: np.ndarray, noted: list[str]) -> list[Mark]:
    """VF between `[` and `]`, and comments around each episode that the notes do not give in full."""
    marks = []
    for kind, found in spans.items():
        for (start, stop), (first, last) in zip(found.tolist(), edges.searchsorted(found), strict=True):
            if kind == "vf":
                marks += [(start, "[", ""), (stop - 1, "]", "")]
            elif kind not in noted or (owners[first:last] != _spell(kind)).any():
                marks += [(start, COMMENT, ONSET + kind), (stop, COMMENT, ENDING + kind)]
    return marks


def _pair_comments(marks: Annotations) -> defaultdict[str, list[tuple[int, int]]]:
    rows: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for sample, note in zip(marks.samples, marks.notes, strict=True):
        if note.startswith(ONSET):
            rows[name_kind(note.removeprefix(ONSET))].append((int(sample), END))
        elif note.startswith(ENDING) and (begun := rows[name_kind(note.removeprefix(ENDING))]):
            begun[-1] = (begun[-1][0], min(begun[-1][1], int(sample)))
    return rows


def _list_changes(marks: Annotations) -> list[tuple[int, str]]:
    """WFDB puts the note on a `+`. Tables and EDF+ have it as a remark, and some databases on a beat."""
    noted = ((at, note.strip("\0 ")) for at, note in enumerate(marks.notes) if note)
    return [
        (int(marks.samples[at]), name_kind(note.partition("\0")[0]))
        for at, note in noted
        if marks.symbols[at] == "+"
        or (note.startswith("(") and ")" not in note and (marks.symbols[at] == COMMENT or note.isupper()))
    ]


def _cut_out(spans: list[list[int]], holes: list[tuple[int, int]], length: int) -> list[tuple[int, int]]:
    kept = []
    for start, stop in spans:
        for first, last in holes:
            if start < last and first < stop:
                kept.append((start, first))
                start = last
        kept.append((start, min(stop, length)))
    return kept
