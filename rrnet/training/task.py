"""What a task supplies to `rrnet train`. The splits, the loop, resuming and the report are shared."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from rrnet.datasets.records import Record
from rrnet.networks.checkpoint import Checkpoint
from rrnet.scoring.metrics import Score
from rrnet.training.config import TaskConfig, Training
from rrnet.training.corpus import Split
from rrnet.training.fit import Batch, Batches, LossLog
from rrnet.training.network import Network
from rrnet.training.train import Scores

C = TypeVar("C", bound=TaskConfig)


class Fit(Protocol):
    """Leaves the kept weights in the network. With `again`, it is a later run under those settings."""

    def __call__(
        self, network: Network, batches: Batches, validation: Sequence[Batch], again: Training | None = None
    ) -> LossLog: ...


@dataclass
class Learned:
    """The checkpoint's `origin` is filled in by the trainer."""

    checkpoint: Checkpoint
    loss: LossLog = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)  # shown with the report's provenance
    figures: dict[str, Any] = field(default_factory=dict)  # further arguments of the report
    test_vectors: Score | None = None  # with the published split, which holds out vectors and not records
    files: dict[str, str] = field(default_factory=dict)  # texts to write beside the checkpoint, by name


@dataclass
class Task(ABC, Generic[C]):
    """`parent` is the model to fine-tune, and `data` the folder of the public databases."""

    config: C
    parent: Checkpoint | None
    data: str | Path | None

    @abstractmethod
    def load(self, records: Sequence[Record]) -> list[Record]:
        """Read and keep what there is to learn from; return the records that had some."""

    @abstractmethod
    def checksum(self) -> list[float]:
        """Numbers that change when the labels do, so that no stale run is resumed."""

    @abstractmethod
    def learn(self, split: Split, fit: Fit) -> Learned:
        """Fit on the training records, and choose on the evaluation records. Torch is already seeded."""

    @abstractmethod
    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        """The task's figures, as a user would get them. A task with only one leaves its name empty."""
