"""The tasks that need no word from the pilot, and so can take the signal in large blocks."""

from collections import deque
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rrnet.core.arrays import Floats, inside_spans, merge_spans
from rrnet.core.results import Stretch
from rrnet.core.rhythms import Event
from rrnet.detectors.lead import MARK_REACH_MS
from rrnet.pilot.monitor.doubts import ENDLESS, VF, Edge, Known, list_edges
from rrnet.pilot.monitor.labels import Labeller, beat_type, find_usable
from rrnet.pilot.monitor.masking import Masking
from rrnet.pilot.monitor.parts import Parts

Placed = TypeVar("Placed", bound=tuple[Any, ...])  # a tuple that starts with its sample


def take_before(queue: deque[Placed], stop: int) -> list[Placed]:
    taken = []
    while queue and queue[0][0] < stop:
        taken.append(queue.popleft())
    return taken


class Beat(NamedTuple):
    sample: int
    time_s: float
    confidence: float
    label: str
    shape: str
    merits: list[float]


class Abstraction:
    """Beats with their classes, AF, VF and unreadable stretches. The queues are whole before `settled`."""

    def __init__(self, parts: Parts, fs: float, leads: int) -> None:
        self._rate = rate = fs / parts.detector.time_scale
        self._detector, self._vf, self._af = (
            parts.detector.stream(fs),
            parts.vf.stream(rate),
            parts.af.stream(rate),
        )
        self._labeller = Labeller(parts.classifier if parts.classifies else None, rate, leads)
        self._stretches, self._fibrillation, self._masking = Known(), Known(), Masking(rate, leads)
        self._by_lead = [Known() for _ in range(leads)]
        self._waiting = np.empty(0, beat_type(leads))
        self._vf_edges: list[Edge] = []
        self._vf_from = 0
        self.beats: deque[Beat] = deque()
        self.edges: deque[Edge] = deque()
        self.af_news: deque[tuple[int, Event]] = deque()  # by the sample at which each became known
        self.switches: list[tuple[int, int, str, str]] = []  # sample, lead, detector, reason
        self.detected: list[int] = []  # recent beats, which are known before their classes
        self.received = self.detected_until = self.settled = 0

    def push(self, samples: Floats, is_last: bool) -> None:
        """`samples` is [samples, leads]."""
        self.received += len(samples)
        self._detect(self._detector.push(samples))
        self._note_vf(self._vf.push(samples) if len(samples) else [])
        if is_last:
            self._detect(self._detector.flush())
            self._note_vf(self._vf.flush())
        start, latest = self.detected_until, self.received - round(MARK_REACH_MS * self._rate / 1000)
        stop = max(start, self.received if is_last else min(self._detector.settled, self._vf.settled, latest))
        hidden = [self.list_hidden(lead, start) for lead in range(len(self._by_lead))]
        beats = self._release(start, stop, hidden)
        masked = self._masking.push(samples, beats["sample"], stop, is_last)
        self._queue_edges(start, ENDLESS if is_last else stop, masked)
        self.detected += beats["sample"].tolist()
        beats, self.settled = self._labeller.push(samples, beats, hidden, stop, is_last)
        self._find_af(samples, beats, is_last)
        columns = (beats[name].tolist() for name in beats.dtype.names or ())
        self.beats.extend(map(Beat._make, zip(*columns, strict=True)))
        self.detected_until = stop

    def list_hidden(self, lead: int, since: int) -> list[Stretch]:
        """Where a lead shows no beats: its own stretches, and VF as far as it is known."""
        vf = self._fibrillation.touching(since, ENDLESS)
        known = max(self._vf.settled, self.detected_until)
        own = self._by_lead[lead].touching(since, ENDLESS)
        return own + [Stretch(a, known if b == ENDLESS else b, kind) for a, b, kind in vf]

    def forget(self, before: int) -> None:
        for known in (self._stretches, self._fibrillation, *self._by_lead):
            known.forget(before)
        del self.detected[: np.searchsorted(self.detected, before)]

    def _detect(self, marks: np.ndarray) -> None:
        stream = self._detector
        beats: np.ndarray = np.zeros(len(marks), self._waiting.dtype)
        stretches, beats["merit"], switches = stream.take_by_lead()
        beats["sample"], beats["time_s"], beats["confidence"] = marks, stream.times_s, stream.confidence
        self._waiting = np.concatenate([self._waiting, beats])
        self._stretches.note(stream.stretches + stream.open_stretches)
        for lead, known in enumerate(self._by_lead[: len(stretches)]):
            known.note(stretches[lead])
            self.switches += [(sample, lead, detector, reason) for sample, detector, reason in switches[lead]]
        self.switches.sort()

    def _note_vf(self, events: list[Event]) -> None:
        for event in events:
            begins = event.event == "onset"
            self._vf_from = event.sample if begins else self._vf_from
            self._fibrillation.note([Stretch(self._vf_from, ENDLESS if begins else event.sample, VF)])
            self._vf_edges.append(Edge(event.sample, begins, VF, True, event))

    def _queue_edges(self, start: int, stop: int, masked: list[Edge]) -> None:
        edges = masked + list_edges(self._stretches.touching(start, stop), start, stop, self._rate)
        edges += [edge for edge in self._vf_edges if edge.sample < stop]
        self._vf_edges = [edge for edge in self._vf_edges if edge.sample >= stop]
        self.edges.extend(sorted(edges, key=lambda edge: edge[:3]))

    def _release(self, start: int, stop: int, hidden: list[list[Stretch]]) -> np.ndarray:
        """The beats before `stop` that lie outside VF."""
        beats, self._waiting = np.split(self._waiting, [self._waiting["sample"].searchsorted(stop)])
        vf = merge_spans((a, b) for a, b, _ in self._fibrillation.touching(start, stop))
        beats = beats[~inside_spans(beats["sample"], vf)]
        beats["merit"] *= find_usable(beats["sample"], beats["merit"], hidden)
        return beats

    def _find_af(self, samples: Floats, beats: np.ndarray, is_last: bool) -> None:
        marks, shapes, usable = beats["sample"], beats["shape"], beats["merit"] > 0
        self.af_news.extend(self._af.push(samples, marks, shapes, usable, self.settled))
        if is_last:
            self.af_news.extend(self._af.flush(marks[:0], shapes[:0], usable[:0]))
