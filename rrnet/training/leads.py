"""Annotated recordings, prepared once for training."""

from dataclasses import dataclass

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.recording import Annotations, Recording
from rrnet.detectors.gaps import GapFinder
from rrnet.dsp.noise import qrs_amplitude
from rrnet.dsp.resample import resample

OVERSAMPLING = 2  # leads are kept at twice the model's rate, so that stretching them blurs nothing
UNREADABLE_BIT = 4  # in the subtype of a WFDB signal-quality mark; one bit a channel
RIVAL_RATIO, FAINT_RATIO = 0.8, 0.25  # see find_hard_beats


@dataclass(frozen=True, eq=False)
class Lead:
    """One channel, scaled to a QRS of 1 peak to peak. Nothing is learned where `known` is False."""

    signal: Floats
    fs: float
    beats: Ints
    symbols: tuple[str, ...]
    known: Bools
    model_labelled: bool = False
    witnessed: bool = False  # model-labelled from the clearest lead of its record


def prepare_lead(recording: Recording, marks: Annotations, model_rate: int) -> Lead | None:
    """None when the channel has no usable beat."""
    rate, finite = OVERSAMPLING * model_rate, np.isfinite(recording.signal)
    if not finite.any():
        return None
    filled = recording.signal
    if not finite.all():
        filled = np.interp(np.arange(len(finite)), np.flatnonzero(finite), filled[finite])
    signal, step = resample(filled, recording.fs, rate)
    known = np.ones(len(signal), bool)
    for start, stop in _unknown_spans(recording, marks):
        known[max(0, int(start / step)) : int(stop / step) + 1] = False
    beats = np.round(marks.beats / step).astype(np.int64)
    inside = (beats >= 0) & (beats < len(signal))
    beats, symbols = beats[inside], tuple(np.array(marks.beat_symbols)[inside].tolist())
    size = qrs_amplitude(signal, beats[known[beats]], rate) if known[beats].any() else 0.0
    if not size > 0:
        return None
    return Lead(((signal - np.median(signal)) / size).astype(np.float32), rate, beats, symbols, known)


def find_hard_beats(lead: Lead) -> Ints:
    """The beats that are hardly steeper than what lies around them, or far less steep than a neighbour."""
    span, reach, clear = (round(seconds * lead.fs) for seconds in (0.02, 0.06, 0.12))
    slope = np.abs(lead.signal[span:] - lead.signal[:-span])
    beats = np.unique(lead.beats[(lead.beats >= clear) & (lead.beats < len(slope) - clear)])
    if len(beats) < 3:
        return beats[:0]
    own = slope[beats[:, None] + np.arange(-reach, reach)].max(axis=1)
    slope[beats[:, None] + np.arange(-clear, clear)] = 0
    between = np.maximum.reduceat(slope, beats)[:-1]
    rivalled = RIVAL_RATIO * own[1:-1] < np.maximum(between[:-1], between[1:])
    faint = own[1:-1] < FAINT_RATIO * np.maximum(own[:-2], own[2:])
    hard: Ints = beats[1:-1][(rivalled | faint) & lead.known[beats[1:-1]]]
    return hard


def _unknown_spans(recording: Recording, marks: Annotations) -> list[tuple[int, int]]:
    """Unscored, missing and flat spans, and those that the annotations call unreadable in this channel."""
    finder = GapFinder(recording.fs)
    stretches = finder.push(recording.signal)[1] + finder.flush()
    spans = [*marks.unscored.tolist(), *((start, stop) for start, stop, _ in stretches)]
    channel = recording.channels.index(recording.channel) if recording.channel in recording.channels else 0
    quality = [i for i, symbol in enumerate(marks.symbols) if symbol == "~"]
    stops = [*marks.samples[quality[1:]].tolist(), len(recording.signal)]
    for index, stop in zip(quality, stops, strict=False):
        if marks.subtypes[index] >> (UNREADABLE_BIT + channel) & 1:
            spans.append((int(marks.samples[index]), stop))
    return spans
