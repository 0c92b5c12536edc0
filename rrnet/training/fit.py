"""Gradient descent with Lightning: early stopping, a loss log, and resuming after an interruption."""

import copy
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import lightning
import numpy as np
import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import ModelCheckpoint
from torch import Tensor
from torch.utils.data import DataLoader

from rrnet.core.errors import RrnetError
from rrnet.core.files import write_atomic
from rrnet.core.progress import note
from rrnet.training.config import Training
from rrnet.training.muon import Muon
from rrnet.training.network import Network

Batch = tuple[np.ndarray, ...]  # the arguments of the network's `loss`
LossLog = list[dict[str, float]]
WARM_UP_STEPS, DECAY_SHARE = 50, 0.7


class Batches(Protocol):
    """A batch depends only on the seed, the epoch and its step, so that a resumed run repeats itself."""

    steps: int

    def make(self, epoch: int, step: int) -> Batch: ...


def rate_factor(step: int, steps: int) -> float:
    """A short warm-up, a plateau, then a straight fall to zero."""
    return min((step + 1) / WARM_UP_STEPS, 1.0, (1 - step / steps) / DECAY_SHARE)


def format_loss_log(log: LossLog) -> str:
    rows = (f"{row['epoch']},{row['train_loss']:.6g},{row['validation_loss']:.6g}\n" for row in log)
    return "epoch,train_loss,validation_loss\n" + "".join(rows)


class _Fit(lightning.LightningModule):
    """The kept weights and the losses are part of the state, so they survive a resume and a subprocess."""

    losses: Tensor  # training and validation loss after each epoch; row 0 is before the first

    def __init__(
        self,
        network: Network,
        batches: Batches,
        validation: Sequence[Batch],
        settings: Training,
        folder: Path,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.best = network, copy.deepcopy(network).requires_grad_(False)
        self._batches, self._validation, self._settings, self._folder = batches, validation, settings, folder
        self.register_buffer("losses", torch.full((settings.epochs + 1, 2), torch.inf))
        self.losses[0, 1] = self._validate()
        self._running: list[Tensor] = []

    def train_dataloader(self) -> DataLoader:
        """Only the step numbers, which Lightning shares out among the processes."""
        return DataLoader(range(self._batches.steps), batch_size=None)  # type: ignore[arg-type]

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        rate, decay = self._settings.learning_rate or 0.0, self._settings.weight_decay
        if not (kernels := self.network.list_kernels()):
            return [torch.optim.AdamW(self.network.parameters(), rate, weight_decay=decay)]
        others = [weight for weight in self.network.parameters() if all(weight is not k for k in kernels)]
        adam = torch.optim.AdamW(others, rate / 4, (0.9, 0.98), weight_decay=decay, fused=True)
        return [Muon(kernels, rate), adam]

    def on_train_batch_start(self, *_: Any) -> int | None:
        return -1 if self._has_stalled() else None  # a run may have been interrupted just as it stopped

    def training_step(self, step: int, index: int) -> None:
        loss = self._loss(self._batches.make(self.current_epoch, step))
        self.network.zero_grad()
        self.manual_backward(loss)
        steps = int(self.trainer.num_training_batches)
        factor = rate_factor(self.current_epoch * steps + index, self._settings.epochs * steps)
        optimizers = self.optimizers()
        for optimizer in optimizers if isinstance(optimizers, list) else [optimizers]:
            optimizer.param_groups[0]["lr"] = optimizer.defaults["lr"] * factor
            optimizer.step()
        self._running.append(loss.detach())

    def on_train_epoch_end(self) -> None:
        if self._running:
            self._log_epoch(
                self.current_epoch + 1, float(torch.stack(self._running).mean()), self._validate()
            )
        self._running = []
        self.trainer.should_stop = self._has_stalled()

    def _log_epoch(self, epoch: int, train_loss: float, validation_loss: float) -> None:
        if not torch.isfinite(torch.tensor(validation_loss)):
            raise RrnetError(f"Training diverged in epoch {epoch}. Lower training.learning_rate.")
        if self._settings.keep == "last" or validation_loss < self.losses[:, 1].min():
            self.best.load_state_dict(self.network.state_dict())
        self.losses[epoch] = torch.tensor([train_loss, validation_loss])
        if self.trainer.is_global_zero:
            write_atomic(self._folder / "loss.csv", format_loss_log(self.loss_log()))
            losses = f"loss {train_loss:.5f}, evaluation {validation_loss:.5f}"
            note(f"Epoch {epoch}/{self._settings.epochs}: {losses}")

    def _has_stalled(self) -> bool:
        validation = self.losses[:, 1]
        return int(validation.isfinite().sum() - 1 - validation.argmin()) >= self._settings.patience

    def _loss(self, batch: Batch) -> Tensor:
        return self.network.loss(*(torch.from_numpy(part).to(self.device) for part in batch))

    def _validate(self) -> float:
        with torch.no_grad():
            return float(torch.stack([self._loss(batch) for batch in self._validation]).mean())

    def loss_log(self) -> LossLog:
        rows = [(epoch, *row) for epoch, row in enumerate(self.losses.tolist()) if row[0] < torch.inf]
        return [dict(zip(("epoch", "train_loss", "validation_loss"), row, strict=True)) for row in rows]


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(lightning|torch)\b")
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _make_trainer(settings: Training, folder: Path, key: str) -> lightning.Trainer:
    saver = ModelCheckpoint(folder, key, save_on_train_epoch_end=True, enable_version_counter=False)
    try:
        return lightning.Trainer(
            **settings.model_dump(include={"accelerator", "devices", "strategy", "precision"}),
            max_epochs=settings.epochs,
            callbacks=[saver],
            logger=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
    except (MisconfigurationException, ValueError, TypeError, ImportError) as error:
        raise RrnetError(f"Lightning refuses training.accelerator, devices or strategy: {error}") from None


def fit_network(
    network: Network,
    batches: Batches,
    validation: Sequence[Batch],
    settings: Training,
    folder: Path,
    key: str,
) -> LossLog:
    """Leave the kept weights in `network`. A run with the same `key` resumes from what is in `folder`."""
    module, saved = _Fit(network, batches, validation, settings, folder), folder / f"{key}.ckpt"
    with _quiet_lightning():
        trainer = _make_trainer(settings, folder, key)
        resume = _is_readable(saved)
        if resume and trainer.is_global_zero:
            note("Resuming the interrupted run.")
        try:
            trainer.fit(module, ckpt_path=saved if resume else None, weights_only=True)
        except SystemExit:  # how Lightning passes on Ctrl-C and SIGTERM
            note("Interrupted. Run the same command again to resume.")
            raise KeyboardInterrupt from None
    network.load_state_dict(module.best.state_dict())
    return module.loss_log()


def _is_readable(path: Path) -> bool:
    try:
        return "state_dict" in torch.load(path, "cpu", weights_only=True)
    except Exception:  # absent or cut off: either way, start from the beginning
        return False
