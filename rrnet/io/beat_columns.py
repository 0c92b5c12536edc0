"""What `rrnet detect` says about each beat, as named columns and as marks. CSV and JSON share the names."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Floats, Ints
from rrnet.core.clock import Started
from rrnet.core.recording import Annotations
from rrnet.core.results import Detection
from rrnet.core.waves import END, ONSET, PEAK, UNKNOWN, Waves

# The columns of a beat's own waves, by the symbol of each wave's peak. The beat is the peak of its QRS.
WAVE_COLUMNS = {
    "p": ("p_onset", "p_peak", "p_end"),
    "N": ("qrs_onset", "sample", "qrs_end"),
    "t": ("t_onset", "t_peak", "t_end"),
}
INTERVALS = ("pr_s", "qrs_s", "qt_s", "qtc_s", "qtc_fridericia_s")
BLOCKED_P, UNPAIRED_P = "blocked_p", "unpaired_p"  # P waves with no beat; the second may have had one
BLOCKED_NOTE = "blocked"
DECIMALS = {"time_s": 6, "rr_s": 6, "confidence": 3, "class_confidence": 3} | dict.fromkeys(INTERVALS, 4)
DECIMALS |= {"nn_s": 6, "nn_times_s": 6}


class BeatClasses(Protocol):
    """A letter for each beat: its AAMI class, its shape, and the WFDB symbol of that shape."""

    @property
    def labels(self) -> NDArray[np.str_]: ...
    @property
    def shapes(self) -> NDArray[np.str_]: ...
    @property
    def symbols(self) -> Any: ...
    @property
    def confidence(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Details:
    """What is saved beside the beats. `clock` asks for clock times, which count from `started`."""

    classes: BeatClasses | None = None
    waves: Waves | None = None
    clock: bool = False
    started: Started = None


NO_DETAILS = Details()


def list_beat_columns(detection: Detection) -> dict[str, NDArray[Any]]:
    return {
        "sample": detection.beats,
        "time_s": detection.times_s,
        "rr_s": detection.rr_s,
        "confidence": detection.confidence,
    }


def list_detail_columns(details: Details) -> dict[str, NDArray[Any]]:
    """Unknown values are NaN, or -1 in a column of samples."""
    columns: dict[str, NDArray[Any]] = {}
    if classes := details.classes:
        columns |= {"class": classes.labels, "shape": classes.shapes, "class_confidence": classes.confidence}
    if waves := details.waves:
        for names, rows in zip(WAVE_COLUMNS.values(), (waves.beat_p, waves.qrs, waves.t), strict=True):
            columns |= {name: rows[:, at] for at, name in enumerate(names) if name != "sample"}
        columns |= {name: getattr(waves, name) for name in INTERVALS}
    return columns


def list_lone_p_waves(waves: Waves | None) -> dict[str, Ints]:
    """The rows of the P waves that are no beat's own."""
    if waves is None:
        return {}
    paired = np.isin(waves.p[:, PEAK], waves.beat_p[:, PEAK])
    return {BLOCKED_P: waves.p[waves.blocked], UNPAIRED_P: waves.p[~paired & ~waves.blocked]}


def mark_waves(rows: Ints, symbols: NDArray[np.str_], notes: dict[int, str]) -> Annotations:
    """Waves as ludb marks them: `(`, the peak's symbol, `)`. `notes` are for the peaks of some rows.

    Marks are in time order with each bound next to its peak, so a bound inside another wave is left out.
    """
    order = np.flatnonzero(rows[:, PEAK] != UNKNOWN)
    order = order[np.argsort(rows[order, PEAK], kind="stable")]
    rows = rows[order]
    known = rows != UNKNOWN
    known[:, ONSET] &= rows[:, ONSET] <= rows[:, PEAK]
    known[:, END] &= rows[:, END] >= rows[:, PEAK]
    known[:-1, END] &= rows[:-1, END] <= rows[1:, PEAK]
    known[1:, ONSET] &= rows[1:, ONSET] >= np.where(known[:-1, END], rows[:-1, END], rows[:-1, PEAK])
    letters = np.full(rows.shape, "(")
    letters[:, PEAK], letters[:, END] = symbols[order], ")"
    peaks = np.cumsum(known).reshape(-1, 3)[:, PEAK] - 1
    texts = [""] * int(known.sum())
    for at in np.flatnonzero(np.isin(order, list(notes))).tolist():
        texts[peaks[at]] = notes[order[at]]
    return Annotations(rows[known], tuple("".join(letters[known].tolist())), (0,) * len(texts), tuple(texts))
