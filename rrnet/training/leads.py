"""Annotated recordings, prepared once for training."""

from dataclasses import dataclass

import numpy as np

from rrnet.arrays import Bools, Floats, Ints
from rrnet.detectors.gaps import GapFinder
from rrnet.dsp.noise import qrs_amplitude
from rrnet.dsp.resample import resample
from rrnet.io.recording import Annotations, Recording

OVERSAMPLING = 2  # leads are kept at twice the model's rate, so that stretching them blurs nothing
SNAP_S, BASELINE_S = 0.07, 0.11
FIRST_PEAK_BONUS = 2.0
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


def snap_to_peaks(signal: Floats, beats: Ints, fs: float) -> tuple[Ints, Floats]:
    """Each beat moved to its R wave, and the height of its complex.

    Databases mark different points of the QRS. Here R is the main peak, or the first of two opposite ones
    of similar size. That is settled for the lead as a whole, so that the marks do not hop between R and S.
    """
    reach, base = round(SNAP_S * fs), round(BASELINE_S * fs)
    offsets = np.arange(-reach, reach + 1)
    before, after = (signal.take(beats + side, mode="clip")[:, None] for side in (-base, base))
    height = signal.take(beats[:, None] + offsets, mode="clip") - (before + after) / 2
    height = (height - (after - before) * offsets / (2 * base)) * (1 - 0.4 * (offsets / reach) ** 2)
    up, down, up_first = (
        height.max(axis=1),
        -height.min(axis=1),
        height.argmax(axis=1) < height.argmin(axis=1),
    )
    up_wins = np.where(up_first, FIRST_PEAK_BONUS * up > down, up > FIRST_PEAK_BONUS * down)
    usual = 1 if 2 * up_wins.sum() >= len(beats) else -1
    best = np.maximum(FIRST_PEAK_BONUS * usual * height, -usual * height).argmax(axis=1)
    return np.clip(beats + offsets[best], 0, len(signal) - 1), np.maximum(up, down)
