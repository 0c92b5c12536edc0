"""ONNX export, checked against the trained network before anything is written."""

from numbers import Integral
from pathlib import Path

import numpy as np
import onnx

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.files import write_atomic
from rrnet.export.calibration import make_probes
from rrnet.export.facts import Facts
from rrnet.export.onnx_int8 import convert_to_int8
from rrnet.export.operations import count_multiply_adds
from rrnet.export.quantize import Rounded, check_rounding
from rrnet.networks.graph import build_graph
from rrnet.networks.model import Model
from rrnet.networks.runtime import run_graph

TOLERANCE = 1e-4
MAX_WINDOW = 2**20


def check_window(model: Model, window: int) -> None:
    shortest = model.shape.context + model.shape.stride
    if not isinstance(window, Integral) or not shortest <= window <= MAX_WINDOW:
        raise RrnetError(
            f"A window of {window} samples does not suit this model. Pass a whole number from "
            f"{shortest} to {MAX_WINDOW}: its first {model.shape.context} samples are context."
        )


def list_operators(proto: onnx.ModelProto) -> str:
    return ", ".join(sorted({node.op_type for node in proto.graph.node}))


def measure_differences(model: Model, graph: bytes, window: int | None) -> Floats:
    """How far each of the graph's outputs is from the trained network's, as numpy works that out."""
    probes = make_probes(model.shape.sample_rate, window or 1024 * model.shape.stride)
    expected = [model.shape.network.run(model, probe) for probe in probes]
    return np.abs(np.concatenate([run_graph(graph, probe[None]) for probe in probes]) - expected)


def make_graph(
    model: Model, window: int | None, rounded: list[Rounded] | None
) -> tuple[onnx.ModelProto, Facts]:
    """The graph, once it has passed its check, and how far it is from the trained network."""
    proto = build_graph(model.shape, model.picking, model.weights, window, for_rounding=bool(rounded))
    if rounded:
        convert_to_int8(proto, rounded, round_inputs=model.contextual)
    onnx.checker.check_model(proto, full_check=True)
    differences = measure_differences(model, proto.SerializeToString(), window)
    if rounded:
        check_rounding(differences)
    elif not differences.max() <= TOLERANCE:
        raise RrnetError(
            f"The ONNX graph differs from the trained network by {differences.max():.2g}, past the limit of "
            f"{TOLERANCE:g}, so it was not written. Train the model again."
        )
    return proto, {
        "largest_difference": float(differences.max()),
        "mean_difference": float(differences.mean()),
    }


def export_onnx(model: Model, path: Path, window: int | None, rounded: list[Rounded] | None) -> Facts:
    """Write the graph; return what its user must know."""
    proto, differences = make_graph(model, window, rounded)
    graph, shape = proto.SerializeToString(), model.shape
    write_atomic(path, graph)
    return {
        "path": str(path),
        "size_bytes": len(graph),
        "sample_rate": shape.sample_rate,
        **({"window_samples": window} if window else {}),
        "delay_samples": shape.delay,
        "context_samples": shape.context,
        "stride_samples": shape.stride,
        "threshold": model.picking.threshold,
        "multiply_adds_per_s": count_multiply_adds(model),
        "operators": list_operators(proto),
        **differences,
    }
