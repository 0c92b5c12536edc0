"""Model-labelled patients, from databases that name the rhythm and mark no beats.

They bring what the labelled ones lack: hundreds of hearts on a hand-held device, its noise, and long VT.
"""

import numpy as np
from scipy.signal import butter, correlate, find_peaks, sosfiltfilt

from rrnet.api import load
from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.labels import read_label, read_marks
from rrnet.datasets.records import Record, list_channels
from rrnet.io.reading import read
from rrnet.morphology.classes.inputs import RATE_HZ
from rrnet.training.classes.patients import FS, Patient, encode
from rrnet.training.leads import prepare_lead

RHYTHM_DATABASES = ("cinc2017", "vfdb")
DETECTOR = "pan-tompkins"  # it is not trained, so the labels owe nothing to an earlier model
# By a strip's label: the shapes that a beat unlike its usual one may be, and how much the strip counts.
STRIPS = {"N": ("NLRQ", 1.0), "A": ("NLRVQ", 4.0), "~": ("NLRQ", 2.0)}
QRS_S, ALIKE_FROM = 0.09, 0.85  # on each side of a mark; and a correlation with the usual beat
FEWEST_BEATS, LEAST_ALIKE = 12, 0.6
VT_CYCLE_S, VT_BAND_HZ = (0.22, 0.6), (1.0, 9.0)
VT_PIECE_S, VT_LEAD_IN_S = 30, 15
VT_PERIODIC_FROM = 0.4  # the autocorrelation at one cycle
VT_UNSURE_S = 1.5  # an episode's label often starts a beat or two early
VT_WORTH = 11.0  # of a record with one piece; it grows with the root of their number


def infer_patients(record: Record) -> list[Patient]:
    """A cinc2017 strip, or the VT of a vfdb record in pieces; nothing where the beats are in doubt."""
    return _infer_strip(record) if record.database == "cinc2017" else _infer_vt(record)


def _prepare(recording: Recording) -> tuple[Floats, Ints] | None:
    beats = load(DETECTOR).detect(recording.signal, recording.fs)
    lead = prepare_lead(recording, Annotations.from_beats(beats), RATE_HZ)
    return (lead.signal, lead.beats) if lead and len(lead.beats) >= FEWEST_BEATS else None


def _infer_strip(record: Record) -> list[Patient]:
    if (label := read_label(record)) not in STRIPS or not (prepared := _prepare(read(record.path))):
        return []
    (signal, beats), (others, worth) = prepared, STRIPS[label]
    alike = _find_alike(signal, beats) & (label != "~")  # a noisy strip only tells what its marks are not
    if alike.mean() < LEAST_ALIKE and label != "~":
        return []
    codes = np.where(alike, encode("NLR"), encode(others))
    return [Patient(signal[None], beats, codes, np.full(len(beats), label == "A"), worth)]


def _find_alike(signal: Floats, beats: Ints) -> Bools:
    reach = round(QRS_S * FS)
    rows = signal.take(beats[:, None] + np.arange(-reach, reach + 1), mode="clip")
    rows -= rows.mean(axis=1, keepdims=True)
    usual = np.median(rows, axis=0)
    return np.asarray(rows @ usual > ALIKE_FROM * np.linalg.norm(rows, axis=1) * np.linalg.norm(usual))


def _infer_vt(record: Record) -> list[Patient]:
    """Beats outside the VT get no label, since the rhythm called normal is full of ectopic ones."""
    marks, fs, length = read_marks(record)
    edges = np.append(marks.samples, length) * FS / fs
    spans = [edges[at : at + 2].astype(int) for at, note in enumerate(marks.notes) if note == "(VT"]
    pieces = []
    for channel in list_channels(record) if spans else []:
        if prepared := _prepare(read(record.path, channel=channel)):
            for first, last in spans:
                starts = range(first, last, VT_PIECE_S * FS)
                pieces += [_mark_vt(*prepared, first, at, min(at + VT_PIECE_S * FS, last)) for at in starts]
    kept = [piece for piece in pieces if piece]
    return [
        Patient(signal[None], beats, codes, np.zeros(len(beats), bool), VT_WORTH / len(kept) ** 0.5)
        for signal, beats, codes in kept
    ]


def _mark_vt(
    signal: Floats, detected: Ints, onset: int, start: int, stop: int
) -> tuple[Floats, Ints, Ints] | None:
    """One piece of an episode. The first comes with the beats that lead up to it."""
    if not len(beats := start + find_cycles(signal[start:stop])):
        return None
    first = max(0, start - (VT_LEAD_IN_S if start == onset else 1) * FS)
    before = detected[(detected > first) & (detected < min(onset, beats[0] - VT_CYCLE_S[0] * FS))]
    beats = np.append(before, beats)
    return signal[first : stop + FS].copy(), beats - first, encode("V") * (beats > onset + VT_UNSURE_S * FS)


def find_cycles(signal: Floats) -> Ints:
    """A mark in each cycle of a regular tachycardia at `FS`, whose smooth beats a QRS detector misses."""
    shortest, longest = (round(seconds * FS) for seconds in VT_CYCLE_S)
    if len(signal) < 3 * longest:
        return np.empty(0, np.int64)
    band = sosfiltfilt(butter(2, VT_BAND_HZ, "bandpass", fs=FS, output="sos"), signal)
    likeness = correlate(band, band)[len(band) - 1 :][: longest + 1] / (band @ band + 1e-12)
    lags = find_peaks(likeness, max(VT_PERIODIC_FROM, 0.7 * likeness[shortest:].max()))[0]
    if not len(lags) or lags[0] < shortest:
        return np.empty(0, np.int64)
    upright = band * np.sign(np.sum(band**3))
    return np.asarray(find_peaks(upright, 0.5 * band.std(), distance=0.7 * lags[0])[0], np.int64)
