"""Scoring where the beats are."""

import warnings
from dataclasses import replace

from rrnet.core.errors import warn
from rrnet.core.excerpt import Excerpt
from rrnet.detectors.external import ExternalDetector
from rrnet.evaluation import failure_tables, timing_tables
from rrnet.evaluation.results import Evaluation, Judgement, RecordResult
from rrnet.evaluation.selection import Case
from rrnet.evaluation.sources import BeatSource, DetectorRun, Prediction
from rrnet.evaluation.tasks.scorer import Scorer
from rrnet.scoring.matching import Matching
from rrnet.scoring.metrics import count
from rrnet.scoring.tables import Table

HISTORY_S, FUTURE_S = 3600.0, 30.0  # of signal that a detector hears around an excerpt of a long record


class BeatScorer(Scorer):
    task, title, nouns, leads = "beats", "Beat detection report", {"beats": "beat"}, "together"
    key = (
        "Above the trace are the reference's labels, with an orange band where a beat was missed. Green "
        "rings are the detections, and a red cross is a false one. Grey time is not scored."
    )

    def judge(self, case: Case, found: Prediction, matching: Matching) -> dict[str, Judgement]:
        if not (score := count(matching)).beats:
            warn(
                f"{case.record.name} has no reference beats in the scored part, so every detection is false."
            )
        return {"beats": Judgement(score, matching.list_errors())}

    def tabulate(self, evaluation: Evaluation) -> dict[str, list[Table]]:
        return {
            "Where it fails": [
                failure_tables.tabulate_worst(evaluation),
                failure_tables.tabulate_beat_types(evaluation),
                failure_tables.tabulate_artefacts(evaluation),
                *(failure_tables.tabulate_states(evaluation, state) for state in ("rhythm", "quality")),
            ],
            "Beat classes": failure_tables.tabulate_labels(evaluation),
            "Timing": [
                timing_tables.tabulate_intervals(evaluation),
                *timing_tables.tabulate_points(evaluation),
            ],
        }

    def annotate(self, excerpt: Excerpt, record: RecordResult, source: BeatSource, case: Case) -> Excerpt:
        """The detector's inner signals. Programs and saved beats have none, and several leads have many."""
        signal, fs = case.recording.signal, case.recording.fs
        detector = source.load(case.conditions) if isinstance(source, DetectorRun) else None
        if detector is None or isinstance(detector, ExternalDetector) or signal.ndim > 1:
            return excerpt
        first = round(max(0, round(excerpt.start / fs - HISTORY_S)) * fs)
        with warnings.catch_warnings(action="ignore"):
            trace = detector.trace(signal[first : round(excerpt.stop + FUTURE_S * fs)], fs)
        trace.spikes["sample"] += first
        return replace(excerpt, trace=replace(trace, times_s=trace.times_s + first / fs))
