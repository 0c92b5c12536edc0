"""Several leads, one list of beats. Each lead's spikes vote, by how far it can be trusted just then."""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, inside_spans
from rrnet.core.results import Spikes, Stretch, make_spikes
from rrnet.detectors.lead import LeadStream, News, Setup
from rrnet.detectors.stages.stage import THRESHOLD, Stage
from rrnet.dsp.placement import REFRACTORY_MS

KINDS = ("", "noisy", "flat", "missing")  # from usable to worst
SAME_BEAT_MS = 110  # leads may mark one wide complex this far apart
ATTENTIVE_MS = 2000  # a lead with no strong spike for this long may be dead, so its silence is no vote
NEGLIGIBLE = 0.15  # of the best lead's weight, under which a lead's spikes are not heard
FADING = 0.05  # share by which a lead's usual height, lag and merit follow each beat
OUTVOTED = 0.49  # the most strength that is left to a spike in the refractory period of a better one


class Voting(NamedTuple):
    """`scripts/tune_fusion.py` finds these on training records."""

    silence: float = -4.03  # the log odds that a lead votes when it has no spike
    worthless_risk: float = 0.973  # a lead's weight is the log of this over its risk...
    least_risk: float = 0.00768  # ...which counts as no less than this
    least_weight: float = 0.0857
    agreeing: float = 0.0436  # share by which a lead's agreement with the leader follows each of its spikes
    sharpness: float = 1.47  # the mean log odds are multiplied by this, since leads err independently


VOTING = Voting()
TAKE_OVER = 1.3  # times the leader's merit, at which another lead gives the marks


class Vote(NamedTuple):
    time_ms: float
    strength: float
    height: float
    lead: "Witness"


class _Unjudged(Stage):
    def push(self, spikes: Spikes, now_ms: int) -> Spikes:
        return spikes


class Witness:
    """One lead, and what its past says of it."""

    def __init__(self, setup: Setup) -> None:
        self.stream = LeadStream(setup._replace(flag_noise=True), _Unjudged)
        self.risks: deque[list[float]] = deque()
        self.stretches: list[Stretch] = []
        self.weight, self.agreement, self.merit, self.lag_ms = 0.0, 1.0, 0.0, 0.0
        self.last_strong_ms, self.log_height = 0.0, math.nan

    def weigh(self, sample: float, voting: Voting) -> None:
        while self.risks and self.risks[0][1] <= sample:
            self.risks.popleft()
        self.weight = 0.0
        if self.risks and self.risks[0][0] <= sample:
            trust = math.log(voting.worthless_risk / max(self.risks[0][2], voting.least_risk))
            self.weight = max(trust * self.agreement**2, voting.least_weight)

    def compare_height(self, height: float) -> float:
        """The log of a spike's height over the lead's usual one."""
        usual, log_height = self.log_height, math.log(max(height, 1e-37))
        return 0.0 if math.isnan(usual) else log_height - usual

    def learn_height(self, height: float) -> None:
        first = math.log(max(height, 1e-37))
        self.log_height = (
            first if math.isnan(self.log_height) else self.log_height + FADING * self.compare_height(height)
        )


