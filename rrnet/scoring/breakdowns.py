"""Where a detector fails: by beat type, rhythm and signal quality (Jósko), and by AAMI class."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rrnet.core.arrays import Ints, inside_spans
from rrnet.core.recording import Annotations, Recording
from rrnet.scoring.classes import Confusion, count_confusion
from rrnet.scoring.matching import Matching, pair_marks
from rrnet.scoring.metrics import Score

UNANNOTATED = "not annotated"


@dataclass(frozen=True)
class Breakdown:
    """`confusion` counts (reference class, given class). `artefacts` has the marked and the taken ones."""

    by_type: Mapping[str, Score]
    by_rhythm: Mapping[str, Score]
    by_quality: Mapping[str, Score]
    confusion: Confusion
    artefacts: tuple[int, int]


def break_down(
    matching: Matching, reference: Annotations, labels: Sequence[str], channel: int, start: int, window: int
) -> Breakdown:
    """`channel` is the signal's number in its record. `start` and `window` are in samples."""
    types = reference.beat_symbols
    found, missed = ([types[i] for i in part.tolist()] for part in (matching.found, matching.missed))

    marks = zip(reference.samples, reference.symbols, reference.subtypes, reference.notes, strict=True)
    changes = [mark for mark in marks if mark[1] in ("+", "~")]
    rhythms = [(at, note[1:]) for at, symbol, _, note in changes if symbol == "+" and note.startswith("(")]
    qualities = [(at, name_quality(subtype, channel)) for at, symbol, subtype, _ in changes if symbol == "~"]
    artefacts = reference.samples[np.array([symbol == "|" for symbol in reference.symbols], bool)]
    artefacts = artefacts[(artefacts >= start) & ~inside_spans(artefacts, reference.unscored)]
    taken = pair_marks(artefacts, matching.beats[matching.false], window) >= 0
    return Breakdown(
        _tally(found, [], missed),
        _tally_by_state(matching, rhythms, UNANNOTATED),
        _tally_by_state(matching, qualities, "clean"),
        count_confusion(matching, types, labels),
        (len(artefacts), int(taken.sum())),
    )


def number_channel(recording: Recording) -> int:
    return recording.channels.index(recording.channel) if recording.channel in recording.channels else 0


def name_quality(subtype: int, channel: int) -> str:
    """In WFDB's quality mark, bits 0-3 say that a signal is noisy, and bits 4-7 that it is unreadable."""
    noisy = 1 << channel if channel < 4 else 0
    if subtype == -1 or subtype & noisy << 4:
        return "unreadable"
    return "noisy" if subtype & noisy else "clean"


def _tally_by_state(matching: Matching, changes: Sequence[tuple[int, str]], first: str) -> dict[str, Score]:
    """Each state holds from its own sample up to the next change."""
    starts, states = [at for at, _ in changes], [first, *(state for _, state in changes)]

    def states_at(samples: Ints) -> list[str]:
        return [states[i] for i in np.searchsorted(starts, samples, side="right").tolist()]

    return _tally(
        states_at(matching.reference[matching.found]),
        states_at(matching.beats[matching.false]),
        states_at(matching.reference[matching.missed]),
    )


def _tally(true: list[str], false: list[str], missed: list[str]) -> dict[str, Score]:
    tp, fp, fn = Counter(true), Counter(false), Counter(missed)
    return {key: Score(tp[key], fp[key], fn[key]) for key in tp + fp + fn}


def pool(tallies: Iterable[Mapping[str, Score]]) -> dict[str, Score]:
    """The sums by key, with the most errors first."""
    total: dict[str, Score] = {}
    for tally in tallies:
        for key, score in tally.items():
            total[key] = total.get(key, Score()) + score
    return dict(sorted(total.items(), key=lambda item: (-item[1].errors, -item[1].beats, item[0])))
