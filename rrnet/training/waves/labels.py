"""From annotated records to leads at the model's rate, with all that their annotations say of the waves."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from rrnet.core.arrays import Bools, Floats, Ints, find_runs
from rrnet.core.errors import RrnetError
from rrnet.core.recording import Annotations, Recording
from rrnet.core.waves import PEAK, UNKNOWN
from rrnet.dsp.resample import resample
from rrnet.morphology.waves.curves import Bridge
from rrnet.morphology.waves.shape import QRS, RATE_HZ, P, T
from rrnet.scoring.fiducials import WAVES, find_waves
from rrnet.training.waves.marks import Marks, make_marks, somewhere, unknown

# Seconds before and after its peak within which a wave without bounds lies.
WIDEST_S = {P: (-0.08, 0.08), QRS: (-0.13, 0.15), T: (-0.2, 0.16)}
P_SPAN_S, T_SPAN_S = (-0.38, -0.02), (0.05, 0.62)  # where the waves of an unmarked beat lie
SINUS_SYMBOLS = frozenset("NLR")
SINUS_RHYTHMS = frozenset({"(N", "(B", "(T", "(SBR", "(PREX"})
FIBRILLATION = frozenset({"(AFIB", "(AFL"})
STEADY_WITHIN = 0.06  # the change from one RR interval to the next that tells sinus rhythm from AF
SINUS_P_EVERY_S = 2.0
SKIPPED_FROM_S = 4.0  # so long a stretch without any mark was not annotated


@dataclass(frozen=True, eq=False)
class MarkedLead:
    """A lead at the model's rate, in units of its QRS. `fibrillating` is the share of it that is AF."""

    signal: Floats
    marks: Marks
    fibrillating: float = 0.0


def has_wave_marks(marks: Annotations) -> bool:
    return not {"(", ")", "p", "t"}.isdisjoint(marks.symbols)


def no_wave_marks(name: str, marks: Annotations) -> RrnetError:
    """The error for a record that has other labels than those of waves."""
    counts = Counter(note or symbol for symbol, note in zip(marks.symbols, marks.notes, strict=True))
    held = ", ".join(repr(label) for label, _ in counts.most_common(8)) or "no marks"
    return RrnetError(
        f"{name} has no wave marks: it holds {held}. Mark the peaks `p`, `N` and `t`, with `(` before and "
        "`)` after each wave whose bounds you know. To learn from its beats alone, set augment.unmarked."
    )


def mark_lead(recording: Recording, annotations: Annotations) -> MarkedLead:
    """Waves of a kind that is not marked are inferred, as far as they can be, from the beats and rhythms."""
    signal, step = _prepare(recording)
    symbols, beats = set(annotations.symbols), annotations.beats / step
    found = {wave: find_waves(annotations, WAVES[name]) for wave, name in enumerate(("P", "QRS", "T"))}
    parts = [_mark_rows(wave, rows, step) for wave, rows in found.items()]
    rhythms = _find_rhythms(annotations)
    fibrillating = np.isin(rhythms, list(FIBRILLATION))
    # Where T waves are marked and no P wave is, there is none, as in ludb's AF.
    if symbols.isdisjoint("pt"):
        parts += _infer_p(beats, annotations.beat_symbols, rhythms, len(signal))
    if not len(beats):
        parts.append(unknown((QRS,) if "t" in symbols else (QRS, T), [0], [len(signal)]))
    elif "t" not in symbols:
        parts.append(_infer_t(beats))
    missing = find_runs(~np.isfinite(recording.signal))
    blind = np.vstack([annotations.unscored, missing, _find_skipped(recording, annotations)]) / step
    parts.append(unknown((P, QRS, T), *blind.T))
    return MarkedLead(signal, np.concatenate(parts), float(fibrillating.mean()) if len(beats) else 0.0)


def mark_by_rhythm(recording: Recording, is_af: bool) -> MarkedLead:
    """A strip of which only the rhythm is known: AF has no P wave, and sinus rhythm one every so often."""
    signal, _ = _prepare(recording)
    parts = [unknown((QRS, T), [0], [len(signal)])]
    if not is_af:
        edges = np.arange(0, len(signal) + SINUS_P_EVERY_S * RATE_HZ, SINUS_P_EVERY_S * RATE_HZ)
        parts.append(somewhere(P, edges[:-1], edges[1:]))
    return MarkedLead(signal, np.concatenate(parts), float(is_af))


