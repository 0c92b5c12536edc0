"""What the models that describe beats have in common."""

import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from rrnet import __version__
from rrnet.core.arrays import Ints
from rrnet.core.errors import RrnetError
from rrnet.networks.checkpoint import Checkpoint, find_checkpoint, open_checkpoint, refusing_damage

if TYPE_CHECKING:
    from rrnet.datasets.records import Record


class TaskModel:
    """A checkpoint that is ready to run. The shipped one has the name of its task."""

    task: ClassVar[str]
    version: ClassVar[int]  # of the graph's inputs, outputs and reach

    def __init__(self, checkpoint: Checkpoint, name: str = "", files: tuple[Path, ...] = ()) -> None:
        self.checkpoint, self.name, self.files = checkpoint, name, files
        with refusing_damage(name):
            if (version := checkpoint.settings["version"]) > self.version:
                raise RrnetError(
                    f"{name} is a model of {self.task} of version {version}, "
                    f"and this rrnet runs up to {self.version}. Upgrade rrnet."
                )

    @classmethod
    def load(cls, model: "str | os.PathLike[str] | Self | None") -> Self:
        if isinstance(model, cls):
            return model
        source = cls.task if model is None else model
        if not isinstance(source, str | os.PathLike):
            raise RrnetError(
                f"The model is a {type(model).__name__}. Pass {cls.task!r} or a checkpoint's path."
            )
        return cls(open_checkpoint(source, cls.task), os.fspath(source), (find_checkpoint(source),))

    def identify(self) -> str:
        """Text that changes when the results may: for provenance, and to know stale results."""
        digest = hashlib.sha256(self.checkpoint.graph).hexdigest()
        return f"rrnet {__version__}, {self.task} graph sha256 {digest[:16]}"

    def has_seen(self, record: "Record") -> bool:
        """Whether this record or its patient was used to train the model."""
        from rrnet.datasets.seen import has_seen

        return has_seen(self.checkpoint.origin.get("seen", {}), record)


def as_beats(beats: ArrayLike) -> Ints:
    """Sample indices that rise."""
    advice = "Pass beats as rising sample indices, such as rrnet.detect gives"
    try:
        values = np.asarray(beats)
    except ValueError:
        raise RrnetError(f"The beats are not a list of numbers. {advice}.") from None
    if values.ndim != 1 or (len(values) and values.dtype.kind not in "fiu"):
        raise RrnetError(f"The beats are {values.dtype.name} values of shape {values.shape}. {advice}.")
    if not ((values == np.round(values)) & (np.abs(values) < 2**62)).all():
        raise RrnetError(f"The beats are not whole numbers. {advice}; for seconds, round(times * fs).")
    values = values.astype(np.int64)
    if (np.diff(values, prepend=-1) <= 0).any():
        raise RrnetError(f"The beats are negative, repeated or out of order. {advice}.")
    return values
