"""The picture of `rrnet detect --plot`: the trace with its beats, the heart rate, and close-ups."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rrnet.core.excerpt import Excerpt
from rrnet.core.results import Detection
from rrnet.reports.figures import BLUE, drawing
from rrnet.reports.strips import BEAT_STYLE, SHADES, WAVE_COLORS, draw_strip, shade

LEGEND_PLACE = "outside lower right"
FEW_BEATS = 300  # up to here, a line joins the heart rates


@drawing()
def draw_beats(whole: Excerpt, closer: Sequence[Excerpt], detection: Detection, kind: str) -> bytes:
    """`kind` is the picture's format, and the caption of `whole` its title."""
    duration_s = whole.stop / whole.fs if closer else 0
    unit, unit_s = ("s", 1) if duration_s <= 300 else ("min", 60) if duration_s <= 3 * 3600 else ("h", 3600)
    strip_in = 1.9 + 0.45 * whole.signal.shape[1]
    heights = [strip_in, 2, *[strip_in] * len(closer)]
    figure = Figure(figsize=(12, 0.6 + sum(heights)), layout="constrained")
    trace, rate, *others = figure.subplots(len(heights), height_ratios=heights)
    draw_strip(trace, whole, unit_s)
    _draw_rate(rate, detection, whole.fs * unit_s)
    for axes in (trace, rate):
        axes.set(xlim=trace.get_xlim(), xlabel=f"Time ({unit})")
    for axes, excerpt in zip(others, closer, strict=True):
        draw_strip(axes, excerpt)
        axes.set(xlabel="Time (s)", title=excerpt.caption)
    figure.suptitle(whole.caption, fontsize=11)
    shown = {*(stretch.kind for stretch in detection.stretches), *(closer or [whole])[0].waves}
    keys = [Patch(color=c, alpha=0.45, label=k) for k, c in (WAVE_COLORS | SHADES).items() if k in shown]
    place: Any = LEGEND_PLACE
    figure.legend(handles=[Line2D([], [], label="beat", **BEAT_STYLE), *keys], loc=place, ncols=7)
    picture, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    figure.savefig(picture, format=kind, dpi=120, metadata=undated)
    return picture.getvalue()


def _draw_rate(axes: Axes, detection: Detection, per_unit: float) -> None:
    with np.errstate(divide="ignore"):
        bpm = 60 / detection.rr_s
    style, size = (".-", 7) if (few := len(bpm) <= FEW_BEATS) else (".", 2)
    axes.plot(detection.beats / per_unit, bpm, style, color=BLUE, lw=0.8, markersize=size, rasterized=not few)
    known = bpm[np.isfinite(bpm)]
    low, high = (known.min(), known.max()) if len(known) else (60, 80)
    axes.set(ylabel="Heart rate (bpm)", ylim=(max(0, 0.95 * low - 5), 1.05 * high + 5))
    shade(axes, detection.stretches, per_unit)
