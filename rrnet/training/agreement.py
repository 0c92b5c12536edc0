"""Model-labelled beats for recordings without a reference: those on which two classical detectors agree."""

from dataclasses import replace

import numpy as np

from rrnet.api import load
from rrnet.core.arrays import Bools, Ints, find_runs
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
    ratio = np.diff(first) / np.median(np.diff(first))
    steady = (ratio > SHORTEST_RATIO) & (ratio < LONGEST_RATIO)
    known = cover_runs(first, pair_beats(first, second, fs) & steady, length, fs)
    if known.mean() < LEAST_SHARE:
        return None
    return replace(Annotations.from_beats(first), unscored=find_runs(~known))


def pair_beats(first: Ints, second: Ints, fs: float) -> Bools:
    """For each interval of `first`, whether `second` has the same one."""
    if not len(second):
        return np.zeros_like(first[1:], bool)
    partner = np.minimum(np.searchsorted(second, first - AGREE_S * fs), len(second) - 1)
    matched = np.abs(second[partner] - first) <= AGREE_S * fs
    return matched[:-1] & matched[1:] & (np.diff(partner) == 1)


def cover_runs(beats: Ints, sound: Bools, length: int, fs: float) -> Bools:
    """The samples that lie in a long enough run of sound intervals."""
    known, margin = np.zeros(length, bool), round(MARGIN_S * fs)
    for start, stop in find_runs(sound):
        if stop - start >= FEWEST_INTERVALS:
            known[max(0, beats[start] - margin) : beats[stop] + margin] = True
    return known
