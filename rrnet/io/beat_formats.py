"""Detected beats as CSV, JSON or WFDB annotations."""

import json
import math
import os
from bisect import bisect_left
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rrnet.core.errors import unknown_choice
from rrnet.core.files import write_atomic
from rrnet.core.recording import Annotations
from rrnet.io.wfdb_annotations import encode_annotations

if TYPE_CHECKING:
    from rrnet.core.results import Detection

FORMAT_VERSION = 1
SUFFIXES = {"csv": ".csv", "json": ".json", "wfdb": ".qrs"}
WFDB_SUFFIXES = (".qrs", ".atr", ".ann", ".det")
CSV_HEADER = "sample,time_s,rr_s,confidence,quality,untrusted"
OWN_NOTE = "rrnet detect"
NOISY_SUBTYPE, UNREADABLE_SUBTYPE = 15, -1  # of WFDB's signal quality mark, for all signals


def is_own_output(path: Path) -> bool:
    """Whether the file starts as the beats that `rrnet detect` writes."""
    with path.open("rb") as file:
        head = file.read(80)
    own_json = head.startswith(b'{"format_version": ') and b'"recordings"' in head
    return own_json or head.startswith(CSV_HEADER.encode()) or OWN_NOTE.encode() in head


def choose_format(path: Path | None, form: str | None) -> str:
    """The format that was asked for, or else the one that the suffix implies."""
    if form is not None and form not in SUFFIXES:
        raise unknown_choice("format", form, SUFFIXES)
    suffix = path.suffix.lower() if path else ""
    return form or ("json" if suffix == ".json" else "wfdb" if suffix in WFDB_SUFFIXES else "csv")


def write_beats(
    path: str | os.PathLike[str],
    detection: "Detection",
    form: str | None = None,
    about: Mapping[str, Any] | None = None,
) -> None:
    """Save a detection as `csv`, `json` or `wfdb`. JSON also keeps the facts in `about`."""
    path = Path(path)
    form = choose_format(path, form)
    if form == "wfdb":
        write_atomic(path, encode_annotations(_annotate(detection), detection.fs, OWN_NOTE))
    elif form == "json":
        write_atomic(path, format_json([describe_beats(detection, about or {})]))
    else:
        write_atomic(path, f"{CSV_HEADER}\n{format_rows(detection)}")


def format_rows(detection: "Detection", ending: str = "") -> str:
    """One CSV row a beat. A stretch is listed on the first beat from its start, or else on the last beat."""
    beats, fs = detection.beats.tolist(), detection.fs
    quality, untrusted = ["ok"] * len(beats), [""] * len(beats)
    for start, stop, kind in detection.stretches if beats else ():
        first, last = bisect_left(beats, start), bisect_left(beats, stop)
        quality[first:last] = [kind] * (last - first)
        untrusted[min(first, len(beats) - 1)] += f" {kind}:{start / fs:.3f}-{stop / fs:.3f}"
    rr_s = ("" if math.isnan(rr) else f"{rr:.6f}" for rr in detection.rr_s.tolist())
    rows = zip(beats, rr_s, detection.confidence.tolist(), quality, untrusted, strict=True)
    return "".join(
        f"{beat},{beat / fs:.6f},{rr},{confidence:.3f},{kind},{listed[1:]}{ending}\n"
        for beat, rr, confidence, kind, listed in rows
    )


def describe_beats(detection: "Detection", about: Mapping[str, Any]) -> dict[str, Any]:
    fs = float(detection.fs)
    return {
        **about,
        "fs": fs,
        "sample": detection.beats.tolist(),
        "time_s": np.round(detection.beats / fs, 6).tolist(),
        "rr_s": [None if math.isnan(rr) else round(rr, 6) for rr in detection.rr_s.tolist()],
        "confidence": [round(value, 3) for value in detection.confidence.tolist()],
        "untrusted": [
            {"kind": kind, "start": int(a), "stop": int(b), "start_s": a / fs, "stop_s": b / fs}
            for a, b, kind in detection.stretches
        ],
    }


def format_json(recordings: list[dict[str, Any]]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, "recordings": recordings}) + "\n"


def _annotate(detection: "Detection") -> Annotations:
    """Each beat as `N`, and a `~` at both ends of each untrusted stretch."""
    changes = {stop: (0, "") for _, stop, _ in detection.stretches}
    for start, _, kind in detection.stretches:
        changes[start] = (NOISY_SUBTYPE if kind == "noisy" else UNREADABLE_SUBTYPE, kind)
    marks = [(int(at), "~", *change) for at, change in changes.items()]
    marks += [(beat, "N", 0, "") for beat in detection.beats.tolist()]
    marks.sort(key=lambda mark: mark[0])
    samples, symbols, subtypes, notes = zip(*marks, strict=True) if marks else ((),) * 4
    return Annotations(np.array(samples, np.int64), symbols, subtypes, notes)
