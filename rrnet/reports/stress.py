"""The page of `rrnet stress`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rrnet.bench.stress import CLEAN, Curve, Limits, operating_point, pool_curves
from rrnet.bench.sweeps import SWEEPS, is_noise
from rrnet.core.arrays import Floats
from rrnet.evaluation.results import Evaluation
from rrnet.evaluation.summary import Summary
from rrnet.evaluation.tasks.beats import BeatScorer
from rrnet.reports.figures import Picture, add_legend, drawing, new_axes, new_figure, series_style, to_picture
from rrnet.reports.page import Section, write_summary_page
from rrnet.reports.strips import show_excerpts

Series = Sequence[tuple[int, str, Curve]]
PASS_COLOR = "#e3f3ec"
LABEL_GAP = 0.07  # as a share of the plot


@drawing()
def write_stress_report(path: str | Path, test: Evaluation, limits: Limits, summary: Summary) -> None:
    tables, curves = summary.tables, [pool_curves(result) for result in test.results]
    sections = [Section("Ranking", [*summary.meaning, tables["ranking"], tables["tolerance"]])]
    for sweep in dict.fromkeys(sweep for own in curves for sweep in own):
        series = [(i, test.results[i].detector, own[sweep]) for i, own in enumerate(curves) if sweep in own]
        pictures = [_draw_characteristic(sweep, series, limits), _draw_by_level(sweep, series)]
        sections.append(Section(SWEEPS[sweep], pictures))
    key = f"Each strip shows the worst place at the first level that a detector fails. {BeatScorer.key}"
    sections.append(Section("Counts", [tables["points"]]))
    sections.append(Section("Errors up close", show_excerpts(summary.excerpts, key)))
    write_summary_page(path, "Stress test report", summary, sections)


def _name_level(sweep: str) -> str:
    return {"gain": "Gain (dB)", "threshold": "Threshold"}.get(sweep, "SNR (dB)")


def _percentages(curve: Curve) -> Floats:
    """Rows of %TP and %FP."""
    return 100 * np.array([operating_point(counts) for counts in curve.values()]).T


def _draw_characteristic(sweep: str, series: Series, limits: Limits) -> Picture:
    """The paper's Figures 6 and 7."""
    axes = new_axes(3.0)
    lines = [axes.plot(*_percentages(curve)[::-1], **series_style(i))[0] for i, _, curve in series]
    width, depth = max(axes.dataLim.x1, 0.5), max(100 - axes.dataLim.y0, 0.5)
    axes.set(xlim=(-0.04 * width, 1.12 * width), ylim=(100 - 1.1 * depth, 100 + 0.06 * depth))
    axes.fill_between([0, 100 * limits.max_fp], 100 * limits.min_tp, 100, color=PASS_COLOR, zorder=0)
    axes.set(xlabel="%FP", ylabel="%TP")
    _label_points(axes, series, width, depth)
    add_legend(axes, lines, [name for _, name, _ in series])
    caption = f"True against false detections. The green corner passes. Numbers: {_name_level(sweep)}."
    return to_picture(axes, caption)


def _label_points(axes: Axes, series: Series, width: float, depth: float) -> None:
    """A label that would cover another is left out."""
    placed: list[tuple[float, float]] = []
    for index, _, curve in series:
        for level, tp, fp in zip(curve, *_percentages(curve), strict=True):
            if all(max(abs(fp - x) / width, abs(tp - y) / depth) > LABEL_GAP for x, y in placed):
                placed.append((fp, tp))
                text, color = "∞" if level == CLEAN else f"{level:.3g}", series_style(index)["color"]
                axes.annotate(text, (fp, tp), (4, -10), textcoords="offset points", color=color, size=8)


def _draw_by_level(sweep: str, series: Series) -> Picture:
    figure = new_figure(3.0)
    true_axes, false_axes = figure.subplots(2, sharex=True)
    lines = []
    for index, _, curve in series:
        tp, fp = _percentages(curve)
        lines += true_axes.plot(list(curve), tp, **series_style(index), markersize=3)
        false_axes.plot(list(curve), fp, **series_style(index), markersize=3)
    true_axes.set_ylabel("%TP")
    false_axes.set(xlabel=_name_level(sweep), ylabel="%FP")
    depth, height = max(100 - true_axes.dataLim.y0, 0.5), max(false_axes.dataLim.y1, 0.5)
    true_axes.set_ylim(100 - 1.08 * depth, 100 + 0.08 * depth)
    false_axes.set_ylim(-0.08 * height, 1.08 * height)
    false_axes.xaxis.set_inverted(is_noise(sweep))
    add_legend(false_axes, lines, [name for _, name, _ in series])
    return to_picture(figure, "The same points by level.")
