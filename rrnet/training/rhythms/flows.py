"""The flows of events to learn from: a record's reference beats, and what rrnet finds in its leads."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rrnet.api import load
from rrnet.arrhythmia.chronicles import LONGEST_INTERVAL_S
from rrnet.core.arrays import Floats, Ints, inside_spans, merge_spans
from rrnet.core.recording import Annotations, Recording
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.core.rhythms import Evidence
from rrnet.core.waves import PEAK
from rrnet.datasets.labels import label_rhythms, read_label, read_with_rhythms
from rrnet.datasets.recorded_noise import NOISE_RECORDS, load_noise
from rrnet.datasets.records import Record, open_record
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from rrnet.dsp.simulator import mixed_noise
from rrnet.io.rhythm_notes import has_rhythm_notes
from rrnet.morphology.classes import load_classifier
from rrnet.morphology.waves.delineator import load_delineator
from rrnet.training.classes.patients import ALLOWED
from rrnet.training.corpus import choose_channels
from rrnet.training.rhythms import simulated
from rrnet.training.rhythms.background import BIASES, OF_LABELS, complete_truth
from rrnet.training.rhythms.config import Config

NOISE_PIECE_S, NOISE_SNRS_DB = 60, (18, 12, 6)
# What cannot be in a hand-held strip that is labelled normal, or AF. The monitor seeks no block in AF.
ABSENT_FROM_STRIPS = {"N": ("vt", "av_block", "svt", "bigeminy", "trigeminy"), "A": ("vt",)}


@dataclass(frozen=True, eq=False)
class Truth:
    """A record's episodes. Only for `kinds`, or if it `has_notes`, does it also tell where there are none."""

    rhythms: RhythmSpans
    kinds: tuple[str, ...]
    has_notes: bool = False
    named: tuple[str, ...] = ()  # by its notes

    def tells_of(self, kind: str) -> bool:
        if self.rhythms.only is not None:
            return kind in self.rhythms.only
        return kind in self.kinds or (self.has_notes and (kind != "couplet" or kind in self.rhythms.spans))


@dataclass(frozen=True, eq=False)
class Flow:
    """P waves were looked for before the sample `p_until`."""

    truth: Truth
    fs: float
    beats: Ints
    shapes: str
    p_waves: Ints
    p_until: int
    unreadable: Ints

    def runs(self) -> Iterator[list[Evidence]]:
        """The events in order, cut where no chronicle reaches across."""
        pairs = zip(self.beats.tolist(), self.shapes, strict=True)
        events = [Evidence("QRS", *pair) for pair in pairs] + [
            Evidence("P", p) for p in self.p_waves.tolist()
        ]
        events.sort(key=lambda event: event.sample)
        samples = np.array([event.sample for event in events], np.int64)
        after_silence = self.beats[1:][np.diff(self.beats) > int(LONGEST_INTERVAL_S * self.fs)]
        for span in np.r_[0, self.unreadable.ravel(), np.iinfo(np.int64).max].reshape(-1, 2):
            inside = after_silence[(after_silence > span[0]) & (after_silence < span[1])]
            cuts = np.searchsorted(samples, [span[0], *inside, span[1]])
            yield from (
                events[first:last] for first, last in zip(cuts, cuts[1:], strict=False) if first < last
            )