class Fusion:
    """Has the interface of a `LeadStream`. One rhythm stage follows the vote."""

    def __init__(self, setup: Setup, leads: int, voting: Voting = VOTING) -> None:
        self.leads, self._voting = [Witness(setup) for _ in range(leads)], voting
        self._stage, self._per_ms = setup.detector.make_stage(), setup.fs / 1000
        self._keeps_apart = setup.detector.rhythm == "adaptive"
        self._votes: list[Vote] = []
        self._leader: Witness | None = None
        self._last_ms, self._last_strength = -math.inf, 0.0
        self._length = self._joined = self._now_ms = 0
        self.open_stretches: list[Stretch] = []

    @property
    def inputs_wanted(self) -> int:
        return min(lead.stream.inputs_wanted for lead in self.leads)

    @property
    def settled(self) -> int:
        held_ms = self._stage.held_ms
        return max(0, int(((self._now_ms if held_ms is None else held_ms) - 2 * SAME_BEAT_MS) * self._per_ms))

    def push(self, samples: Floats, is_last: bool = False) -> News:
        self._length += len(samples)
        for lead, column in zip(self.leads, samples.reshape(-1, len(self.leads)).T, strict=True):
            spikes, stretches, risks = lead.stream.push(np.ascontiguousarray(column), is_last)
            times_ms = (spikes["sample"] + spikes["offset"]) / self._per_ms
            rows = zip(times_ms.tolist(), spikes["strength"].tolist(), spikes["height"].tolist(), strict=True)
            self._votes += [Vote(*row, lead) for row in rows]
            lead.stretches += stretches
            lead.risks += [row for part in risks for row in part.tolist()]
        horizon = self._length if is_last else min(lead.stream.settled for lead in self.leads)
        spikes = self._count_votes(math.inf if is_last else horizon / self._per_ms)
        self._now_ms = int(min([horizon / self._per_ms, *(vote.time_ms for vote in self._votes[:1])]))
        for lead in self.leads:
            lead.weigh(self._now_ms * self._per_ms, self._voting)  # which forgets the seconds that are past
        beats = self._stage.push(spikes, self._now_ms)
        beats = np.concatenate([beats, self._stage.flush()]) if is_last else beats
        return News(beats, self._join_stretches(horizon, is_last), [])

    def _count_votes(self, horizon_ms: float) -> Spikes:
        votes = sorted(self._votes, key=lambda vote: vote[:3])
        times_ms, first, rows = [vote.time_ms for vote in votes], 0, []
        while first < len(votes) and times_ms[first] + 2 * SAME_BEAT_MS < horizon_ms:
            for lead in self.leads:
                lead.weigh(times_ms[first] * self._per_ms, self._voting)
            least = NEGLIGIBLE * max((x.weight for x in self._list_attentive(times_ms[first])), default=0)
            if votes[first].lead.weight < least:
                votes[first].lead.agreement += FADING**2 * (
                    1 - votes[first].lead.agreement
                )  # so it may return
                first += 1
                continue
            near = votes[first : bisect_right(times_ms, times_ms[first] + SAME_BEAT_MS)]
            seed = max(near, key=_worth)
            stop = bisect_right(times_ms, seed.time_ms + SAME_BEAT_MS)
            best = {
                vote.lead: vote for vote in sorted(votes[first:stop], key=_worth) if vote.lead.weight >= least
            }
            rows.append(self._decide(seed, best))
            first = stop
        self._votes = votes[first:]
        marks_ms, *others = np.array(rows).reshape(-1, 4).T
        return make_spikes(np.clip(marks_ms * self._per_ms, 0, self._length - 1), *others)

    def _list_attentive(self, now_ms: float) -> list[Witness]:
        return [lead for lead in self.leads if now_ms - lead.last_strong_ms < ATTENTIVE_MS]

    def _decide(self, seed: Vote, votes: dict[Witness, Vote]) -> tuple[float, int, float, float]:
        """The mark, the time, the strength and the height of one complex."""
        voting, now_ms = self._voting, seed.time_ms
        weights = {lead: max(lead.weight, voting.least_weight) for lead in votes}
        silent = sum(lead.weight for lead in self._list_attentive(now_ms) if lead not in votes)
        odds = sum(weights[lead] * _log_odds(vote.strength) for lead, vote in votes.items())
        odds = voting.sharpness * (odds + silent * voting.silence) / (sum(weights.values()) + silent)
        size = sum(weights[x] * x.compare_height(vote.height) for x, vote in votes.items()) / sum(
            weights.values()
        )
        strength = 0.5 + 0.5 * math.tanh(odds / 2)
        if now_ms - self._last_ms < REFRACTORY_MS and not (
            self._keeps_apart and strength > self._last_strength
        ):
            strength = min(strength, OUTVOTED)
        strong = {lead: vote for lead, vote in votes.items() if vote.strength >= THRESHOLD}
        if strength >= THRESHOLD:
            self._last_ms, self._last_strength = now_ms, strength
            self._choose_leader(strong)
        source = strong.get(self._leader, seed) if self._leader else seed
        mark_ms = source.time_ms - source.lead.lag_ms
        self._learn(strong, mark_ms if strength >= THRESHOLD else None)
        return mark_ms, round(now_ms), strength, math.exp(min(max(size, -20), 20))

    def _choose_leader(self, strong: dict[Witness, Vote]) -> None:
        """One lead gives the marks for as long as it can, because each has its R wave at another moment."""
        for lead in self.leads:
            lead.merit += FADING * ((_worth(strong[lead]) if lead in strong else 0) - lead.merit)
        best = max(self.leads, key=lambda lead: lead.merit)
        if not self._leader or best.merit > TAKE_OVER * self._leader.merit:
            self._leader = best

    def _learn(self, strong: dict[Witness, Vote], mark_ms: float | None) -> None:
        """A channel that is not ECG has spikes of its own, which the leader does not share."""
        leader = self._leader
        for lead, vote in strong.items():
            if (
                leader
                and vote.time_ms - leader.last_strong_ms < ATTENTIVE_MS
                and leader.weight >= lead.weight
            ):
                lead.agreement += self._voting.agreeing * ((leader in strong) - lead.agreement)
            else:
                lead.agreement += FADING * (1 - lead.agreement)
            lead.last_strong_ms = vote.time_ms
            if mark_ms is not None:
                lead.learn_height(vote.height)
                lag_ms = (
                    0
                    if lead is leader
                    else min(max(vote.time_ms - mark_ms, -SAME_BEAT_MS / 2), SAME_BEAT_MS / 2)
                )
                lead.lag_ms += FADING * (lag_ms - lead.lag_ms)

    def _join_stretches(self, horizon: int, is_last: bool) -> list[Stretch]:
        """Where no lead is usable, named for the least bad of them."""
        start, self._joined = self._joined, max(horizon, self._joined)
        known = [lead.stretches + ([] if is_last else lead.stream.open_stretches) for lead in self.leads]
        found = self.open_stretches
        if all(known):
            edges = np.unique(
                np.clip(
                    [0, horizon, *(at for x in known for a, b, _ in x for at in (a, b))], start, self._joined
                )
            )
            states = np.min([_rank(edges[:-1], stretches) for stretches in known], axis=0)
            for a, b, state in zip(edges[:-1].tolist(), edges[1:].tolist(), states.tolist(), strict=True):
                if found and found[-1][1:] == (a, KINDS[state]):
                    found[-1] = found[-1]._replace(stop=b)
                elif state:
                    found.append(Stretch(a, b, KINDS[state]))
        for lead in self.leads:
            lead.stretches = [stretch for stretch in lead.stretches if stretch.stop > self._joined]
        self.open_stretches = (
            [found.pop()] if found and found[-1].stop == self._joined and not is_last else []
        )
        return found


def _worth(vote: Vote) -> float:
    return vote.strength * (vote.lead.weight + 0.01)


def _log_odds(strength: float) -> float:
    strength = min(max(strength, 0.01), 0.99)
    return math.log(strength / (1 - strength))


def _rank(samples: np.ndarray, stretches: list[Stretch]) -> np.ndarray:
    """The index in KINDS of the worst stretch that each sample lies in."""
    spans = (np.array(sorted((a, b) for a, b, k in stretches if k == kind), np.int64) for kind in KINDS)
    return np.max([rank * inside_spans(samples, rows) for rank, rows in enumerate(spans)], axis=0)
