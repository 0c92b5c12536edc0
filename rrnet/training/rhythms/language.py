"""The literals of the four languages: each is a test of one beat."""

from typing import NamedTuple

import numpy as np

from rrnet.arrhythmia.chronicles import OF_P_WAVES, QUANTITIES
from rrnet.core.arrays import Bools
from rrnet.core.rhythms import TASKS_OF_LEVEL, Level
from rrnet.morphology.classes.labels import SHAPES

SHAPE = "shape"
FEATURES = (SHAPE, *QUANTITIES)
CLASS_SHAPES = ("NLR", "AJ", "V", "F", "P", "Q")
SHAPE_SETS = ("V", "VF", "VQ", "VFQ", "AJ", "NLR", "NLRAJ", "P", "F", "J", "LR")
PERCENTS = (50, 60, 70, 80, 90, 95, 105, 110, 120, 135, 150, 175)
# Round values, which read well, and which a few examples more or less seldom change.
GRIDS: dict[str, tuple[float, ...]] = {
    "interval": (
        0.25,
        0.3,
        0.35,
        0.4,
        0.45,
        0.5,
        0.55,
        0.6,
        0.7,
        0.8,
        0.9,
        1,
        1.1,
        1.2,
        1.3,
        1.5,
        1.75,
        2,
        3,
    ),
    "usual": PERCENTS,
    "previous": PERCENTS,
    "P waves": (1, 2, 3),
    "PR": (0.08, 0.1, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4),
    "PR change": (-0.08, -0.04, -0.02, 0.02, 0.04, 0.08),
    "PP": (0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 0.8, 1, 1.2),
    "PP spread": (110, 115, 120, 130, 140, 160, 200, 230),
}
WORDING = {
    "usual": "interval {}% of usual",
    "previous": "interval {}% of previous",
    "P waves": "P waves {}",
    "PP spread": "PP spread {}%",
}
BINS = 2 + max(
    map(len, GRIDS.values())
)  # a value's bin is 0 if it is unknown, or else 1 + the edges it reaches


class Literal(NamedTuple):
    feature: int
    passes: tuple[bool, ...]  # by bin
    text: str

    @property
    def is_shape(self) -> bool:
        return FEATURES[self.feature] == SHAPE

    def is_wider_than(self, other: "Literal") -> bool:
        pairs = zip(self.passes, other.passes, strict=True)
        return self.feature == other.feature and self != other and all(mine >= its for mine, its in pairs)


def has_shapes(shapes: str) -> Literal:
    passes = np.isin(np.arange(BINS), [1 + SHAPES.index(shape) for shape in shapes])
    return Literal(FEATURES.index(SHAPE), tuple(passes.tolist()), word_shapes(passes))


def list_literals(level: Level) -> list[Literal]:
    """The plainest come first, and win a tie."""
    tasks, bins, literals = TASKS_OF_LEVEL[level], np.arange(BINS), []
    for shapes in SHAPE_SETS if "classes" in tasks else ():
        literals += [has_shapes(shapes)] if "Q" not in shapes else []  # an unknown beat is no evidence
        literals += [has_shapes("".join(set(SHAPES) - set(shapes)))]
    for name, grid in GRIDS.items():
        wording = WORDING.get(name, name + " {} s")
        for place, edge in enumerate(grid if "waves" in tasks or name not in OF_P_WAVES else ()):
            for side, passes in (("under", (bins > 0) & (bins <= place + 1)), ("at least", bins > place + 1)):
                text = wording.format(f"{side} {edge:g}").replace("P waves under 1", "no P wave")
                literals.append(Literal(FEATURES.index(name), tuple(passes.tolist()), text))
    return literals


def word_shapes(passes: Bools) -> str:
    inside = [shape for place, shape in enumerate(SHAPES, 1) if passes[place]]
    outside = [shape for shape in SHAPES if shape not in inside]
    named = inside if len(inside) <= len(outside) else outside
    return f"shape {'other than ' * (named is outside)}{' or '.join(named)}"
