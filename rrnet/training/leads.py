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


@dataclass(frozen=True, eq=False)
class Lead:
    """One channel, scaled to a QRS of 1 peak to peak. Nothing is learned where `known` is False."""

    signal: Floats
    fs: float
    beats: Ints
    symbols: tuple[str, ...]
    known: Bools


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
