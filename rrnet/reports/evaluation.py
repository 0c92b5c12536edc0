"""The page of `rrnet evaluate` and `rrnet score`."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from rrnet.evaluation.ranking import rank
from rrnet.evaluation.results import Evaluation, split_targets
from rrnet.evaluation.summary import Summary
from rrnet.evaluation.tasks.registry import find_scorer
from rrnet.evaluation.timing_tables import choose_bin_ms, group_deviations
from rrnet.reports import figures
from rrnet.reports.figures import Picture, add_legend, drawing, new_axes, series_style, shorten, to_picture
from rrnet.reports.page import Section, write_summary_page
from rrnet.reports.strips import show_excerpts
from rrnet.reports.timeline import draw_timeline
from rrnet.scoring.fiducials import Deviations, bin_records, drop_worst
from rrnet.scoring.tables import Table, to_objects

Series = Sequence[tuple[int, str, dict[str, Deviations]]]


def write_evaluation_report(path: str | Path, evaluation: Evaluation, summary: Summary) -> None:
    write_summary_page(path, find_scorer(summary.task).title, summary, list_sections(evaluation, summary))


@drawing()
def list_sections(evaluation: Evaluation, summary: Summary) -> list[Section]:
    def tables(*keys: str) -> list[Table]:
        return [summary.tables[key] for key in keys]

    if not find_scorer(summary.task).ranked:
        return _list_own_sections(summary)
    plots = [_draw_f1(to_objects(summary.tables["ranking"]), "Gross F1"), _draw_errors(evaluation)]
    own: dict[str, list[Table | Picture]] = {title: list(group) for title, group in summary.sections.items()}
    if timing := own.get("Timing"):
        timing[-2:-2] = _draw_timing(evaluation)  # ahead of the two tables that they show
    strips = show_excerpts(summary.excerpts, find_scorer(summary.task).key) or ["There were no errors."]
    return [
        Section("Ranking", [*summary.meaning, *tables("ranking"), *plots, *tables("comparisons", "figures")]),
        *(Section(title, blocks) for title, blocks in own.items()),
        Section("Records", tables("records")),
        Section("Context and choice", [draw_timeline(*timeline) for timeline in summary.timelines]),
        Section("Errors up close", [] if summary.statistics_only else strips),
    ]


def _list_own_sections(summary: Summary) -> list[Section]:
    own: dict[str, list[Table | Picture]] = {title: list(group) for title, group in summary.sections.items()}
    if (episodes := summary.tables["episodes"]).rows:
        rows = [row | {"f1": row["duration_f1"], "target": row["kind"]} for row in to_objects(episodes)]
        own["Episodes"].append(_draw_f1(rows, "F1 by duration"))
    return [
        Section("Result", summary.meaning),
        *(Section(title, blocks) for title, blocks in own.items()),
        Section("Errors up close", show_excerpts(summary.excerpts, find_scorer(summary.task).key)),
    ]


def _name_row(detector: str, target: str | None) -> str:
    return shorten(detector, 22) + ("" if target in (None, "beats") else f": {target}")


def _draw_f1(rows: Sequence[dict[str, Any]], figure: str) -> Picture:
    axes = new_axes(0.9 + 0.27 * len(rows))
    f1, low, high = (100 * np.array([row[key] for row in rows], float) for key in ("f1", "f1_low", "f1_high"))
    axes.hlines(range(len(rows)), low, high, color=figures.BLUE, linewidth=2.5, alpha=0.5)
    axes.plot(f1, range(len(rows)), "o", color=figures.INK, clip_on=False)
    axes.set_yticks(range(len(rows)), [_name_row(row["detector"], row.get("target")) for row in rows])
    axes.set(xlabel="F1 (%)", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlim(max(0, axes.get_xlim()[0]), min(100, axes.get_xlim()[1]))
    axes.locator_params("x", nbins=5)
    return to_picture(axes, figure + (", with its 95% interval." if (low >= 0).any() else "."))


def _draw_errors(evaluation: Evaluation) -> Picture:
    ranked = [(target, result) for target, part in split_targets(evaluation).items() for result in rank(part)]
    axes = new_axes(0.9 + 0.27 * len(ranked))
    for row, (_, result) in enumerate(ranked):
        rates = [100 * record.score.error_rate for record in result.records if record.score.beats]
        axes.plot(rates, [row] * len(rates), "o", color=figures.BLUE, alpha=0.45, mew=0, clip_on=False)
    axes.set_yticks(range(len(ranked)), [_name_row(result.detector, target) for target, result in ranked])
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Error rate (%)", ylim=(len(ranked) - 0.5, -0.5), xlim=(0, max(1, 1.2 * axes.dataLim.x1)))
    return to_picture(axes, "Each record's error rate. The scale is logarithmic from 0.1%.")


def _draw_timing(evaluation: Evaluation) -> Iterator[Picture]:
    order = [result.detector for result in evaluation.results]
    for point, group in groupby(group_deviations(evaluation), key=lambda row: row[1]):
        series = [(order.index(name), name, records) for name, _, records, _ in group if len(records) > 1]
        if series:
            yield _draw_histogram(point, series, choose_bin_ms(evaluation))
            yield _draw_curve(point, series)


def _draw_histogram(point: str, series: Series, bin_ms: float) -> Picture:
    axes = new_axes(2.5)
    bars, width = [], 0.85 / len(series)
    for place, (index, _, records) in enumerate(series):
        bins = bin_records(records, bin_ms)
        middles = np.array(list(bins)) + (place - (len(series) - 1) / 2) * width
        heights = [len(names) for names in bins.values()]
        bars.append(axes.bar(middles * bin_ms, heights, width * bin_ms, color=series_style(index)["color"]))
    reach = max(3 * bin_ms, *np.abs(axes.get_xlim()))
    axes.set(xlabel=f"{point}: mean deviation (ms)", ylabel="Records", xlim=(-reach, reach))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    add_legend(axes, bars, [name for _, name, _ in series])
    return to_picture(axes, f"{point}: the records by their mean deviation, in bins of one sample.")


def _draw_curve(point: str, series: Series) -> Picture:
    axes = new_axes(2.5)
    lines = []
    for index, _, records in series:
        spread = np.array([step.records_sd_ms for step in drop_worst(records)[:-1]])
        lines += axes.plot(spread, **series_style(index), markersize=3, markevery=1 + len(spread) // 50)
    axes.set(xlabel="Worst records dropped", ylabel="Standard deviation (ms)", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(axes, lines, [name for _, name, _ in series])
    caption = f"{point}: the spread of the records' mean deviations. A steep start means a few bad records."
    return to_picture(axes, caption)
