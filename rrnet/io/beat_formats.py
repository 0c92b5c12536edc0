"""Detected beats as CSV, JSON or WFDB annotations. Text comes in pieces, so a week is never held as text."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Ints, merge_spans
from rrnet.core.clock import Started, format_clock_times
from rrnet.core.errors import unknown_choice
from rrnet.core.files import atomic_path, write_atomic
from rrnet.core.recording import Annotations
from rrnet.core.results import Detection, Stretch
from rrnet.core.waves import PEAK, UNKNOWN
from rrnet.io.beat_columns import (
    BLOCKED_NOTE,
    DECIMALS,
    NO_DETAILS,
    Details,
    list_beat_columns,
    list_detail_columns,
    list_lone_p_waves,
    mark_waves,
)
from rrnet.io.wfdb_annotations import encode_annotations

FORMAT_VERSION = 1
SUFFIXES = {"csv": ".csv", "json": ".json", "wfdb": ".qrs"}
WFDB_SUFFIXES = (".qrs", ".atr", ".ann", ".det", ".mon")
CSV_HEADER = "sample,time_s,rr_s,confidence,quality,untrusted"  # further columns come after these
JSON_START, JSON_END = f'{{"format_version": {FORMAT_VERSION}, "recordings": [', "]}\n"
OWN_NOTE, CLASSES_NOTE = "rrnet detect", "rrnet detect --classes"
EPISODES_HEADER = "kind,start,stop,start_s,stop_s,duration_s"  # likewise, of `rrnet monitor`
MONITOR_NOTE = "rrnet monitor, format "
NOISY_SUBTYPE, UNREADABLE_SUBTYPE = 15, -1  # of WFDB's signal quality mark, for all signals
BEATS_AT_A_TIME = 10_000


def is_own_output(path: Path) -> bool:
    """Whether the file starts as what `rrnet detect` or `rrnet monitor` writes."""
    with path.open("rb") as file:
        head = file.read(80)
    own_json = head.startswith(b'{"format_version": ') and b'"recordings"' in head
    own_table = head.startswith((CSV_HEADER.encode(), f"{EPISODES_HEADER},beats,".encode()))
    return own_json or own_table or OWN_NOTE.encode() in head or MONITOR_NOTE.encode() in head


def choose_format(path: Path | None, form: str | None) -> str:
    """The format that was asked for, or else the one that the suffix implies."""
    if form is not None and form not in SUFFIXES:
        raise unknown_choice("format", form, SUFFIXES)
    suffix = path.suffix.lower() if path else ""
    return form or ("json" if suffix == ".json" else "wfdb" if suffix in WFDB_SUFFIXES else "csv")


def write_beats(
    path: str | os.PathLike[str],
    detection: Detection,
    form: str | None = None,
    about: Mapping[str, Any] | None = None,
    details: Details = NO_DETAILS,
) -> None:
    """Save a detection as `csv`, `json` or `wfdb`. JSON also keeps the facts in `about`."""
    path = Path(path)
    form = choose_format(path, form)
    if form == "wfdb":
        origin = CLASSES_NOTE if details.classes else OWN_NOTE
        write_atomic(path, encode_annotations(_annotate(detection, details), detection.fs, origin))
    elif form == "json":
        write_pieces(path, [JSON_START], format_json(detection, about or {}, details), [JSON_END])
    else:
        write_pieces(path, [f"{format_header(details)}\n"], format_rows(detection, details))


def write_pieces(path: Path, *parts: Iterable[str]) -> None:
    with (
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as out,
    ):
        for pieces in parts:
            out.writelines(pieces)


def format_header(details: Details) -> str:
    further = [*list_detail_columns(details), *list_lone_p_waves(details.waves)]
    return ",".join([CSV_HEADER, *["clock_time"] * details.clock, *further])


def format_rows(detection: Detection, details: Details = NO_DETAILS, ending: str = "") -> Iterator[str]:
    """One CSV row a beat. A stretch or a lone P wave is listed on the next beat, or else on the last one."""
    beats, fs, stretches = detection.beats, detection.fs, detection.stretches
    quality = np.full(len(beats), "ok", object)
    for start, stop, kind in stretches:
        quality[slice(*beats.searchsorted([start, stop]))] = kind
    spans = [f"{kind}:{start / fs:.3f}-{stop / fs:.3f}" for start, stop, kind in stretches]
    columns = list_beat_columns(detection)
    columns |= {"quality": quality, "untrusted": _list_on_beats(beats, [at for at, *_ in stretches], spans)}
    columns |= {"clock_time": columns["time_s"]} if details.clock else {}
    columns |= list_detail_columns(details)
    for name, rows in list_lone_p_waves(details.waves).items():
        texts = ["/".join(_format_cells(name, row, details)) for row in rows]
        columns[name] = _list_on_beats(beats, rows[:, PEAK], texts)
    for start in range(0, len(beats), BEATS_AT_A_TIME):
        part = slice(start, start + BEATS_AT_A_TIME)
        cells = [_format_cells(name, values[part], details) for name, values in columns.items()]
        yield "".join(f"{','.join(row)}{ending}\n" for row in zip(*cells, strict=True))


def _list_on_beats(beats: Ints, samples: Ints | list[int], texts: list[str]) -> NDArray[np.object_]:
    listed = defaultdict(list)
    for at, text in zip(np.minimum(beats.searchsorted(samples), len(beats) - 1).tolist(), texts, strict=True):
        listed[at].append(text)
    cells = np.full(len(beats), "", object)
    for at, parts in listed.items() if len(beats) else ():
        cells[at] = " ".join(parts)
    return cells


def _format_cells(name: str, values: NDArray[Any], details: Details) -> list[str]:
    if name == "clock_time":
        return format_clock_times(details.started, values)
    if name in DECIMALS:
        spec = f".{DECIMALS[name]}f"
        return ["" if math.isnan(value) else format(value, spec) for value in values.tolist()]
    return ["" if value == UNKNOWN else str(value) for value in values.tolist()]


def format_json(
    detection: Detection, about: Mapping[str, Any], details: Details = NO_DETAILS
) -> Iterator[str]:
    """One recording's entry, which goes between JSON_START and JSON_END."""
    fs = float(detection.fs)
    yield json.dumps({**about, "fs": fs})[:-1]
    columns = list_beat_columns(detection)
    columns |= {"clock_time": columns["time_s"]} if details.clock else {}
    columns |= list_detail_columns(details) | list_lone_p_waves(details.waves)
    yield from format_lists(columns, details.started)
    untrusted = [
        {"kind": kind, "start": int(a), "stop": int(b), "start_s": a / fs, "stop_s": b / fs}
        for a, b, kind in detection.stretches
    ]
    for key in ("start", "stop") if details.clock else ():
        times_s = np.array([stretch[f"{key}_s"] for stretch in untrusted])
        times = _list_values("clock_time", times_s, details.started)
        untrusted = [
            stretch | {f"{key}_clock_time": at} for stretch, at in zip(untrusted, times, strict=True)
        ]
    yield f', "untrusted": {json.dumps(untrusted)}}}'


