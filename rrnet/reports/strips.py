"""The plot of an ECG strip: the signal, what was found in it, and what the reference says."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.excerpt import Excerpt
from rrnet.core.results import Trace
from rrnet.core.rhythm_spans import order_kinds
from rrnet.core.rhythms import Episode
from rrnet.reports.figures import COLORS, INK, MUTED, Picture, new_figure, shorten, to_picture
from rrnet.scoring.fiducials import ABSENT, find_all_waves

BLUE, RED, GREEN, PINK, ORANGE, SKY, _ = COLORS
SHADES = {"missing": MUTED, "flat": SKY, "noisy": ORANGE, "unscored": "#c3c9d4"}
ERRORS = ("missed", "false")
WAVE_COLORS = {"P": BLUE, "QRS": GREEN, "T": PINK}
BEAT_STYLE: dict[str, Any] = {
    "marker": "o",
    "color": GREEN,
    "markerfacecolor": "none",
    "ls": "",
    "markersize": 6,
}
LANE_IN = 0.17
Spans = Sequence[Sequence[int]]
MAX_VECTOR_POINTS = 7999  # a longer trace is drawn as pixels, which keeps the file small
TRACE_KEY = (
    "A lower panel has, in blue, the classifier's output or else each spike's strength, with the threshold "
    "dotted, and in pink the weight that the rhythm stage gave each spike."
)


def show_excerpts(excerpts: Sequence[Excerpt], key: str) -> list[str | Picture]:
    """A key and a picture of each, for a page."""
    blocks: list[str | Picture] = [f"{key} {TRACE_KEY}" if any(e.trace for e in excerpts) else key]
    for excerpt in excerpts:
        above, below = (
            _list_shown(found, excerpt) for found in (excerpt.reference_episodes, excerpt.episodes)
        )
        lanes = [LANE_IN * len(kinds) for kinds in (above, below)]
        heights = [lanes[0], 1.3 + 0.35 * excerpt.signal.shape[1], lanes[1], 0.8 * bool(excerpt.trace)]
        heights = [height for height in heights if height]
        figure = new_figure(0.5 + sum(heights))
        panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        if excerpt.trace:
            _draw_trace(panels[-1], excerpt.trace, excerpt)
        for axes, kinds, color in ((panels[0], above, BLUE), (panels[-1], below, GREEN)):
            if kinds:
                draw_lanes(axes, kinds, excerpt.fs, [color] * len(kinds))
        draw_strip(panels[int(bool(above))], excerpt)
        panels[-1].set_xlabel("Time (s)")
        blocks.append(to_picture(figure, excerpt.caption))
    return blocks if excerpts else []


def draw_strip(axes: Axes, excerpt: Excerpt, unit_s: float = 1.0) -> None:
    """Labels and waves that were found stand below the trace, and those of the reference above it."""
    per_unit, signal = excerpt.fs * unit_s, _stack_leads(axes, excerpt)
    times = (excerpt.start + excerpt.step * np.arange(len(signal))) / per_unit
    axes.plot(times, signal, color=INK, linewidth=0.7, rasterized=len(signal) > MAX_VECTOR_POINTS)

    def mark(samples: Ints, **style: Any) -> None:
        shown = samples[_within(samples, excerpt)]
        heights = np.fmax(signal[shown - excerpt.start], np.fmin.reduce(signal, initial=np.nan))  # in a gap
        axes.plot(shown / per_unit, heights, **(BEAT_STYLE | style))

    missed, false = (np.array([at for at, k in excerpt.errors if k == kind], int) for kind in ERRORS)
    mark(np.setdiff1d(excerpt.beats, false))
    mark(false, marker="X", color=RED, markerfacecolor=RED, markersize=8, markeredgewidth=0)
    for at in missed[_within(missed, excerpt)]:
        axes.axvline(at / per_unit, color=ORANGE, alpha=0.35, linewidth=5, zorder=1)
    _draw_lane(axes, excerpt, excerpt.beats, excerpt.labels, excerpt.waves, (0.04, 0.12))
    if truth := excerpt.reference:
        waves = find_all_waves(truth) if excerpt.waves else {}
        _draw_lane(axes, excerpt, truth.beats, truth.beat_symbols, waves, (0.95, 0.87))
    axes.margins(y=0.3 / signal.shape[1] ** 0.5)
    shade(axes, excerpt.stretches, per_unit)
    axes.set_xlim(excerpt.start / per_unit, excerpt.stop / per_unit)


def draw_lanes(axes: Axes, lanes: Mapping[str, Spans], per_unit: float, colors: Sequence[str]) -> None:
    """A named row of bars for each. An edge keeps the shortest bar in sight."""
    for row, (spans, color) in enumerate(zip(lanes.values(), colors, strict=True)):
        bars = [(start / per_unit, (stop - start) / per_unit) for start, stop in spans]
        axes.broken_barh(bars, (row - 0.32, 0.64), color=color, linewidth=0.7)
    axes.set_yticks(range(len(lanes)), [shorten(name, 18) for name in lanes], fontsize=8)
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _list_shown(episodes: Sequence[Episode], excerpt: Excerpt) -> dict[str, Spans]:
    near = [episode for episode in episodes if episode.start < excerpt.stop and episode.stop > excerpt.start]
    kinds = order_kinds(episode.kind for episode in near)
    return {kind: [(e.start, e.stop) for e in near if e.kind == kind] for kind in kinds}


def shade(axes: Axes, stretches: Sequence[tuple[int, int, str]], per_unit: float) -> None:
    limits, along = axes.get_ylim(), axes.get_xaxis_transform()
    for kind, color in SHADES.items():
        spans = [(a / per_unit, (b - a) / per_unit) for a, b, found in stretches if found == kind]
        axes.broken_barh(spans, (0, 1), transform=along, color=color, alpha=0.3, linewidth=0.5, zorder=0)
    axes.set_ylim(limits)


def _stack_leads(axes: Axes, excerpt: Excerpt) -> Floats:
    """One lead keeps its unit. Several are each scaled to a row of their own."""
    signal, rows = excerpt.signal, -np.arange(excerpt.signal.shape[1])
    if len(rows) == 1:
        axes.set_ylabel(shorten(excerpt.unit, 12) or "ECG")
        axes.locator_params("y", nbins=4)
        return signal
    axes.set_yticks(rows, [shorten(lead, 12) for lead in excerpt.leads])
    with warnings.catch_warnings(action="ignore"):  # a lead may be all missing
        low, high = np.nanmin(signal, 0, initial=np.inf), np.nanmax(signal, 0, initial=-np.inf)
        return rows + 0.9 * (signal - (low + high) / 2) / np.where(high > low, high - low, 1)


def _draw_lane(
    axes: Axes,
    excerpt: Excerpt,
    beats: Ints,
    labels: Sequence[str],
    waves: Mapping[str, Ints],
    heights: tuple[float, float],
) -> None:
    """Each beat's label, and each wave as a bar from onset to end with a tick at its peak."""
    along, fs = axes.get_xaxis_transform(), excerpt.fs
    for i in np.flatnonzero(_within(beats, excerpt)).tolist() if len(labels) else ():
        style = {"color": MUTED} if labels[i] == "N" else {"color": INK, "weight": "bold"}
        axes.text(beats[i] / fs, heights[0], labels[i], style, transform=along, ha="center", va="center")
    for wave, rows in waves.items():
        rows = rows[_within(rows[:, 1], excerpt)]
        onsets, peaks, ends = np.where(rows == ABSENT, rows[:, 1:2], rows).T / fs
        level, color = [heights[1]] * len(rows), WAVE_COLORS[wave]
        axes.hlines(level, onsets, ends, color, linewidth=4, alpha=0.6, transform=along)
        axes.plot(peaks, level, "|", color=color, markersize=7, transform=along)


def _draw_trace(axes: Axes, trace: Trace, excerpt: Excerpt) -> None:
    near = _within(trace.spikes["sample"], excerpt)
    spikes_s, inside = trace.spikes["sample"][near] / excerpt.fs, _within(trace.times_s * excerpt.fs, excerpt)
    if len(trace.output):
        axes.plot(trace.times_s[inside], trace.output[inside], color=BLUE, linewidth=0.9)
    else:
        axes.vlines(spikes_s, 0, trace.spikes["strength"][near], color=BLUE)
    axes.axhline(trace.threshold, color=MUTED, linestyle=":", linewidth=1)
    axes.plot(spikes_s, trace.weights[near], "D", color=PINK, markersize=3.5)
    axes.set(ylim=(-0.1, 1.12), yticks=[0, 1], ylabel="Output")


def _within(samples: Ints | Floats, excerpt: Excerpt) -> Bools:
    return (samples >= excerpt.start) & (samples < excerpt.stop)
