"""Every beat of every flow in one table, with what the recogniser would measure at it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rrnet.arrhythmia.chronicles import QUANTITIES, Bound
from rrnet.arrhythmia.measures import UNKNOWN, Measurer
from rrnet.arrhythmia.recogniser import WIDEST_MARGIN_S
from rrnet.core.arrays import Bools, Floats, Ints, inside_spans
from rrnet.morphology.classes.labels import SHAPES
from rrnet.training.rhythms.flows import Flow
from rrnet.training.rhythms.language import GRIDS, Literal

SIMULATED = ""  # in place of a patient
KEPT_LITERALS = 100  # whose answer at every beat is remembered


@dataclass(frozen=True, eq=False)
class Measured:
    """One flow. `place` counts the beats since the last break."""

    flow: Flow
    patient: str
    bins: NDArray[np.uint8]  # [features, beats]
    place: Ints

    @classmethod
    def of(cls, flow: Flow, patient: str) -> "Measured":
        measurer, rows, places = Measurer(flow.fs), [], list[int]()
        for run in flow.runs():
            measurer.restart()
            for event in run:
                if event.name == "P":
                    measurer.take_p(event)
                else:
                    rows.append(measurer.take_qrs(event, event.sample < flow.p_until).measures)
            places += range(len(rows) - len(places))
        bins = [np.array([1 + SHAPES.index(shape) for shape in flow.shapes])]
        for name, values in zip(QUANTITIES, np.reshape(rows, (-1, len(QUANTITIES))).T, strict=True):
            edges = [Bound(name, edge).whole(flow.fs)[0] for edge in GRIDS[name]]
            bins.append(np.where(values == UNKNOWN, 0, 1 + np.searchsorted(edges, values, side="right")))
        return cls(flow, patient, np.array(bins, np.uint8), np.array(places, np.int64))

    def judge(self, kind: str) -> tuple[Floats, Floats]:
        """Each beat's seconds inside an episode of the kind, and outside. Some count neither way."""
        flow, rhythms = self.flow, self.flow.truth.rhythms
        halves_s = np.minimum(np.diff(flow.beats) / flow.fs / 2, WIDEST_MARGIN_S)
        seconds = (np.r_[0, halves_s] + np.r_[halves_s, 0])[: len(flow.beats)]
        seconds *= flow.truth.tells_of(kind) & ~inside_spans(flow.beats, rhythms.neither(kind))
        inside = inside_spans(flow.beats, rhythms.of(kind))
        return seconds * inside, seconds * ~inside


class Examples:
    """The beats of many flows, end to end."""

    def __init__(self, flows: Sequence[Measured]) -> None:
        self.flows = flows
        self.bins = np.concatenate([flow.bins for flow in flows], axis=1)
        self.place = np.concatenate([flow.place for flow in flows])
        self.run = np.cumsum(self.place == 0)
        self.times_s = np.concatenate([flow.flow.beats / flow.flow.fs for flow in flows])
        self.patients = sorted({flow.patient for flow in flows})
        numbers = {patient: number for number, patient in enumerate(self.patients)}
        self.patient = np.concatenate([np.full(len(flow.place), numbers[flow.patient]) for flow in flows])
        self.is_real = np.array([patient != SIMULATED for patient in self.patients])[self.patient]
        self.passing = lru_cache(KEPT_LITERALS)(self._find_passing)

    def _find_passing(self, literal: Literal) -> Bools:
        return np.array(literal.passes).take(self.bins[literal.feature])

    def judge(self, kind: str) -> tuple[Floats, Floats]:
        inside, outside = map(np.concatenate, zip(*(flow.judge(kind) for flow in self.flows), strict=True))
        return inside, outside

    def find_usual_end(self, kind: str) -> int | None:
        """How far on the way to the next beat the records' notes end this kind, in whole tens of percent."""
        shares = list[float]()
        for flow in (measured.flow for measured in self.flows if kind in measured.flow.truth.named):
            stops = flow.truth.rhythms.of(kind)[:, 1]
            after = np.searchsorted(flow.beats, stops)
            stops, after = (x[(after > 0) & (after < len(flow.beats))] for x in (stops, after))
            before = flow.beats[after - 1]
            shares += ((stops - before) / (flow.beats[after] - before)).tolist()
        return 10 * round(10 * float(np.median(shares))) if shares else None

    def balance(self, inside: Floats) -> Floats:
        """A patient with far more of a kind than most weighs less than that, lest one heart decide."""
        totals = np.bincount(self.patient, inside * self.is_real)
        usual = np.quantile(totals[totals > 0], 0.75) if totals.any() else 1
        return np.asarray(inside * np.sqrt(usual / np.maximum(totals, usual))[self.patient])
