"""The page's two kinds of picture: the whole recording, and a strip on ECG paper."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rrnet.core.arrays import Floats, merge_spans
from rrnet.core.clock import DAY_S
from rrnet.core.episode_figures import GRAVE_KINDS, list_spans
from rrnet.core.excerpt import Excerpt
from rrnet.core.findings import Findings
from rrnet.core.rhythms import LEVELS, Episode
from rrnet.core.wording import format_duration
from rrnet.reports.figures import (
    BLUE,
    GREEN,
    INK,
    MUTED,
    PINK,
    RED,
    WIDE_IN,
    Picture,
    new_figure,
    shorten,
    to_picture,
)
from rrnet.reports.holter.content import HOUR_S, Holter
from rrnet.reports.paper import MILLIVOLTS, USUAL_MM_PER_S, choose_gain
from rrnet.reports.strips import MAX_VECTOR_POINTS, SHADES, Spans, draw_lanes, shade

CLASS_COLORS = {"N": MUTED, "S": GREEN, "V": RED, "F": PINK, "Q": "#7a6a00"}
TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, DAY_S, 7 * DAY_S)
MINUTE_S = 60
MOST_TICKS = 9
COLUMNS = 1500  # bars nearer than one of these are drawn as one
ROW_IN = 0.2
LABEL_SHARE = 0.03  # of a strip's width: half of the longest time label
BOX_MM = 5
UNITLESS_GAIN = 1.6  # a trace with no unit has no usual scale, so it fills its row
LEAD_MM = (25, 50)  # the least and the most height of a lead
FINE_GRID_MM = 300  # a wider strip has only the large boxes
GRID_COLORS = {1: "#fbeeec", BOX_MM: "#f3c6c1"}  # by the millimetres between lines


def draw_overview(holter: Holter) -> Picture:
    findings, trend = holter.findings, holter.trend
    spans = _gather((span.kind, span.start, span.stop) for span in list_spans(findings))
    kinds = [*findings.kinds, *(kind for kind in SHADES if kind in spans)]
    colors = [SHADES.get(kind, RED if kind in GRAVE_KINDS else BLUE) for kind in kinds]
    lanes: dict[str, tuple[dict[str, Spans], list[str]]] = {}
    lanes["Episodes and unreadable signal"] = ({kind: spans[kind] for kind in kinds}, colors)
    lanes["What the pilot ran"] = (ran := _list_pilot_lanes(findings), [GREEN] * len(ran))
    lanes = {title: lane for title, lane in lanes.items() if lane[0]}
    ectopic = bool(trend.ventricular.any() or trend.supraventricular.any())
    heights = [1.7, *[0.6] * ectopic, *(ROW_IN * len(rows) for rows, _ in lanes.values())]
    figure = new_figure(0.4 + sum(heights) + 0.32 * len(heights), WIDE_IN)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _draw_rate(panels[0], holter)
    if ectopic:
        _draw_ectopy(panels[1], holter)
    for axes, (title, (rows, colors)) in zip(panels[1 + ectopic :], lanes.items(), strict=True):
        draw_lanes(
            axes, {name: _join_near(found, findings.length) for name, found in rows.items()}, 1, colors
        )
        axes.set_title(title)
    _tell_times(panels[-1], holter, 0, max(1, findings.length))
    panels[-1].set_xlabel("Time from the start" if holter.started is None else "Clock time")
    step = format_duration((trend.edges[1] - trend.edges[0]) / findings.fs).replace(".0", "")
    return to_picture(
        figure,
        f"The line is the mean rate over each {step}, and the band spans the rates over eight beats, whose "
        "extremes are in the summary. The "
        "pilot's levels: L1 uses the beats' times, L2 adds their shapes, L3 P waves, and L4 both.",
    )


def _gather(rows: Iterable[tuple[str, int, int]]) -> dict[str, list[tuple[int, int]]]:
    spans = defaultdict(list)
    for name, start, stop in rows:
        spans[name].append((start, stop))
    return spans


def list_decided(findings: Findings) -> list[tuple[int, int]]:
    """The samples for which each decision held."""
    starts = [decision.sample for decision in findings.decisions]
    return list(zip(starts, [*starts[1:], findings.length], strict=False))


def _list_pilot_lanes(findings: Findings) -> dict[str, Spans]:
    held = list(zip(findings.decisions, list_decided(findings), strict=True))
    levels = _gather((decision.level, *span) for decision, span in held)
    detectors = _gather((decision.detector.partition(" ")[0], *span) for decision, span in held)
    return {
        **{level: levels[level] for level in LEVELS if level in levels},
        **(detectors if len(detectors) > 1 else {}),
    }


def _join_near(spans: Spans, length: int) -> Spans:
    gap = length // COLUMNS
    return (merge_spans((start, stop + gap) for start, stop in spans) - [0, gap]).tolist()


def _draw_rate(axes: Axes, holter: Holter) -> None:
    trend, length = holter.trend, holter.findings.length
    middles = (trend.edges[:-1] + trend.edges[1:]) / 2
    axes.fill_between(middles, trend.lowest, trend.highest, color=BLUE, alpha=0.2, linewidth=0)
    known = np.pad(np.isfinite(trend.mean), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(middles, trend.mean, color=BLUE, linewidth=1.1, marker="o", markersize=2, markevery=list(alone))
    rates = np.r_[trend.mean, trend.lowest, trend.highest] / holter.time_scale
    limits = np.nanmin(rates, initial=55) - 15, np.nanmax(rates, initial=95) + 10
    axes.set(title="Heart rate", ylabel="bpm", ylim=np.maximum(limits, 0) * holter.time_scale)
    spans = _gather((kind, start, stop) for start, stop, kind in holter.findings.stretches)
    # Short stretches would hide the trend of a long recording. They have a row of their own.
    wide = [
        (*span, kind) for kind, found in spans.items() for span in found if np.diff(span) > length / COLUMNS
    ]
    shade(axes, wide, 1)


def _draw_ectopy(axes: Axes, holter: Holter) -> None:
    trend = holter.trend
    group = max(1, len(trend.mean) // 60)
    starts = np.arange(0, len(trend.mean), group)
    edges = np.r_[trend.edges[starts], trend.edges[-1]]
    v, s = (np.add.reduceat(counts, starts) for counts in (trend.ventricular, trend.supraventricular))
    for label, top, bottom in (("V", v, 0), ("S", v + s, v)):
        axes.stairs(top, edges, baseline=bottom, fill=True, color=CLASS_COLORS[label], alpha=0.8, label=label)
    axes.set_title(
        f"Ectopic beats in each {format_duration((edges[1] - edges[0]) / holter.findings.fs)}".replace(
            ".0", ""
        )
    )
    axes.locator_params("y", nbins=2, integer=True)
    legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, borderpad=0, handlelength=1)
    legend.set_in_layout(False)


def _tell_times(axes: Axes, holter: Holter, start: float, stop: float) -> None:
    """Ticks at round times."""
    fs = holter.findings.fs
    first_s, last_s = (holter.clock_s + at / fs for at in (start, stop))
    step_s = next((s for s in TICK_STEPS_S if (last_s - first_s) / s <= MOST_TICKS), TICK_STEPS_S[-1])
    ticks = (np.arange(np.ceil(first_s / step_s), last_s / step_s) * step_s - holter.clock_s) * fs
    labels = [holter.tell_time(at + fs / 2) for at in ticks]
    if step_s < MINUTE_S:
        labels = [label.rpartition(", ")[2] for label in labels]  # without the day
    elif holter.started is not None:
        labels = [label.removesuffix(":00") for label in labels]
    elif step_s >= HOUR_S:
        labels = [label.replace(":00:00", " h") for label in labels]
    axes.set_xticks(ticks, labels)
    axes.set_xlim(start, stop)


def draw_exhibit(holter: Holter, excerpt: Excerpt, episode: Episode | None) -> Picture:
    """Its caption gives the scales."""
    per_mm = excerpt.fs / holter.time_scale / USUAL_MM_PER_S  # samples
    traces, top, scales = _lay_out_leads(excerpt)
    width_mm = len(excerpt.signal) / per_mm
    figure = new_figure((WIDE_IN - 0.5) * top / width_mm + 0.8, WIDE_IN)
    axes = figure.subplots()
    axes.grid(False)
    for every_mm, color in list(GRID_COLORS.items())[width_mm > FINE_GRID_MM :]:
        axes.vlines(
            np.arange(excerpt.start, excerpt.stop, every_mm * per_mm), 0, top, color, lw=0.5, zorder=0
        )
        axes.hlines(np.arange(0, top + 1, every_mm), excerpt.start, excerpt.stop, color, lw=0.5, zorder=0)
    samples = excerpt.start + np.arange(len(traces))
    axes.plot(samples, traces, color=INK, linewidth=0.8, rasterized=len(traces) > MAX_VECTOR_POINTS)
    for lead, trace in zip(excerpt.leads, traces.T, strict=False):
        level = np.nanmedian(trace) if np.isfinite(trace).any() else np.nan
        axes.annotate(
            shorten(lead, 8), (excerpt.start, level), (-3, 0), textcoords="offset points", ha="right"
        )
    axes.set(ylim=(0, top), yticks=[])
    axes.spines[:].set_visible(False)
    _tell_times(axes, holter, excerpt.start, excerpt.stop)
    # A label that stuck out would make this strip narrower than the others.
    margin = LABEL_SHARE * len(traces)
    for at, label in zip(axes.get_xticks(), axes.get_xticklabels(), strict=True):
        label.set_visible(excerpt.start + margin < at < excerpt.stop - margin)
    shade(axes, excerpt.stretches, 1)
    for start, _, kind in excerpt.stretches:
        axes.annotate(kind, (max(start, excerpt.start), 0), (3, 4), textcoords="offset points", size=8)
    _mark_evidence(axes, excerpt, episode, top)
    return to_picture(figure, f"A large box is {BOX_MM * per_mm / excerpt.fs:.3g} s{scales}.")


def _lay_out_leads(excerpt: Excerpt) -> tuple[Floats, float, str]:
    """The leads in millimetres, one under the other; the height of them all; and words on the gain."""
    with warnings.catch_warnings(action="ignore"):  # a lead may be all missing
        low, high = np.nan_to_num(np.nanpercentile(excerpt.signal, [0.1, 99.9], axis=0))
    millivolts, ranges = MILLIVOLTS.get(excerpt.unit.strip().lower()), high - low
    gains = np.array([choose_gain(ranges.max() if millivolts else size, millivolts) for size in ranges])
    gains = gains if millivolts else UNITLESS_GAIN * gains
    heights = np.clip(
        BOX_MM * np.ceil(ranges * gains / BOX_MM + 1), LEAD_MM[0] - BOX_MM * (len(low) > 1), LEAD_MM[1]
    )
    middles = heights.sum() - np.cumsum(heights) + heights / 2
    words = f" and {BOX_MM * millivolts / gains[0]:.3g} mV" if millivolts else ""
    return (excerpt.signal - (low + high) / 2) * gains + middles, float(heights.sum()), words


def _mark_evidence(axes: Axes, excerpt: Excerpt, episode: Episode | None, top: float) -> None:
    """Each beat's class above the paper, ringed if it is evidence, and over them a bar for the episode."""
    events = (
        [event for event in episode.events if excerpt.start <= event.sample < excerpt.stop] if episode else []
    )
    matched = {event.sample for event in events if event.name == "QRS"}
    above: dict[str, Any] = {
        "textcoords": "offset points",
        "ha": "center",
        "va": "center",
        "annotation_clip": False,
    }
    for beat, label in zip(excerpt.beats.tolist(), excerpt.labels, strict=True):
        color = CLASS_COLORS.get(label, INK)
        ring = (
            {"boxstyle": "circle,pad=0.18", "fc": "none", "ec": BLUE, "lw": 1.1} if beat in matched else None
        )
        weight = "normal" if label == "N" else "bold"
        axes.annotate(label, (beat, top), (0, 9), color=color, weight=weight, bbox=ring, size=8, **above)
    for sample in (event.sample for event in events if event.name == "P"):
        axes.axvline(sample, color=BLUE, linewidth=0.8, linestyle=":")
        axes.annotate("P", (sample, 0), (0, 7), color=BLUE, weight="bold", size=8, **above)
    if episode:
        start, stop = max(episode.start, excerpt.start), min(episode.stop, excerpt.stop)
        axes.vlines([at for at in (episode.start, episode.stop) if start <= at <= stop], 0, top, BLUE, lw=1)
        style = "<|-" if episode.start < start else "-"
        bar = {
            "arrowstyle": style + "|>" * (episode.stop > stop),
            "color": BLUE,
            "lw": 2,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        lifted = ("data", "axes fraction")
        axes.annotate("", (stop, 1), (start, 1), xycoords=lifted, arrowprops=bar, annotation_clip=False)