def _prepare(recording: Recording) -> tuple[Floats, float]:
    signal, step = resample(Bridge().push(recording.signal), recording.fs, RATE_HZ)
    windows = signal[: len(signal) // 25 * 25].reshape(-1, 25)  # a tenth of a second holds a QRS's swing
    swings = np.ptp(windows, axis=1)
    sizes = np.maximum.reduceat(swings, np.arange(0, len(swings), 20)) if len(swings) else np.zeros(1)
    if not np.median(sizes) > 0:
        raise RrnetError(f"{recording.name} is mostly flat or missing in {recording.channel or 'its lead'}.")
    return ((signal - np.median(signal)) / np.median(sizes)).astype(np.float32), step


def _find_skipped(recording: Recording, annotations: Annotations) -> Ints:
    """People mark waves in parts of a record, and leave out the beats that its ends cut."""
    edges = np.concatenate([[0], annotations.samples, [len(recording.signal)]])
    skipped = (np.diff(edges) > SKIPPED_FROM_S * recording.fs) & has_wave_marks(annotations)
    if "(" in annotations.symbols and not len(annotations.unscored):
        skipped[[0, -1]] = True
    return np.column_stack([edges[:-1], edges[1:]])[skipped]


def _mark_rows(wave: int, rows: Ints, step: float) -> Marks:
    known, widest = rows != UNKNOWN, rows[:, PEAK, None] / step + np.insert(WIDEST_S[wave], 1, 0) * RATE_HZ
    return make_marks(wave, np.where(known, rows / step, widest), known)


def _find_rhythms(annotations: Annotations) -> NDArray[np.str_]:
    """The rhythm's label at each beat; empty before the first."""
    changes = [at for at, note in enumerate(annotations.notes) if note.startswith("(")]
    labels = np.array(["", *(annotations.notes[at] for at in changes)])
    return labels[np.searchsorted(annotations.samples[changes], annotations.beats, "right")]


def _is_sinus(beats: Floats, symbols: tuple[str, ...], rhythms: NDArray[np.str_]) -> Bools:
    """Normal beats in a rhythm that is labelled as sinus or, where it has no label, is steady."""
    rr = np.diff(beats, prepend=-np.inf)
    steady = np.abs(np.diff(rr, prepend=0)) < STEADY_WITHIN * rr
    unlabelled = (rhythms == "") & (uniform_filter1d(steady.astype(float), 21) > 0.5)
    return np.isin(symbols, list(SINUS_SYMBOLS)) & (np.isin(rhythms, list(SINUS_RHYTHMS)) | unlabelled)


def _infer_p(beats: Floats, symbols: tuple[str, ...], rhythms: NDArray[np.str_], length: int) -> list[Marks]:
    """One P wave before each sinus beat. No other lies between two of them, unless one could be blocked."""
    sinus, fibrillating = _is_sinus(beats, symbols, rhythms), np.isin(rhythms, list(FIBRILLATION))
    rr = np.diff(beats)
    usual = np.median(rr) if len(rr) else 0
    clear = (sinus[:-1] & sinus[1:] & (rr < 1.3 * usual)) | (fibrillating[:-1] & fibrillating[1:])
    edges, unclear = np.concatenate([[0], beats, [length]]), np.concatenate([[True], ~clear, [True]])
    starts, stops = (beats + seconds * RATE_HZ for seconds in P_SPAN_S)
    starts = np.maximum(starts, edges[:-2] + 0.2 * RATE_HZ)
    spanned = sinus & (starts < stops)
    return [
        unknown((P,), edges[:-1][unclear], edges[1:][unclear]),
        somewhere(P, starts[spanned], stops[spanned]),
    ]


def _infer_t(beats: Floats) -> Marks:
    starts, stops = (beats + seconds * RATE_HZ for seconds in T_SPAN_S)
    return somewhere(T, starts, np.maximum(np.minimum(stops, np.append(beats[1:], np.inf)), starts))
