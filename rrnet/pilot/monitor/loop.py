"""The one driver of the monitor. It moves on a fixed grid of seconds, so chunks cannot matter."""

from collections import deque
from dataclasses import dataclass, field, replace
from operator import itemgetter

from rrnet.arrhythmia import Recogniser
from rrnet.core.arrays import Floats
from rrnet.core.rhythms import Decision, Event, Evidence
from rrnet.pilot.features import BLOCK_S
from rrnet.pilot.monitor.abstraction import Abstraction, Beat, take_before
from rrnet.pilot.monitor.doubts import ENDLESS, VF, Readability
from rrnet.pilot.monitor.parts import Parts
from rrnet.pilot.monitor.steering import Steering
from rrnet.pilot.monitor.waves import BeatWaves, PWave, WavesOnDemand

STEPS_PER_BLOCK = 2  # the pilot decides once a block; alarms must not wait that long


@dataclass
class Harvest:
    """What became final in one call."""

    events: list[Event] = field(default_factory=list)
    beats: list[Beat] = field(default_factory=list)
    p_waves: list[PWave] = field(default_factory=list)
    beat_waves: list[BeatWaves] = field(default_factory=list)


class Loop:
    """`tells_beats` puts the beats among the events too."""

    def __init__(self, parts: Parts, fs: float, leads: int, tells_beats: bool) -> None:
        rate, self._tells_beats = fs / parts.detector.time_scale, tells_beats
        self._source, self._steering = Abstraction(parts, fs, leads), Steering(parts, rate, leads)
        self._waves = WavesOnDemand(parts.delineator, rate, self._source, leads)
        self._recogniser, self._readability = Recogniser(parts.chronicles, rate), Readability()
        self._block, self._steps, self._now = round(BLOCK_S * rate), 0, 0
        self._decision, self._decided = Decision(0, "L1", (), "", ""), -1  # and the step that it was made for
        self._onset_levels: dict[str, str] = {}
        self._harvest, self._vf_at = Harvest(), -ENDLESS

    def push(self, samples: Floats, is_last: bool = False) -> Harvest:
        """`samples` is [samples, leads]."""
        source, self._harvest = self._source, Harvest()
        source.push(samples, is_last)
        self._steering.push(samples, is_last)
        self._waves.push(samples)
        while self._now < source.received:
            stop = (self._steps + 1) * self._block // STEPS_PER_BLOCK
            stop = min(stop, source.received) if is_last else stop
            if stop > source.settled or not self._step(stop, is_last):
                break
            self._steps, self._now = self._steps + 1, stop
        if is_last:
            self._finish()
        source.forget(self._waves.forget(self._now))
        return self._harvest

    def _step(self, stop: int, is_last: bool) -> bool:
        """False if it has to wait for more signal."""
        if self._steps % STEPS_PER_BLOCK == 0 and self._decided < self._steps:
            if not self._steering.is_ready:
                return False
            self._decide(stop)
        p_waves: deque[PWave] = deque()
        if "waves" in self._decision.tasks:
            if (waves := self._waves.take(self._steering.lead, self._now, stop, is_last)) is None:
                return False
            p_waves.extend(waves[0])
            self._harvest.p_waves += waves[0]
            self._harvest.beat_waves += waves[1]
        self._tell_af(stop)
        edges = self._source.edges
        while edges and edges[0].sample < stop:
            self._recognise(edges[0].sample, p_waves)
            self._cross(edges[0].sample)
        self._recognise(stop, p_waves)
        return True

    def _decide(self, stop: int) -> None:
        self._decided, switches, recogniser = self._steps, self._source.switches, self._recogniser
        while switches and switches[0][0] < stop:
            self._steering.switch(*switches.pop(0)[1:])
        hypotheses = recogniser.hypotheses | {"af"} if recogniser.in_af else recogniser.hypotheses
        if decision := self._steering.decide(self._now, self._readability.readable, hypotheses):
            self._decision, recogniser.level = decision, decision.level
            self._harvest.events.append(Event("decision", decision.level, self._now, decision=decision))

    def _recognise(self, until: int, p_waves: deque[PWave]) -> None:
        beats, events = (
            [self._revise(beat) for beat in take_before(self._source.beats, until)],
            self._harvest.events,
        )
        self._harvest.beats += beats
        if self._tells_beats:
            events += [Event("beat", beat.label, beat.sample) for beat in beats]
        flow = [Evidence("P", wave.sample) for wave in take_before(p_waves, until)] if p_waves else []
        if not self._readability.readable:
            return
        for beat in beats:
            self._steering.hear(beat)
            flow.append(Evidence("QRS", beat.sample, beat.shape))
        flow.sort(key=itemgetter(1))
        events += self._recogniser.feed(flow, until)

    def _revise(self, beat: Beat) -> Beat:
        """A class counts only while its task is on, and AF has no S beats."""
        if "classes" not in self._decision.tasks:
            return beat._replace(label="Q", shape="")
        return beat._replace(label="N", shape="N") if beat.label == "S" and self._recogniser.in_af else beat

    def _cross(self, sample: int) -> None:
        was_readable, events = self._readability.readable, self._harvest.events
        edges = take_before(self._source.edges, sample + 1)
        stretches = self._readability.cross(edges)
        if was_readable and not self._readability.readable:
            events += self._recogniser.interrupt(sample)
            self._steering.lose_rhythm()
        events += [event for event in stretches if event.event == "end"]
        events += [self._add_level(edge.event) for edge in edges if edge.event]
        events += [event for event in stretches if event.event == "onset"]
        self._vf_at = sample if any(edge.kind == VF for edge in edges) else self._vf_at
        if self._readability.readable and not was_readable:  # VF's last waves may pass for noise
            events += self._recogniser.resume(sample, after_vf=sample - self._vf_at <= self._block)

    def _tell_af(self, before: int) -> None:
        news = self._source.af_news
        while news and news[0][0] < before:
            event = news.popleft()[1]
            self._recogniser.in_af = event.event == "onset"
            self._harvest.events.append(self._add_level(event))

    def _add_level(self, event: Event) -> Event:
        """AF and VF are found at every level. Their episodes name the one that ran at the onset."""
        if event.event == "onset":
            self._onset_levels[event.kind] = self._decision.level
        assert event.episode
        return event._replace(episode=replace(event.episode, level=self._onset_levels[event.kind]))

    def _finish(self) -> None:
        self._harvest.events += self._recogniser.flush(self._now)
        self._tell_af(self._now + 1)
        if edges := take_before(self._source.edges, self._now + 1):
            self._harvest.events += [self._add_level(edge.event) for edge in edges if edge.event]
            self._harvest.events += self._readability.cross(edges)
