"""The checkpoint file: safetensors, with one JSON document as its metadata. Opening one runs no code."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from rrnet.core.errors import RrnetError
from rrnet.core.files import write_atomic
from rrnet.detectors.stages.choices import STAGES
from rrnet.dsp.features import Level
from rrnet.networks.model import Layer, Model, Picking, Shape

FORMAT_VERSION = 1
MAX_BYTES = 64 * 2**20  # nothing is compressed, so this bounds the unpacked size too


def _digest(document: dict[str, Any], tensors: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(document, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.shape}{tensor.dtype}".encode() + tensor.tobytes())
    return digest.hexdigest()


def save_model(model: Model, path: str | Path) -> None:
    shape = model.shape._asdict()
    shape |= {"level": model.shape.level._asdict(), "layers": [x._asdict() for x in model.shape.layers]}
    document = {
        "format_version": FORMAT_VERSION,
        "shape": shape,
        "picking": model.picking._asdict(),
        "origin": model.origin,
    }
    tensors = {name: np.ascontiguousarray(weight) for name, weight in model.weights.items()}
    tensors["graph"] = np.frombuffer(model.graph, np.uint8)
    text = json.dumps({**document, "sha256": _digest(document, tensors)})
    write_atomic(path, save(tensors, {"rrnet": text}))


def load_model(path: Path) -> Model:
    if path.stat().st_size > MAX_BYTES:
        raise RrnetError(f"{path} is over {MAX_BYTES >> 20} MiB, the limit for a checkpoint. Is it one?")
    try:
        with safe_open(path, "np") as file:
            document = json.loads(file.metadata()["rrnet"])
            _check_version(path, document["format_version"])
            tensors = {name: file.get_tensor(name) for name in list(file.keys())}
        if document.pop("sha256") != _digest(document, tensors):
            raise ValueError("its checksum is wrong")
        return _to_model(document, tensors)
    except RrnetError:
        raise
    except (SafetensorError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise RrnetError(
            f"{path} is damaged or is not an rrnet checkpoint ({error}). "
            "Pass the model.rrnet that `rrnet train` wrote, or copy it again."
        ) from None


def _check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise RrnetError(
            f"{path} was written by a newer rrnet: it has format version {version}, "
            f"and this one reads up to {FORMAT_VERSION}. Upgrade rrnet."
        )


def _to_model(document: dict[str, Any], tensors: dict[str, np.ndarray]) -> Model:
    fields = document["shape"]
    layers = tuple(Layer(**layer) for layer in fields["layers"])
    shape = Shape(**{**fields, "level": Level(**fields["level"]), "layers": layers})
    picking = Picking(**document["picking"])
    if picking.rhythm not in STAGES or not 0 < picking.threshold < 1 or not 0 < shape.context < 100_000:
        raise ValueError("its settings are out of range")
    graph = tensors.pop("graph").tobytes()
    return Model(shape, picking, tensors, graph, document["origin"])
