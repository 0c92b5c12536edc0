"""ONNX export of the models that describe beats, such as `classes` and `waves`."""

import os
from contextlib import suppress
from pathlib import Path

import onnx

from rrnet.core.errors import RrnetError
from rrnet.core.files import write_atomic
from rrnet.export.facts import Facts
from rrnet.export.onnx_file import list_operators
from rrnet.morphology.model import TaskModel
from rrnet.networks.checkpoint import BEATS, Checkpoint, find_checkpoint, open_checkpoint


def find_task_model(source: object) -> tuple[Checkpoint, tuple[Path, ...]] | None:
    """The checkpoint and its files, unless `source` is a detector or nothing at all."""
    if isinstance(source, TaskModel):
        return source.checkpoint, source.files
    with suppress(RrnetError, OSError):  # loading it as a detector then says what is wrong
        if isinstance(source, str | os.PathLike) and (checkpoint := open_checkpoint(source)).task != BEATS:
            return checkpoint, (find_checkpoint(source),)
    return None


def export_task_graph(checkpoint: Checkpoint, path: Path) -> Facts:
    """The very graph that rrnet runs, so there is nothing to compare."""
    proto = onnx.load_from_string(checkpoint.graph)
    write_atomic(path, checkpoint.graph)
    return {
        "path": str(path),
        "size_bytes": len(checkpoint.graph),
        "inputs": ", ".join(value.name for value in proto.graph.input),
        "outputs": ", ".join(value.name for value in proto.graph.output),
        "metadata": ", ".join(f"{entry.key}={entry.value}" for entry in proto.metadata_props),
        "operators": list_operators(proto),
    }
