"""ECG strips around a detector's errors, with what the detector made of the signal."""

import warnings
from collections.abc import Iterator
from itertools import groupby, zip_longest

import numpy as np
from matplotlib.axes import Axes

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.recording import Annotations, Recording
from rrnet.core.results import Trace
from rrnet.detectors.external import ExternalDetector
from rrnet.evaluation.results import DetectorResult, RecordResult
from rrnet.evaluation.selection import Selection
from rrnet.evaluation.sources import BeatSource, DetectorRun
from rrnet.reports.figures import (
    BLUE,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    PINK,
    RED,
    Picture,
    new_figure,
    shorten,
    to_picture,
)

STRIP_S = 7.0
HISTORY_S, FUTURE_S = 3600.0, 30.0  # of signal that a detector hears around a strip of a long record
MAX_POINTS = 3000
KEY = (
    "Above the trace are the reference's labels (orange when missed), and below it the detections (a "
    "red cross when false). A lower panel has, in blue, the classifier's output or else each spike's "
    "strength, with the threshold dotted, and in pink the weight that the rhythm stage gave each spike."
)


def choose_strips(result: DetectorResult, count: int, width_s: float) -> list[tuple[RecordResult, float]]:
    """Each strip's record and starting second: the worst place of each bad record, then the next worst."""
    worst = sorted(result.records, key=lambda record: -record.score.errors)[:count]
    places = [[(record, start_s) for start_s in _find_crowds(record, count, width_s)] for record in worst]
    chosen = [place for row in zip_longest(*places) for place in row if place][:count]
    return sorted(chosen, key=lambda place: (worst.index(place[0]), place[1]))


def _find_crowds(record: RecordResult, count: int, width_s: float) -> Iterator[float]:
    times_s = np.array([at for at, _ in record.matching.list_errors()]) / record.fs
    for _ in range(count):
        if not len(times_s):
            return
        ends = np.searchsorted(times_s, times_s + 0.6 * width_s)
        first = int(np.argmax(ends - np.arange(len(ends))))
        middle_s = (times_s[first] + times_s[ends[first] - 1]) / 2
        start_s = max(0.0, min(middle_s - width_s / 2, record.duration_s - width_s))
        yield start_s
        times_s = times_s[(times_s < start_s) | (times_s > start_s + width_s)]


def draw_strips(result: DetectorResult, selection: Selection, count: int) -> Iterator[Picture]:
    width_s = STRIP_S / selection.conditions.time_scale
    for record, places in groupby(choose_strips(result, count, width_s), key=lambda place: place[0]):
        recording, reference = selection.read_again(record.record)
        for _, start_s in places:
            span = (start_s, start_s + width_s)
            trace = _trace(result.source, recording, span)
            yield _draw_strip(result.detector, record, recording, reference, span, trace)


def draw_worst_strip(
    run: DetectorRun, title: str, record: RecordResult, recording: Recording, reference: Annotations
) -> Iterator[Picture]:
    """One strip of a signal that is at hand, or none if it has no error."""
    width_s = STRIP_S / run.time_scale
    for start_s in _find_crowds(record, 1, width_s):
        span = (start_s, start_s + width_s)
        yield _draw_strip(title, record, recording, reference, span, _trace(run, recording, span))


def _trace(source: BeatSource, recording: Recording, span: tuple[float, float]) -> Trace | None:
    """With times counted from the record's start. Programs and saved beats have no inner signals."""
    if not isinstance(source, DetectorRun):
        return None
    detector, fs = source.load(), recording.fs
    if isinstance(detector, ExternalDetector):
        return None
    first = round(max(0, round(span[0] - HISTORY_S)) * fs)
    with warnings.catch_warnings(action="ignore"):
        trace = detector.trace(recording.signal[first : round((span[1] + FUTURE_S) * fs)], fs)
    spikes = trace.spikes.copy()
    spikes["sample"] += first
    return Trace(trace.times_s + first / fs, trace.output, trace.threshold, spikes, trace.weights)


