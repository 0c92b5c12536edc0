"""The pilot: each stretch of a signal goes to the detector that the rules choose for its context."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import check_rate
from rrnet.core.results import Spikes
from rrnet.detectors.base import Detector
from rrnet.detectors.classical.front import keep_apart
from rrnet.detectors.gaps import GapFinder
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import NO_NOISE, Context
from rrnet.pilot.estimator import estimate_contexts, load_context_model
from rrnet.pilot.rule_file import Rules, open_rules

if TYPE_CHECKING:
    from rrnet.datasets.records import Record

Timeline = list[tuple[float, float, dict[str, str]]]
WARM_UP_S = 12.0  # a detector also hears this much on both sides of its turn
HANDOVER_S = 0.8  # how far a switch may move to find a quiet moment
SAME_BEAT_S = 0.16


class Pilot(Detector):
    def __init__(self, rules: Rules) -> None:
        self.rules = rules

    def find_contexts(self, signal: Floats, fs: float) -> Sequence[tuple[int, Context]]:
        return estimate_contexts(signal, fs)

    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        contexts = self.find_contexts(signal, fs)
        turns = groupby(contexts, key=lambda change: self.rules.choices[change[1]])
        starts, choices = zip(*((next(changes)[0], choice) for choice, changes in turns), strict=True)
        edges = np.array([*starts, len(signal)])
        spans = np.column_stack([edges[:-1], edges[1:]])
        found = {
            choice: run_choice(choice, signal, fs, spans[[other == choice for other in choices]])
            for choice in dict.fromkeys(choices)
        }
        return join_turns([found[choice] for choice in choices], starts[1:], fs)

    def timeline(self, signal: Floats, fs: float) -> Timeline:
        """Seconds from and to, and what the pilot saw and chose then. Gaps are left out."""
        rate, timeline = check_rate(fs, self.time_scale), []
        for offset, piece in GapFinder(rate).push(signal)[0]:
            contexts = self.find_contexts(piece, rate)
            stops = [*(start for start, _ in contexts[1:]), len(piece)]
            for (start, context), stop in zip(contexts, stops, strict=True):
                state = describe_state(context, self.rules.choices[context])
                timeline.append(((offset + start) / fs, (offset + stop) / fs, state))
        return timeline

    def has_seen(self, record: "Record") -> bool:
        from rrnet.datasets.seen import has_seen

        used = {Choice(choice.detector) for choice in self.rules.choices.values()}
        return (
            has_seen(self.rules.seen, record)
            or has_seen(load_context_model().seen, record)
            or any(choice.load().has_seen(record) for choice in used)
        )


def describe_state(context: Context, choice: Choice) -> dict[str, str]:
    noise, snr_db = context.line
    line = (
        {"Noise": "none", "SNR": "clean"} if noise == NO_NOISE else {"Noise": noise, "SNR": f"{snr_db:g} dB"}
    )
    return {**line, "QRS shape": context.shape, "Detector": str(choice)}


def run_choice(choice: Choice, signal: Floats, fs: float, spans: Ints) -> Spikes:
    """Its beats in and around the sorted [start, stop) rows. Spans that lie close share one run."""
    margin, found = round(WARM_UP_S * fs), []
    for group in np.split(spans, 1 + np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > 2 * margin)):
        start = max(0, group[0, 0] - margin)
        found.append(choice.find_beats(signal[start : group[-1, 1] + margin], fs))
        found[-1]["sample"] += start
    beats = np.concatenate(found)
    beats["time_ms"] = np.rint(1000 * beats["sample"] / fs)
    return beats


def find_handover(outgoing: Ints, incoming: Ints, switch: int, reach: int) -> int:
    """The middle of the longest time near `switch` in which neither detector has a beat.

    They may place one beat a little apart, and a cut between those two places would drop or double it.
    """
    ends = [switch - reach, switch + reach]
    near = [beats[slice(*np.searchsorted(beats, ends))] for beats in (outgoing, incoming)]
    marks = np.sort(np.concatenate([ends, *near]))
    longest = np.diff(marks).argmax()
    return int(marks[longest] + marks[longest + 1]) // 2


def join_turns(turns: Sequence[Spikes], switches: Sequence[int], fs: float) -> Spikes:
    """One series from each turn's beats, which reach past the switches on both sides of it."""
    contiguous = {id(beats): beats["sample"].copy() for beats in turns}  # or each search would copy
    places, reach = [contiguous[id(beats)] for beats in turns], round(HANDOVER_S * fs)
    cuts = [find_handover(places[i], places[i + 1], switch, reach) for i, switch in enumerate(switches)]
    limits = zip([0, *cuts], [*cuts, np.iinfo(np.int64).max], strict=True)
    parts = zip(turns, places, limits, strict=True)
    beats = np.concatenate([turn[slice(*np.searchsorted(at, ends))] for turn, at, ends in parts])
    return beats[keep_apart(beats["sample"], beats["strength"], SAME_BEAT_S * fs - 1)]


def build(name: str, argument: str | None) -> Pilot:
    return Pilot(open_rules("learned" if argument is None else argument))
