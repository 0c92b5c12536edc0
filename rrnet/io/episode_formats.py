"""What the monitor found as CSV, JSON or WFDB annotations, and its live events as lines of JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrnet.core.clock import Started, format_clock_times
from rrnet.core.episode_figures import list_spans, measure_episode
from rrnet.core.findings import Findings
from rrnet.core.recording import Annotations
from rrnet.core.rhythms import Decision, Episode, Event
from rrnet.core.text import safe_cell
from rrnet.io.beat_formats import EPISODES_HEADER, FORMAT_VERSION, MONITOR_NOTE, format_lists, mark_stretches
from rrnet.io.rhythm_notes import mark_episodes
from rrnet.io.saved_beats import PACED_SHAPE, PACED_SYMBOL
from rrnet.io.wfdb_annotations import encode_annotations

SUFFIXES = {"csv": ".episodes.csv", "json": ".episodes.json", "wfdb": ".mon"}
COLUMNS = (*EPISODES_HEADER.split(","), "beats", "heart_rate_bpm", "detail", "chronicle", "level")
CLOCK_COLUMNS = ("start_clock_time", "stop_clock_time")


@dataclass(frozen=True)
class Timing:
    """How samples are told as times. `clock` asks for clock times too, which count from `started`."""

    fs: float
    clock: bool = False
    started: Started = None

    def tell(self, sample: int) -> dict[str, Any]:
        told = {"sample": int(sample), "time_s": round(sample / self.fs, 6)}
        return told | ({"clock_time": self._read_clock(sample)} if self.clock else {})

    def tell_span(self, start: int, stop: int) -> dict[str, Any]:
        seconds = {"start_s": start, "stop_s": stop, "duration_s": stop - start}
        told = {"start": int(start), "stop": int(stop)} | {
            k: round(n / self.fs, 6) for k, n in seconds.items()
        }
        clocks = zip(CLOCK_COLUMNS, (start, stop), strict=True) if self.clock else ()
        return told | {name: self._read_clock(sample) for name, sample in clocks}

    def _read_clock(self, sample: int) -> str | None:
        return format_clock_times(self.started, sample / self.fs)[0] or None


def format_episode_header(clock: bool) -> str:
    return ",".join([*COLUMNS, "format_version", *CLOCK_COLUMNS * clock])


def format_episode_rows(findings: Findings, timing: Timing, ending: str = "") -> Iterator[str]:
    """One CSV row for each episode and each unreadable stretch, in order of their starts."""
    names = format_episode_header(timing.clock).split(",")
    for span in list_spans(findings):
        told = {
            "kind": span.kind,
            **timing.tell_span(span.start, span.stop),
            "format_version": FORMAT_VERSION,
        }
        told |= _describe_found(findings, span, timing) if isinstance(span, Episode) else {}
        cells = (safe_cell(cell) if isinstance(cell, str) else cell for cell in map(told.get, names))
        row = io.StringIO()
        csv.writer(row).writerow(cells)
        yield f"{row.getvalue().removesuffix(csv.excel.lineterminator)}{ending}\n"


def format_findings(findings: Findings, about: Mapping[str, Any], timing: Timing) -> Iterator[str]:
    """One recording's entry in JSON. Its beats are listed as `rrnet detect` lists them."""
    yield json.dumps({**about, "fs": float(findings.fs), "summary": findings.summary})[:-1]
    yield from _format_objects("episodes", (_describe_found(findings, e, timing) for e in findings.episodes))
    stretches = ({"kind": kind, **timing.tell_span(start, stop)} for start, stop, kind in findings.stretches)
    yield from _format_objects("stretches", stretches)
    yield from _format_objects("decisions", (_describe_decision(d, timing) for d in findings.decisions))
    columns: dict[str, Any] = {"sample": findings.beats, "time_s": findings.times_s, "rr_s": findings.rr_s}
    columns |= {"confidence": findings.confidence, "class": findings.labels, "shape": findings.shapes}
    columns |= {"clock_time": findings.times_s} if timing.clock else {}
    yield from format_lists(
        columns | {"nn_s": findings.nn_s, "nn_times_s": findings.nn_times_s}, timing.started
    )
    yield "}"


def encode_findings(findings: Findings) -> bytes:
    """Each beat as its shape, the rhythm notes, `[` and `]` around VF, and `~` around unreadable signal."""
    symbols = np.where(findings.shapes == PACED_SHAPE, PACED_SYMBOL, findings.shapes)
    spans = [*((e.start, e.stop, e.kind) for e in findings.episodes), *findings.stretches]
    parts = [
        mark_episodes(spans, findings.length),
        mark_stretches(findings.stretches),
        Annotations.from_beats(findings.beats, tuple(symbols.tolist())),
    ]
    return encode_annotations(Annotations.merge(parts), findings.fs, f"{MONITOR_NOTE}{FORMAT_VERSION}")


def format_event(event: Event, timing: Timing) -> str:
    """One line, without its end."""
    told = {"event": event.event, "kind": str(event.kind), **timing.tell(event.sample)}
    if event.episode:
        told |= _describe_episode(event.episode, timing)
    if event.decision:
        told |= _describe_decision(event.decision, timing)
    return json.dumps(told | {"format_version": FORMAT_VERSION})


def _describe_found(findings: Findings, episode: Episode, timing: Timing) -> dict[str, Any]:
    beats, bpm = measure_episode(findings, episode)
    return _describe_episode(episode, timing) | {"beats": beats, "heart_rate_bpm": bpm}


def _describe_episode(episode: Episode, timing: Timing) -> dict[str, Any]:
    return {
        "kind": episode.kind,
        **timing.tell_span(episode.start, episode.stop),
        "detail": episode.detail,
        "chronicle": episode.chronicle,
        "level": episode.level,
        "events": [{"name": name, "sample": int(at), "shape": shape} for name, at, shape in episode.events],
    }


def _describe_decision(decision: Decision, timing: Timing) -> dict[str, Any]:
    facts: Sequence[str] = ("level", "tasks", "detector", "reason")
    return timing.tell(decision.sample) | {fact: getattr(decision, fact) for fact in facts}


def _format_objects(name: str, objects: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    yield f', "{name}": ['
    for count, content in enumerate(objects):
        yield ", " * bool(count) + json.dumps(content)
    yield "]"
