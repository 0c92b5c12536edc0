"""Scoring the monitor: episodes and runs, AF in labelled strips, and alarms."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rrnet.core.arrays import merge_spans
from rrnet.core.errors import RrnetError, warn
from rrnet.core.excerpt import Excerpt
from rrnet.core.recording import Annotations, Recording
from rrnet.core.rhythm_spans import RhythmSpans, order_kinds
from rrnet.core.rhythms import Episode
from rrnet.datasets.labels import advise_labels, label_rhythms, read_alarm, read_label
from rrnet.detectors.base import Detector
from rrnet.evaluation import rhythm_tables
from rrnet.evaluation.monitoring import MonitorOptions
from rrnet.evaluation.results import ALARMS, STRIPS, Evaluation, Judgement, RecordResult, RhythmResult
from rrnet.evaluation.selection import Case, Selection
from rrnet.evaluation.sources import BeatSource, DetectorRun, LoadedModel, Prediction
from rrnet.evaluation.tasks.scorer import ModelSpec, Scorer
from rrnet.io.rhythm_notes import NOTES, OTHER_RHYTHMS, has_rhythm_notes, name_kind
from rrnet.monitoring import Monitor
from rrnet.morphology.classes import load_classifier
from rrnet.scoring.classes import AAMI_CLASS
from rrnet.scoring.episodes import ALARM_KINDS, is_alarm_raised, list_episode_errors, score_episodes
from rrnet.scoring.matching import Matching, to_samples
from rrnet.scoring.metrics import Score
from rrnet.scoring.runs import Labelled, score_runs
from rrnet.scoring.strips import AF_LABEL, is_called_af
from rrnet.scoring.tables import Table

# A reference with rhythm notes has these wherever they occur. Other kinds count only where it uses them.
ALWAYS_MARKED = frozenset(NOTES) - {"asystole"}
SHOWN_BEFORE_ALARM_S = 6.0
NOTHING = RhythmSpans({})


@dataclass(frozen=True, kw_only=True)
class MonitorRun(DetectorRun):
    options: MonitorOptions

    def load_model(self) -> Any:
        detector = self.load()
        detector.choose_time_scale = None
        return self._open(detector)

    def load_drafter(self) -> LoadedModel:
        """Runs are scored against the reference's classes."""
        return load_classifier(self.options.models.get("classes"))

    def _open(self, detector: Detector, fs: float | None = None) -> Monitor:
        """`default` leaves the choice to the rules, as `rrnet.monitor` does."""
        return self.options.open(None if self.spec == "default" else detector, fs, detector.time_scale)

    def list_inputs(self, selection: Selection) -> Sequence[Path]:
        return [*self.load().files, *self.load_model().files]

    def bind(self, detector: Detector) -> Callable[[Recording], Prediction]:
        def watch(recording: Recording) -> Prediction:
            found = self._open(detector, recording.fs).run([recording.signal])
            rhythms = RhythmSpans.from_episodes(replace(e, kind=name_kind(e.kind)) for e in found.episodes)
            rhythms = replace(rhythms, unscored=merge_spans(stretch[:2] for stretch in found.stretches))
            return Prediction(found.beats, "".join(found.labels), times_s=found.times_s, rhythms=rhythms)

        return watch


def attach_monitor(run: DetectorRun, model: ModelSpec, options: MonitorOptions) -> MonitorRun:
    """`model` is a file of chronicles, or a checkpoint with its task, as in `af=model.rrnet`, or empty."""
    name = os.fspath(model)
    if part := re.fullmatch(r"(classes|waves|af|vf)=(.+)", name):
        options = replace(options, models={part[1]: part[2]})
    else:
        options = replace(options, chronicles=name or None)
    name = name or "monitor"
    name += f" at {options.level}" * bool(options.level) + f" on {run.name}" * (run.name != "default")
    facts: dict[str, Any] = vars(run) | {"name": name}
    attached = MonitorRun(**facts, options=options.anchor())
    return replace(attached, identity=attached.load_model().identify())


