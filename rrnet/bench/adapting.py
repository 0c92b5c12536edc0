"""Fit records and their annotations to what a device expects (Augustyniak and Miszczak, section 3)."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Ints
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError, unknown_choice, warn
from rrnet.core.files import write_atomic
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import Record, open_record
from rrnet.detectors.external import format_samples
from rrnet.dsp.noise import digitize
from rrnet.dsp.rates import change_rate
from rrnet.evaluation.selection import Conditions
from rrnet.io.writing import write_beat_table, write_recording
from rrnet.scoring.breakdowns import name_quality, number_channel

FORMATS = {"wfdb": ".hea", "edf": ".edf", "csv": ".csv", "npy": ".npy", "txt": ".txt"}
FIRST_CHANNEL_QUALITY = {"clean": 0, "noisy": 1, "unreadable": -1}


@dataclass(frozen=True)
class Device:
    """It takes `signal * gain + offset` at `rate`; with `bits`, as a converter's whole numbers."""

    rate: float | None = None
    gain: float = 1.0
    offset: float = 0.0
    bits: int | None = None
    unsigned: bool = False

    def __post_init__(self) -> None:
        if self.rate is not None:
            check_rate(self.rate)
        if not (math.isfinite(self.gain) and self.gain and math.isfinite(self.offset)):
            raise RrnetError("The gain and the offset must be finite numbers, and the gain cannot be 0.")
        if self.bits is not None and not 2 <= self.bits <= 32:
            raise RrnetError(f"A converter has 2 to 32 bits, not {self.bits}.")
        if self.unsigned and self.bits is None:
            raise RrnetError("--unsigned describes a converter. Give its --bits too.")


class Adapted(NamedTuple):
    """`clipped` is the share of samples that fell outside the converter's range."""

    recording: Recording
    reference: Annotations
    clipped: float


def adapt(recording: Recording, reference: Annotations, device: Device) -> Adapted:
    rate = device.rate or recording.fs
    signal = change_rate(recording.signal, recording.fs, rate) * device.gain + device.offset
    unit, clipped = recording.unit if device.gain == 1 else "au", 0.0
    if device.bits is not None:
        middle = 2 ** (device.bits - 1) if device.unsigned else 0
        counts = digitize(signal - middle, 2**device.bits, device.bits) + middle
        signal, unit, clipped = counts, "adu", float(np.mean(np.abs(counts - signal) > 0.5))
    moved = move_marks(_keep_quality(reference, number_channel(recording)), rate / recording.fs, len(signal))
    return Adapted(replace(recording, signal=signal, fs=rate, unit=unit), moved, clipped)


def _keep_quality(marks: Annotations, channel: int) -> Annotations:
    """Only one channel is written, so the quality marks must speak of it as the first."""
    pairs = zip(marks.symbols, marks.subtypes, strict=True)
    subtypes = (FIRST_CHANNEL_QUALITY[name_quality(sub, channel)] if s == "~" else sub for s, sub in pairs)
    return replace(marks, subtypes=tuple(subtypes))


def move_marks(marks: Annotations, ratio: float, length: int) -> Annotations:
    """At the new rate. Unscored stretches are marked `[` and `]`, which every EC57 scorer leaves out."""

    def move(samples: Ints) -> Ints:
        return np.clip(np.rint(samples * ratio), 0, length).astype(np.int64)

    samples = np.minimum(move(marks.samples), length - 1)
    spans = move(marks.unscored)
    spans = spans[spans[:, 0] < spans[:, 1]]
    rows = zip(samples.tolist(), marks.symbols, marks.subtypes, marks.notes, strict=True)
    merged = [(start, "[", 0, "") for start in spans[:, 0].tolist()]
    merged += [row for row in rows if row[1] not in ("[", "]")]
    merged += [(stop - 1, "]", 0, "") for stop in spans[:, 1].tolist()]
    merged.sort(key=lambda row: row[0])
    times, symbols, subtypes, notes = zip(*merged, strict=True) if merged else ((),) * 4
    return Annotations(np.array(times, np.int64), symbols, subtypes, notes, spans)


def name_output(folder: Path, name: str, form: str) -> Path:
    if form not in FORMATS:
        raise unknown_choice("format", form, FORMATS)
    stem = re.sub(r"[^-\w]", "_", name, flags=re.ASCII) if form == "wfdb" else re.sub(r"[/\\]", "_", name)
    return folder / f"{stem}{FORMATS[form]}"


def write_adapted(
    conditions: Conditions, device: Device, annotated: bool, item: tuple[Record, Path]
) -> tuple[float, int, int | None, float]:
    """Returns the rate, the numbers of samples and beats, and the share that was clipped."""
    record, path = item
    if annotated:
        original = conditions.read(record)
    else:
        for stale in filter(Path.exists, (path.with_suffix(".atr"), path.with_suffix(".beats.csv"))):
            warn(f"{stale} is left from an earlier run. Remove it before you hand the folder over.")
        recording = open_record(record, conditions.channel, conditions.fs).load()
        original = recording, Annotations.from_beats(np.empty(0, np.int64))
    recording, reference, clipped = adapt(*original, device)
    if path.suffix == FORMATS["txt"]:
        write_atomic(path, format_samples(recording.signal))
        if annotated:
            write_beat_table(path, reference, recording.fs)
    else:
        write_recording(path, recording, reference if annotated else None)
    return recording.fs, len(recording.signal), len(reference.beats) if annotated else None, clipped
