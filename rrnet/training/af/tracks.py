"""The beats that the detector finds in each lead, with the signal around them and the reference's rhythm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.arrhythmia.fibrillation.af_features import AFTER, BEFORE, cut_slopes
from rrnet.arrhythmia.fibrillation.front import HeldLeads
from rrnet.core.arrays import Bools, Floats, Ints, inside_spans, merge_spans
from rrnet.core.rhythm_spans import FLUTTER, RhythmSpans
from rrnet.datasets.labels import label_rhythms, read_label, read_marks
from rrnet.datasets.records import Record
from rrnet.detectors.base import Detector
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from rrnet.dsp.rates import change_rate
from rrnet.training.config import Data
from rrnet.training.fibrillation import read_rhythms

NOISE_HZ = 360  # at which recorded noise is kept
PIECE_S = 40  # of a recording, to which noise is added
PIECES = 12  # that a long recording gives
# Notes under which vfdb may or may not have AF: it names the ventricles' rhythm before the atria's.
LOOSE_NOTES = ("hgea", "ver", "vt", "bigeminy", "paced", "asystole", "svt")
# svdb marks no rhythms, and minutes of this record have no P waves and the intervals of AF.
UNMARKED_AF = (("svdb", "845"),)


class Track(NamedTuple):
    """Consecutive beats of one lead. `af` is 1, 0, or NaN where unknown. Blank slopes mean no signal."""

    times_s: Floats
    slopes: Floats
    usable: Bools
    af: Floats

    def cut(self, start: int, stop: int) -> "Track":
        return Track._make(column[start:stop] for column in self)


class Piece(NamedTuple):
    """A stretch of one lead, with one rhythm."""

    signal: Floats
    fs: float
    qrs: float
    af: bool


@dataclass(frozen=True, eq=False)
class Patient:
    """`label` is a cinc2017 strip's, "intervals" for a record without signals, and otherwise empty."""

    tracks: list[Track]
    pieces: list[Piece]
    label: str


def find_beats(detector: Detector, leads: Floats, fs: float) -> tuple[Ints, Bools]:
    """The beats of one lead or several, and which of them are trusted."""
    found = detector.analyze_blocks([leads], fs)
    return found.beats, ~inside_spans(found.beats, merge_spans(stretch[:2] for stretch in found.stretches))


def prepare_patient(record: Record, settings: Data, detector: Detector) -> Patient | None:
    if record.database == "afdb":  # by its intervals alone, so that a copy without signals gives the same
        return _prepare_intervals(record)
    leads, fs, rhythms = read_rhythms(record, settings)
    tracks, pieces = [], []
    for lead in leads.T:
        beats, usable = find_beats(detector, lead, fs)
        if usable.sum() > 2:
            tracks.append(_make_track(lead, fs, beats, usable, _label(record, rhythms, beats)))
            pieces += _cut_pieces(lead, fs, beats, tracks[-1])
    label = read_label(record) if record.database == "cinc2017" else ""
    return Patient(tracks, pieces, label) if tracks else None


def add_noise(rng: Generator, piece: Piece, noise: Floats, detector: Detector) -> Track:
    """In noise the detector errs, and the intervals of any rhythm look like AF's."""
    needed = round((len(piece.signal) / piece.fs + 1) * NOISE_HZ)
    start = rng.integers(max(1, len(noise) - needed))
    noise = np.resize(change_rate(noise[start : start + needed], NOISE_HZ, piece.fs), len(piece.signal))
    snr_db = rng.uniform(3, 18) if piece.af else rng.uniform(-6, 14)
    lead = piece.signal + scale_to_snr(noise, piece.fs, piece.qrs, snr_db)
    beats, usable = find_beats(detector, lead, piece.fs)
    return _make_track(lead, piece.fs, beats, usable, np.full(len(beats), float(piece.af)))


def _prepare_intervals(record: Record) -> Patient:
    marks, fs, length = read_marks(record)
    beats = np.unique(marks.beats)
    blank = np.broadcast_to(np.zeros(BEFORE + AFTER, np.float32), (len(beats), BEFORE + AFTER))
    af = _label(record, label_rhythms(record, marks, length), beats)
    return Patient([Track(beats / fs, blank, np.ones(len(beats), bool), af)], [], "intervals")


def _label(record: Record, rhythms: RhythmSpans, beats: Ints) -> Floats:
    loose = rhythms.of(FLUTTER, *(LOOSE_NOTES if record.database == "vfdb" else ()))
    unknown = inside_spans(beats, rhythms.neither("af")) | inside_spans(beats, loose)
    unknown |= (record.database, record.path.stem) in UNMARKED_AF
    return np.where(unknown, np.nan, inside_spans(beats, rhythms.of("af")))


def _make_track(lead: Floats, fs: float, beats: Ints, usable: Bools, af: Floats) -> Track:
    front = HeldLeads(fs)
    slopes = cut_slopes(front.push(lead)[0], beats / float(front.step))
    return Track(beats / fs, slopes.astype(np.float32), usable, af)


def _cut_pieces(lead: Floats, fs: float, beats: Ints, track: Track) -> list[Piece]:
    length, pieces = round(PIECE_S * fs), []
    for start in range(0, max(1, len(lead) - length + 1), max(length, len(lead) // PIECES)):
        inside, signal = (beats >= start) & (beats < start + length), lead[start : start + length]
        af = track.af[inside]
        if (
            len(af) > 5
            and (af == af[0]).all()
            and track.usable[inside].mean() > 0.8
            and np.isfinite(signal).all()
        ):
            size = qrs_amplitude(signal, beats[inside] - start, fs)
            pieces.append(Piece(signal.astype(np.float32), fs, size, bool(af[0])))
    return pieces
