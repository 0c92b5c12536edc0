"""What the learner is told before it sees an example: each built-in kind's definition, and its bias."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrnet.arrhythmia.chronicles import Joining
from rrnet.core.arrays import Ints, merge_spans
from rrnet.core.rhythm_spans import RhythmSpans

RUN_BEATS, RUN_BPM = 3, 100  # a tachycardia of ectopic beats has at least so many, and is faster


class Bias(NamedTuple):
    """Which chronicles are searched for one kind."""

    lengths: tuple[int, ...]  # of their own beats
    false_cost: float = 1.0  # of a second that is wrongly shown, against one that is missed
    joinings: tuple[Joining, ...] = (Joining(),)
    rate_limit: str = ""  # the limit that their mean rate must be over
    test: str = ""  # that their last beat must pass


BIASES = {
    "vt": Bias((3, 4, 5), 2.0, rate_limit="vt_bpm"),
    "av_block": Bias((1, 2), 4.0, (Joining(matches=2, apart=10),), test="P waves at least 2"),
    "svt": Bias((3, 4, 6), rate_limit="svt_bpm"),
    "couplet": Bias((2,)),
    "bigeminy": Bias((5, 7)),
    "trigeminy": Bias((7, 10)),
}
OWN_JOININGS = (Joining(), Joining(matches=2, apart=2), Joining(matches=4, apart=6))
# Over one letter a beat: V, v for a V that stands alone, F, S, and N for all others.
PATTERNS = {"couplet": "(?<!V)VV(?!V)", "bigeminy": "v([NS]v){2,}", "trigeminy": "v([NS]{2}v){2,}"}
RUNS = {"vt": "V", "svt": "S"}
OF_LABELS = (*PATTERNS, *RUNS)


def complete_truth(noted: RhythmSpans, has_notes: bool, beats: Ints, shapes: str, fs: float) -> RhythmSpans:
    """Adds what the beats' labels define. Where a reference notes rhythms, it alone says what is geminy."""
    letters = re.sub("[^VFS]", "N", re.sub("[AJ]", "S", shapes))
    letters = re.sub("(?<!V)V(?!V)", "v", letters)
    found = {
        kind: [match.span() for match in re.finditer(pattern, letters)]
        for kind, pattern in PATTERNS.items()
        if kind == "couplet" or not has_notes
    }
    for kind, letter in RUNS.items():
        starts = (match.start() for match in re.finditer(f"(?={letter * RUN_BEATS})", letters))
        longest = (RUN_BEATS - 1) * 60 / RUN_BPM * fs
        found[kind] = [
            (at, at + RUN_BEATS) for at in starts if beats[at + RUN_BEATS - 1] - beats[at] < longest
        ]
    edges = np.r_[beats[:1], (beats[1:] + beats[:-1] + 1) // 2, beats[-1:] + 1]
    spans = {
        kind: merge_spans([*noted.of(kind).tolist(), *(edges[list(pair)].tolist() for pair in pairs)])
        for kind, pairs in found.items()
    }
    return replace(noted, spans={**noted.spans, **spans})
