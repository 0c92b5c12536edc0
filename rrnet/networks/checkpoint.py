"""The checkpoint file: safetensors, with one JSON document as its metadata. Opening one runs no code."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.files import packaged, write_atomic
from rrnet.core.results import StageName
from rrnet.dsp.features import Level
from rrnet.networks.model import KindName, Layer, Model, Picking, Shape

BEATS = "beats"  # the task of a checkpoint that names none
FORMAT_VERSION = 1
MAX_BYTES = 64 * 2**20  # nothing is compressed, so this bounds the unpacked size too


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A trained network of any task.

    `settings` is the JSON that the task needs to run it. `origin` has the config, the data seen and the
    libraries' versions.
    """

    task: str
    settings: dict[str, Any]
    weights: dict[str, Floats]
    graph: bytes
    origin: dict[str, Any] = field(default_factory=dict)


def _digest(document: dict[str, Any], tensors: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(document, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.shape}{tensor.dtype}".encode() + tensor.tobytes())
    return digest.hexdigest()


def save_checkpoint(checkpoint: Checkpoint, path: str | Path) -> None:
    task = {} if checkpoint.task == BEATS else {"task": checkpoint.task}
    document = {"format_version": FORMAT_VERSION, **task, **checkpoint.settings, "origin": checkpoint.origin}
    tensors = {name: np.ascontiguousarray(weight) for name, weight in checkpoint.weights.items()}
    tensors["graph"] = np.frombuffer(checkpoint.graph, np.uint8)
    text = json.dumps({**document, "sha256": _digest(document, tensors)})
    write_atomic(path, save(tensors, {"rrnet": text}))


def find_checkpoint(source: str | os.PathLike[str]) -> Path:
    """The file behind a shipped model's name, a path, or the folder that `rrnet train` wrote."""
    folder = packaged("models")
    if isinstance(source, str) and f"{source}.rrnet" in os.listdir(folder):  # noqa: PTH208 (far quicker)
        return folder / f"{source}.rrnet"
    file = Path(source) / "model.rrnet" if Path(source).is_dir() else Path(source)
    if not file.is_file():
        raise RrnetError(f"There is no checkpoint at {file}. `rrnet detectors` lists the built-in names.")
    return file


def open_checkpoint(source: str | os.PathLike[str], task: str | None = None) -> Checkpoint:
    """With `task`, a checkpoint of any other is refused. The file is read again only once it changes."""
    status = (file := find_checkpoint(source)).stat()
    if status.st_size > MAX_BYTES:
        raise RrnetError(f"{file} is over {MAX_BYTES >> 20} MiB, the limit for a checkpoint. Is it one?")
    checkpoint = _read(file, (status.st_ino, status.st_mtime_ns, status.st_size))
    if task not in (None, checkpoint.task):
        raise RrnetError(f"{os.fspath(source)} is a model of {checkpoint.task}, not of {task}.")
    return checkpoint


@contextmanager
def refusing_damage(source: object) -> Iterator[None]:
    try:
        yield
    except RrnetError:
        raise
    except (SafetensorError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise RrnetError(
            f"{source} is damaged or is not an rrnet checkpoint ({error}). "
            "Pass the model.rrnet that `rrnet train` wrote, or copy it again."
        ) from None


@lru_cache(maxsize=16)
def _read(path: Path, _stamp: tuple[int, int, int]) -> Checkpoint:
    with refusing_damage(path), safe_open(path, "np") as file:
        document = json.loads(file.metadata()["rrnet"])
        if (version := document["format_version"]) > FORMAT_VERSION:
            raise RrnetError(
                f"{path} was written by a newer rrnet: it has format version {version}, "
                f"and this one reads up to {FORMAT_VERSION}. Upgrade rrnet."
            )
        tensors = {name: file.get_tensor(name) for name in list(file.keys())}
        if document.pop("sha256") != _digest(document, tensors):
            raise ValueError("its checksum is wrong")
        del document["format_version"]
        task, origin, graph = document.pop("task", BEATS), document.pop("origin"), tensors.pop("graph")
        return Checkpoint(task, document, tensors, graph.tobytes(), origin)


def pack_model(model: Model) -> Checkpoint:
    shape = model.shape._asdict()
    shape |= {"level": model.shape.level._asdict(), "layers": [x._asdict() for x in model.shape.layers]}
    picking = model.picking._asdict()
    if not model.picking.recall:  # so that a release without it can open the file
        del picking["recall"]
    return Checkpoint(BEATS, {"shape": shape, "picking": picking}, model.weights, model.graph, model.origin)


def unpack_model(checkpoint: Checkpoint, source: object = "The model") -> Model:
    with refusing_damage(source):
        fields, picking = checkpoint.settings["shape"], Picking(**checkpoint.settings["picking"])
        layers = tuple(Layer(**layer) for layer in fields["layers"])
        shape = Shape(**{**fields, "level": Level(**fields["level"]), "layers": layers})
        known = picking.rhythm in get_args(StageName) and shape.kind in get_args(KindName)
        if not known or not 0 < picking.threshold < 1 or not 0 < shape.context < 100_000:
            raise ValueError("its settings are out of range")
    return Model(shape, picking, checkpoint.weights, checkpoint.graph, checkpoint.origin)


def open_model(source: str | os.PathLike[str]) -> Model:
    """A detector's checkpoint."""
    return unpack_model(open_checkpoint(source, BEATS), source)
