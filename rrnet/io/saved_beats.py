"""The CSV and JSON of `rrnet detect` as marks, with classes and waves, also after a user's corrections."""

import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, warn
from rrnet.core.recording import BEAT_SYMBOLS, Annotations
from rrnet.core.text import printable
from rrnet.core.waves import PEAK, UNKNOWN
from rrnet.io.beat_columns import BLOCKED_NOTE, BLOCKED_P, UNPAIRED_P, WAVE_COLUMNS, mark_waves
from rrnet.io.marks import COMMENT, find_flutter, find_symbol
from rrnet.io.named_rows import NamedRows, open_under_header

AGREE_S = 0.011  # times rounded to hundredths still agree with their samples
MAX_PLACE = 2**40
CLASS_OF_SHAPE = {"N": "N", "L": "N", "R": "N", "A": "S", "J": "S", "V": "V", "F": "F", "P": "Q", "Q": "Q"}
PACED_SHAPE, PACED_SYMBOL = "P", "/"
MARK_COLUMNS = tuple(name for names in WAVE_COLUMNS.values() for name in names if name != "sample")
PLAIN_COLUMNS = {"sample", "time_s", "rr_s", "confidence", "quality"}
EMPTY_CELLS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "-1")
_THOUSANDS = re.compile(r"\d{1,3}([.,' \u00a0\u202f]\d{3})+")


def read_saved_json(path: Path, saved: Mapping[str, Any], scale: float) -> Annotations:
    """One recording's entry. `scale` takes its samples to the rate that is wanted."""
    count = len(saved["sample"])
    try:
        numbers = {
            name: np.array(saved[name], np.float64) for name in ("sample", *MARK_COLUMNS) if name in saved
        }
        lone = {
            name: np.array(saved.get(name, []), np.float64).reshape(-1, 3) for name in (BLOCKED_P, UNPAIRED_P)
        }
        times_s = np.array(saved.get("time_s", []), np.float64)
        labels = [
            [str(label or "") for label in saved.get(name, [""] * count)] for name in ("class", "shape")
        ]
        if {count} != {*map(len, labels), *(values.size for values in numbers.values())}:
            raise ValueError
    except (ValueError, OverflowError):
        raise RrnetError(
            f"{path} must have one number, label or null for each beat in each of its lists."
        ) from None
    # The samples decide here, as they did before times lay between them.
    agree = times_s.shape == (count,) and (np.abs(times_s * saved["fs"] - numbers["sample"]) <= 1).all()
    scaled = {name: values * scale for name, values in (numbers | lone).items()}
    return _as_marks(path, scaled, times_s if agree else None, *labels)


def read_saved_table(path: Path, fs: float) -> Annotations | None:
    """None for any other table, which takes more guessing to read."""
    table = None
    try:
        with open_under_header(path, lambda names: _is_detailed(names) or _is_plain(names)) as table:
            return _read_rows(path, table, fs) if table else None
    except RrnetError:
        if table and _is_detailed(table.names):
            raise
    return None


def _is_detailed(names: list[str]) -> bool:
    return "sample" in names and bool({"class", "shape"} <= set(names) or set(MARK_COLUMNS) & set(names))


def _is_plain(names: list[str]) -> bool:
    return set(names) >= PLAIN_COLUMNS and not {"symbol", "label", "type", "class"} & set(names)


def _read_rows(path: Path, table: NamedRows, fs: float) -> Annotations:
    numbers = {name: array("d") for name in ("sample", "time_s", *MARK_COLUMNS) if name in table.names}
    lone = {name: array("d") for name in (BLOCKED_P, UNPAIRED_P)}
    labels: dict[str, list[str]] = {"class": [], "shape": []}
    files = set()
    for row in table:
        if not (row.get("sample") or row.get("time_s")):
            raise ValueError("it has no sample and no time")
        files.add(row.get("file", ""))
        for name, values in numbers.items():
            values.append(read_number(row.get(name, ""), name))
        for name, values in lone.items():
            values.extend(chain.from_iterable(_read_waves(row.get(name, ""), name)))
        for name, letters in labels.items():
            letters.append(row.get(name, ""))
    if len(files - {""}) > 1:
        raise RrnetError(
            f"{path} lists the beats of several recordings. Keep one in each file, as "
            "`rrnet detect --out FOLDER` does."
        )
    places = {name: np.array(values) for name, values in numbers.items()}
    places |= {name: np.array(values).reshape(-1, 3) for name, values in lone.items()}
    times_s = places.pop("time_s", np.full(len(places["sample"]), np.nan))
    return _as_marks(path, *reconcile(places, times_s, fs), *labels.values())


