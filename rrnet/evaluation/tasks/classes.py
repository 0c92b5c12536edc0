"""Scoring what each beat is."""

from dataclasses import replace
from typing import Any

from rrnet.core.errors import RrnetError, warn
from rrnet.core.excerpt import Excerpt
from rrnet.core.recording import Annotations, Recording
from rrnet.core.results import Detection
from rrnet.evaluation.failure_tables import tabulate_labels
from rrnet.evaluation.results import Evaluation, Judgement, RecordResult
from rrnet.evaluation.selection import Case
from rrnet.evaluation.sources import BeatSource, LoadedModel, Prediction
from rrnet.evaluation.tasks.scorer import ModelSpec, Scorer, list_labels
from rrnet.io.marks import COMMENT
from rrnet.morphology.classes import load_classifier
from rrnet.scoring.classes import AAMI_CLASS, EXCUSED, count_confusion, list_class_errors, score_class
from rrnet.scoring.matching import Matching
from rrnet.scoring.tables import Table

MANY_ECTOPIC = 20  # a classifier that finds none of so many was hardly run
WANTED = "N, S, V, F or Q, or one of WFDB's beat symbols"


class ClassScorer(Scorer):
    task, title, printed = "classes", "Beat classification report", ("confusion",)
    nouns = {name: f"{name} beat" for name in EXCUSED}
    key = (
        "The reference's classes stand above the trace, and the given ones below it. An orange band is a "
        "beat of the named class that was missed or called something else, and a red cross a beat that was "
        "wrongly given that class. Grey time is not scored."
    )

    def load_model(self, spec: ModelSpec) -> LoadedModel:
        return load_classifier(spec)

    def apply(self, model: Any, recording: Recording, detection: Detection) -> Prediction:
        signal, fs = recording.signal, recording.fs
        found = model.classify_blocks(
            [signal], fs, detection.beats, detection.stretches, detection.time_scale
        )
        return Prediction(found.beats, "".join(found.labels))

    def check(self, marks: Annotations, name: str) -> None:
        if len(marks.beats) and marks.labels == ():
            raise RrnetError(
                f"{name} has no class labels, only the places of beats. Label each beat {WANTED}, "
                "as `rrnet detect --classes` does."
            )
        if len(marks.samples) and not len(marks.beats):
            raise RrnetError(f"{name} has no class labels: it holds {list_labels(marks)}. Use {WANTED}.")
        if marks.labels and (unknown := list_labels(marks, COMMENT)):
            warn(f"{name} has labels that name no class, and are left out: {unknown}. Use {WANTED}.")

    def judge(self, case: Case, found: Prediction, matching: Matching) -> dict[str, Judgement]:
        labelled = matching, case.reference.beat_symbols, found.labels
        confusion, errors = count_confusion(*labelled), list_class_errors(*labelled)
        ectopic = sum(count for (truth, _), count in confusion.items() if truth in EXCUSED)
        if set(found.labels) == {"N"} and ectopic >= MANY_ECTOPIC:
            warn(
                f"Every beat that was found in {case.record.name} is labelled N, though its reference has "
                f"{ectopic:,} V and S beats. Check that they were classified at all."
            )
        return {name: Judgement(score_class(confusion, name), errors[name]) for name in EXCUSED}

    def tabulate(self, evaluation: Evaluation) -> dict[str, list[Table]]:
        return {"Beat classes": tabulate_labels(evaluation, always=True)}

    def annotate(self, excerpt: Excerpt, record: RecordResult, source: BeatSource, case: Case) -> Excerpt:
        truth = tuple(AAMI_CLASS[symbol] for symbol in case.reference.beat_symbols)
        given = [AAMI_CLASS[label] for label in record.prediction.labels]
        return replace(excerpt, labels=given, reference=Annotations.from_beats(case.reference.beats, truth))