class FlowMaker:
    def __init__(self, config: Config, data: str | Path | None) -> None:
        self.config, self.data, examples = config, data, config.examples
        self.detector = load(examples.detector)
        self.classifier, self.delineator = load_classifier(examples.classes), load_delineator(examples.waves)

    def read(self, record: Record) -> list[Flow]:
        """First comes the flow that a user would get. A record that tells of no kind gives none."""
        if record.database == "cinc2017":
            if not (absent := ABSENT_FROM_STRIPS.get(read_label(record))):
                return []
            strip, with_p_waves_s = open_record(record).load(), np.inf if "av_block" in absent else 0
            return [self._detect(strip.signal, strip.fs, Truth(RhythmSpans({}), absent), with_p_waves_s)]
        settings = self.config.data
        first, *others = choose_channels(record, settings)
        lead, marks = read_with_rhythms(record, first, settings.fs, settings.reference)
        shapes = "".join(ALLOWED[symbol][:1] or "Q" for symbol in marks.beat_symbols)
        if not (truth := _find_truth(record, lead, marks, shapes)):
            return []
        flows, with_p_waves_s = [self._detect(lead.signal, lead.fs, truth)], self.config.examples.p_waves_s
        if "couplet" in truth.kinds:
            flows.append(_as_referenced(flows[0], marks.beats, shapes))
        signals = [open_record(record, channel, settings.fs).load().signal for channel in others]
        if self.config.examples.noise != "none" and len(flows[0].beats):
            signals.append(self._add_noise(lead, flows[0].beats))
        return flows + [self._detect(signal, lead.fs, truth, with_p_waves_s) for signal in signals]

    def simulate(self, number: int) -> list[Flow]:
        rng, fs = np.random.default_rng([self.config.seed, number]), simulated.FS
        heart = simulated.draw_heart(rng, number)
        beats = np.round(heart.times_s * fs).astype(np.int64)
        truth = Truth(complete_truth(heart.blocks(fs), False, beats, heart.shapes, fs), tuple(BIASES))
        found = self._detect(simulated.draw_signal(rng, heart), fs, truth)
        return [found, _as_referenced(found, beats, heart.shapes)]

    def _detect(self, signal: Floats, fs: float, truth: Truth, with_p_waves_s: float = np.inf) -> Flow:
        found, until = self.detector.analyze(signal, fs), int(min(len(signal), with_p_waves_s * fs))
        shapes = self.classifier.classify_blocks([signal], fs, found.beats, found.stretches).shapes
        p_waves = np.empty(0, np.int64)
        if until:
            beats, stretches = (
                found.beats[found.beats < until],
                [x for x in found.stretches if x.start < until],
            )
            p_waves = self.delineator.delineate([signal[:until]], fs, beats, stretches).p[:, PEAK]
        unreadable = merge_spans((start, stop) for start, stop, _ in found.stretches)
        kept = ~inside_spans(found.beats, unreadable)
        return Flow(truth, fs, found.beats[kept], "".join(shapes[kept]), p_waves, until, unreadable)

    def _add_noise(self, lead: Recording, beats: Ints) -> Floats:
        """Each minute has another kind and strength."""
        rng = np.random.default_rng([self.config.seed, *lead.name.encode()])
        size, length = qrs_amplitude(lead.signal, beats, lead.fs), round(NOISE_PIECE_S * lead.fs)
        pieces = []
        for _ in range(0, len(lead.signal), length):
            if self.config.examples.noise == "recorded":
                stretches = load_noise(rng.choice(list(NOISE_RECORDS)), lead.fs, self.data)
                stretch = stretches[rng.integers(len(stretches))]
                piece = stretch[rng.integers(len(stretch) - length) :][:length]
            else:
                piece = mixed_noise(rng, length, lead.fs)
            joined = piece - np.linspace(piece[0], piece[-1], length)
            pieces.append(scale_to_snr(joined, lead.fs, size, rng.choice(NOISE_SNRS_DB)))
        return lead.signal + np.concatenate(pieces)[: len(lead.signal)]


def _find_truth(record: Record, lead: Recording, marks: Annotations, shapes: str) -> Truth | None:
    noted, has_notes = label_rhythms(record, marks, len(lead.signal)), has_rhythm_notes(marks)
    if shapes and marks.labels != ():
        rhythms = complete_truth(noted, has_notes, marks.beats, shapes, lead.fs)
        return Truth(
            rhythms, (*OF_LABELS, *(["av_block"] if record.database else [])), has_notes, tuple(noted.spans)
        )
    return Truth(noted, (), True, tuple(noted.spans)) if has_notes else None


def _as_referenced(found: Flow, beats: Ints, shapes: str) -> Flow:
    """The reference's beats with the P waves that were found, since few references mark those."""
    beats, first = np.unique(beats, return_index=True)
    kept = ~inside_spans(beats, found.unreadable)
    return replace(found, beats=beats[kept], shapes="".join(shapes[at] for at in first[kept]))
