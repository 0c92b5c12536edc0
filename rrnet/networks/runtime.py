"""Runs an ONNX graph."""

import os
from functools import lru_cache
from typing import Any

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError


@lru_cache(maxsize=16)
def _open_session(graph: bytes) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # rrnet never uses the network unasked
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the graphs are too small to share; many files use many processes
    options.log_severity_level = 3
    try:
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors have no common base
        raise RrnetError(f"The model's graph cannot be run ({error}). Copy or train it again.") from None


def run_named(graph: bytes, **inputs: Floats) -> list[Floats]:
    """Every output, in the graph's order."""
    return _open_session(graph).run(None, {k: v.astype(np.float32, copy=False) for k, v in inputs.items()})


def run_graph(graph: bytes, signal: Floats) -> Floats:
    """A detector's `probability` for raw [batch, samples] at the model's rate."""
    return run_named(graph, signal=signal)[0]
