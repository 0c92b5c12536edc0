"""`rrnet.train`: a config in, a folder with a checkpoint and its evidence out."""

import json
import os
import shutil
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from rrnet.core.errors import RrnetError
from rrnet.core.files import check_writable, write_atomic
from rrnet.core.progress import note
from rrnet.core.wording import list_some
from rrnet.datasets.seen import has_seen
from rrnet.evaluation.provenance import credit_databases, describe_run
from rrnet.networks.checkpoint import save_checkpoint
from rrnet.scoring.metrics import Score
from rrnet.training.config_file import ConfigSource, Overrides, load_config
from rrnet.training.corpus import Split, list_records, split_folds, split_records

if TYPE_CHECKING:
    from rrnet.training.learn import Learner
    from rrnet.training.task import Learned

Scores = list[tuple[str, Score]]
TRAINING_LIBRARIES = ("torch", "lightning", "sklearn")


@dataclass(frozen=True)
class TrainingResult:
    """What `train` made. It can stand for its checkpoint's path, as in `rrnet.load(result)`.

    Attributes
    ----------
    checkpoint : Path
        The model.rrnet that was written.
    held_out, cross_validation : list of (str, Score)
        Each score with its name.
    basis : str
        What `held_out` was counted on.

    Examples
    --------
    >>> import os, pathlib, rrnet
    >>> os.fspath(rrnet.TrainingResult(pathlib.Path("model.rrnet"), [], "", []))
    'model.rrnet'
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
    """Train or fine-tune a model. The same call resumes an interrupted run.

    Parameters
    ----------
    config : str, path or mapping
        A YAML file, a packaged config's name such as "default", or the config itself. Its `task` says what
        is learned: beats, unless it names another.
    data : str or path, optional
        The folder of the public databases, for named sets. Default: `RRNET_DATA`.
    out : str or path, optional
        The folder for model.rrnet, loss.csv, result.json and report.html. Default: runs/NAME. An earlier
        result there stays until the new one is complete.
    overrides : mapping or list of str, optional
        Values in place of the config's, such as {"training.epochs": 20}.
    folds : int, optional
        Also cross-validate by patient, in so many folds.

    Returns
    -------
    TrainingResult
        The checkpoint's path, and its scores on held-out patients.

    Examples
    --------
    >>> import pandas, rrnet
    >>> for patient in range(3):
    ...     ecg = rrnet.simulate(60, fs=250, seed=patient)
    ...     pandas.DataFrame({"ecg": ecg.signal}).to_csv(f"p{patient}.csv", index=False)
    ...     pandas.DataFrame({"sample": ecg.beats}).to_csv(f"p{patient}.beats.csv", index=False)
    >>> data = {"records": ["p0.csv", "p1.csv", "p2.csv"], "fs": 250}
    >>> result = rrnet.train({"data": data, "model": {"kind": "pnn"}}, out="mine")
    >>> len(rrnet.detect(ecg.signal, ecg.fs, result)) == len(ecg.beats)
    True
    """
    settings, parent = load_config(config, overrides)
    folder = Path(
        out or Path("runs") / (Path(config).stem if isinstance(config, str | os.PathLike) else "model")
    )
    check_writable(folder, folder=True)
    require_training()
    from rrnet.training.learn import Learner

    task = import_module(f"rrnet.training.{settings.task}.task").TASK(settings, parent, data)
    records = task.load(list_records(settings.data, data))
    split = split_records(records, settings)
    fold_splits = [] if folds is None else split_folds(records, settings, folds)
    learner = Learner(task, folder / ".unfinished")

    validation = _cross_validate(learner, fold_splits)
    note(f"Training on {len(split.training)} records")
    learned = learner.learn(split)
    result = TrainingResult(folder / "model.rrnet", *_held_out(learner, learned, split), validation)
    if learner.is_in_charge:
        _write_results(result, learner, learned, split)
        shutil.rmtree(learner.scratch, ignore_errors=True)
    return result


def require_training() -> None:
    if missing := [name for name in TRAINING_LIBRARIES if not find_spec(name)]:
        raise RrnetError(
            f"Training needs {', '.join(missing)}, which the lite package leaves out. Install the full one: "
            "`pip install .` in a clone of rrnet. Its README says how to get torch without CUDA."
        )


def _held_out(learner: "Learner", learned: "Learned", split: Split) -> tuple[Scores, str]:
    config, parent = learner.task.config, learner.task.parent
    simulated = " (simulated ECG)" if config.data.simulated else ""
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
    if parent and (known := sum(has_seen(parent.origin.get("seen", {}), record) for record in records)):
        basis += f"; {config.model.start_from} had already seen {known} of their records"
    return learner.compare(learned, records), basis + simulated


def _cross_validate(learner: "Learner", splits: list[Split]) -> Scores:
    rows, totals = [], dict[str, Score]()
    for number, split in enumerate(splits, 1):
        note(f"Fold {number} of {len(splits)}")
        for name, score in learner.compare(learner.learn(split), split.test):
            rows.append((f"fold {number}: {name}", score))
            totals[name] = totals.get(name, Score()) + score
    return rows + [(f"all folds: {name}", score) for name, score in totals.items()]


def _write_results(result: TrainingResult, learner: "Learner", learned: "Learned", split: Split) -> None:
    from rrnet.reports.training import write_training_report
    from rrnet.training.fit import format_loss_log

    folder, settings = result.checkpoint.parent, learner.task.config
    save_checkpoint(learned.checkpoint, result.checkpoint)
    for name, text in learned.files.items():
        write_atomic(folder / name, text)
        note(f"Wrote {folder / name}")
    write_atomic(folder / "loss.csv", format_loss_log(learned.loss))
    sides = {side: [record.name for record in records] for side, records in split._asdict().items()}
    document = {
        "format_version": 1,
        "config": learned.checkpoint.origin["config"],
        "split": sides,
        "basis": result.basis,
    }
    for key in ("held_out", "cross_validation"):
        rows = getattr(result, key)
        document[key] = [{"detector": name, "tp": s.tp, "fp": s.fp, "fn": s.fn} for name, s in rows]
    write_atomic(folder / "result.json", json.dumps(document, indent=1) + "\n")

    provenance = describe_run() | credit_databases([record.database for side in split for record in side])
    provenance |= {f"{side.title()} records": list_some(names, 40) for side, names in sides.items() if names}
    write_training_report(
        folder / "report.html",
        title=f"Training of {folder.resolve().name} ({settings.task})",
        provenance=provenance | {"Seed": str(settings.seed)} | learned.facts,
        loss=learned.loss,
        held_out=result.held_out + result.cross_validation,
        notes=[f"{result.basis}."],
        simulated=settings.data.simulated,
        **learned.figures,
    )
