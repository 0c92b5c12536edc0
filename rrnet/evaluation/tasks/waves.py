"""Scoring where the P, QRS and T waves are."""

from dataclasses import replace
from typing import Any

from rrnet.core.errors import RrnetError
from rrnet.core.excerpt import Excerpt
from rrnet.core.recording import Annotations, Recording
from rrnet.core.results import Detection
from rrnet.evaluation.results import Evaluation, Judgement, RecordResult
from rrnet.evaluation.selection import Case
from rrnet.evaluation.sources import BeatSource, LoadedModel, Prediction
from rrnet.evaluation.tasks.scorer import ModelSpec, Scorer, list_labels
from rrnet.evaluation.timing_tables import tabulate_points
from rrnet.morphology.waves.delineator import load_delineator
from rrnet.scoring.breakdowns import pool
from rrnet.scoring.fiducials import WAVES
from rrnet.scoring.matching import Matching
from rrnet.scoring.metrics import count, list_figures
from rrnet.scoring.tables import CHANNEL, DETECTOR, PERCENT, Column, Table
from rrnet.scoring.waves import list_marked_waves, match_waves


class WaveScorer(Scorer):
    task, title, printed, excerpt_s = "waves", "Wave delineation report", ("leads", "deviations"), 4.0
    nouns = {wave: f"{wave} wave" for wave in WAVES}
    key = (
        "Each wave is a bar from onset to end with a tick at its peak: P blue, QRS green and T pink. The "
        "reference's stand above the trace, and those that were found below it. An orange band is a missed "
        "wave of the named kind, and a red cross a false one. Grey time is not scored."
    )

    def load_model(self, spec: ModelSpec) -> LoadedModel:
        return load_delineator(spec)

    def apply(self, model: Any, recording: Recording, detection: Detection) -> Prediction:
        waves = model.delineate_blocks([recording.signal], recording.fs, detection, detection.time_scale)
        return Prediction(waves.beats, "N" * len(waves.beats), {"P": waves.p, "QRS": waves.qrs, "T": waves.t})

    def check(self, marks: Annotations, name: str) -> None:
        if len(marks.samples) and not list_marked_waves(marks):
            raise RrnetError(
                f"{name} has no wave marks: it holds {list_labels(marks)}. Mark the peaks p, N and t, with ( "
                "before and ) after each wave whose bounds are known, or use `rrnet detect --waves`."
            )

    def judge(self, case: Case, found: Prediction, matching: Matching) -> dict[str, Judgement]:
        _, recording, reference, conditions = case
        matched = match_waves(reference, found.waves, recording.fs, conditions.start_s, conditions.window_s)
        if not matched:
            raise RrnetError("Its reference has no wave marks in the part that is scored.")
        return {wave: Judgement(count(m.peaks), m.peaks.list_errors()) for wave, m in matched.items()}

    def tabulate(self, evaluation: Evaluation) -> dict[str, list[Table]]:
        return {"Leads": [_tabulate_leads(evaluation)], "Timing": tabulate_points(evaluation)}

    def annotate(self, excerpt: Excerpt, record: RecordResult, source: BeatSource, case: Case) -> Excerpt:
        return replace(excerpt, waves=record.prediction.waves)


def _tabulate_leads(evaluation: Evaluation) -> Table:
    rows = []
    for result in evaluation.results:
        leads = dict.fromkeys(record.channel for record in result.records)
        for lead in leads if len(leads) > 1 else ():
            scores = pool(record.scores for record in result.records if record.channel == lead)
            f1 = (list_figures(scores[wave])["f1"] if wave in scores else None for wave in WAVES)
            rows.append((result.detector, lead, *f1))
    columns = [Column(f"{wave.lower()}_f1", f"{wave} F1 %", PERCENT) for wave in WAVES]
    return Table("leads", "Each lead", [DETECTOR, CHANNEL, *columns], rows)
