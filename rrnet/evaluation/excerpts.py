"""What a report shows up close. Scores keep no signal, so the few worst records are opened again."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, zip_longest

import numpy as np

from rrnet.core.excerpt import Excerpt
from rrnet.core.progress import track
from rrnet.core.results import Trace
from rrnet.detectors.external import ExternalDetector
from rrnet.evaluation.ranking import rank
from rrnet.evaluation.results import DetectorResult, Evaluation, RecordResult
from rrnet.evaluation.selection import Case
from rrnet.evaluation.sources import BeatSource, DetectorRun
from rrnet.pilot.detector import Pilot, Timeline

EXCERPT_S = 7.0
EXCERPTS, FEWEST_EACH, MOST_EACH = 16, 2, 10
HISTORY_S, FUTURE_S = 3600.0, 30.0  # of signal that a detector hears around an excerpt of a long record
TIMELINES = 12


def cut_worst(evaluation: Evaluation) -> Iterator[Excerpt]:
    """For each detector, the worst place of each bad record, and then the next worst."""
    ranked = rank(evaluation)
    count = min(MOST_EACH, max(FEWEST_EACH, EXCERPTS // len(ranked)))
    for result in track(ranked, "Cutting out errors"):
        worst = _list_worst(result, count)
        crowds = [[(i, span) for span in find_crowds(record, count)] for i, record in enumerate(worst)]
        chosen = [place for row in zip_longest(*crowds) for place in row if place][:count]
        chosen.sort(key=lambda place: (place[0], place[1].start))
        for index, places in groupby(chosen, key=lambda place: place[0]):
            case = evaluation.selection.open_again(worst[index].record)
            yield from (cut(result.detector, result.source, worst[index], case, at) for _, at in places)


def _list_worst(result: DetectorResult, count: int) -> list[RecordResult]:
    return sorted(result.records, key=lambda record: -record.score.errors)[:count]


def find_crowds(record: RecordResult, count: int) -> Iterator[range]:
    """The samples of the excerpts that hold the most errors."""
    errors = np.array([at for at, _ in record.matching.list_errors()])
    size, length = round(EXCERPT_S / record.time_scale * record.fs), round(record.duration_s * record.fs)
    while len(errors) and (count := count - 1) >= 0:
        ends = np.searchsorted(errors, errors + 0.6 * size)
        first = int(np.argmax(ends - np.arange(len(ends))))
        start = max(0, min((errors[first] + errors[ends[first] - 1] - size) // 2, length - size))
        yield range(start, start + size)
        errors = errors[(errors < start) | (errors >= start + size)]


def cut(title: str, source: BeatSource, record: RecordResult, case: Case, span: range) -> Excerpt:
    recording, fs, found = case.recording, record.fs, record.prediction
    errors = [(at, kind) for at, kind in record.matching.list_errors() if at in span]
    missed, (minute, second) = sum(kind == "missed" for _, kind in errors), divmod(int(span.start / fs), 60)
    place = f"record {record.record}, {record.channel}, from {minute}:{second:02d}"
    return Excerpt(
        f"{title} on {place}: {missed} missed, {len(errors) - missed} false.",
        recording.signal.reshape(len(recording.signal), -1)[span.start : span.stop].copy(),
        span.start,
        fs,
        recording.unit,
        recording.leads,
        found.beats,
        stretches=[(start, stop, "unscored") for start, stop in case.reference.unscored.tolist()],
        reference=case.reference,
        errors=errors,
        trace=_trace(source, case, span),
    )


def _trace(source: BeatSource, case: Case, span: range) -> Trace | None:
    """With times counted from the record's start. Programs and saved beats have no inner signals."""
    if not isinstance(source, DetectorRun) or isinstance(detector := source.load(), ExternalDetector):
        return None
    fs = case.recording.fs
    first = round(max(0, round(span.start / fs - HISTORY_S)) * fs)
    with warnings.catch_warnings(action="ignore"):
        trace = detector.trace(case.recording.signal[first : span.stop + round(FUTURE_S * fs)], fs)
    trace.spikes["sample"] += first
    return replace(trace, times_s=trace.times_s + first / fs)


def follow_pilots(evaluation: Evaluation) -> Iterator[tuple[Timeline, str]]:
    """What a detector that switches between others saw and chose on its worst records, with a caption."""
    for result in evaluation.results:
        if isinstance(result.source, DetectorRun) and isinstance(pilot := result.source.load(), Pilot):
            for name in (record.record for record in _list_worst(result, TIMELINES)):
                recording = evaluation.selection.open_again(name).recording
                yield pilot.timeline(recording.signal, recording.fs), f"{result.detector} on record {name}."
