"""The stretches of several leads as one list: where no lead is usable, named for the least bad of them."""

import numpy as np

from rrnet.core.arrays import Ints, inside_spans
from rrnet.core.results import Stretch

KINDS = ("", "noisy", "flat", "missing")  # from usable to worst


class StretchJoiner:
    def __init__(self, leads: int) -> None:
        self._ended: list[list[Stretch]] = [[] for _ in range(leads)]
        self._joined = 0
        self.open_stretches: list[Stretch] = []

    def push(
        self, ended: list[list[Stretch]], still_open: list[list[Stretch]], horizon: int, is_last: bool
    ) -> list[Stretch]:
        """Take each lead's stretches, which are all known before `horizon`; return those that ended."""
        start, self._joined = self._joined, max(horizon, self._joined)
        ended = [old + new for old, new in zip(self._ended, ended, strict=True)]
        self._ended = [[stretch for stretch in lead if stretch.stop > self._joined] for lead in ended]
        known, found = [a + b for a, b in zip(ended, still_open, strict=True)], self.open_stretches
        if all(known):
            ends = [at for lead in known for a, b, _ in lead for at in (a, b)]
            edges = np.unique(np.clip([0, horizon, *ends], start, self._joined))
            states = np.min([_rank(edges[:-1], stretches) for stretches in known], axis=0)
            for a, b, state in zip(edges[:-1].tolist(), edges[1:].tolist(), states.tolist(), strict=True):
                if found and found[-1][1:] == (a, KINDS[state]):
                    found[-1] = found[-1]._replace(stop=b)
                elif state:
                    found.append(Stretch(a, b, KINDS[state]))
        goes_on = found and found[-1].stop == self._joined and not is_last
        self.open_stretches = [found.pop()] if goes_on else []
        return found


def _rank(samples: Ints, stretches: list[Stretch]) -> Ints:
    """The index in KINDS of the worst stretch that each sample lies in."""
    spans = (np.array(sorted((a, b) for a, b, k in stretches if k == kind), np.int64) for kind in KINDS)
    return np.max([rank * inside_spans(samples, rows) for rank, rows in enumerate(spans)], axis=0)
