"""The page of `rrnet evaluate` and `rrnet score`."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from rrnet.core.progress import track
from rrnet.evaluation.ranking import rank
from rrnet.evaluation.results import Evaluation
from rrnet.evaluation.sources import DetectorRun
from rrnet.evaluation.summary import Summary
from rrnet.evaluation.timing_tables import choose_bin_ms, group_deviations
from rrnet.reports import strips
from rrnet.reports.figures import (
    BLUE,
    INK,
    Picture,
    add_legend,
    drawing,
    new_figure,
    series_style,
    shorten,
    to_picture,
)
from rrnet.reports.page import Section, write_summary_page
from rrnet.scoring.fiducials import Deviations, bin_records, drop_worst
from rrnet.scoring.tables import Table, to_objects

STRIPS, FEWEST_STRIPS_EACH, MOST_STRIPS_EACH = 16, 2, 10
TIMELINES = 12
TITLE = "Beat detection report"


def write_evaluation_report(path: str | Path, evaluation: Evaluation, summary: Summary) -> None:
    write_summary_page(path, TITLE, summary, list_sections(evaluation, summary))


@drawing()
def list_sections(evaluation: Evaluation, summary: Summary) -> list[Section]:
    def tables(*keys: str) -> list[Table]:
        return [summary.tables[key] for key in keys]

    plots = [_draw_ranking(summary.tables["ranking"]), _draw_errors(evaluation)]
    timing: list[Table | Picture] = [
        *tables("deviations"),
        *_draw_timing(evaluation),
        *tables("deviation_histogram", "deviation_curve"),
    ]
    return [
        Section("Ranking", [*summary.meaning, *tables("ranking"), *plots, *tables("comparisons", "figures")]),
        Section(
            "Where it fails", tables("worst_records", "beat_types", "artefacts", "rhythms", "signal_quality")
        ),
        Section("Beat classes", tables("confusion", "classes")),
        Section("Timing", timing),
        Section("Records", tables("records")),
        Section("Context and choice", [] if summary.statistics_only else list(_draw_choices(evaluation))),
        Section("Errors up close", [] if summary.statistics_only else _show_errors(evaluation)),
    ]


def _draw_ranking(ranking: Table) -> Picture:
    rows = to_objects(ranking)
    figure = new_figure(0.9 + 0.27 * len(rows))
    axes = figure.subplots()
    f1, low, high = (100 * np.array([row[key] for row in rows], float) for key in ("f1", "f1_low", "f1_high"))
    axes.hlines(range(len(rows)), low, high, color=BLUE, linewidth=2.5, alpha=0.5)
    axes.plot(f1, range(len(rows)), "o", color=INK, clip_on=False)
    axes.set_yticks(range(len(rows)), [shorten(row["detector"], 22) for row in rows])
    axes.set(xlabel="F1 (%)", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlim(max(0, axes.get_xlim()[0]), min(100, axes.get_xlim()[1]))
    axes.locator_params("x", nbins=5)
    return to_picture(
        figure, "Gross F1" + (", with its 95% interval over patients." if (low >= 0).any() else ".")
    )


def _draw_errors(evaluation: Evaluation) -> Picture:
    ranked = rank(evaluation)
    figure = new_figure(0.9 + 0.27 * len(ranked))
    axes = figure.subplots()
    for row, result in enumerate(ranked):
        rates = [100 * record.score.error_rate for record in result.records]
        axes.plot(rates, [row] * len(rates), "o", color=BLUE, alpha=0.45, markeredgewidth=0, clip_on=False)
    axes.set_yticks(range(len(ranked)), [shorten(result.detector, 22) for result in ranked])
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Error rate (%)", ylim=(len(ranked) - 0.5, -0.5), xlim=(0, max(1, 1.2 * axes.dataLim.x1)))
    return to_picture(figure, "Each record's error rate. The scale is logarithmic from 0.1%.")


def _draw_timing(evaluation: Evaluation) -> Iterator[Picture]:
    order = [result.detector for result in evaluation.results]
    for point, group in groupby(group_deviations(evaluation), key=lambda row: row[1]):
        series = [(order.index(name), name, records) for name, _, records, _ in group if len(records) > 1]
        if series:
            yield _draw_histogram(point, series, choose_bin_ms(evaluation))
            yield _draw_curve(point, series)


def _draw_histogram(
    point: str, series: Sequence[tuple[int, str, dict[str, Deviations]]], bin_ms: float
) -> Picture:
    figure = new_figure(2.5)
    axes = figure.subplots()
    bars, width = [], 0.85 / len(series)
    for place, (index, _, records) in enumerate(series):
        bins = bin_records(records, bin_ms)
        middles = np.array(list(bins)) + (place - (len(series) - 1) / 2) * width
        heights = [len(names) for names in bins.values()]
        bars.append(axes.bar(middles * bin_ms, heights, width * bin_ms, color=series_style(index)["color"]))
    reach = max(3 * bin_ms, *np.abs(axes.get_xlim()))
    axes.set(xlabel=f"{point}: mean deviation (ms)", ylabel="Records", xlim=(-reach, reach))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    add_legend(figure, bars, [name for _, name, _ in series])
    return to_picture(figure, f"{point}: the records by their mean deviation, in bins of one sample.")


def _draw_curve(point: str, series: Sequence[tuple[int, str, dict[str, Deviations]]]) -> Picture:
    figure = new_figure(2.5)
    axes = figure.subplots()
    lines = []
    for index, _, records in series:
        spread = np.array([step.records_sd_ms for step in drop_worst(records)[:-1]])
        lines += axes.plot(spread, **series_style(index), markersize=3, markevery=1 + len(spread) // 50)
    axes.set(xlabel="Worst records dropped", ylabel="Standard deviation (ms)", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(figure, lines, [name for _, name, _ in series])
    caption = f"{point}: the spread of the records' mean deviations. A steep start means a few bad records."
    return to_picture(figure, caption)


def _draw_choices(evaluation: Evaluation) -> Iterator[Picture]:
    """What a detector that switches between others saw and chose, on its worst records."""
    selection = evaluation.selection
    for result in evaluation.results:
        if isinstance(result.source, DetectorRun) and hasattr(detector := result.source.load(), "timeline"):
            from rrnet.reports.timeline import draw_timeline

            for record in sorted(result.records, key=lambda record: -record.score.errors)[:TIMELINES]:
                recording, _ = selection.read_again(record.record)
                timeline = detector.timeline(recording.signal, recording.fs)
                yield draw_timeline(timeline, f"{result.detector} on record {record.record}.")


def _show_errors(evaluation: Evaluation) -> list[str | Picture]:
    ranked = rank(evaluation)
    each = min(MOST_STRIPS_EACH, max(FEWEST_STRIPS_EACH, STRIPS // len(ranked)))
    drawn = (
        picture for result in ranked for picture in strips.draw_strips(result, evaluation.selection, each)
    )
    pictures = list(track(drawn, "Drawing errors", each * len(ranked)))
    return [strips.KEY, *pictures] if pictures else ["There were no errors."]
