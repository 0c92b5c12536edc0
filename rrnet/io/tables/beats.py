"""A text table as a list of beats."""

import re
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.clock import DAY_S
from rrnet.core.errors import RrnetError, warn
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.channels import is_ecg
from rrnet.io.marks import Timebase, label_marks
from rrnet.io.tables.body import Body
from rrnet.io.tables.dialect import SINGLE
from rrnet.io.tables.layout import FileColumn, Layout, NoTable, find_layout
from rrnet.io.tables.roles import find_unit_s, peek
from rrnet.io.tables.text import find_encoding, read_chunks
from rrnet.io.tables.units import is_time_name, split_words

_SAMPLE_NAME = re.compile(r"\b(samples?|index|indices|idx|frames?|pos|positions?|locs?|locations?)\b", re.I)
_ABOUT_A_BEAT = re.compile(r"\b(rri?|ibi|nn|intervals?|duration|hr|bpm|rate|conf\w*|prob\w*|score)\b", re.I)
_NOT_A_PLACE = re.compile(rf"{_ABOUT_A_BEAT.pattern}|\b(amp\w*|height|m?v|end|offset)\b", re.I)
_LABEL_NAME = re.compile(r"symbol|type|label|class|ann|code|aami|description|event|beat", re.I)
_FILE_NAME = re.compile(r"file(name)?|record(ing)?", re.I)
AGREE_S = 0.011  # times rounded to hundredths still agree with their samples
MAX_CODES = 8  # a column with no more values than this may hold kinds of beat
MIN_STEP = 3  # sample numbers of beats are further apart than this
MAX_INTERVAL_S = 20  # a usual interval longer than this is not in seconds


def read_beat_table(path: Path, timebase: Timebase) -> Annotations:
    try:
        layout = find_layout(path)
    except NoTable:
        if _is_only_a_header(path):
            return Annotations.from_beats(np.empty(0, np.int64))
        raise
    if _has_split_seconds(layout):
        layout = find_layout(path, SINGLE)
    counted, timed = _find_places(layout)
    label = _find_label(layout, counted, timed)
    files = [column._replace(kind="text") for column in layout.columns if _FILE_NAME.fullmatch(column.label)]
    body = Body(layout, [column for column in (counted, timed, label, *files) if column])
    if any(len(set(body.values[column.place])) > 1 for column in files):
        raise RrnetError(
            f"{path} lists the beats of several recordings. Keep one in each file, as "
            "`rrnet detect --out FOLDER` does."
        )
    samples = _find_samples(body, counted, timed, timebase)
    known = ~np.isnan(samples)
    if not known.all():
        warn(
            f"{body.place(int(known.argmin()))}: this row has no time or sample number. "
            "Such rows are left out."
        )
    if (bad := known & ~((samples > -0.5) & (samples < 2**53))).any():
        raise RrnetError(
            f"{body.place(int(bad.argmax()))}: this beat lies outside any recording. Correct it."
        )
    labels = body.values[label.place][known].tolist() if label else [""] * int(known.sum())
    marks = label_marks(np.rint(samples[known]).astype(np.int64), labels)
    if others := sorted(set(marks.notes) - {""}):
        warn(
            f"{path}: rows labelled {printable(', '.join(others))} are not counted as beats. "
            "If they are, give them WFDB's symbols, such as N, V or Q."
        )
    return marks


def lists_beats(layout: Layout) -> bool:
    """Whether the table has places that climb, and nothing that could be the samples of a recording."""
    climbing, others = [], []
    for column in layout.columns:
        steps = np.diff(values := peek(column))
        if is_ecg(column.label) and not _LABEL_NAME.search(column.label):
            return False
        if len(steps) < 2 or (steps == 1).all():
            continue
        if (steps > 0).all():
            climbing.append(steps)
        elif not _ABOUT_A_BEAT.search(" ".join(split_words(column.label))):
            others.append(values)
    if not climbing or any(len(np.unique(values)) > MAX_CODES for values in others):
        return False
    return not others or all(np.ptp(steps) > 0.05 * np.median(steps) > 0.01 for steps in climbing)


def _has_split_seconds(layout: Layout) -> bool:
    """`0,736` and `1,597` could be two columns, but neither of those would be a list of beats."""
    if layout.separator != "," or [column.name for column in layout.columns] != [None, None]:
        return False
    wholes, fractions = (peek(column) for column in layout.columns)
    plain = all(cell.isdecimal() for column in layout.columns for cell in column.cells if cell)
    return plain and _usual_step(wholes) <= MIN_STEP and bool((np.diff(fractions) < 0).any())


def _is_only_a_header(path: Path) -> bool:
    text = next(read_chunks(path, find_encoding(path)), "")
    lines = [line for line in text.splitlines() if line.strip(" \t,;") and not line.startswith("#")]
    words = " ".join(split_words(" ".join(lines)[:1000]))
    named = _SAMPLE_NAME.search(words) or is_time_name(words) or re.search("(?i)beat|peak|qrs", words)
    return not lines or (len(lines) == 1 and bool(named))


