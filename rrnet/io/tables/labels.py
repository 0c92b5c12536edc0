"""Columns with only a few different values, which may say what kind of row each one is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.io.tables.layout import FileColumn
from rrnet.io.tables.numbers import MISSING

MAX_KINDS = 64


class Labels:
    """One such column. `kinds` are its values in order of appearance, and `codes` indexes them by row.

    Most never change, and then take no memory. Past `MAX_KINDS` values it is no label: `codes` stops there.
    """

    def __init__(self, column: FileColumn) -> None:
        self.column, self.overflowed = column, False
        self.kinds: list[str] = []
        self._codes, self._count = bytearray(), 0

    @property
    def codes(self) -> NDArray[np.uint8]:
        return np.frombuffer(self._codes, np.uint8)

    def add(self, cells: NDArray[Any]) -> None:
        if self.overflowed or not len(cells):
            return
        starts = np.r_[0, np.flatnonzero(cells[1:] != cells[:-1]) + 1]
        values, firsts, which = np.unique(cells[starts], return_index=True, return_inverse=True)
        names = [_spell(value) for value in values.tolist()]
        self.kinds = list(dict.fromkeys([*self.kinds, *(names[at] for at in np.argsort(firsts))]))
        self.overflowed = len(self.kinds) > MAX_KINDS
        if len(self.kinds) > 1 and not self.overflowed:
            codes = np.array([self.kinds.index(name) for name in names], np.uint8)[which]
            self._codes += bytes(self._count - len(self._codes))
            self._codes += np.repeat(codes, np.diff(starts, append=len(cells))).tobytes()
        self._count += len(cells)

    def keep(self, rows: NDArray[np.int64]) -> None:
        self._codes = bytearray(self.codes[rows[rows < len(self._codes)]])


def _spell(value: str | float) -> str:
    text = value.strip().strip("'\"").strip() if isinstance(value, str) else f"{value:.15g}"
    return "" if text.lower() in MISSING else text
