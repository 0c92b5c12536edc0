"""Keeps VT ventricular once it has outlasted the network's memory of the usual beat."""

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.morphology.classes.inputs import BACK, QRS_REACH, WINDOW
from rrnet.morphology.classes.labels import CLASSES, MEMBERS
from rrnet.morphology.classes.rows import Rows

HELD_FROM = 2 * BACK // 3  # V beats in a row; false runs are far shorter
SLOWEST_S = 0.6  # VT is over 100 bpm
ALIKE_FROM = 0.8  # the cosine between the slopes of two QRS complexes
QRS = slice(WINDOW // 2 - QRS_REACH, WINDOW // 2 + QRS_REACH)


class SustainedRun:
    """By shape alone, some VT is a fast rhythm with bundle branch block. Only its onset told them apart."""

    def __init__(self) -> None:
        self._length = 0
        self._last: tuple[Floats, Floats] | None = None  # the QRS and the probabilities of its latest beat

    def hold(self, rows: Rows, probability: Floats) -> None:
        """A fast beat that is like the one before it in a long run of V takes that one's probabilities."""
        ventricular = (probability @ MEMBERS).argmax(axis=1) == CLASSES.index("V")
        for at, is_v in enumerate(ventricular.tolist()):
            if not is_v and self._last and self._length >= HELD_FROM and _continues(rows[at], self._last[0]):
                probability[at], is_v = self._last[1], True
            self._length = self._length + 1 if is_v else 0
            self._last = (rows["wave"][at, QRS], probability[at]) if is_v else None


def _continues(row: Rows, before: Floats) -> bool:
    qrs = row["wave"][QRS]
    alike = qrs @ before > ALIKE_FROM * np.linalg.norm(qrs) * np.linalg.norm(before)
    return bool(alike and row["interval_s"] < SLOWEST_S)