def _find_places(layout: Layout) -> tuple[FileColumn | None, FileColumn | None]:
    """The column of sample numbers and the column of times. There is at least one."""
    counted: list[FileColumn] = []
    timed: list[FileColumn] = []
    unnamed: list[FileColumn] = []
    numeric = [column for column in layout.columns if column.kind in ("number", "clock")]
    for column in numeric:
        words, values = " ".join(split_words(column.name or "")), peek(column)
        steps = np.diff(values)
        numbers_rows = (
            len(numeric) > 1 and len(values) and (steps == 1).all() and (values[0] <= 1 or len(steps) > 1)
        )
        if _NOT_A_PLACE.search(words):
            continue
        if find_unit_s(column) or is_time_name(column.name or "") or "onset" in words.lower():
            (counted if _SAMPLE_NAME.search(words) and not find_unit_s(column) else timed).append(column)
        elif _SAMPLE_NAME.search(words) and not (numbers_rows and len(steps)):
            counted.append(column)
        elif not numbers_rows and np.count_nonzero(steps <= 0) <= 0.25 * len(steps):
            unnamed.append(column)
    if not (counted or timed) and len(unnamed) > 1 and any(column.name for column in unnamed):
        unnamed = [column for column in unnamed if re.search(r"(?i)beat|peak|qrs|\br\b", column.label)]
        unnamed = unnamed if len(unnamed) == 1 else []
    for column in () if counted or timed else unnamed[:1]:
        (timed if (peek(column) % 1).any() else counted).append(column)
    if not (counted or timed):
        names = ", ".join(printable(column.label) for column in layout.columns[:20])
        raise RrnetError(
            f"{layout.path} has no column that clearly gives the place of each beat (it has: {names}). "
            "Name it `sample` for sample numbers from 0, or `time_s` for seconds."
        )
    timed.sort(key=lambda column: (column.kind == "clock", find_unit_s(column) is None))
    return (counted[0] if counted else None), (timed[0] if timed else None)


def _find_label(layout: Layout, *places: FileColumn | None) -> FileColumn | None:
    texts = [column for column in layout.columns if column.kind == "text" or _LABEL_NAME.search(column.label)]
    texts = [column for column in texts if column not in places and not _FILE_NAME.fullmatch(column.label)]
    named = [column for column in texts if column.kind == "text" and _LABEL_NAME.search(column.label)]
    short = [column for column in texts if column.kind == "text" and max(map(len, column.cells)) == 1]
    return (named or short)[0]._replace(kind="text") if named or short else None


def _find_samples(
    body: Body, counted: FileColumn | None, timed: FileColumn | None, timebase: Timebase
) -> Floats:
    """Sample numbers are exact, but times hold at any rate. So the times decide when the two disagree."""
    numbers = body.values[counted.place] if counted else None
    if timed is None:
        assert counted is not None and numbers is not None
        return _check_numbers(body, counted, numbers, timebase)
    times = body.values[timed.place]
    unit_s = find_unit_s(timed) or _infer_unit(body, timed, times, timebase.fs, numbers is not None)
    if numbers is not None and (unit_s is None or _agree(numbers / timebase.fs, times * unit_s, timebase)):
        return numbers
    return _from_start(body.layout.path, times * (unit_s or 1), timed.kind == "clock", timebase) * timebase.fs


def _agree(counted_s: Floats, times_s: Floats, timebase: Timebase) -> bool:
    apart = (counted_s - times_s)[np.isfinite(counted_s) & np.isfinite(times_s)]
    if not len(apart) or np.abs(apart).max() <= AGREE_S + 1 / timebase.fs:
        return True
    coarse = not (times_s[np.isfinite(times_s)] % 1).any()
    return (
        bool(np.ptp(apart) <= (1 + AGREE_S if coarse else 2 * AGREE_S)) and len(apart) > 1
    )  # another origin


def _usual_step(values: Floats) -> float:
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) else np.nan


def _check_numbers(body: Body, column: FileColumn, numbers: Floats, timebase: Timebase) -> Floats:
    path, step = body.layout.path, _usual_step(numbers)
    if step <= MIN_STEP and len(numbers) > 3:
        raise RrnetError(
            f"{path}: '{printable(column.label)}' rises by {step:g} a row, too little for the sample numbers "
            "of "
            "beats. If these are seconds, name the column `time_s`."
        )
    if timebase.place_rows is None:
        return numbers
    warn(
        f"The recording has jumps in time, so the numbers in {path} are taken to count its rows. "
        "Seconds are safer."
    )
    rows: Ints = np.rint(np.clip(np.nan_to_num(numbers), -1, 2**53)).astype(np.int64)
    return np.where(np.isnan(numbers), np.nan, timebase.place_rows(rows))


def _infer_unit(body: Body, column: FileColumn, times: Floats, fs: float, has_numbers: bool) -> float | None:
    step = _usual_step(times)
    if not step > MAX_INTERVAL_S:
        return 1.0
    if has_numbers:
        return None
    if step < 1000 * MAX_INTERVAL_S and (fs == 1000 or np.nanmin(times) > 1e11):
        return 1e-3
    raise RrnetError(
        f"{body.layout.path}: '{printable(column.label)}' rises by about {step:g} a beat, which could be "
        "milliseconds or samples. Name the column `time_ms` or `sample`."
    )


def _from_start(path: Path, times_s: Floats, is_clock: bool, timebase: Timebase) -> Floats:
    """Times may count from the first sample, or follow the recording's own time column."""
    known = times_s[np.isfinite(times_s)]
    if abs(timebase.start_s) < AGREE_S or not len(known):
        return times_s
    own = times_s - timebase.start_s
    if is_clock:
        own = np.where(own < -AGREE_S, own % DAY_S, own)

    def fits(values: Floats) -> bool:
        return bool(np.nanmin(values) >= -AGREE_S and np.nanmax(values) <= timebase.duration_s + AGREE_S)

    if fits(own) and fits(times_s):
        warn(
            f"The recording's time starts at {timebase.start_s:g} s, and the times in {path} are taken to be "
            "on "
            "that clock. If they count from its first sample, give sample numbers instead."
        )
    return np.maximum(own, 0) if fits(own) else times_s
