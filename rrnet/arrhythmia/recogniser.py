"""Matches chronicles over the flow of QRS and P events, and joins the matches into episodes."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from rrnet.arrhythmia.chronicles import (
    LONGEST_INTERVAL_S,
    MOST_APART,
    MOST_STEPS,
    Chronicle,
    Chronicles,
    Joining,
)
from rrnet.arrhythmia.conduction import judge_block, name_block
from rrnet.arrhythmia.matcher import list_bits, make_tables
from rrnet.arrhythmia.measures import Beat, Measurer
from rrnet.arrhythmia.silences import Silences
from rrnet.core.rhythms import MOST_EVIDENCE, TASKS_OF_LEVEL, Episode, Event, Evidence, Level

NOT_IN_AF = ("svt", "av_block")  # AF has fast runs and long intervals of its own, and no P waves
WIDEST_MARGIN_S = 1.0  # an episode reaches towards the beats beside it, but no further than this
SUSPECTED_S = 15.0  # after the match of a chronicle that only suspects
KEPT_BEATS = MOST_STEPS + MOST_APART + 2


@dataclass
class _Growing:
    """An episode that may take further matches. Beats are known by their count from the first."""

    chronicle: Chronicle
    level: Level
    joining: Joining
    start: int
    last: int
    matches: int = 0
    events: list[Evidence] = field(default_factory=list)
    votes: Counter[str] = field(default_factory=Counter)

    def until(self, stop: int) -> Episode:
        kind, name = self.chronicle.kind, self.chronicle.name
        return Episode(kind, self.start, stop, name, self.level, tuple(self.events), name_block(self.votes))


class Recogniser:
    """One result for any chunking, in bounded memory. Each call returns the new onsets and ends.

    The chronicles of all four bases are followed as far as the events allow, so that a change of `level`
    loses no partial match. Only those of the running base make episodes and hypotheses.
    """

    def __init__(self, chronicles: Chronicles, fs: float, level: Level = "L2") -> None:
        self.fs, self.level, self.in_af = fs, level, False
        self._tables, self._joining = make_tables(chronicles.chronicles, fs), chronicles.joining
        self._measurer, self._silences = Measurer(fs), Silences(chronicles.chronicles, fs)
        self._longest, self._margin = int(LONGEST_INTERVAL_S * fs), max(1, int(WIDEST_MARGIN_S * fs))
        self._quiet = min(self._longest, self._silences.shortest)  # for so long after a beat, nothing is due
        self._beats: deque[Beat] = deque(maxlen=KEPT_BEATS)  # since the last break
        self._state = self._count = self._now = 0
        self._interrupted_at: int | None = None
        self._growing: dict[str, _Growing] = {}
        self._ended: dict[str, tuple[int, int]] = {}  # the last beat and the stop of each kind's last episode
        self._suspected_until: dict[str, float] = {}

    @property
    def hypotheses(self) -> frozenset[str]:
        """The kinds that are under way, or matched far enough to be suspected."""
        tables, now = self._tables, self._now
        kinds = {*self._growing, *self._silences.open, *self._silences.suspect(now, self.level)}
        kinds.update(kind for kind, until in self._suspected_until.items() if now < until)
        for bit in list_bits(self._state & tables.suspects & tables.of_level[self.level]):
            if now - self._beats[-1].qrs.sample <= tables.deadlines[bit + 1]:
                kinds.add(tables.places[bit][0].kind)
        return frozenset(kinds.difference(NOT_IN_AF) if self.in_af else kinds)

    def feed(self, events: Iterable[Evidence], until: int) -> list[Event]:
        """Take the events before `until`, in order. Those in unreadable signal count for nothing."""
        news: list[Event] = []
        with_p_waves = "waves" in TASKS_OF_LEVEL[self.level]
        if not with_p_waves and until > self._now:
            self._measurer.lose_p_waves()
        for event in events if self._interrupted_at is None else ():
            since = self._silences.since
            if since is not None and event.sample - since >= self._quiet:
                news += self._reach(event.sample)
            if event.name == "QRS":
                self._take_beat(self._measurer.take_qrs(event, with_p_waves), news)
            elif event.name == "P" and with_p_waves:
                self._measurer.take_p(event)
        return news + self._reach(until)

    def interrupt(self, sample: int) -> list[Event]:
        """The signal cannot be read from here on, which ends every episode and partial match."""
        if self._interrupted_at is not None:
            return []
        news = self._reach(sample)
        self._interrupted_at = sample
        return news + self._silences.interrupt(sample, self._measurer.p_waves) + self._break(sample)

    def resume(self, sample: int, after_vf: bool = False) -> list[Event]:
        """It can be read again. VF shows, as a beat does, that the lead is on a heart."""
        if self._interrupted_at is not None:
            self._silences.resume(sample, sample - self._interrupted_at, after_vf)
            self._interrupted_at, self._now = None, max(self._now, sample)
        return []

    def flush(self, sample: int) -> list[Event]:
        """The signal ends here."""
        return self.interrupt(sample)

    def _reach(self, sample: int) -> list[Event]:
        """What follows from the time that has passed without a beat."""
        self._now, news = max(self._now, sample), []
        if self._beats and sample - (last := self._beats[-1].qrs.sample) > self._longest:
            news += self._silences.reach(last + self._longest, self.level, self._measurer.p_waves)
            news += self._break(sample, keep_p_waves=True)
        return news + self._silences.reach(sample, self.level, self._measurer.p_waves)

    def _break(self, sample: int, keep_p_waves: bool = False) -> list[Event]:
        news = [event for kind in list(self._growing) for event in self._close(kind, sample)]
        self._state = 0
        self._beats.clear()
        self._measurer.restart(keep_p_waves)
        return news

    def _take_beat(self, beat: Beat, news: list[Event]) -> None:
        tables, running = self._tables, self._tables.of_level[self.level]
        news += self._silences.take_beat(beat.qrs, beat.p_waves)
        self._beats.append(beat)
        self._count += 1
        self._state = tables.advance(self._state, self._beats)
        if complete := self._state & tables.lasts & running:
            matched = [tables.places[bit][0] for bit in list_bits(complete)]
            for chronicle in sorted(matched, key=lambda chronicle: chronicle.before - len(chronicle.steps)):
                news += self._take_match(chronicle)
        for kind, episode in list(self._growing.items()) if self._growing else ():
            # So many beats lie between the latest start of a match that could join, and the next beat.
            late = self._count - episode.last - 2 - episode.joining.apart
            if late >= 0 and not self._state & running & tables.holding[kind][late]:
                news += self._close(kind, beat.qrs.sample)

    def _take_match(self, chronicle: Chronicle) -> list[Event]:
        kind, news = chronicle.kind, []
        if self.in_af and kind in NOT_IN_AF:
            return []
        if not chronicle.shows:
            self._suspected_until[kind] = self._beats[-1].qrs.sample + SUSPECTED_S * self.fs
            return []
        first, last = self._count - len(chronicle.steps) + chronicle.before, self._count - 1 - chronicle.after
        episode = self._growing.get(kind)
        if episode and first > episode.last + 1 + episode.joining.apart:
            news, episode = self._close(kind, self._beats[-1].qrs.sample), None
        taken, stop = (episode.last, 0) if episode else self._ended.get(kind, (-1, 0))
        if last <= taken:
            return news
        first = max(first, taken + 1)
        if not episode:
            start = max(stop, self._find_start(first, chronicle))
            episode = _Growing(chronicle, self.level, self._joining.get(kind, Joining()), start, last)
            self._growing[kind] = episode
        self._extend(episode, chronicle, first, last)
        if episode.matches == episode.joining.matches:
            news.append(Event("onset", kind, episode.start, episode.until(self._beat(last).qrs.sample + 1)))
        return news

    def _extend(self, episode: _Growing, chronicle: Chronicle, first: int, last: int) -> None:
        episode.last, episode.matches = last, episode.matches + 1
        for number in range(first, last + 1):
            beat = self._beat(number)
            if room := MOST_EVIDENCE - len(episode.events):
                episode.events += (*(beat.p_waves if chronicle.uses_p_waves else ()), beat.qrs)[:room]
            if chronicle.kind == "av_block" and self._holds(number - 1):
                episode.votes[judge_block(self._beat(number - 1), beat, self.fs)] += 1

    def _find_start(self, first: int, chronicle: Chronicle) -> int:
        """Early enough to hold the P waves that are its evidence."""
        beat = self._beat(first)
        sample = beat.qrs.sample
        edge = (self._beat(first - 1).qrs.sample + sample + 1) // 2 if self._holds(first - 1) else sample
        start = max(edge, sample - self._margin)
        return min(start, beat.p_waves[0].sample) if chronicle.uses_p_waves and beat.p_waves else start

    def _close(self, kind: str, now: int) -> list[Event]:
        episode = self._growing.pop(kind)
        if episode.matches < episode.joining.matches:
            return []
        sample = self._beat(episode.last).qrs.sample
        edge = now
        if self._holds(following := episode.last + 1):
            interval = self._beat(following).qrs.sample - sample
            edge = sample + (interval * episode.joining.end_percent + 99) // 100
        stop = max(sample + 1, min(edge, sample + self._margin))
        self._ended[kind] = episode.last, stop
        return [Event("end", kind, stop, episode.until(stop))]

    def _beat(self, number: int) -> Beat:
        return self._beats[number - self._count]

    def _holds(self, number: int) -> bool:
        return 0 < self._count - number <= len(self._beats)
