"""ONNX export, checked against the trained network before anything is written."""

from pathlib import Path

import numpy as np
import onnx

from rrnet.arrays import Floats
from rrnet.detectors.graph import build_graph
from rrnet.detectors.model import Model
from rrnet.detectors.runtime import run_graph
from rrnet.dsp.simulator import simulate
from rrnet.errors import RrnetError
from rrnet.files import write_atomic

TOLERANCE = 1e-4
MAX_WINDOW = 2**20


def check_window(model: Model, window: int) -> None:
    stride, shortest = model.shape.stride, model.shape.context + model.shape.stride
    if window % stride or not shortest <= window <= MAX_WINDOW:
        raise RrnetError(
            f"A window of {window} samples does not suit this model. Pass a multiple of {stride} from "
            f"{shortest} to {MAX_WINDOW}: its first {model.shape.context} samples are context."
        )


def make_probes(model: Model, length: int) -> Floats:
    """Clean ECG in mV, and noisy ECG with ectopic beats, upside down in microvolts."""
    rate = model.shape.sample_rate
    clean = simulate(length / rate, rate, seed=1).signal
    noisy = simulate(length / rate, rate, seed=2, rhythm="af", ectopic=0.2, noise=0.15).signal
    return np.array([clean, 500 - 1000 * noisy], np.float32)


def measure_difference(model: Model, graph: bytes, window: int | None) -> float:
    """The largest difference between the graph's output and the trained network's."""
    from rrnet.training.networks import restore_network, run_network

    probes = make_probes(model, window or 1024 * model.shape.stride)
    expected = run_network(restore_network(model.shape, model.weights), model.shape, probes)
    return float(np.abs(np.concatenate([run_graph(graph, probe[None]) for probe in probes]) - expected).max())


def make_onnx(model: Model, window: int | None = None) -> tuple[onnx.ModelProto, float]:
    """The graph, and its largest difference from the trained network."""
    if window is not None:
        check_window(model, window)
    proto = build_graph(model.shape, model.picking, model.weights, window)
    onnx.checker.check_model(proto, full_check=True)
    difference = measure_difference(model, proto.SerializeToString(), window)
    if not difference <= TOLERANCE:
        raise RrnetError(
            f"The ONNX graph differs from the trained network by {difference:.2g}, past the limit of "
            f"{TOLERANCE:g}, so it was not written. Train the model again."
        )
    return proto, difference


def export_onnx(model: Model, path: Path, window: int | None = None) -> dict[str, str]:
    """Write the graph; return what its user must know, by name."""
    proto, difference = make_onnx(model, window)
    write_atomic(path, proto.SerializeToString())
    facts = {entry.key: entry.value for entry in proto.metadata_props}
    return facts | {"size": f"{proto.ByteSize():,} bytes", "difference from the network": f"{difference:.1e}"}
