"""Finding a recording's reference beats."""

import os
from dataclasses import replace
from pathlib import Path

from rrnet.core.arrays import merge_spans
from rrnet.core.errors import RrnetError, option, warn
from rrnet.core.recording import Annotations
from rrnet.datasets.folders import BEAT_SUFFIXES, find_beat_files, find_twin_tables
from rrnet.io.annotations import read_annotations
from rrnet.io.beat_formats import WFDB_SUFFIXES, is_own_output
from rrnet.io.marks import Timebase
from rrnet.io.reviewed_beats import is_reviewed_table
from rrnet.io.rhythm_notes import has_rhythm_notes
from rrnet.io.source import Source, name_recording
from rrnet.io.wfdb_header import find_beside, is_header

MAX_OUTSIDE = 0.05  # more of a table's beats than this beyond the recording means a wrong unit or rate


class NoReference(RrnetError):
    """The recording has no reference beats."""


def find_timebase(source: Source) -> Timebase:
    duration_s = source.length / source.fs
    return Timebase(source.fs, duration_s, source.start_s, source.frame, source.place_rows, source.started)


def find_reference(
    source: Source, reference: str | os.PathLike[str] | None = None, per_lead: bool = False
) -> tuple[Annotations, str]:
    """The marks, and where they came from. `per_lead` is ludb's way: a file for each lead, with bare ends."""
    name = os.fspath(reference) if reference else source.pick_lead().channel if per_lead else None
    file = find_reference_file(source.path, name) if name else _find_usual_file(source.path)
    if file is not None:
        marks, origin = read_annotations(file, find_timebase(source)), file.name
        if is_own_output(file):
            writer = "`rrnet monitor`" if has_rhythm_notes(marks) else "`rrnet detect`"
            warn(f"The reference {file} was written by {writer}. It is only as true as your corrections.")
    elif (held := source.marks(name)) is not None:
        marks, origin = held, "marks in the file"
    else:
        raise _explain_absence(source.path, name)
    spans = [(start, min(stop, source.length)) for start, stop in marks.unscored.tolist()]
    if per_lead and len(marks.samples) and "(" in marks.symbols:
        spans += [(0, int(marks.samples[0])), (int(marks.samples[-1]) + 1, source.length)]
    marks = _drop_outside(source, marks, file or source.path)
    return replace(marks, unscored=merge_spans(spans)), origin


def find_reference_file(recording: Path, name: str) -> Path | None:
    stem = recording.with_name(name_recording(recording))
    places: list[str | Path] = [
        f"{stem}.{name}",
        f"{stem}{name}",
        f"{recording}.{name}",
        name,
        recording.parent / name,
    ]
    for folder in (Path(name), recording.parent / name):
        places += [folder / f"{stem.name}{suffix}" for suffix in (*BEAT_SUFFIXES, *WFDB_SUFFIXES)]
    files = (Path(place) for place in places if os.path.isfile(place))  # noqa: PTH113
    return next((file for file in files if not file.samefile(recording)), None)


def _find_usual_file(recording: Path) -> Path | None:
    stem = name_recording(recording)
    if is_header(recording) and (usual := find_beside(recording, f"{stem}.atr")).is_file():
        if (corrected := recording.with_name(f"{stem}.beats.csv")).is_file() and is_reviewed_table(corrected):
            way_out = f"Pass {option('reference', 'beats.csv')} for them."
            warn(f"The reference is {usual}, and not the corrections in {corrected.name}. {way_out}")
        return usual
    named = find_beat_files(recording)
    # Beats that rrnet found count last, and only under a name that the user must have given them.
    files = [file for file in named if not is_own_output(file)] or find_twin_tables(recording)
    files = files or [file for file in named if file.stem != stem]
    if len(files) > 1:
        endings = ", ".join(file.name.removeprefix(stem).lstrip(".") for file in files)
        raise RrnetError(
            f"{recording} has several files of beats. Pass {option('reference')} with one of: {endings}."
        )
    return files[0] if files else None


def _explain_absence(recording: Path, name: str | None) -> NoReference:
    stem = name_recording(recording)
    if name:
        return NoReference(
            f"{recording} has no reference beats called {name!r}: there is no such file, no "
            f"{stem}.{name} beside it, and no such column or annotation in it."
        )
    usual = f"{stem}.atr, or a table " if is_header(recording) else "a table "
    return NoReference(
        f"{recording} is not annotated: it has no reference beats. "
        f"Put {usual}{stem}.beats.csv with "
        f"a column `sample` or `time_s`, beside it, or name them with {option('reference')}."
    )


def _drop_outside(source: Source, marks: Annotations, file: Path) -> Annotations:
    beats = marks.beats
    outside = int(((beats < 0) | (beats >= source.length)).sum())
    if not outside:
        return marks
    problem = (
        f"{outside:,} of the {len(beats):,} beats in {file} lie outside the recording, which lasts "
        f"{source.length / source.fs:,.1f} s at {source.fs:g} Hz; the last is at "
        f"{beats[-1] / source.fs:,.1f} s."
    )
    if outside > max(1, MAX_OUTSIDE * len(beats)) and file.suffix.lower() != ".atr" and file != source.path:
        raise RrnetError(
            f"{problem} Check the rate and the unit: name the column `sample`, `time_s` or `time_ms`."
        )
    warn(f"{problem} They are left out.")
    kept = slice(*marks.samples.searchsorted([0, source.length]))
    times_s = None if marks.times_s is None else marks.times_s[(beats >= 0) & (beats < source.length)]
    columns = {name: getattr(marks, name)[kept] for name in ("samples", "symbols", "subtypes", "notes")}
    return replace(marks, **columns, times_s=times_s)
