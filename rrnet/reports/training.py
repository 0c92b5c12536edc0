"""The page that a training run leaves beside its model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from rrnet.core.arrays import Floats
from rrnet.reports.figures import BLUE, MUTED, RED, Picture, drawing, new_axes, to_picture
from rrnet.reports.page import Section, write_page
from rrnet.scoring.metrics import Score
from rrnet.scoring.tables import PERCENT, Column, Table, tabulate_scores

LOSSES = {"train_loss": "Training", "validation_loss": "Validation"}
PROTOTYPES_ACROSS, PROTOTYPES_SHOWN = 8, 96


def write_training_report(
    path: str | Path,
    *,
    title: str,
    provenance: Mapping[str, str],
    loss: Sequence[Mapping[str, Any]] = (),
    prototypes: Mapping[str, Floats] | None = None,
    smoothing: Sequence[tuple[float, float]] | None = None,
    chosen_smoothing: float | None = None,
    held_out: Sequence[tuple[str, Score]] = (),
    notes: Sequence[str] = (),
    simulated: bool = False,
) -> None:
    """`prototypes` has a waveform in each row, by class. `smoothing` has (factor, accuracy from 0 to 1)."""
    scores = tabulate_scores(held_out, "Beats that were not fitted to", "held_out")
    with drawing():
        sections = [
            Section("Held-out result", [*notes, scores]),
            Section("Loss", [_draw_loss(loss), _tabulate_loss(loss)] if loss else []),
            Section("Prototypes", [_draw_prototypes(k, v) for k, v in (prototypes or {}).items() if len(v)]),
            Section(
                "Smoothing factor", _describe_smoothing(smoothing, chosen_smoothing) if smoothing else []
            ),
        ]
    notices = ["These figures come from simulated ECG. They say nothing about patients."] if simulated else []
    write_page(path, title=title, sections=sections, provenance=provenance, notices=notices)


def _tabulate_loss(loss: Sequence[Mapping[str, Any]]) -> Table:
    columns = [Column("epoch", "Epoch", "g"), *(Column(key, name, ".5f") for key, name in LOSSES.items())]
    return Table("loss", "Loss by epoch", columns, [[row.get(c.key) for c in columns] for row in loss])


def _draw_loss(loss: Sequence[Mapping[str, Any]]) -> Picture:
    axes = new_axes()
    epochs = [row["epoch"] for row in loss]
    curves = {key: np.array([row.get(key) for row in loss], float) for key in LOSSES}
    for key, name in LOSSES.items():
        axes.plot(epochs, curves[key], label=name, marker="." if len(loss) < 30 else "")
    caption = "Loss after each epoch."
    if np.isfinite(curves["validation_loss"]).any():
        best = epochs[np.nanargmin(curves["validation_loss"])]
        axes.axvline(best, color=MUTED, linestyle=":")
        caption += f" The validation loss is lowest at epoch {best:g} (dotted)."
    axes.set(xlabel="Epoch", ylabel="Loss", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    return to_picture(axes, caption)


def _draw_prototypes(name: str, waves: Floats) -> Picture:
    shown = np.asarray(waves)[:PROTOTYPES_SHOWN]
    rows = -(-len(shown) // PROTOTYPES_ACROSS)
    axes = new_axes(0.2 + 0.55 * rows)
    largest = float(np.abs(shown).max())
    across = np.linspace(0, 0.78, shown.shape[1])
    for index, wave in enumerate(shown):
        row, column = divmod(index, PROTOTYPES_ACROSS)
        axes.plot(column + across[[0, -1]], [-row, -row], color="#d5dae2", linewidth=0.8)
        axes.plot(column + across, 0.46 * wave / (largest or 1) - row, ".-", color=BLUE, markersize=2.5)
    axes.set(xlim=(-0.1, PROTOTYPES_ACROSS), ylim=(0.5 - rows, 0.5))
    axes.set_axis_off()
    some = f"the first {len(shown)} of " if len(shown) < len(waves) else ""
    return to_picture(
        axes,
        f"{name}: {some}{len(waves)} prototypes of {shown.shape[1]} samples each, on one scale. "
        f"The grey line is zero, and the largest value is {largest:.2g}.",
    )


def _describe_smoothing(curve: Sequence[tuple[float, float]], chosen: float | None) -> list[Picture | Table]:
    factors, accuracy = np.array(sorted(curve)).T
    axes = new_axes()
    axes.plot(factors, 100 * accuracy, "o-")
    if factors[0] > 0 and factors[-1] / factors[0] > 20:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="Smoothing factor", ylabel="Accuracy (%)")
    caption = "Accuracy on the evaluation set for each smoothing factor."
    if chosen is not None:
        axes.axvline(chosen, color=RED, linestyle=":")
        caption += f" The model uses {chosen:.3g} (dotted)."
    columns = [Column("factor", "Factor", ".3g"), Column("accuracy", "Accuracy %", PERCENT)]
    return [to_picture(axes, caption), Table("smoothing", "Accuracy by factor", columns, sorted(curve))]