def read_number(cell: str, name: str) -> float:
    if cell.isdecimal():
        return float(cell)
    if cell.lower() in EMPTY_CELLS:
        return np.nan
    grouped = not name.endswith("_s") and _THOUSANDS.fullmatch(cell) and not cell.endswith(".000")
    try:
        return float(re.sub(r"\D", "", cell) if grouped else cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"its {name} is '{printable(cell)}', not a number") from None


def _read_waves(cell: str, name: str) -> Iterator[list[float]]:
    for wave in cell.split() if cell.lower() not in EMPTY_CELLS else ():
        if wave.count("/") != 2:
            raise ValueError(f"its {name} is '{printable(wave)}', not ONSET/PEAK/END")
        yield [read_number(part, name) for part in wave.split("/")]


def reconcile(places: dict[str, Floats], times_s: Floats, fs: float) -> tuple[dict[str, Floats], Floats]:
    """Sample numbers are exact, but times hold at any rate. So the times decide when the two disagree."""

    def disagree(samples: Floats) -> Any:
        return np.abs(samples - times_s * fs) > 1 + AGREE_S * fs

    both = (places["sample"] > 0) & (times_s > 0)
    if disagree(places["sample"]).sum() > both.sum() / 2 > 0:  # saved at another rate
        scale = fs * np.median((times_s[both] / places["sample"][both])[both.sum() // 2 :])
        places = {name: values * scale for name, values in places.items()}
    samples = places["sample"]
    samples = np.where(np.isnan(samples) | disagree(samples), times_s * fs, samples)
    return places | {"sample": samples}, np.where(np.isnan(times_s), samples / fs, times_s)


def _as_marks(
    path: Path, places: Mapping[str, Floats], times_s: Floats | None, classes: list[str], shapes: list[str]
) -> Annotations:
    beats = places["sample"]
    if np.isnan(beats).any() or any(((at < -0.5) | (at > MAX_PLACE)).any() for at in places.values()):
        raise RrnetError(f"{path} has a mark that lies outside any recording. Correct it.")
    symbols, notes = _choose_symbols(path, classes, shapes)
    absent = np.full(len(beats), np.nan)
    own = {
        key: np.column_stack([places.get(name, absent) for name in names])
        for key, names in WAVE_COLUMNS.items()
    }
    parts = [own["N"], places[BLOCKED_P], places[UNPAIRED_P], own["p"], own["t"]]
    rows = np.rint(np.nan_to_num(np.concatenate(parts), nan=UNKNOWN)).astype(np.int64)
    letters = np.array([*symbols, *"p" * sum(map(len, parts[1:4])), *"t" * len(beats)], "U1")
    notes |= dict.fromkeys(range(len(beats), len(beats) + len(parts[1])), BLOCKED_NOTE)
    marks = mark_waves(rows, letters, notes)
    if times_s is not None:
        order = np.argsort(rows[: len(beats), PEAK], kind="stable")
        times_s = times_s[order][np.isin(letters[order], list(BEAT_SYMBOLS))]
    labels = tuple(sorted({*classes, *shapes} - {""}))
    return replace(marks, unscored=find_flutter(marks), times_s=times_s, labels=labels)


def _choose_symbols(path: Path, classes: list[str], shapes: list[str]) -> tuple[list[str], dict[int, str]]:
    """The shape says more than the class, but a user who corrects a beat may change only the class."""
    pairs = list(zip(classes, shapes, strict=True))
    chosen, overruled = {}, set()
    for label, shape in set(pairs):
        letter = label.upper() if label.upper() in CLASS_OF_SHAPE.values() else label
        if shape and letter in ("", CLASS_OF_SHAPE.get(shape.upper())):
            letter = shape.upper()
        elif shape:
            overruled.add((label, shape))
        chosen[label, shape] = PACED_SYMBOL if letter == PACED_SHAPE else find_symbol(letter)
    if count := sum(pair in overruled for pair in pairs):
        warn(f"{path}: the class and the shape disagree for {count:,} of its beats. Their class is taken.")
    notes = {at: pair[0] or pair[1] for at, pair in enumerate(pairs) if chosen[pair] == COMMENT}
    if notes:
        warn(
            f"{path}: rows labelled {printable(', '.join(sorted(set(notes.values()))))} are not counted "
            "as beats. If they are, give them a class: N, S, V, F or Q."
        )
    return [chosen[pair] for pair in pairs], notes
