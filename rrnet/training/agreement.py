"""Model-labelled beats for recordings without a reference: those on which two classical detectors agree."""

from dataclasses import replace

import numpy as np

from rrnet.api import load
from rrnet.core.arrays import Ints, find_runs
from rrnet.core.recording import Annotations, Recording
from rrnet.training.leads import Lead, prepare_lead

LABELLERS = ("pan-tompkins", "wavelet")  # neither is trained, so the labels owe nothing to an earlier model
AGREE_S = 0.06
# Of the median interval. Outside, both may have counted an artefact or missed a beat.
SHORTEST_RATIO, LONGEST_RATIO = 0.6, 1.5
FEWEST_INTERVALS = 5  # in a row
LEAST_SHARE = 0.6  # of a recording; with less, even the agreement is suspect
MARGIN_S = 0.12  # around the first and the last beat of a run


def label_lead(recording: Recording, model_rate: int) -> list[Lead]:
    """The recording as a lead to learn from, or no lead when the detectors agree on too little of it."""
    first, second = (load(name).detect(recording.signal, recording.fs) for name in LABELLERS)
    marks = agree(first, second, len(recording.signal), recording.fs)
    lead = prepare_lead(recording, marks, model_rate) if marks else None
    return [replace(lead, model_labelled=True)] if lead else []


def agree(first: Ints, second: Ints, length: int, fs: float) -> Annotations | None:
    """The beats of `first`, unscored outside the steady runs that `second` confirms."""
    if min(len(first), len(second)) <= FEWEST_INTERVALS:
        return None
    partner = np.minimum(np.searchsorted(second, first - AGREE_S * fs), len(second) - 1)
    matched, ratio = (
        np.abs(second[partner] - first) <= AGREE_S * fs,
        np.diff(first) / np.median(np.diff(first)),
    )
    sound = matched[:-1] & matched[1:] & (np.diff(partner) == 1)
    known, margin = np.zeros(length, bool), round(MARGIN_S * fs)
    for start, stop in find_runs(sound & (ratio > SHORTEST_RATIO) & (ratio < LONGEST_RATIO)):
        if stop - start >= FEWEST_INTERVALS:
            known[max(0, first[start] - margin) : first[stop] + margin] = True
    if known.mean() < LEAST_SHARE:
        return None
    return replace(Annotations.from_beats(first), unscored=find_runs(~known))
