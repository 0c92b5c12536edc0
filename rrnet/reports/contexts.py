"""The page of a context study."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rrnet.bench.contexts import tables
from rrnet.bench.contexts.changing import add_changing_noise
from rrnet.bench.contexts.learning import LearnedRule, format_rules
from rrnet.bench.contexts.study import Study, project_on_principal_axes
from rrnet.evaluation.provenance import credit_databases
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CLEAN, LINES, NOISES, SHAPES, SNRS_DB, Context, Line
from rrnet.pilot.detector import Pilot
from rrnet.pilot.rule_file import parse_rules
from rrnet.reports.figures import (
    INK,
    Picture,
    add_legend,
    drawing,
    new_figure,
    series_style,
    shorten,
    to_picture,
)
from rrnet.reports.page import Section, write_page
from rrnet.reports.timeline import draw_timeline

EXAMPLE_S = 1800


@drawing()
def draw_errors(study: Study, detector: str) -> Picture:
    choice = Choice(detector)
    rates = [[100 * study.error_rate(choice, [Context(line, s)]) for s in study.shapes] for line in LINES]
    figure = new_figure(3.0)
    axes = figure.subplots()
    axes.pcolormesh(rates, cmap="OrRd", vmin=0, vmax=150)
    for (row, column), rate in np.ndenumerate(rates):
        text = f"{rate:.1f}" if 0 < rate < 10 else f"{rate:.0f}"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color="w" if rate > 90 else INK)
    axes.set_xticks(np.arange(len(study.shapes)) + 0.5, study.shapes)
    axes.set_yticks(np.arange(len(LINES)) + 0.5, map(str, LINES))
    axes.set(title=shorten(detector, 50), ylim=(len(LINES), 0))
    axes.grid(False)
    return to_picture(figure, f"{detector}: errors for each 100 beats, by line and QRS shape.")


@drawing()
def draw_principal_axes(study: Study, noise: str) -> Picture:
    """The paper's Figure 3. A point is one detector on the n-th strip of each context with this noise."""
    contexts = [Context(Line(noise, snr_db), shape) for snr_db in SNRS_DB for shape in study.shapes]
    rows = [study.choices.index(Choice(name)) for name in study.detectors]
    scores = np.column_stack([study.errors[context][rows].ravel() for context in contexts])
    points, loadings, variance = project_on_principal_axes(scores.astype(float))
    figure = new_figure(3.4)
    axes = figure.subplots()
    means = []
    for index, cloud in enumerate(np.split(points, len(rows))):
        axes.plot(cloud[:, 0], cloud[:, 1], ls="", ms=3, mew=0, alpha=0.5, **series_style(index))
        means += axes.plot(*cloud.mean(0), ls="", ms=9, mec="w", zorder=3, **series_style(index))
    labels = [f"Axis {index}: {share:.0%} of the variance" for index, share in enumerate(variance, 1)]
    axes.set(title=NOISES[noise].capitalize(), xlabel=labels[0], ylabel=labels[1])
    add_legend(figure, means, study.detectors)
    first, second = (SNRS_DB[i] for i in (loadings**2).reshape(2, len(SNRS_DB), -1).sum(2).argmax(1))
    return to_picture(
        figure, f"Axis 1 weighs the errors at {first} dB most, and axis 2 those at {second} dB."
    )


def draw_example(study: Study, rules: Sequence[LearnedRule]) -> Picture:
    """The pilot with the new rules, on the first record with changing noise added."""
    name, record = next(iter(study.selection.records.items()))
    recording, marks = study.selection.conditions.read(record)
    random = np.random.default_rng(study.design.seed)
    signal, truth = add_changing_noise(recording, marks, random, study.data, "training")
    pilot = Pilot(parse_rules(format_rules(study, rules), "the rules"))
    starts_s, timeline = [start / recording.fs for start, _ in truth], []
    for start_s, stop_s, states in pilot.timeline(signal[: round(EXAMPLE_S * recording.fs)], recording.fs):
        cuts = [start_s, *(at for at in starts_s if start_s < at < stop_s), stop_s]
        for first, last in zip(cuts, cuts[1:], strict=False):
            line = truth[np.searchsorted(starts_s, first, "right") - 1][1].line
            timeline.append((first, last, {"Noise added": "none" if line == CLEAN else str(line), **states}))
    return draw_timeline(
        timeline, f"Record {name}: the noise added, then what the pilot estimated and chose."
    )


def describe_study(study: Study) -> str:
    rates = {name: study.error_rate(Choice(name), list(study.errors)) for name in study.detectors}
    best = min(rates, key=rates.__getitem__)
    each = np.mean([errors.mean(1).min() for errors in study.errors.values()]) / study.design.beats
    return (
        f"Over {len(study.errors)} contexts, {best} makes the fewest errors: {rates[best]:.1%} of the beats. "
        f"The best choice for each context makes {each:.1%}, on the very strips that it was chosen by."
    )


def write_report(path: Path, study: Study, rules: Sequence[LearnedRule]) -> None:
    strips, beats, seed, _ = study.design
    shapes = ", ".join(f"{shape} {SHAPES[shape]}" for shape in study.shapes)
    noises = ", ".join(f"{noise} {name}" for noise, name in NOISES.items())
    method = (
        f"Each context has {strips} strips of {beats} beats of one shape, each drawn from one record and "
        f"joined by sigmoids. Shapes: {shapes}. Noises: {noises}. A detector that finds nothing scores 100%."
    )
    sections = [
        Section("Errors by context", [method, tables.tabulate_lines(study)]),
        Section("The best detector", [tables.tabulate_best(study), tables.tabulate_rules(rules)]),
        Section(
            "Each detector",
            [*(draw_errors(study, n) for n in study.detectors), tables.tabulate_contexts(study)],
        ),
        Section(
            "Principal components",
            [
                "A point is one detector's errors on one strip of each shape and SNR. "
                "The large marks are the detectors' means, and further left is better.",
                *(draw_principal_axes(study, noise) for noise in NOISES),
            ],
        ),
        Section("Context and choice over time", [draw_example(study, rules)] if rules else []),
    ]
    databases = credit_databases(["nstdb", *(record.database for record in study.selection.records.values())])
    provenance = study.selection.describe() | databases | {"Noise": "the training minutes", "Seed": str(seed)}
    write_page(
        path,
        title="Detectors by context",
        lead=describe_study(study),
        sections=sections,
        provenance=provenance,
        notices=study.notices,
    )
