"""Finding a recording's reference beats."""

import os
from dataclasses import replace
from pathlib import Path

from rrnet.errors import RrnetError, warn
from rrnet.io.annotations import read_annotations
from rrnet.io.beat_formats import is_own_output
from rrnet.io.folders import find_beat_files
from rrnet.io.marks import Timebase, merge_spans
from rrnet.io.recording import Annotations
from rrnet.io.source import Source

MAX_OUTSIDE = 0.05  # more of a table's beats than this beyond the recording means a wrong unit or rate


class NoReference(RrnetError):
    """The recording has no reference beats."""


def find_timebase(source: Source) -> Timebase:
    return Timebase(source.fs, source.length / source.fs, source.start_s, source.frame, source.place_rows)


def find_reference(
    source: Source, reference: str | os.PathLike[str] | None = None, per_lead: bool = False
) -> tuple[Annotations, str]:
    """The marks, and where they came from. `per_lead` is ludb's way: a file for each lead, with bare ends."""
    name = os.fspath(reference) if reference else source.channel if per_lead else None
    file = _find_named_file(source.path, name) if name else _find_usual_file(source.path)
    if file is not None:
        marks, origin = read_annotations(file, find_timebase(source)), file.name
        if is_own_output(file):
            warn(
                f"The reference {file} was written by `rrnet detect`. It is only as true as your corrections."
            )
    elif (held := source.marks(name)) is not None:
        marks, origin = held, "marks in the file"
    else:
        raise _explain_absence(source.path, name)
    spans = [(start, min(stop, source.length)) for start, stop in marks.unscored.tolist()]
    if per_lead and len(marks.samples) and "(" in marks.symbols:
        spans += [(0, int(marks.samples[0])), (int(marks.samples[-1]) + 1, source.length)]
    marks = _drop_outside(source, marks, file or source.path)
    return replace(marks, unscored=merge_spans(spans)), origin


def _find_named_file(recording: Path, name: str) -> Path | None:
    stem = recording.with_suffix("")
    places = (f"{stem}.{name}", f"{stem}{name}", f"{recording}.{name}", name)
    return next((Path(place) for place in places if os.path.isfile(place) and Path(place) != recording), None)  # noqa: PTH113


def _find_usual_file(recording: Path) -> Path | None:
    if recording.suffix == ".hea" and recording.with_suffix(".atr").is_file():
        return recording.with_suffix(".atr")
    # Beats that rrnet found count only under a name that the user must have given them.
    files = [
        file for file in find_beat_files(recording) if not (file.suffix == ".qrs" and is_own_output(file))
    ]
    tables = [file for file in files if file.stem != recording.stem]
    files = [file for file in tables or files if not is_own_output(file)] or tables
    if len(files) > 1:
        endings = ", ".join(file.name.removeprefix(recording.stem).lstrip(".") for file in files)
        raise RrnetError(f"{recording} has several files of beats. Pass --reference with one of: {endings}.")
    return files[0] if files else None


def _explain_absence(recording: Path, name: str | None) -> NoReference:
    if name:
        return NoReference(
            f"{recording} has no reference beats called {name!r}: there is no such file, no "
            f"{recording.stem}.{name} beside it, and no such column or annotation in it."
        )
    usual = f"{recording.stem}.atr, or a table " if recording.suffix == ".hea" else "a table "
    return NoReference(
        f"{recording} is not annotated: it has no reference beats. Put {usual}{recording.stem}.beats.csv with "
        "a column `sample` or `time_s`, beside it, or name them with --reference."
    )


def _drop_outside(source: Source, marks: Annotations, file: Path) -> Annotations:
    beats = marks.beats
    outside = int(((beats < 0) | (beats >= source.length)).sum())
    if not outside:
        return marks
    problem = (
        f"{outside:,} of the {len(beats):,} beats in {file} lie outside the recording, which lasts "
        f"{source.length / source.fs:,.1f} s at {source.fs:g} Hz; the last is at {beats[-1] / source.fs:,.1f} s."
    )
    if outside > max(1, MAX_OUTSIDE * len(beats)) and file.suffix != ".atr":
        raise RrnetError(
            f"{problem} Check the rate and the unit: name the column `sample`, `time_s` or `time_ms`."
        )
    warn(f"{problem} They are left out.")
    kept = slice(*marks.samples.searchsorted([0, source.length]))
    return Annotations(marks.samples[kept], marks.symbols[kept], marks.subtypes[kept], marks.notes[kept])
