"""The places that most need a person's eye. The weights only put the kinds of doubt in order."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.ndimage import median_filter

from rrnet.batch.review.groups import NO_GROUP
from rrnet.core.arrays import Floats, Ints
from rrnet.core.results import Detection, Stretch
from rrnet.core.rhythms import Episode
from rrnet.reports.review.content import Beat, Curve, Doubt
from rrnet.scoring.classes import AAMI_CLASS
from rrnet.scoring.matching import WINDOW_S, match_beats

APART_S = 1.5  # one look covers the lighter doubts this near
USUAL_OVER = 15  # intervals, whose median is the usual one
LONG_INTERVAL, SHORT_PAIR = 1.7, 1.25  # in usual intervals
SURE_BEAT, SURE_CLASS = 0.7, 0.8
NOISE_EVERY_S = 8.0  # about a screen


def rank_doubts(doubts: Iterable[Doubt], fs: float, time_scale: float) -> list[Doubt]:
    """The heaviest first, each place once."""
    reach, ranked = APART_S * fs / time_scale, []
    taken: dict[int, int] = {}
    for doubt in sorted(doubts, key=lambda doubt: (-doubt.weight, doubt.sample)):
        cell = int(doubt.sample // reach)
        if all(abs(taken.get(near, np.inf) - doubt.sample) >= reach for near in (cell - 1, cell, cell + 1)):
            taken[cell] = doubt.sample
            ranked.append(doubt)
    return ranked


def doubt_differences(
    beats: Sequence[Beat], found: Sequence[Beat], fs: float, scale: float
) -> Iterator[Doubt]:
    matching = match_beats(list_samples(beats), list_samples(found), fs, window_s=WINDOW_S / scale)
    yield from (Doubt(3, beats[at].sample, "rrnet finds no beat here") for at in matching.missed)
    yield from (Doubt(3, found[at].sample, "rrnet finds a beat here") for at in matching.false)
    for ours, theirs in zip(matching.found, matching.true, strict=True):
        label = found[theirs].label
        if label != "Q" and AAMI_CLASS[label] != AAMI_CLASS[beats[ours].label]:
            yield Doubt(2, beats[ours].sample, f"rrnet calls this beat {AAMI_CLASS[label]}")


def doubt_intervals(samples: Ints, curve: Curve, stretches: Sequence[Stretch]) -> Iterator[Doubt]:
    """Gaps with room for a beat, also at the ends, and beats that split a usual interval."""
    if len(samples) < 3:
        yield Doubt(1, (curve.start + curve.stop) // 2, "hardly any beats were found")
        return
    edges = np.r_[curve.start, samples, curve.stop - 1]
    usual = np.pad(median_filter(np.diff(samples), USUAL_OVER, mode="mirror"), 1, "edge")
    ratio = np.diff(edges) / np.maximum(usual, 1)
    explained = np.zeros(len(ratio), bool)
    for start, stop, kind in stretches:
        explained[slice(*samples.searchsorted([start, stop]) + (0, 1))] |= kind != "noisy"
    for at in np.flatnonzero((ratio > LONG_INTERVAL) & ~explained):
        middle = int(edges[at] + edges[at + 1]) // 2
        yield Doubt(min(1, float(ratio[at]) / 2.5), middle, "a long interval: is a beat missing?")
    pairs = ratio[1:-2] + ratio[2:-1]
    for at in np.flatnonzero(pairs < SHORT_PAIR):
        weight = 0.9 - abs(float(pairs[at]) - 1)
        yield Doubt(weight, int(samples[at + 1]), "two short intervals: is this a beat?")


def doubt_models(detection: Detection, class_confidence: Floats, start: int) -> Iterator[Doubt]:
    """What the models are unsure of themselves. `start` is the sample at which the detection began."""
    beats = (detection.beats + start).tolist()
    for at in np.flatnonzero(detection.confidence < SURE_BEAT).tolist():
        yield Doubt(1.45 - float(detection.confidence[at]), beats[at], "the detector is unsure of this beat")
    for at in np.flatnonzero((class_confidence > 0) & (class_confidence < SURE_CLASS)).tolist():
        yield Doubt(1.1 - float(class_confidence[at]), beats[at], "the class of this beat is unsure")
    every = max(1, round(NOISE_EVERY_S * detection.fs / detection.time_scale))
    for first, stop, kind in detection.stretches:
        for at in range(first, stop, every) if kind == "noisy" else ():
            yield Doubt(0.65, start + (at + min(at + every, stop)) // 2, "noise: can it be read?")


def doubt_episodes(episodes: Sequence[Episode]) -> Iterator[Doubt]:
    """Marks inside VF are no beats, and only a person may take a stretch out of the scoring."""
    for episode in episodes:
        if episode.kind == "vf":
            yield Doubt(4, episode.start, "VF has no beats: if this is VF, mark it as unreadable")


def doubt_shapes(beats: Sequence[Beat], groups: Ints) -> Iterator[Doubt]:
    """Beats that are like no other, and those that differ from most of their shape in being V or not."""
    ventricular = np.array([AAMI_CLASS[beat.label] == "V" for beat in beats], bool)
    for at in np.flatnonzero(groups == NO_GROUP).tolist():
        yield Doubt(0.25, beats[at].sample, "an unusual shape")
    for group in range(groups.max(initial=NO_GROUP) + 1):
        members = np.flatnonzero(groups == group)
        mostly = 2 * ventricular[members].sum() > len(members)
        for at in members[ventricular[members] != mostly]:
            yield Doubt(0.6, beats[at].sample, "most beats of this shape have another class")


def list_samples(beats: Sequence[Beat]) -> Ints:
    return np.array([beat.sample for beat in beats], np.int64)
