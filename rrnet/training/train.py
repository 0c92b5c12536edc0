"""`rrnet.train`: a config in, a folder with a checkpoint and its evidence out."""

import json
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lightning.fabric.utilities.rank_zero import rank_zero_only

from rrnet.core.files import check_writable, write_atomic
from rrnet.core.progress import note
from rrnet.datasets.recorded_noise import load_noise
from rrnet.datasets.records import Record
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.evaluation.evaluate import evaluate
from rrnet.evaluation.provenance import credit_databases, describe_run, list_some
from rrnet.networks.checkpoint import save_model
from rrnet.networks.model import Model
from rrnet.reports.training import write_training_report
from rrnet.scoring.metrics import Score
from rrnet.training.config_file import ConfigSource, Overrides, load_config
from rrnet.training.corpus import Split, list_records, load_leads, split_folds, split_records
from rrnet.training.fit import format_loss_log
from rrnet.training.leads import OVERSAMPLING
from rrnet.training.learn import Learned, Learner
from rrnet.training.pnn import draw_prototypes
from rrnet.training.strips import NOISE_SHARES

Scores = list[tuple[str, Score]]


@dataclass(frozen=True)
class TrainingResult:
    """`held_out` and `cross_validation` name each score; `basis` says what `held_out` was counted on.

    The result can stand for its checkpoint's path, as in `rrnet.load(result)`.
    """

    checkpoint: Path
    held_out: Scores
    basis: str
    cross_validation: Scores

    def __fspath__(self) -> str:
        return str(self.checkpoint)


def train(
    config: ConfigSource,
    data: str | Path | None = None,
    out: str | Path | None = None,
    *,
    overrides: Overrides = (),
    folds: int | None = None,
) -> TrainingResult:
    """Train what `config` describes: a YAML file, a packaged config's name, or a mapping.

    `out` gets model.rrnet, loss.csv, result.json and report.html; it defaults to runs/NAME. `overrides` is
    like {"training.epochs": 20}. `folds` adds a cross-validation by patient. The same call resumes an
    interrupted run, and an earlier result stays as it is until the new one is complete.
    """
    settings, parent = load_config(config, overrides)
    folder = Path(
        out or Path("runs") / (Path(config).stem if isinstance(config, str | os.PathLike) else "model")
    )
    check_writable(folder, folder=True)
    leads = load_leads(list_records(settings.data, data), settings)
    split = split_records(list(leads), settings)
    fold_splits = [] if folds is None else split_folds(list(leads), settings, folds)
    kinds = NOISE_SHARES if settings.augment.recorded_noise else {}
    noises = {kind: load_noise(kind, OVERSAMPLING * settings.model.sample_rate, data) for kind in kinds}
    learner = Learner(settings, parent, leads, noises, folder / ".unfinished")

    validation = _cross_validate(learner, fold_splits)
    note(f"Training on {len(split.training)} records")
    learned = learner.learn(split)
    result = TrainingResult(folder / "model.rrnet", *_held_out(learner, learned, split), validation)
    if not getattr(rank_zero_only, "rank", 0):  # Lightning's other processes only help to fit
        _write_results(result, learner, learned, split)
        shutil.rmtree(learner.scratch, ignore_errors=True)
    return result


def _compare(learner: Learner, model: Model, records: Sequence[Record]) -> Scores:
    """The new model's score, and that of the model that it started from."""
    settings = learner.config
    models = {"trained": model} | (
        {f"{settings.model.start_from} (before)": learner.parent} if learner.parent else {}
    )
    channel = None if settings.data.channels[0] in ("first", "all") else settings.data.channels[0]
    options = {"channel": channel, "fs": settings.data.fs, "reference": settings.data.reference}
    detectors = [TrainedDetector(Model(m.shape, m.picking, m.weights, m.graph)) for m in models.values()]
    for detector, name in zip(detectors, models, strict=True):
        detector.name = name
    results = evaluate(list(records), detectors, **options).results  # type: ignore[arg-type]
    return [(name, result.total) for name, result in zip(models, results, strict=True)]


def _held_out(learner: Learner, learned: Learned, split: Split) -> tuple[Scores, str]:
    simulated = " (simulated ECG)" if learner.config.data.simulated else ""
    records = split.test or split.evaluation
    if not records:
        scores = [("trained", learned.test_vectors)] if learned.test_vectors else []
        return scores, f"Test vectors, from the same patients as the training vectors{simulated}"
    patients = len({record.patient for record in records})
    basis = (
        f"Held-out patients: {patients}"
        if split.test
        else f"Evaluation patients, who chose when to stop: {patients}"
    )
    if learner.parent and (known := sum(map(TrainedDetector(learner.parent).has_seen, records))):
        basis += f"; {learner.config.model.start_from} had already seen {known} of their records"
    return _compare(learner, learned.model, records), basis + simulated


def _cross_validate(learner: Learner, splits: list[Split]) -> Scores:
    rows, totals = [], dict[str, Score]()
    for number, split in enumerate(splits, 1):
        note(f"Fold {number} of {len(splits)}")
        for name, score in _compare(learner, learner.learn(split).model, split.test):
            rows.append((f"fold {number}: {name}", score))
            totals[name] = totals.get(name, Score()) + score
    return rows + [(f"all folds: {name}", score) for name, score in totals.items()]


def _write_results(result: TrainingResult, learner: Learner, learned: Learned, split: Split) -> None:
    folder, weights, settings = result.checkpoint.parent, learned.model.weights, learner.config
    save_model(learned.model, result.checkpoint)
    write_atomic(folder / "loss.csv", format_loss_log(learned.loss))
    sides = {side: [record.name for record in records] for side, records in split._asdict().items()}
    document = {
        "format_version": 1,
        "config": learned.model.origin["config"],
        "split": sides,
        "basis": result.basis,
    }
    for key in ("held_out", "cross_validation"):
        rows = getattr(result, key)
        document[key] = [{"detector": name, "tp": s.tp, "fp": s.fp, "fn": s.fn} for name, s in rows]
    write_atomic(folder / "result.json", json.dumps(document, indent=1) + "\n")

    provenance = describe_run() | credit_databases([record.database for record in learner.leads])
    provenance |= {f"{side.title()} records": list_some(names, 40) for side, names in sides.items() if names}
    classes = {"QRS": "qrs", "Non-QRS": "other"} if learned.smoothing else {}
    write_training_report(
        folder / "report.html",
        title=f"Training of {folder.resolve().name} ({settings.model.kind})",
        provenance=provenance
        | {"Seed": str(settings.seed), "Threshold": f"{learned.model.picking.threshold:g}"},
        loss=learned.loss,
        prototypes={label: draw_prototypes(weights[name]) for label, name in classes.items()} or None,
        smoothing=learned.smoothing,
        chosen_smoothing=float(weights["smoothing"][0]) if learned.smoothing else None,
        held_out=result.held_out + result.cross_validation,
        notes=[f"{result.basis}."],
        simulated=settings.data.simulated,
    )
