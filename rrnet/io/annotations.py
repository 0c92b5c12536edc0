"""Saved beats, in any supported form."""

import json
import os
import re
from codecs import BOM_UTF32_LE
from dataclasses import replace
from pathlib import Path

import numpy as np

from rrnet.core.errors import RrnetError
from rrnet.core.recording import Annotations
from rrnet.io.beat_formats import CLASSES_NOTE, FORMAT_VERSION, MONITOR_NOTE, is_own_output
from rrnet.io.edf import is_edf, read_edf_annotations
from rrnet.io.ishne import ISHNE_MARKS_START, decode_ishne_marks
from rrnet.io.marks import Timebase, find_flutter
from rrnet.io.npy import NPY_START, map_columns
from rrnet.io.reviewed_beats import read_reviewed_table
from rrnet.io.saved_beats import read_saved_json, read_saved_table
from rrnet.io.saved_episodes import add_saved_episodes, read_episode_table
from rrnet.io.source import check_given_rate
from rrnet.io.tables.beats import read_beat_table
from rrnet.io.tables.text import guess_encoding, is_text
from rrnet.io.wfdb_annotations import decode_annotations

MAX_BYTES = 1 << 28  # of a JSON or WFDB annotation file: months of beats
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".gz")
END_MARK = b"\0\0"


def read_annotations(path: str | os.PathLike[str], fs: float | Timebase) -> Annotations:
    """Marks as sample indices at `fs`, from WFDB, EDF+ or ISHNE annotations, a table, an array or JSON."""
    file = Path(path)
    timebase = fs if isinstance(fs, Timebase) else Timebase(check_given_rate(fs))
    if not os.path.isfile(file):  # noqa: PTH113 (Path raises on an overlong name)
        raise RrnetError(f"There is no file of beats at {file}. Check the path.")
    try:
        return _read(file, timebase)
    except OSError as error:
        raise RrnetError(f"Cannot read the beats in {file}: {error.strerror}.") from None


def _read(file: Path, timebase: Timebase) -> Annotations:
    with file.open("rb") as opened:
        head = opened.read(1 << 12)
        opened.seek(max(0, file.stat().st_size - len(END_MARK)))
        has_end_mark = opened.read() == END_MARK
    suffix = file.suffix.lower()
    if is_edf(head):
        return read_edf_annotations(file, timebase)
    if head.startswith(NPY_START):
        return _read_list(file, map_columns(file), timebase.fs)
    if head.startswith(ISHNE_MARKS_START):
        return _rescale(*decode_ishne_marks(file, _read_whole(file)), timebase)
    named_as_text = suffix in TEXT_SUFFIXES and not head.startswith(b"\0X")
    looks_like_text = is_text(head) and bool(head or suffix != ".atr")  # an empty `.atr` is a cut-off one
    # Regular beats make bytes that look like text, but they end in two zeros, as text never does.
    if not named_as_text and (not looks_like_text or has_end_mark and not head.startswith(BOM_UTF32_LE)):
        marks = _rescale(*decode_annotations(file, _read_whole(file)), timebase)
        if stated := re.search(MONITOR_NOTE.encode() + rb"(\d{1,9})", head):
            _check_version(file, int(stated[1]))
            return marks
        unlabelled = (
            is_own_output(file) and CLASSES_NOTE.encode() not in head and set(marks.beat_symbols) <= {"N"}
        )
        return replace(marks, labels=()) if unlabelled else marks
    if suffix == ".json" or head.startswith(b'{"'):
        return _read_json(file, _read_whole(file).decode(guess_encoding(head), "replace"), timebase.fs)
    own = read_reviewed_table(file, timebase.fs) or read_saved_table(file, timebase.fs)
    return own or read_episode_table(file, timebase) or read_beat_table(file, timebase)


def _check_version(file: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise RrnetError(f"{file} was written by a newer rrnet. Upgrade rrnet to read it.")


def _rescale(marks: Annotations, steps_per_s: float | None, timebase: Timebase) -> Annotations:
    scale = timebase.fs / steps_per_s if steps_per_s else timebase.frame
    marks = replace(marks, samples=np.rint(marks.samples * scale).astype(np.int64))
    return replace(marks, unscored=find_flutter(marks))


def _read_whole(file: Path) -> bytes:
    if file.stat().st_size > MAX_BYTES:
        raise RrnetError(f"{file} is too large for a list of beats: the limit is {MAX_BYTES >> 20} MB.")
    return file.read_bytes()


def _read_json(file: Path, text: str, fs: float) -> Annotations:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise RrnetError(f"{file}, line {error.lineno}: this is not valid JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise RrnetError(
            f"{file} is nested too deeply, or has too long a number, for a list of beats."
        ) from None
    if isinstance(content, list):
        return _read_list(file, content, fs)
    try:
        _check_version(file, content["format_version"])
        if len(content["recordings"]) != 1:
            raise RrnetError(
                f"{file} lists the beats of {len(content['recordings'])} recordings. Keep one in each file, "
                "as `rrnet detect --out FOLDER` does."
            )
        (saved,) = content["recordings"]
        scale = fs / check_given_rate(saved["fs"])
        _read_list(file, saved["sample"], fs)  # refuses what is no list of beats
        beats = read_saved_json(file, saved, scale)
        return add_saved_episodes(file, beats, saved, scale) if "episodes" in saved else beats
    except (KeyError, TypeError):
        raise RrnetError(
            f"{file} is neither a list of beats nor the JSON that `rrnet detect` writes."
        ) from None


def _read_list(file: Path, values: object, fs: float, scale: float = 1.0) -> Annotations:
    """Whole numbers are samples, and fractions are seconds."""
    try:
        places = np.atleast_1d(np.array(values, np.float64).squeeze())
    except (TypeError, ValueError, OverflowError):
        places = np.array([np.nan])
    steps = np.diff(places) if places.ndim == 1 and np.isfinite(places).all() else None
    if (
        steps is None
        or not ((places >= 0) & (places < 2**40)).all()
        or (steps <= 0).sum() > 0.25 * len(steps)
    ):
        raise RrnetError(f"{file} is not one rising list of sample numbers or seconds, so it lists no beats.")
    in_seconds = bool((places % 1).any())
    beats = np.sort(np.rint(places * (fs if in_seconds else scale)).astype(np.int64))
    return replace(Annotations.from_beats(beats), labels=())
