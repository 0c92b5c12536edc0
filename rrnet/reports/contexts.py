"""The page of a context study."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rrnet.bench.contexts import tables
from rrnet.bench.contexts.learning import LearnedRule
from rrnet.bench.contexts.study import Study, project_on_principal_axes
from rrnet.evaluation.provenance import credit_databases
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import LINES, NOISES, SHAPES, SNRS_DB, Context, Line
from rrnet.pilot.detector import Timeline
from rrnet.reports import figures
from rrnet.reports.figures import Picture, add_legend, drawing, new_axes, series_style, shorten, to_picture
from rrnet.reports.page import Section, write_page
from rrnet.reports.timeline import draw_timeline


@drawing()
def draw_errors(study: Study, detector: str) -> Picture:
    choice = Choice(detector)
    rates = [[100 * study.error_rate(choice, [Context(line, s)]) for s in study.shapes] for line in LINES]
    axes = new_axes(3.0)
    axes.pcolormesh(rates, cmap="OrRd", vmin=0, vmax=150)
    for (row, column), rate in np.ndenumerate(rates):
        text = f"{rate:.1f}" if 0 < rate < 10 else f"{rate:.0f}"
        axes.text(
            column + 0.5, row + 0.5, text, ha="center", va="center", color="w" if rate > 90 else figures.INK
        )
    axes.set_xticks(np.arange(len(study.shapes)) + 0.5, study.shapes)
    axes.set_yticks(np.arange(len(LINES)) + 0.5, map(str, LINES))
    axes.set(title=shorten(detector, 50), ylim=(len(LINES), 0))
    axes.grid(False)
    return to_picture(axes, f"{detector}: errors for each 100 beats, by line and QRS shape.")


@drawing()
def draw_principal_axes(study: Study, noise: str) -> Picture:
    """The paper's Figure 3. A point is one detector on the n-th strip of each context with this noise."""
    contexts = [Context(Line(noise, snr_db), shape) for snr_db in SNRS_DB for shape in study.shapes]
    rows = [study.choices.index(Choice(name)) for name in study.detectors]
    scores = np.column_stack([study.errors[context][rows].ravel() for context in contexts])
    points, loadings, variance = project_on_principal_axes(scores.astype(float))
    axes = new_axes(3.4)
    means = []
    for index, cloud in enumerate(np.split(points, len(rows))):
        axes.plot(cloud[:, 0], cloud[:, 1], ls="", ms=3, mew=0, alpha=0.5, **series_style(index))
        means += axes.plot(*cloud.mean(0), ls="", ms=9, mec="w", zorder=3, **series_style(index))
    labels = [f"Axis {index}: {share:.0%} of the variance" for index, share in enumerate(variance, 1)]
    axes.set(title=NOISES[noise].capitalize(), xlabel=labels[0], ylabel=labels[1])
    add_legend(axes, means, study.detectors)
    first, second = (SNRS_DB[i] for i in (loadings**2).reshape(2, len(SNRS_DB), -1).sum(2).argmax(1))
    return to_picture(axes, f"Axis 1 weighs the errors at {first} dB most, and axis 2 those at {second} dB.")


def describe_study(study: Study) -> str:
    rates = {name: study.error_rate(Choice(name), list(study.errors)) for name in study.detectors}
    best = min(rates, key=rates.__getitem__)
    each = np.mean([errors.mean(1).min() for errors in study.errors.values()]) / study.design.beats
    return (
        f"Over {len(study.errors)} contexts, {best} makes the fewest errors: {rates[best]:.1%} of the beats. "
        f"The best choice for each context makes {each:.1%}, on the very strips that it was chosen by."
    )


def write_report(path: Path, study: Study, rules: Sequence[LearnedRule], example: Timeline) -> None:
    strips, beats, seed, _ = study.design
    shapes = ", ".join(f"{shape} {SHAPES[shape]}" for shape in study.shapes)
    noises = ", ".join(f"{noise} {name}" for noise, name in NOISES.items())
    method = (
        f"Each context has {strips} strips of {beats} beats of one shape, each drawn from one record and "
        f"joined by sigmoids. Shapes: {shapes}. Noises: {noises}. A detector that finds nothing scores 100%."
    )
    caption = f"Record {next(iter(study.selection.records))}: the noise added, and what the pilot chose."
    key = "A point is one detector's errors on one strip of each shape and SNR."
    key += " The large marks are the detectors' means, and further left is better."
    grids = [draw_errors(study, name) for name in study.detectors]
    sections = [
        Section("Errors by context", [method, tables.tabulate_lines(study)]),
        Section("The best detector", [tables.tabulate_best(study), tables.tabulate_rules(rules)]),
        Section("Each detector", [*grids, tables.tabulate_contexts(study)]),
        Section("Principal components", [key, *(draw_principal_axes(study, noise) for noise in NOISES)]),
        Section("Context and choice over time", [draw_timeline(example, caption)] if example else []),
    ]
    databases = credit_databases(["nstdb", *(record.database for record in study.selection.records.values())])
    provenance = study.selection.describe() | databases | {"Noise": "the training minutes", "Seed": str(seed)}
    title, lead = "Detectors by context", describe_study(study)
    write_page(path, title=title, lead=lead, sections=sections, provenance=provenance, notices=study.notices)
