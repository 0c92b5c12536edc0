"""One lead gives the marks for as long as it can, because each has its R wave at another moment."""

from collections.abc import Sequence

from rrnet.detectors.voters import ATTENTIVE_MS, FADING, SAME_BEAT_MS, Vote, Witness

TAKE_OVER = 1.3  # times the leader's merit, at which another lead gives the marks
MOST_LAG_MS = SAME_BEAT_MS / 2


class Leader:
    """Chooses that lead, and measures the others against it."""

    def __init__(self, leads: Sequence[Witness], agreeing: float) -> None:
        self._leads, self._agreeing = leads, agreeing
        self._lead: Witness | None = None

    def mark(self, seed: Vote, strong: dict[Witness, Vote], is_beat: bool) -> float:
        """The time of one complex in ms, from its best vote and its strong ones."""
        if is_beat:
            self._choose(strong)
        source = strong.get(self._lead, seed) if self._lead else seed
        mark_ms = source.time_ms - source.lead.lag_ms
        for lead, vote in strong.items():
            self._learn_agreement(vote, strong)
            lead.last_strong_ms = vote.time_ms
            if is_beat:
                lead.learn_height(vote.height)
                lag_ms = min(max(vote.time_ms - mark_ms, -MOST_LAG_MS), MOST_LAG_MS)
                lead.lag_ms += FADING * ((0 if lead is self._lead else lag_ms) - lead.lag_ms)
        return mark_ms

    def _choose(self, strong: dict[Witness, Vote]) -> None:
        for lead in self._leads:
            lead.merit += FADING * ((strong[lead].worth() if lead in strong else 0) - lead.merit)
        best = max(self._leads, key=lambda lead: lead.merit)
        if not self._lead or best.merit > TAKE_OVER * self._lead.merit:
            self._lead = best

    def _learn_agreement(self, vote: Vote, strong: dict[Witness, Vote]) -> None:
        """A channel that is not ECG has spikes of its own, which the leader does not share."""
        lead, leader = vote.lead, self._lead
        if leader and vote.time_ms - leader.last_strong_ms < ATTENTIVE_MS and leader.weight >= lead.weight:
            lead.agreement += self._agreeing * ((leader in strong) - lead.agreement)
        else:
            lead.agreement += FADING * (1 - lead.agreement)