class RhythmScorer(Scorer):
    task, title, leads, excerpt_s, ranked = "rhythms", "Rhythm report", "together", 12.0, False
    nouns = {STRIPS: "AF strip", ALARMS: "alarm"}
    printed = ("episodes", "runs", "strips", "strip_figures", "alarms")
    key = (
        "The reference's beats and episodes stand above the trace, and those that were found below it. An "
        "orange band is the start of a missed episode, and a red cross that of a false one. Grey time is not "
        "scored."
    )

    def name_one(self, target: str) -> str:
        return self.nouns.get(target, f"{target} episode")

    def check(self, marks: Annotations, name: str) -> None:
        if len(marks.samples) and not (has_rhythm_notes(marks) or _has_classes(marks)):
            raise RrnetError(
                f"{name} has no rhythm labels, only the places of beats. Mark each change of rhythm with a "
                "note such as (AFIB or (N, or list the episodes in a table with the columns kind, start_s "
                "and stop_s. A reference's table goes beside the recording, as NAME.rhythms.csv."
            )

    def judge(self, case: Case, found: Prediction, matching: Matching) -> dict[str, Judgement]:
        return {}  # they follow from what `complete` measures

    def complete(self, result: RecordResult, case: Case) -> RecordResult:
        scorers = {"cinc2017": _score_strip, "cinc2015": _score_alarm}
        own_labels = scorers.get(case.record.database or "") if not case.conditions.reference else None
        found = result.prediction
        if found.rhythms is None and (own_labels or has_rhythm_notes(case.reference)):
            warn(f"What is scored on {case.record.name} has no rhythm notes, so it has no episodes.")
        rhythms, targets = (own_labels or _score_annotated)(case, found)
        return replace(result, rhythms=rhythms, targets=targets)

    def settle(self, evaluation: Evaluation) -> Evaluation:
        """A kind is scored in a database, or in the user's records, if their reference marks it."""
        marked: dict[str | None, set[str]] = defaultdict(lambda: set(ALWAYS_MARKED))
        reported: set[str] = set()
        databases = {name: record.database for name, record in evaluation.selection.records.items()}
        for record in (record for result in evaluation.results for record in result.records):
            for kind, score in record.rhythms.episodes.items():
                marked[databases[record.record]] |= {kind} if score.reference else set()
                reported |= {kind} if score.reported else set()

        def keep(record: RecordResult) -> RecordResult:
            kinds = marked[databases[record.record]] - (OTHER_RHYTHMS - reported)
            episodes = {kind: score for kind, score in record.rhythms.episodes.items() if kind in kinds}
            targets = {t: judged for t, judged in record.targets.items() if t in (*episodes, STRIPS, ALARMS)}
            return replace(record, rhythms=replace(record.rhythms, episodes=episodes), targets=targets)

        results = [replace(result, records=list(map(keep, result.records))) for result in evaluation.results]
        return replace(evaluation, results=results)

    def tabulate(self, evaluation: Evaluation) -> dict[str, list[Table]]:
        return rhythm_tables.tabulate_rhythms(evaluation)

    def explain(self, evaluation: Evaluation) -> list[str]:
        return rhythm_tables.explain_rhythms(evaluation)

    def annotate(self, excerpt: Excerpt, record: RecordResult, source: BeatSource, case: Case) -> Excerpt:
        truth = label_rhythms(case.record, case.reference, len(case.recording.signal))
        (target,), found = record.targets, record.prediction
        classes = tuple(AAMI_CLASS[symbol] for symbol in case.reference.beat_symbols)
        return replace(
            excerpt,
            labels=[AAMI_CLASS[label] for label in found.labels],
            reference=Annotations.from_beats(case.reference.beats, classes),
            stretches=[(start, stop, "unscored") for start, stop in truth.neither(target).tolist()],
            episodes=_list_episodes(found.rhythms or NOTHING),
            reference_episodes=_list_episodes(truth),
        )


def _has_classes(marks: Annotations) -> bool:
    return bool(set(marks.beat_symbols) - {"N"})


def _list_episodes(rhythms: RhythmSpans) -> list[Episode]:
    return [Episode(kind, *span) for kind, spans in rhythms.spans.items() for span in spans.tolist()]


def _score_annotated(case: Case, found: Prediction) -> tuple[RhythmResult, dict[str, Judgement]]:
    record, recording, marks, conditions = case
    if not len(marks.samples):
        raise RrnetError(f"Its reference is empty, so it has no rhythm labels. {advise_labels(record)}")
    fs, length, start = recording.fs, len(recording.signal), to_samples(conditions.start_s, recording.fs)
    truth, test = label_rhythms(record, marks, length), found.rhythms or NOTHING
    marked = {*truth.spans, *test.spans} if truth.only is None else truth.only
    kinds = order_kinds(marked) if has_rhythm_notes(marks) else []
    episodes = {kind: score_episodes(truth, test, kind, fs, start) for kind in kinds}
    episodes = {kind: score for kind, score in episodes.items() if score.reference or score.reported}
    targets = {}
    for kind, score in episodes.items():
        errors = [(max(at, start), error) for at, _, error in list_episode_errors(truth, test, kind, start)]
        seconds = score.overlap_s, score.reported_s - score.overlap_s, score.reference_s - score.overlap_s
        targets[kind] = Judgement(Score(*(round(1000 * part) for part in seconds)), errors)
    runs = {}
    if len(marks.beats) and marks.labels != () and truth.only is None and found.has_beats:
        sides = Labelled(marks.beats, marks.beat_symbols, truth), Labelled(found.beats, found.labels, test)
        runs = score_runs(*sides, fs / conditions.scale, start)
    return RhythmResult(episodes, runs), targets


def _score_strip(case: Case, found: Prediction) -> tuple[RhythmResult, dict[str, Judgement]]:
    label, length = read_label(case.record), len(case.recording.signal)
    called = is_called_af(found.rhythms or NOTHING, length)
    return RhythmResult(strip=(label, called)), {STRIPS: _judge_call(label == AF_LABEL, called, length // 2)}


def _score_alarm(case: Case, found: Prediction) -> tuple[RhythmResult, dict[str, Judgement]]:
    alarm, fs = read_alarm(case.record), case.recording.fs
    if alarm.kind not in ALARM_KINDS:
        raise RrnetError(f"Its alarm is of the unknown kind {alarm.kind!r}. Download ALARMS again.")
    raised = is_alarm_raised(found.rhythms or NOTHING, alarm.kind, alarm.at_s, fs)
    judged = _judge_call(alarm.true, raised, max(0, round((alarm.at_s - SHOWN_BEFORE_ALARM_S) * fs)))
    return RhythmResult(alarm=(alarm.kind, alarm.true, raised)), {ALARMS: judged}


def _judge_call(truth: bool, called: bool, sample: int) -> Judgement:
    score = Score(int(truth and called), int(called and not truth), int(truth and not called))
    return Judgement(score, [(sample, "missed" if truth else "false")] * score.errors)
