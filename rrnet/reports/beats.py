"""The picture of `rrnet detect --plot`: the trace with its beats, the heart rate, and close-ups."""

import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rrnet.batch.findings import format_duration, measure_heart_rate
from rrnet.core.arrays import Floats
from rrnet.core.results import Detection
from rrnet.io.source import Source
from rrnet.reports.figures import BLUE, INK, MUTED, ORANGE, RED, SKY, drawing, shorten

BINS = 4000  # of the overview, each drawn from its lowest sample to its highest
STRIP_S = 10
MAX_WHOLE_S = 40  # a recording this short needs no close-ups
SHADES = {"missing": MUTED, "flat": SKY, "noisy": ORANGE}
BEAT_STYLE: dict[str, Any] = {
    "marker": "o",
    "color": RED,
    "markerfacecolor": "none",
    "linestyle": "none",
    "markersize": 6,
}


class _Strip(NamedTuple):
    title: str
    start: int
    samples: Floats


def draw_beats(source: Source, detection: Detection, detector: str, time_scale: float, kind: str) -> bytes:
    """Reads the recording once more, in blocks, so that a week takes no more memory than an hour."""
    duration_s = source.length / source.fs
    whole = duration_s * time_scale <= MAX_WHOLE_S
    strips = (
        [_Strip("", 0, np.full(source.length, np.nan))]
        if whole
        else _choose_strips(source, detection, time_scale)
    )
    size, low, high = _scan(source, strips)
    unit, unit_s = ("s", 1) if duration_s <= 300 else ("min", 60) if duration_s <= 3 * 3600 else ("h", 3600)
    per_unit = source.fs * unit_s
    with drawing():
        figure = Figure(figsize=(12, 5 if whole else 9), layout="constrained")
        trace, rate, *closer = figure.subplots(2 if whole else 2 + len(strips))
        if whole:
            _draw_strip(trace, strips[0], detection, per_unit)
        else:
            places = (np.arange(len(low)) + 0.5) * size / per_unit
            trace.fill_between(places, low, high, color=INK, linewidth=0.4, rasterized=True)
            for axes, strip in zip(closer, strips, strict=True):
                _draw_strip(axes, strip, detection, source.fs)
                axes.set(xlabel="Time (s)", title=strip.title)
        _draw_rate(rate, detection, per_unit)
        for axes in (trace, rate):
            _shade(axes, detection, per_unit)
            axes.set(xlim=(0, max(source.length, 1) / per_unit), xlabel=f"Time ({unit})")
        for axes in (trace, *closer):
            axes.set_ylabel(shorten(source.unit or "Amplitude"))
        _add_titles(figure, source, detection, detector)
        picture = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(picture, format=kind, dpi=120, metadata=undated)
    return picture.getvalue()


def _choose_strips(source: Source, detection: Detection, time_scale: float) -> list[_Strip]:
    size, beats = round(STRIP_S * source.fs / time_scale), detection.beats
    starts = {"The start": 0}
    if len(beats):
        weakest = int(detection.confidence.argmin())
        title = f"Around the least certain beat, at {beats[weakest] / source.fs:.2f} s"
        starts = {"The first beats": int(beats[0]) - size // 10, title: int(beats[weakest]) - size // 2}
    last = source.length - size
    return [_Strip(title, max(0, min(start, last)), np.full(size, np.nan)) for title, start in starts.items()]


def _scan(source: Source, strips: list[_Strip]) -> tuple[int, Floats, Floats]:
    """Fill the strips. Returns the samples in a bin, and each bin's lowest and highest."""
    size = max(1, -(-source.length // BINS))
    low, high = np.full((2, -(-source.length // size)), np.nan)
    done = 0
    for block in filter(len, source.blocks()):
        edges = np.unique(np.r_[0, np.arange(-done % size, len(block), size)])
        bins = (done + edges) // size
        low[bins] = np.fmin(low[bins], np.fmin.reduceat(block, edges))
        high[bins] = np.fmax(high[bins], np.fmax.reduceat(block, edges))
        for _, start, samples in strips:
            first, stop = max(start, done), min(start + len(samples), done + len(block))
            if first < stop:
                samples[first - start : stop - start] = block[first - done : stop - done]
        done += len(block)
    return size, low, high


def _draw_strip(axes: Axes, strip: _Strip, detection: Detection, per_unit: float) -> None:
    stop = strip.start + len(strip.samples)
    axes.plot(np.arange(strip.start, stop) / per_unit, strip.samples, color=INK, linewidth=0.8)
    beats = detection.beats[slice(*detection.beats.searchsorted([strip.start, stop]))]
    axes.plot(beats / per_unit, strip.samples[beats - strip.start], **BEAT_STYLE)
    if strip.title:
        _shade(axes, detection, per_unit)
        axes.set_xlim(strip.start / per_unit, stop / per_unit)


def _draw_rate(axes: Axes, detection: Detection, per_unit: float) -> None:
    with np.errstate(divide="ignore"):
        bpm = 60 / detection.rr_s
    few = len(bpm) <= 300
    style: dict[str, Any] = {
        "linestyle": "-" if few else "none",
        "markersize": 7 if few else 2,
        "rasterized": not few,
    }
    axes.plot(detection.beats / per_unit, bpm, marker=".", color=BLUE, linewidth=0.8, **style)
    known = bpm[np.isfinite(bpm)]
    low, high = (known.min(), known.max()) if len(known) else (60, 80)
    axes.set(ylabel="Heart rate (bpm)", ylim=(max(0, 0.95 * low - 5), 1.05 * high + 5))


def _shade(axes: Axes, detection: Detection, per_unit: float) -> None:
    for kind, color in SHADES.items():
        spans = [(a / per_unit, (b - a) / per_unit) for a, b, found in detection.stretches if found == kind]
        limits = axes.get_ylim()
        axes.broken_barh(
            spans, (0, 1), transform=axes.get_xaxis_transform(), color=color, alpha=0.3, linewidth=0.5
        )
        axes.set_ylim(limits)


def _add_titles(figure: Figure, source: Source, detection: Detection, detector: str) -> None:
    bpm = measure_heart_rate(detection)
    figure.suptitle(
        f"{shorten(source.path.name, 40)}, channel {shorten(source.channel)}, {source.fs:g} Hz, "
        f"{format_duration(source.length / source.fs)}: {len(detection.beats):,} beats by {shorten(detector)}"
        + (f", median {bpm:.0f} bpm" if bpm else ""),
        fontsize=11,
    )
    present = {stretch.kind for stretch in detection.stretches}
    shades = [Patch(color=color, alpha=0.3, label=kind) for kind, color in SHADES.items() if kind in present]
    figure.legend(
        handles=[Line2D([], [], label="beat", **BEAT_STYLE), *shades], loc="outside lower right", ncols=4
    )