def _draw_strip(
    title: str,
    record: RecordResult,
    recording: Recording,
    reference: Annotations,
    span: tuple[float, float],
    trace: Trace | None,
) -> Picture:
    figure = new_figure(2.9 if trace else 2.1)
    panels = figure.subplots(
        2 if trace else 1, sharex=True, squeeze=False, height_ratios=[2.3, 1][: 1 + bool(trace)]
    )
    top, bottom = panels[0, 0], panels[-1, 0]
    _draw_signal(top, recording, span)
    missed, false = _draw_beats(top, record, reference, span)
    if trace:
        _draw_trace(bottom, trace, recording.fs, span)
    bottom.set(xlim=span, xlabel="Time (s)")
    place = f"record {record.record}, {record.channel}, from {int(span[0] // 60)}:{int(span[0] % 60):02d}"
    return to_picture(figure, f"{title} on {place}: {missed} missed, {false} false.")


def _draw_signal(axes: Axes, recording: Recording, span: tuple[float, float]) -> None:
    first = int(span[0] * recording.fs)
    values = recording.signal[first : int(span[1] * recording.fs) + 1]
    kept = np.arange(0, len(values), 1 + len(values) // MAX_POINTS)
    axes.plot((first + kept) / recording.fs, values[kept], color=INK, linewidth=0.7)
    axes.margins(y=0.22)
    axes.locator_params("y", nbins=4)
    axes.set_ylabel(shorten(recording.unit, 12) or "ECG")


def _draw_beats(
    axes: Axes, record: RecordResult, reference: Annotations, span: tuple[float, float]
) -> tuple[int, int]:
    """Returns the numbers of missed and false beats that were drawn."""
    matching, along = record.matching, axes.get_xaxis_transform()
    missed, symbols = set(matching.missed.tolist()), reference.beat_symbols
    shown = np.flatnonzero(_within(matching.reference / record.fs, span)).tolist()
    for index in shown:
        time_s, lost = matching.reference[index] / record.fs, index in missed
        style = {"color": "#a86a00", "weight": "bold"} if lost else {"color": MUTED}
        axes.text(time_s, 0.99, symbols[index], style, transform=along, ha="center", va="top")
        if lost:
            axes.axvline(time_s, ymax=0.88, color=ORANGE, alpha=0.35, linewidth=5, zorder=1)

    def mark(positions: Ints, marker: str, color: str) -> int:
        times_s = matching.beats[positions] / record.fs
        times_s = times_s[_within(times_s, span)]
        axes.plot(times_s, [0.06] * len(times_s), marker, color=color, transform=along, markersize=6)
        return len(times_s)

    for start, stop in reference.unscored / record.fs:
        if start < span[1] and stop > span[0]:
            axes.axvspan(max(start, span[0]), min(stop, span[1]), color="#eceef2", zorder=0)
    mark(matching.true, "^", GREEN)
    return len(missed.intersection(shown)), mark(matching.false, "X", RED)


def _draw_trace(axes: Axes, trace: Trace, fs: float, span: tuple[float, float]) -> None:
    spikes_s = trace.spikes["sample"] / fs
    near = _within(spikes_s, span)
    if len(trace.output):
        inside = _within(trace.times_s, span)
        axes.plot(trace.times_s[inside], trace.output[inside], color=BLUE, linewidth=0.9)
    else:
        axes.vlines(spikes_s[near], 0, trace.spikes["strength"][near], color=BLUE)
    axes.axhline(trace.threshold, color=MUTED, linestyle=":", linewidth=1)
    axes.plot(spikes_s[near], trace.weights[near], "D", color=PINK, markersize=3.5)
    axes.set(ylim=(-0.1, 1.12), yticks=[0, 1], ylabel="Output")


def _within(times_s: Floats, span: tuple[float, float]) -> Bools:
    return (times_s >= span[0]) & (times_s <= span[1])
