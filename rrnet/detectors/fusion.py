"""Several leads, one list of beats. Each lead's spikes vote, by how far it can be trusted just then."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes, Stretch, make_spikes
from rrnet.detectors.joining import StretchJoiner
from rrnet.detectors.lead import News, Setup, Switch
from rrnet.detectors.leader import Leader
from rrnet.detectors.neural.spikes import RIVAL_STRENGTH
from rrnet.detectors.stages.stage import THRESHOLD
from rrnet.detectors.voters import ATTENTIVE_MS, FADING, SAME_BEAT_MS, VOTINGS, Vote, Voting, Witness
from rrnet.dsp.placement import REFRACTORY_MS

RIPPLE_SIZE, RIPPLE_STRENGTH = math.log(0.2), 0.9  # a spike under both may be a ripple on a still heart


class ByLead(NamedTuple):
    """Each lead's ended and open stretches, its merit at each new beat, and its changes of detector."""

    stretches: list[list[Stretch]]
    merits: Floats  # [beats, leads]
    switches: list[list[Switch]]


class Fusion:
    """Has the interface of a `LeadStream`. One rhythm stage follows the vote."""

    def __init__(self, setup: Setup, leads: int, voting: Voting | None = None) -> None:
        self.leads = [Witness(setup) for _ in range(leads)]
        self._voting = voting or VOTINGS[setup.detector.gives_chances]
        self._stage, self._per_ms = setup.detector.make_stage(), setup.fs / 1000
        self._keeps_apart = setup.detector.rhythm == "adaptive"
        self._votes: list[Vote] = []
        self._leader = Leader(self.leads, self._voting.agreeing)
        self._last_ms, self._last_strength = -math.inf, 0.0
        self._least, self._weighed_ms = 0.0, -math.inf  # the weight that it takes to be heard, as of when
        self._length = self._now_ms = 0
        self._joiner = StretchJoiner(leads)
        self._merits: dict[int, list[float]] = {}  # by the time of each spike that may yet be a beat
        self._by_lead = self._nothing = ByLead([], np.empty((0, leads)), [])

    @property
    def open_stretches(self) -> list[Stretch]:
        return self._joiner.open_stretches

    @property
    def inputs_wanted(self) -> int:
        return min(lead.stream.inputs_wanted for lead in self.leads)

    @property
    def settled(self) -> int:
        held_ms = self._stage.held_ms
        return max(0, int(((self._now_ms if held_ms is None else held_ms) - 2 * SAME_BEAT_MS) * self._per_ms))

    def push(self, samples: Floats, is_last: bool = False) -> News:
        self._length += len(samples)
        ended, still_open = [], []
        for lead, column in zip(self.leads, samples.reshape(-1, len(self.leads)).T, strict=True):
            spikes, stretches, risks = lead.stream.push(np.ascontiguousarray(column), is_last)
            times_ms = (spikes["sample"] + spikes["offset"]) / self._per_ms
            rows = zip(times_ms.tolist(), spikes["strength"].tolist(), spikes["height"].tolist(), strict=True)
            self._votes += [Vote(*row, lead) for row in rows]
            ended.append(stretches)
            still_open.append([] if is_last else lead.stream.open_stretches)
            lead.risks += [row for part in risks for row in part.tolist()]
        horizon = self._length if is_last else min(lead.stream.settled for lead in self.leads)
        spikes = self._count_votes(math.inf if is_last else horizon / self._per_ms)
        self._now_ms = int(min([horizon / self._per_ms, *(vote.time_ms for vote in self._votes[:1])]))
        for lead in self.leads:
            lead.weigh(self._now_ms * self._per_ms, self._voting)  # which forgets the seconds that are past
        beats = self._stage.push(spikes, self._now_ms)
        beats = np.concatenate([beats, self._stage.flush()]) if is_last else beats
        known = [a + b for a, b in zip(ended, still_open, strict=True)]
        self._by_lead = ByLead(
            known, self._take_merits(beats), [lead.stream.take_switches() for lead in self.leads]
        )
        return News(beats, self._joiner.push(ended, still_open, horizon, is_last), [])

    def take_by_lead(self) -> ByLead:
        by_lead, self._by_lead = self._by_lead, self._nothing
        return by_lead

    def _take_merits(self, beats: Spikes) -> Floats:
        merits = np.array([self._merits[at] for at in beats["time_ms"].tolist()])
        oldest_ms = self.settled / self._per_ms
        self._merits = {at: row for at, row in self._merits.items() if at >= oldest_ms}
        return merits.reshape(-1, len(self.leads))

    def _count_votes(self, horizon_ms: float) -> Spikes:
        votes = sorted(self._votes, key=lambda vote: vote[:3])
        times_ms, first, rows = [vote.time_ms for vote in votes], 0, []
        while first < len(votes) and times_ms[first] + 2 * SAME_BEAT_MS < horizon_ms:
            if not self._is_heard(votes[first]):
                unheard = votes[first].lead
                unheard.agreement += FADING**2 * (1 - unheard.agreement)  # so that it may return
                first += 1
                continue
            near = votes[first : bisect_right(times_ms, times_ms[first] + SAME_BEAT_MS)]
            seed = max(near, key=Vote.worth)
            stop = bisect_right(times_ms, seed.time_ms + SAME_BEAT_MS)
            best = {
                vote.lead: vote
                for vote in sorted(votes[first:stop], key=Vote.worth)
                if vote.lead.weight >= self._least
            }
            if row := self._decide(seed, best):
                rows.append(row)
            first = stop
        self._votes = votes[first:]
        marks_ms, *others = np.array(rows).reshape(-1, 4).T
        return make_spikes(np.clip(marks_ms * self._per_ms, 0, self._length - 1), *others)

    def _is_heard(self, vote: Vote) -> bool:
        """Weighing every lead for each spike of noise would take time with the square of the leads."""
        sample = vote.time_ms * self._per_ms
        vote.lead.weigh(sample, self._voting)
        if vote.lead.weight >= self._least or vote.time_ms > self._weighed_ms + SAME_BEAT_MS:
            for lead in self.leads:
                lead.weigh(sample, self._voting)
            best = max((lead.weight for lead in self._list_attentive(vote.time_ms)), default=0)
            self._least, self._weighed_ms = self._voting.negligible * best, vote.time_ms
        return vote.lead.weight >= self._least

    def _list_attentive(self, now_ms: float) -> list[Witness]:
        return [lead for lead in self.leads if now_ms - lead.last_strong_ms < ATTENTIVE_MS]

    def _decide(self, seed: Vote, votes: dict[Witness, Vote]) -> tuple[float, int, float, float] | None:
        """The mark, the time, the strength and the height of one complex, unless it is a ripple or noise."""
        voting, now_ms = self._voting, seed.time_ms
        strong = {lead: vote for lead, vote in votes.items() if vote.strength >= THRESHOLD}
        attentive = self._list_attentive(now_ms)
        if strong:  # a lead that may be dead has no say by a faint spike, as it has none by its silence
            votes = {lead: vote for lead, vote in votes.items() if lead in strong or lead in attentive}
        weights = {lead: max(lead.weight, voting.least_weight) for lead in votes}
        heights = (weights[lead] * lead.compare_height(vote.height) for lead, vote in votes.items())
        size = sum(heights) / sum(weights.values())
        is_ripple = size < RIPPLE_SIZE and seed.strength < RIPPLE_STRENGTH
        # Against a ripple, any lead that once had beats votes, however long it has been silent.
        voters = [x for x in self.leads if x.last_strong_ms] if is_ripple else attentive
        silent = sum(lead.weight for lead in voters if lead not in votes)
        odds = sum(weights[lead] * self._find_odds(vote, seed) for lead, vote in votes.items())
        odds = voting.sharpness * (odds + silent * voting.silence) / (sum(weights.values()) + silent)
        strength = 0.5 + 0.5 * math.tanh((odds + voting.bias) / 2)
        is_noise = not any(x.was_trusted for x in votes) and any(x.was_trusted for x in attentive)
        if (is_ripple or is_noise) and strength < THRESHOLD:  # or the stage may keep it for its timing
            return None
        if now_ms - self._last_ms < REFRACTORY_MS and not (
            self._keeps_apart and strength > self._last_strength
        ):
            strength = min(strength, RIVAL_STRENGTH)
        if strength >= THRESHOLD:
            self._last_ms, self._last_strength = now_ms, strength
        mark_ms = self._leader.mark(seed, strong, strength >= THRESHOLD)
        self._merits[round(now_ms)] = [lead.merit for lead in self.leads]
        return mark_ms, round(now_ms), strength, math.exp(min(max(size, -20), 20))

    def _find_odds(self, vote: Vote, seed: Vote) -> float:
        """A heart reaches each lead with a steady lag, and an artefact does not."""
        odds, voting = _log_odds(vote.strength), self._voting
        apart_ms = abs(vote.time_ms - vote.lead.lag_ms - (seed.time_ms - seed.lead.lag_ms))
        return max(odds - voting.apart * apart_ms / SAME_BEAT_MS, min(odds, voting.silence))


def _log_odds(strength: float) -> float:
    strength = min(max(strength, 0.01), 0.99)
    return math.log(strength / (1 - strength))
