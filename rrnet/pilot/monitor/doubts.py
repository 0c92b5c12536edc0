"""The stretches and the VF that hide a heart's beats, as they begin and end."""

from collections.abc import Iterable
from typing import NamedTuple

from rrnet.core.results import Stretch
from rrnet.core.rhythms import Event
from rrnet.morphology.classes.rows import HOLE_S

VF = "vf"
ENDLESS = 2**62


class Known:
    """The latest word on each stretch. One that is open is told again as it grows."""

    def __init__(self) -> None:
        self._stops: dict[tuple[int, str], int] = {}

    def note(self, stretches: Iterable[Stretch]) -> None:
        self._stops.update(((start, kind), stop) for start, stop, kind in stretches)

    def touching(self, first: int, last: int) -> list[Stretch]:
        return [Stretch(a, b, kind) for (a, kind), b in self._stops.items() if a <= last and b >= first]

    def forget(self, before: int) -> None:
        self._stops = {key: stop for key, stop in self._stops.items() if stop >= before}


class Edge(NamedTuple):
    """Sorted, an end comes before an onset at the same sample."""

    sample: int
    begins: bool
    kind: str
    hides_beats: bool
    event: Event | None = None  # of VF, with its evidence


def list_edges(stretches: Iterable[Stretch], start: int, stop: int, rate: float) -> list[Edge]:
    """Those from `start` up to `stop`. A few missing samples are reported, but hide no beat."""
    return [
        Edge(sample, begins, kind, kind != "missing" or last - first > HOLE_S * rate)
        for first, last, kind in stretches
        for sample, begins in ((first, True), (last, False))
        if start <= sample < stop and first < last
    ]


class Readability:
    """Follows the edges. VF looks like noise to a beat detector, so no noise is reported inside it."""

    def __init__(self) -> None:
        self._open: list[tuple[str, bool]] = []
        self._reported: set[str] = set()
        self.readable = True

    def cross(self, edges: list[Edge]) -> list[Event]:
        """Take all the edges at one sample; return the stretches that end or begin there."""
        for edge in sorted(edges, key=lambda edge: not edge.begins):
            (self._open.append if edge.begins else self._open.remove)((edge.kind, edge.hides_beats))
        kinds = {kind for kind, _ in self._open}
        before, self._reported = self._reported, kinds - {VF, "noisy"} if VF in kinds else kinds
        self.readable, sample = not any(hides for _, hides in self._open), edges[0].sample
        ends = [Event("end", kind, sample) for kind in sorted(before - self._reported)]
        return ends + [Event("onset", kind, sample) for kind in sorted(self._reported - before)]
