"""The class of each beat, from every lead that can be read."""

from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints, inside_spans, merge_spans
from rrnet.core.results import Stretch
from rrnet.morphology.classes import Classification, Classifier
from rrnet.morphology.classes.labels import CLASSES, Letters

MINOR_LEAD = 0.3  # of the best lead's merit, under which a lead is not heard: it may be no ECG
SUREST = 0.999  # so that no lead can outvote all others


def beat_type(leads: int) -> np.dtype:
    """The merit of a lead is 0 where it cannot be read."""
    fields = [("sample", "i8"), ("time_s", "f8"), ("confidence", "f4"), ("label", "U1"), ("shape", "U1")]
    return np.dtype([*fields, ("merit", "f4", (leads,))])


class Labelled(NamedTuple):
    """Beats as rows of `beat_type`, and the sample before which all have been given."""

    beats: np.ndarray
    settled: int


def find_usable(samples: Ints, merits: Floats, stretches: list[list[Stretch]]) -> Bools:
    """Which leads can be read at each beat, as [beats, leads]."""
    hidden = [inside_spans(samples, merge_spans((a, b) for a, b, _ in lead)) for lead in stretches]
    clear = ~np.column_stack(hidden)
    return clear & (merits >= MINOR_LEAD * (merits * clear).max(axis=1, keepdims=True))


def vote(found: list[Classification], merits: Floats) -> tuple[Letters, Letters]:
    """The label with the most weight, and its shape in the lead that gave it most."""
    labels, shapes, confidence = (
        np.column_stack([getattr(lead, name) for lead in found])
        for name in ("labels", "shapes", "confidence")
    )
    if len(found) == 1:
        return labels[:, 0], shapes[:, 0]
    weights = -np.log(1 - np.minimum(confidence, SUREST)) * merits
    agree = labels[:, :, None] == np.array(list(CLASSES))
    chosen = (weights[:, :, None] * agree).sum(axis=1).argmax(axis=1)
    rows = np.arange(len(labels))
    lead, heard = (weights * agree[rows, :, chosen]).argmax(axis=1), weights.any(axis=1)
    return np.where(heard, labels[rows, lead], "Q"), np.where(heard, shapes[rows, lead], "Q")


class Labeller:
    """Without a classifier, beats pass at once, with the label Q and no shape."""

    def __init__(self, classifier: Classifier | None, rate: float, leads: int) -> None:
        self._streams = [classifier.stream(rate) for _ in range(leads)] if classifier else []
        self._waiting = np.empty(0, beat_type(leads))

    def push(
        self, samples: Floats, beats: np.ndarray, stretches: list[list[Stretch]], settled: int, is_last: bool
    ) -> Labelled:
        if not self._streams:
            beats["label"] = "Q"
            return Labelled(beats, settled)
        found = []
        for stream, lead, hidden in zip(self._streams, samples.T, stretches, strict=True):
            part = stream.push(lead, beats["sample"], hidden, settled)
            found.append(Classification.join([part, stream.flush()], part.fs) if is_last else part)
        ready, self._waiting = np.split(np.concatenate([self._waiting, beats]), [len(found[0].beats)])
        ready["label"], ready["shape"] = vote(found, ready["merit"])
        return Labelled(ready, settled if is_last else self._streams[0].settled)
