"""Runs a detector on a strip, and labels each second by whether its beats came out wrong."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rrnet.core.arrays import Floats, Ints
from rrnet.detectors.base import Detector
from rrnet.detectors.clues import ClueReader
from rrnet.detectors.quality import AFTER, BEFORE, mirror_end
from rrnet.scoring.matching import pair_marks
from rrnet.training.augment import Strip

BLAMED_S = 0.3  # an error this near to a second counts against it
EDGE_S = 0.3  # a beat that the strip's end cuts off is no fault of the signal
ALONE_S = 1.5  # from any true beat: such a second is a pause if it is quiet, and noise if it is not
LOUD_SLOPE = 0.2  # of the QRS's size, in 10 ms
EARLY_S, EARLY_WEIGHT = 3, 4  # once the ECG is gone; a flag that comes later lets a false pause through
FEWEST_VT_INTERVALS, STEADY_RATIO = 4, 1.6  # within ALONE_S of a second; of the longest to the shortest


class Seconds(NamedTuple):
    """`clues` is [seconds, clues, the seconds around it]. `errors` counts those inside each second."""

    clues: Floats
    target: Floats
    weight: Floats
    errors: Floats


def read_clues(detector: Detector, signal: Floats, fs: float) -> tuple[Floats, Ints]:
    """The clues around each whole second, continued at both ends as the meter does, and the beats."""
    finder = detector.open_finder(fs, live=False)
    outline, spikes = finder.push(signal, is_last=True)
    spikes = np.concatenate([spikes, finder.flush()])
    clues = ClueReader(finder.rate, detector.contextual).push(outline, spikes, 2**62)
    clues = mirror_end(np.pad(clues, ((BEFORE, 0), (0, 0)), "edge"), AFTER)
    around = sliding_window_view(clues, BEFORE + 1 + AFTER, axis=0)
    return around, detector.make_stage().run(spikes)["sample"]


def label_strip(detector: Detector, strip: Strip, heartless_from: int, window_s: float) -> Seconds:
    """A beat is right within `window_s` of a true one."""
    (clues, found), fs, truth = read_clues(detector, strip.signal, strip.fs), strip.fs, np.sort(strip.beats)
    pairs = pair_marks(truth, found, round(window_s * fs))
    errors_s = np.concatenate([truth[pairs < 0], np.delete(found, pairs[pairs >= 0])]) / fs
    errors_s = errors_s[(errors_s > EDGE_S) & (errors_s < len(clues))]
    middles_s = np.arange(len(clues)) + 0.5

    def near(times_s: Floats, reach_s: float) -> np.ndarray:
        return np.asarray((np.abs(middles_s[:, None] - times_s) < reach_s).any(axis=1))

    seconds = strip.signal[: round(len(clues) * fs)].reshape(len(clues), -1)[:, :: round(fs / 100)]
    alone, loud = ~near(truth / fs, ALONE_S), np.abs(np.diff(seconds)).max(axis=1) > LOUD_SLOPE
    target = near(errors_s, 0.5 + BLAMED_S) | (alone & loud) | (middles_s > heartless_from / fs)
    unknowable = (
        alone & ~target & (middles_s < np.min(truth / fs, initial=np.inf))
    )  # nothing to be quiet against
    is_early = (middles_s > heartless_from / fs) & (middles_s < heartless_from / fs + EARLY_S)
    return Seconds(
        clues,
        target,
        ~unknowable * np.where(is_early, EARLY_WEIGHT, 1.0),
        np.bincount(errors_s.astype(int), minlength=len(clues)).astype(float),
    )


def label_episode(detector: Detector, signal: Floats, fs: float, kind: str, start: int) -> Seconds:
    """For `vt` or `asystole` from `start` on, without reference beats.

    A second is clean if the beats found around it show that rhythm. Of the others, nothing is known.
    """
    clues, found = read_clues(detector, signal, fs)
    middles_s, fits = np.arange(len(clues)) + 0.5, np.zeros(len(clues), bool)
    for second in range(int(np.ceil(start / fs)), len(clues)):
        near_s = found[np.abs(found / fs - middles_s[second]) < ALONE_S] / fs
        rr_s = np.diff(near_s)
        is_fast = len(rr_s) >= FEWEST_VT_INTERVALS and rr_s.max() < STEADY_RATIO * rr_s.min()
        fits[second] = is_fast if kind == "vt" else not len(near_s)
    return Seconds(clues[fits], *(np.full(fits.sum(), value) for value in (0.0, 1.0, 0.0)))


def label_whole(detector: Detector, signal: Floats, fs: float, target: float, weight: float) -> Seconds:
    """For a strip that has one label for all its time."""
    clues = read_clues(detector, signal, fs)[0]
    return Seconds(clues, *(np.full(len(clues), value) for value in (target, weight, 0)))
