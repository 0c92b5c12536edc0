"""Plots for pages. Each is small enough to read on a phone; a wide page sets them side by side."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from rrnet.scoring.tables import as_text

WIDTH_IN, WIDE_IN = 4.8, 10.2
INK, MUTED = "#1c2430", "#6b7686"
# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do the same in grey print.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLORS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK)
MARKERS = "osD^vP"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a "$" in a record's name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "rrnet",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLORS),
    "grid.color": "#e6e9ee",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
}


@dataclass(frozen=True)
class Picture:
    """A `wide` one has a row to itself. `source` is text to show as it is, under the caption."""

    svg: bytes
    caption: str
    wide: bool = False
    title: str = ""
    source: str = ""


@contextmanager
def drawing() -> Iterator[None]:
    """The pages' style, whatever the user's own settings. Also a decorator: `@drawing()`."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(height_in: float = 3.0, width_in: float = WIDTH_IN) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


def new_axes(height_in: float = 3.0) -> Axes:
    return new_figure(height_in).subplots()


def to_picture(plot: Figure | Axes, caption: str) -> Picture:
    """Call it inside `drawing()`."""
    svg, figure = io.BytesIO(), cast(Figure, plot.figure)
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
    return Picture(svg.getvalue(), caption, wide=figure.get_figwidth() > WIDTH_IN)


def shorten(text: str, width: int = 28) -> str:
    """A label that fits a plot: both ends of a long name."""
    label = as_text(text)
    return label if len(label) <= width else f"{label[: width // 2 - 1]}…{label[-(width // 2) :]}"


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLORS[index % len(COLORS)], "marker": MARKERS[index % len(MARKERS)]}


def add_legend(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Names under the plot, which grows to hold them."""
    figure, labels = cast(Figure, axes.figure), [shorten(name) for name in names]
    columns = 3 if max(map(len, labels), default=0) <= 16 else 2
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
    legend = figure.legend(handles, ["-"] * len(labels), loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards, as matplotlib may hide a label that starts with "_"
