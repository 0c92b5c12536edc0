"""Couplets and runs of ectopic beats against the reference's, as PhysioNet's `rxr` counts them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Ints, find_runs, inside_spans
from rrnet.core.rhythm_spans import FLUTTER, RhythmSpans
from rrnet.scoring.classes import AAMI_CLASS
from rrnet.scoring.episodes import EventScore, overlaps
from rrnet.scoring.matching import WINDOW_S, to_samples

LONG = 6  # beats; lengths are capped here
LENGTHS = {"couplet": (2, 2), "short": (3, 5), "long": (LONG, LONG)}
# For each family, the classes of its beats, and the rhythms that count as one of its long runs.
FAMILIES = {"V": (("V", "F"), ("vf",)), "S": (("S",), ("af", FLUTTER))}


class Labelled(NamedTuple):
    """One side of the comparison. `labels` are AAMI classes or WFDB's symbols."""

    beats: Ints
    labels: Sequence[str]
    rhythms: RhythmSpans


class _Side(NamedTuple):
    beats: Ints
    in_family: Bools
    sustained: Ints  # the spans of VF, or of AF and flutter


def score_runs(reference: Labelled, test: Labelled, fs: float, start: int = 0) -> dict[str, EventScore]:
    """The figures by names such as `V couplet`, `V short` and `S long`, for runs that begin from `start`."""
    window, unscored = to_samples(WINDOW_S, fs), reference.rhythms.unscored
    scores = {}
    for family in FAMILIES:
        truth, given = _pick(reference, family), _pick(test, family)
        passes = [_compare(*sides, window, start, unscored) for sides in ((truth, given), (given, truth))]
        for name, (least, most) in LENGTHS.items():
            counts = []
            for own, other in passes:
                met = other[(own >= least) & (own <= most)] >= least
                counts += [len(met), int(met.sum())]
            scores[f"{family} {name}"] = EventScore(*counts)
    return scores


def _pick(side: Labelled, family: str) -> _Side:
    classes, kinds = FAMILIES[family]
    sustained = side.rhythms.of(*kinds)
    in_family = np.array([AAMI_CLASS[label] in classes for label in side.labels], bool)
    # A beat inside a sustained rhythm is part of that run, and none inside VF is a beat.
    free = ~inside_spans(side.beats, side.rhythms.of("vf", *kinds))
    return _Side(side.beats, in_family & free, sustained)


def _compare(own: _Side, other: _Side, window: int, start: int, unscored: Ints) -> tuple[Ints, Ints]:
    """The length of each of one side's runs, and that of the other side's longest run around it."""
    runs = find_runs(own.in_family)
    runs = runs[runs[:, 1] - runs[:, 0] > 1]
    spans = np.stack([own.beats[runs[:, 0]], own.beats[runs[:, 1] - 1] + 1], axis=1)
    spans = np.concatenate([spans, own.sustained])
    lengths = np.concatenate([runs[:, 1] - runs[:, 0], np.full(len(own.sustained), LONG)])
    begins_in_time = np.concatenate([spans[: len(runs), 0] >= start, own.sustained[:, 1] > start])
    scored = begins_in_time & ~(inside_spans(spans[:, 0], unscored) & inside_spans(spans[:, 1] - 1, unscored))
    windows = spans[scored] + [-window, window]
    longest = [_find_longest(other.in_family[a:b]) for a, b in np.searchsorted(other.beats, windows).tolist()]
    rivals = np.where(overlaps(windows, other.sustained), LONG, np.array(longest, np.int64))
    return np.minimum(lengths[scored], LONG), rivals


def _find_longest(in_family: Bools) -> int:
    return int(np.diff(find_runs(in_family)).max(initial=0))
