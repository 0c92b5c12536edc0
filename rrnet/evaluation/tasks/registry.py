"""The tasks by name, and a task's model run behind a detector."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from rrnet.core.errors import RrnetError, option, unknown_choice
from rrnet.core.recording import Recording
from rrnet.detectors.base import Detector
from rrnet.detectors.external import ExternalDetector
from rrnet.evaluation.monitoring import MonitorOptions
from rrnet.evaluation.selection import Selection
from rrnet.evaluation.sources import DetectorRun, LoadedModel, Prediction
from rrnet.evaluation.tasks.scorer import ModelSpec, ModelSpecs, Scorer

SCORERS = {
    "beats": "BeatScorer",
    "classes": "ClassScorer",
    "waves": "WaveScorer",
    "rhythms": "RhythmScorer",
}  # each in its task's module


def find_scorer(task: str) -> Scorer:
    if not isinstance(task, str) or task not in SCORERS:
        raise unknown_choice("task", task, SCORERS)
    return getattr(import_module(f"rrnet.evaluation.tasks.{task}"), SCORERS[task])()


@dataclass(frozen=True, kw_only=True)
class ModelRun(DetectorRun):
    """Only the model counts as having seen a patient: the detector learned none of the task's labels."""

    scorer: Scorer
    model: ModelSpec

    def load_model(self) -> LoadedModel:
        return self.scorer.load_model(self.model)

    def list_inputs(self, selection: Selection) -> Sequence[Path]:
        return [*self.load().files, *self.load_model().files]

    def bind(self, detector: Detector) -> Callable[[Recording], Prediction]:
        model = self.load_model()
        return lambda r: self.scorer.apply(model, r, detector.analyze(r.signal, r.fs))


def attach_models(
    runs: Sequence[DetectorRun], scorer: Scorer, models: ModelSpecs, options: MonitorOptions | None = None
) -> list[DetectorRun]:
    """Each model behind each detector. Without a model, a program is judged by the labels that it prints."""
    given = [] if models is None else list(models) if isinstance(models, list | tuple) else [models]
    options = options or MonitorOptions()
    if scorer.task == "rhythms":
        from rrnet.evaluation.tasks.rhythms import attach_monitor

        return [attach_monitor(run, model, options) for run in runs for model in given or [""]]
    if options != MonitorOptions():
        names = f"{option('level')}, {option('rules')} and {option('limits', flag='--limit')}"
        raise RrnetError(f"{names} are for the monitor. Pass {option('task', 'rhythms')} too.")
    attached: list[DetectorRun] = []
    for run in runs:
        if not given and (scorer.task == "beats" or isinstance(run.load(), ExternalDetector)):
            attached.append(replace(run, check=scorer.check))
            continue
        for spec in given or [scorer.task]:
            model = scorer.load_model(spec)
            name = model.name if run.name == "default" else f"{model.name} on {run.name}"
            facts: dict[str, Any] = vars(run) | {
                "name": name,
                "identity": f"{model.identify()}; {run.name}: {run.identity}",
            }
            attached.append(ModelRun(**facts, scorer=scorer, model=spec))
    return attached
