"""From one split of the records to one model of any task."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path

import torch
from lightning.fabric.utilities.rank_zero import rank_zero_only
from threadpoolctl import threadpool_limits

from rrnet import __version__
from rrnet.datasets.records import Record
from rrnet.datasets.seen import describe_seen
from rrnet.training.config import Training
from rrnet.training.corpus import Split
from rrnet.training.fit import Batch, Batches, LossLog, fit_network
from rrnet.training.network import Network
from rrnet.training.task import Learned, Task
from rrnet.training.train import Scores

LIBRARIES = ("torch", "lightning", "scikit-learn", "numpy", "onnx", "onnxruntime")


@dataclass(frozen=True)
class Learner:
    task: Task
    scratch: Path  # where an interrupted run leaves its state

    @property
    def is_in_charge(self) -> bool:
        """Lightning's other processes only help to fit."""
        return not getattr(rank_zero_only, "rank", 0)

    def learn(self, split: Split) -> Learned:
        config, parent = self.task.config, self.task.parent
        before = parent.origin.get("seen") if parent else None
        origin = {
            "config": config.model_dump(mode="json"),
            "seed": config.seed,
            "seen": describe_seen(split.training + split.evaluation, config.data.patients, before),
            "versions": {"rrnet": __version__, **{name: version(name) for name in LIBRARIES}},
        }
        weights = [float(weight.sum()) for weight in parent.weights.values()] if parent else []
        run = [origin, [record.name for record in split.evaluation], self.task.checksum(), weights]
        key = hashlib.sha256(json.dumps(run).encode()).hexdigest()[:16]
        keys = (f"{key}-{number}" if number else key for number in count())
        with _repeatable(config.seed):
            learned = self.task.learn(split, partial(self._fit, keys))
        return replace(learned, checkpoint=replace(learned.checkpoint, origin=origin))

    def _fit(
        self,
        keys: Iterator[str],
        network: Network,
        batches: Batches,
        validation: Sequence[Batch],
        again: Training | None = None,
    ) -> LossLog:
        settings = again or self.task.config.fitting()
        return fit_network(network, batches, validation, settings, self.scratch, next(keys))

    def compare(self, learned: Learned, records: Sequence[Record]) -> Scores:
        """The new model's scores, and those of the model that it started from."""
        models = {"trained": learned.checkpoint}
        if self.task.parent:
            models[f"{self.task.config.model.start_from} (before)"] = self.task.parent
        return [
            (f"{name}: {figure}" if figure else name, score)
            for name, model in models.items()
            for figure, score in self.task.score(model, records)
        ]


@contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """One thread, since the order of a sum must not depend on the machine's cores. It is no slower."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1), torch.random.fork_rng([]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)
