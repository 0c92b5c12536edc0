"""Episodes from a table, a person's or the monitor's, and from the monitor's JSON, as marks."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rrnet.core.errors import RrnetError
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.beat_formats import FORMAT_VERSION
from rrnet.io.marks import Timebase
from rrnet.io.named_rows import open_under_header
from rrnet.io.rhythm_notes import mark_episodes
from rrnet.io.saved_beats import MAX_PLACE, read_number

KIND_NAMES = ("kind", "rhythm", "episode", "arrhythmia")
LOOSE_KIND_NAMES = (
    "label",
    "type",
    "name",
    "event",
    "annotation",
    "description",
)  # tables of beats have these
PLACE_NAMES = {"start": "start|onset|begin|from", "stop": "stop|end|offset|to", "duration": "duration|length"}
UNITS = {"s": "s|secs?|seconds?", "ms": "ms|msec|milliseconds?", "sample": "samples?|index|idx"}
LAYOUT = "Give it the columns kind, start_s and stop_s, or start_sample and stop_sample."
SUMMARY_ROW = re.compile(r"((grand |sub ?)?totals?|sum|average|mean|count):?", re.IGNORECASE)
LATE_S = 1.0  # an episode may end so long after the recording, as rounded times do


def is_episode_table(path: Path) -> bool:
    with open_under_header(path, lambda names: _is_header(names, KIND_NAMES)) as table:
        return table is not None


def read_episode_table(path: Path, timebase: Timebase, surely: bool = False) -> Annotations | None:
    """None for any other table, unless it `surely` lists episodes."""
    kind_names = (*KIND_NAMES, *LOOSE_KIND_NAMES * surely)
    with open_under_header(path, lambda names: _is_header(names, kind_names)) as table:
        if table is None and surely:
            raise RrnetError(f"{path} has no header that names its episodes' kinds and times. {LAYOUT}")
        if table is None:
            return None
        columns = _choose_columns(path, table.names, timebase.fs)
        kind, rows, files = next(name for name in kind_names if name in table.names), [], set()
        for row in table:
            if read_number(row.get("format_version", ""), "format_version") > FORMAT_VERSION:
                raise RrnetError(f"{path} was written by a newer rrnet. Upgrade rrnet to read it.")
            files.add(row.get("file", ""))
            if table.separator != ";":  # which goes with decimal commas
                _refuse_unclear_commas(row, columns, timebase.fs)
            rows.append(_read_row(row, kind, columns, timebase))
    if len(files - {""}) > 1:
        raise RrnetError(
            f"{path} lists the episodes of several recordings. Keep one in each file, as "
            "`rrnet monitor --out FOLDER` does."
        )
    return replace(mark_episodes(rows), labels=())


def add_saved_episodes(path: Path, beats: Annotations, saved: Mapping[str, Any], scale: float) -> Annotations:
    """The beats of one recording's entry in JSON, with its episodes. `scale` takes it to the wanted rate."""
    try:
        spans = [*saved["episodes"], *saved.get("stretches", ())]
        rows = [(round(s["start"] * scale), round(s["stop"] * scale), str(s["kind"])) for s in spans]
        if not all(0 <= start <= stop < MAX_PLACE for start, stop, _ in rows):
            raise ValueError
    except (KeyError, TypeError, ValueError, OverflowError):
        raise RrnetError(
            f"Each episode in {path} needs a kind, a start and a later stop, in samples."
        ) from None
    return join_episodes(beats, mark_episodes(rows))


def join_episodes(beats: Annotations, episodes: Annotations) -> Annotations:
    """It keeps all else that is known of the beats, such as who labelled them."""
    joined = replace(Annotations.merge([episodes, beats]), times_s=beats.times_s, labels=beats.labels)
    return replace(beats, **vars(joined))


def _find_column(names: Sequence[str], place: str, units: str = ".*") -> str | None:
    pattern = re.compile(f"({PLACE_NAMES[place]})(_time)?(_in)?(_({units})){'?' * (units == '.*')}")
    return next(filter(pattern.fullmatch, names), None)


def _is_header(names: Sequence[str], kind_names: Sequence[str]) -> bool:
    ends = _find_column(names, "stop") or _find_column(names, "duration")
    has_beats = "sample" in names or "time_s" in names
    return bool(set(names) & set(kind_names) and _find_column(names, "start") and ends and not has_beats)


def _choose_columns(path: Path, names: Sequence[str], fs: float) -> dict[str, tuple[str, float]]:
    """For the start, and the stop or the duration: its column, and the samples in its unit."""
    samples, columns = {"s": fs, "ms": fs / 1000, "sample": 1.0}, {}
    for place in PLACE_NAMES:
        for unit, spellings in reversed(UNITS.items()):  # seconds hold at any rate, so they decide
            if name := _find_column(names, place, spellings):
                columns[place] = (name, samples[unit])
    if "start" not in columns or len(columns) < 2:
        raise RrnetError(f"{path} does not say whether its times are seconds or samples. {LAYOUT}")
    return {
        place: column for place, column in columns.items() if place != "duration" or "stop" not in columns
    }


def _read_row(
    row: Mapping[str, str], kind: str, columns: Mapping[str, tuple[str, float]], timebase: Timebase
) -> tuple[int, int, str]:
    if not row.get(kind):
        raise ValueError(f"it has no {kind}")
    if SUMMARY_ROW.fullmatch(row[kind]):
        raise ValueError(f"'{printable(row[kind])}' sums up the table and is no episode, so it must go")
    start, end = (_read_place(row.get(name, ""), name, unit, timebase.fs) for name, unit in columns.values())
    stop = end if "stop" in columns else start + end
    if not 0 <= start < stop:
        raise ValueError("it must start at 0 or later, and stop after that")
    if stop > min((timebase.duration_s + LATE_S) * timebase.fs, MAX_PLACE):
        raise ValueError(
            f"it stops at {stop / timebase.fs:,.1f} s, and the recording at {timebase.duration_s:,.1f} s"
        )
    return round(start), max(round(stop), round(start) + 1), row[kind]


def _refuse_unclear_commas(
    row: Mapping[str, str], columns: Mapping[str, tuple[str, float]], fs: float
) -> None:
    for name, unit in columns.values():
        if unit == fs and re.fullmatch(r"[1-9]\d{0,2},\d{3}", row.get(name, "")):
            raise ValueError(f"its {name}, {row[name]}, has either a decimal comma or a thousands mark")


def _read_place(cell: str, name: str, unit: float, fs: float) -> float:
    try:
        number = read_number(cell, "time_s" if unit == fs else name)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"its {name} is '{printable(cell)}', not a number")
    return number * unit
