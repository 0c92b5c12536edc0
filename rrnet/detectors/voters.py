"""A lead as a voter: its spikes, and how much they count."""

import math
from collections import deque
from typing import NamedTuple

from rrnet.core.results import Spikes
from rrnet.detectors.lead import LeadStream, Setup
from rrnet.detectors.quality import open_noise_model
from rrnet.detectors.stages.stage import Stage

SAME_BEAT_MS = 110  # leads may mark one wide complex this far apart
ATTENTIVE_MS = 2000  # a lead with no strong spike for this long may be dead, so its silence is no vote
FADING = 0.05  # share by which a lead's usual height, lag and merit follow each beat


class Voting(NamedTuple):
    """`scripts/tune_fusion.py` finds these on training records."""

    silence: float  # the log odds that a lead votes when it has no spike
    worthless_risk: float  # a lead's weight is the log of this over its risk...
    least_risk: float  # ...which counts as no less than this
    least_weight: float
    negligible: float  # of the best lead's weight, under which a lead's spikes are not heard
    agreeing: float  # share by which a lead's agreement with the leader follows each of its spikes
    apart: float  # log odds that a spike loses for lying SAME_BEAT_MS from where the best one puts it
    sharpness: float  # the mean log odds are multiplied by this
    bias: float  # and this is added


# By `Detector.gives_chances`. Such strengths already tell of the noise, so the leads' risks count for less.
VOTINGS = {
    False: Voting(
        silence=-2.09, worthless_risk=1.47, least_risk=0.00597, least_weight=0.217, negligible=0.135,
        agreeing=0.109, apart=0.0, sharpness=1.59, bias=0.0,
    ),
    True: Voting(
        silence=-3.93, worthless_risk=1.9, least_risk=0.00329, least_weight=1.46, negligible=0.228,
        agreeing=0.0346, apart=6.63, sharpness=0.724, bias=0.235,
    ),
}  # fmt: skip


class Vote(NamedTuple):
    time_ms: float
    strength: float
    height: float
    lead: "Witness"

    def worth(self) -> float:
        return self.strength * (self.lead.weight + 0.01)


class _Unjudged(Stage):
    def push(self, spikes: Spikes, now_ms: int) -> Spikes:
        return spikes


class Witness:
    """One lead, and what its past says of it."""

    def __init__(self, setup: Setup) -> None:
        self.stream = LeadStream(setup._replace(flag_noise=True), _Unjudged)
        self.risks: deque[list[float]] = deque()
        self.weight, self.agreement, self.merit, self.lag_ms = 0.0, 1.0, 0.0, 0.0
        self.last_strong_ms, self.log_height = 0.0, math.nan
        self.was_trusted, self._noisy_risk = False, open_noise_model().settings["threshold"]

    def weigh(self, sample: float, voting: Voting) -> None:
        while self.risks and self.risks[0][1] <= sample:
            self.risks.popleft()
        self.weight = 0.0
        if self.risks and self.risks[0][0] <= sample:
            trust = math.log(voting.worthless_risk / max(self.risks[0][2], voting.least_risk))
            self.weight = max(trust * self.agreement**2, voting.least_weight)
            self.was_trusted |= self.risks[0][2] <= self._noisy_risk

    def compare_height(self, height: float) -> float:
        """The log of a spike's height over the lead's usual one."""
        usual, log_height = self.log_height, math.log(max(height, 1e-37))
        return 0.0 if math.isnan(usual) else log_height - usual

    def learn_height(self, height: float) -> None:
        first = math.log(max(height, 1e-37))
        self.log_height = (
            first if math.isnan(self.log_height) else self.log_height + FADING * self.compare_height(height)
        )
