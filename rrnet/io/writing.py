"""Recordings and beats, written in forms that rrnet and other tools read back."""

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.files import atomic_path, write_atomic
from rrnet.core.recording import Annotations, Recording
from rrnet.core.text import printable, safe_cell
from rrnet.io.beat_formats import write_beats
from rrnet.io.wfdb_annotations import encode_annotations

__all__ = ["write_beat_table", "write_beats", "write_recording"]

WFDB_MISSING, FULL_SCALE = -32768, 32767
CSV_ROWS = 100_000  # formatted at a time


def write_recording(
    path: str | os.PathLike[str],
    recording: Recording | Sequence[Recording],
    annotations: Annotations | None = None,
) -> Path:
    """Write one lead, or several of one rate and length, in the format that the suffix names.

    `.hea` adds `.dat` and `.atr`; `.edf` holds its annotations; `.csv` and `.npy` add `.beats.csv`.
    """
    file = Path(path)
    leads = [recording] if isinstance(recording, Recording) else list(recording)
    writers = {".hea": _write_wfdb, ".edf": _write_edf, ".csv": _write_csv, ".npy": _write_npy}
    if file.suffix not in writers:
        raise unknown_choice("recording format", file.suffix, writers)
    if len({(lead.fs, len(lead.signal)) for lead in leads}) != 1 or not len(leads[0].signal):
        raise RrnetError(f"Cannot write {file}: it needs samples, with one rate and length for all leads.")
    writers[file.suffix](file, leads, annotations)
    return file


def _label(lead: Recording) -> str:
    return printable(lead.channel) or "ECG"


def _ascii(text: str) -> str:
    return re.sub("[µμ]", "u", text).encode("ascii", "replace").decode()


def _write_wfdb(file: Path, leads: list[Recording], annotations: Annotations | None) -> None:
    if not re.fullmatch(r"[-\w]+", file.stem, re.ASCII):
        raise RrnetError(f"Cannot write {file}: a WFDB name has only letters, digits, - and _.")
    rate = np.format_float_positional(leads[0].fs, trim="-")
    lines, columns = [f"{file.stem} {len(leads)} {rate} {len(leads[0].signal)}"], []
    for lead in leads:
        known = np.isfinite(lead.signal)
        low, high = _find_range(lead.signal)
        # The baseline must fit in 32 bits, however far from zero the signal sits.
        gain = float(f"{min(1.99 * FULL_SCALE / (high - low), 2e9 / max(abs(low), abs(high))):.4g}")
        gain, baseline = (1, 0) if _holds_counts(lead.signal) else (gain, -round(gain * (low + high) / 2))
        digital = np.where(known, np.rint(lead.signal * gain + baseline), WFDB_MISSING).astype("<i2")
        unit = re.sub(r"\W", "", _ascii(lead.unit)) or "mV"
        lines.append(
            f"{file.stem}.dat 16 {gain:g}({baseline})/{unit} 16 0 {digital[0]} "
            f"{digital.sum(dtype=np.int16)} 0 {_ascii(_label(lead))}"
        )
        columns.append(digital)
    write_atomic(file.with_suffix(".dat"), np.column_stack(columns).tobytes())
    if annotations is not None:
        write_atomic(file.with_suffix(".atr"), encode_annotations(annotations, leads[0].fs))
    write_atomic(file, "\n".join(lines) + "\n")


def _holds_counts(signal: Floats) -> bool:
    """Whole numbers that fit in 16 bits are stored as they are, so a device gets its own ADC counts back."""
    known = signal[np.isfinite(signal)]
    return bool((np.abs(known) <= FULL_SCALE).all() and (known % 1 == 0).all())


def _find_range(signal: Floats) -> tuple[float, float]:
    known = signal[np.isfinite(signal)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    return (low, high) if high > low else (low - 1, high + 1)


def _write_edf(file: Path, leads: list[Recording], annotations: Annotations | None) -> None:
    """EDF has no missing value and only whole data records, so gaps and the end hold the last sample."""
    import edfio

    fs = leads[0].fs
    per_record = max(1, round(fs))
    duration_s = round(per_record / fs, 6)
    signals = []
    for lead in leads:
        known = np.isfinite(lead.signal)
        last_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
        held = np.pad(np.nan_to_num(lead.signal[last_known]), (0, -len(known) % per_record), "edge")
        signals.append(
            edfio.EdfSignal(
                held.astype(np.float64),
                per_record / duration_s,
                label=_ascii(_label(lead))[:16],
                physical_dimension=_ascii(lead.unit)[:8],
                physical_range=(-FULL_SCALE - 1, FULL_SCALE) if _holds_counts(held) else None,
            )
        )
    marks = None
    if annotations is not None:
        pairs = zip(annotations.samples.tolist(), annotations.symbols, strict=True)
        marks = [
            edfio.EdfAnnotation(round(at * duration_s / per_record, 6), None, text) for at, text in pairs
        ]
    with atomic_path(file) as scratch:
        edfio.Edf(signals, data_record_duration=duration_s, annotations=marks).write(scratch)


def _write_csv(file: Path, leads: list[Recording], annotations: Annotations | None) -> None:
    fs, length = leads[0].fs, len(leads[0].signal)
    labels = [safe_cell(_label(lead)) + (f" ({printable(lead.unit)})" if lead.unit else "") for lead in leads]
    row = "%.6f" + ",%.8g" * len(leads) + "\n"
    with atomic_path(file) as scratch, scratch.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out, lineterminator="\n").writerow(["time_s", *labels])
        for start in range(0, length, CSV_ROWS):
            times_s = np.arange(start, min(start + CSV_ROWS, length)) / fs
            block = np.column_stack([times_s, *(lead.signal[start : start + CSV_ROWS] for lead in leads)])
            out.write(row * len(block) % tuple(block.ravel().tolist()))
    write_beat_table(file, annotations, fs)


def _write_npy(file: Path, leads: list[Recording], annotations: Annotations | None) -> None:
    signals = [lead.signal for lead in leads]
    with atomic_path(file) as scratch, scratch.open("wb") as out:
        np.save(out, signals[0] if len(signals) == 1 else np.column_stack(signals))
    write_beat_table(file, annotations, leads[0].fs)


def write_beat_table(recording: Path, annotations: Annotations | None, fs: float) -> None:
    """Write NAME.beats.csv beside the recording."""
    if annotations is None:
        return
    text = io.StringIO()
    rows = zip(annotations.samples.tolist(), annotations.symbols, strict=True)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["sample", "time_s", "symbol"])
    writer.writerows((at, f"{at / fs:.6f}", safe_cell(symbol)) for at, symbol in rows)
    write_atomic(recording.with_suffix(".beats.csv"), text.getvalue())