def format_lists(columns: Mapping[str, NDArray[Any]], started: Started) -> Iterator[str]:
    """Further members of a JSON object."""
    for name, values in columns.items():
        yield f', "{name}": ['
        for start in range(0, len(values), BEATS_AT_A_TIME):
            part = _list_values(name, values[start : start + BEATS_AT_A_TIME], started)
            yield ", " * bool(start) + json.dumps(part)[1:-1]
        yield "]"


def _list_values(name: str, values: NDArray[Any], started: Started) -> list[Any]:
    """As JSON holds them, with None where they are unknown."""
    if name == "clock_time":
        return [text or None for text in format_clock_times(started, values)]
    if name in DECIMALS:
        return [None if math.isnan(value) else round(value, DECIMALS[name]) for value in values.tolist()]
    return (np.where(values == UNKNOWN, None, values) if values.dtype.kind == "i" else values).tolist()  # type: ignore[call-overload]


def _annotate(detection: Detection, details: Details) -> Annotations:
    """Each beat as `N` or as its shape, its waves, and a `~` at both ends of each untrusted stretch."""
    beats, waves = detection.beats, details.waves
    symbols = np.asarray(details.classes.symbols, "U1") if details.classes else np.full(len(beats), "N")
    if waves:
        letters = np.r_[np.full(len(waves.p), "p"), symbols, np.full(len(waves.t), "t")]
        notes = dict.fromkeys(np.flatnonzero(waves.blocked).tolist(), BLOCKED_NOTE)
        marks = mark_waves(np.concatenate([waves.p, waves.qrs, waves.t]), letters, notes)
    else:
        marks = Annotations.from_beats(beats, tuple(symbols.tolist()))
    return Annotations.merge([mark_stretches(detection.stretches), marks]) if detection.stretches else marks


def mark_stretches(stretches: Sequence[Stretch]) -> Annotations:
    changes = dict.fromkeys(merge_spans(stretch[:2] for stretch in stretches)[:, 1].tolist(), (0, ""))
    for start, _, kind in stretches:
        changes[start] = (NOISY_SUBTYPE if kind == "noisy" else UNREADABLE_SUBTYPE, kind)
    subtypes, kinds = zip(*changes.values(), strict=True) if changes else ((), ())
    return Annotations(np.array(list(changes), np.int64), ("~",) * len(changes), subtypes, kinds)
