"""The pilot as a detector: each stretch of a signal goes to the one that the rules choose for its context."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rrnet.arrhythmia import Chronicles
from rrnet.core.arrays import Floats
from rrnet.core.checks import check_rate
from rrnet.core.results import Spikes
from rrnet.detectors.base import Detector
from rrnet.detectors.gaps import GapFinder
from rrnet.morphology.classes import load_classifier
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import NO_NOISE, Situation
from rrnet.pilot.estimator import load_line_model
from rrnet.pilot.finder import Moment, PilotFinder
from rrnet.pilot.patient import Patient, read_patient
from rrnet.pilot.rule_file import open_rules
from rrnet.pilot.rules import Rules

if TYPE_CHECKING:
    from rrnet.datasets.records import Record

Timeline = list[tuple[float, float, dict[str, str]]]


class Pilot(Detector):
    """`chronicles` give the hypotheses that a rule may ask about. Default: the shipped ones."""

    def __init__(
        self,
        rules: Rules,
        patient: Mapping[str, Any] | Patient | None = None,
        chronicles: Chronicles | None = None,
    ) -> None:
        self.rules, self.patient, self.chronicles = rules, read_patient(patient), chronicles
        self.files = rules.files
        self._loaded: dict[str, Detector] = {}

    def open_finder(self, fs: float, live: bool, outlined: bool = True) -> PilotFinder:
        return PilotFinder(self, fs, outlined)

    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        finder = PilotFinder(self, fs, outlined=False)
        return np.concatenate([finder.push(signal)[1], finder.flush()])

    def load_choice(self, choice: Choice) -> Detector:
        if choice.detector not in self._loaded:
            self._loaded[choice.detector] = choice.load()
        return self._loaded[choice.detector]

    def revise(self, now: Situation, sample: int) -> Situation:
        """What the rules are told of a block. An experiment puts the truth in place of the estimate."""
        return now

    def timeline(self, signal: Floats, fs: float) -> Timeline:
        """Seconds from and to, and what the pilot saw and chose then. Gaps are left out."""
        rate, timeline = check_rate(fs, self.time_scale), []
        for offset, piece in GapFinder(rate).push(signal)[0]:
            finder = PilotFinder(self, rate, outlined=False)
            finder.push(piece)
            moments = finder.moments
            finder.flush()
            moments += finder.moments
            stops = [*(moment.start for moment in moments[1:]), len(piece)]
            for moment, stop in zip(moments, stops, strict=True):
                timeline.append(((offset + moment.start) / fs, (offset + stop) / fs, self._describe(moment)))
        return timeline

    def has_seen(self, record: "Record") -> bool:
        from rrnet.datasets.seen import has_seen

        return (
            has_seen(self.rules.seen, record)
            or has_seen(load_line_model().seen, record)
            or any(self.load_choice(choice).has_seen(record) for choice in self.rules.all_choices)
            or (bool(self.rules.lines_needing_rhythm) and load_classifier().has_seen(record))
        )

    def _describe(self, moment: Moment) -> dict[str, str]:
        noise, snr_db = line = moment.situation.line
        is_clean, needs_rhythm = noise == NO_NOISE, line in self.rules.lines_needing_rhythm
        return {
            "Noise": "none" if is_clean else noise,
            "SNR": "clean" if is_clean else f"{snr_db:g} dB",
            "QRS shape": moment.situation.shape if needs_rhythm else "not needed",
            "Detector": str(moment.choice),
        }


def build(name: str, argument: str | None) -> Pilot:
    return Pilot(open_rules("learned" if argument is None else argument))
