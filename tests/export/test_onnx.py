"""ONNX files, run with onnxruntime alone."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import rrnet
from rrnet.export.exporting import export_model
from rrnet.networks.checkpoint import open_checkpoint
from tests.export.tools import SHIPPED
from tests.training.torch_networks import run_in_torch

MANUAL = (Path(__file__).parents[2] / "docs/reference/exporting.md").read_text("utf-8")

# What onnx2tf makes of each operator. TFLite Micro has a kernel for each of these, and none for TILE or SIGN.
IN_TFLITE_MICRO = {
    "Abs": "ABS", "Add": "ADD", "Cast": "CAST", "Concat": "CONCATENATION", "Conv": "CONV_2D",
    "DequantizeLinear": "DEQUANTIZE", "Div": "DIV", "Exp": "EXP", "Greater": "GREATER", "Log": "LOG",
    "Max": "MAXIMUM", "Mul": "MUL", "Pad": "PAD", "QuantizeLinear": "QUANTIZE", "ReduceMax": "REDUCE_MAX",
    "ReduceSum": "SUM", "Relu": "RELU", "Reshape": "RESHAPE", "Sigmoid": "LOGISTIC", "Slice": "STRIDED_SLICE",
    "Sub": "SUB", "Tanh": "TANH", "Transpose": "TRANSPOSE",
}  # fmt: skip


def open_export(path):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    return lambda signal: session.run(["probability"], {"signal": np.asarray(signal, np.float32)})[0]


def make_batch(rate):
    return np.array([rrnet.simulate(3072 / rate, rate, seed=s, noise=0.1 * s).signal for s in (0, 3, 4)])


@pytest.fixture(scope="module", params=SHIPPED)
def exported(request, tmp_path_factory):
    """The model, the file and the facts."""
    path = tmp_path_factory.mktemp("onnx") / "model.onnx"
    return rrnet.load(request.param).model, path, export_model(request.param, path)


def test_equals_the_trained_network_and_the_checkpoints_graph(exported):
    model, path, _ = exported
    batch = make_batch(model.shape.sample_rate)
    expected = run_in_torch(model, batch)
    assert expected.max() > 0.8
    np.testing.assert_allclose(open_export(path)(batch), expected, atol=1e-4, rtol=0)
    np.testing.assert_allclose(open_export(model.graph)(batch), expected, atol=1e-4, rtol=0)


def test_any_batch_and_length(exported):
    model, path, _ = exported
    run, batch = open_export(path), make_batch(model.shape.sample_rate)
    whole = run(batch)
    for rows, length in [(1, 1), (2, 2), (3, 7), (1, 100), (2, 1001)]:
        np.testing.assert_allclose(run(batch[:rows, :length]), whole[:rows, :length], atol=1e-4, strict=True)


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, 0), (200, 1024), (-1, 0)])
def test_any_unit(exported, gain, offset):
    model, path, _ = exported
    run, batch = open_export(path), make_batch(model.shape.sample_rate)
    np.testing.assert_allclose(run(gain * batch + offset), run(batch), atol=1e-3)


def test_metadata_and_standard_operators(exported):
    model, path, facts = exported
    proto = onnx.load(path)
    onnx.checker.check_model(proto, full_check=True)
    assert (
        {node.domain for node in proto.graph.node} == {entry.domain for entry in proto.opset_import} == {""}
    )
    assert all(re.search(rf"\b{node.op_type}\b", MANUAL) for node in proto.graph.node)
    metadata = {entry.key: float(entry.value) for entry in proto.metadata_props}
    for key in ("sample_rate", "delay_samples", "context_samples", "stride_samples", "threshold"):
        assert metadata[key] == facts[key]
    assert (metadata["threshold"], facts["size_bytes"]) == (model.picking.threshold, path.stat().st_size)


def test_context_is_enough_to_cut_a_signal(exported):
    model, path, facts = exported
    run, batch = open_export(path), make_batch(model.shape.sample_rate)
    start, context = 50 * facts["stride_samples"], facts["context_samples"]
    np.testing.assert_allclose(
        run(batch[:, start:])[:, context:], run(batch)[:, start + context :], atol=1e-4
    )


@pytest.mark.parametrize("name", SHIPPED)
def test_a_fixed_window_has_only_fixed_shapes(name, tmp_path):
    facts = export_model(name, tmp_path / "fixed.onnx", window=3072)
    model, graph = rrnet.load(name).model, onnx.shape_inference.infer_shapes(onnx.load(facts["path"])).graph
    for value in (*graph.input, *graph.value_info, *graph.output):
        assert all(size.dim_value > 0 for size in value.type.tensor_type.shape.dim), value.name
    assert {node.op_type for node in graph.node} <= set(IN_TFLITE_MICRO)
    assert {item.s for node in graph.node for item in node.attribute if item.name == "mode"} <= {b"constant"}
    assert max(len(node.input) for node in graph.node) <= 10
    signal = make_batch(model.shape.sample_rate)[:1]
    np.testing.assert_allclose(
        open_export(facts["path"])(signal), open_export(model.graph)(signal), atol=1e-5
    )


@pytest.mark.parametrize("options", ["default", "mlp", "mlp --window 2049", "default --int8 --window 2048"])
def test_the_manuals_example_finds_the_beats(options, cli, tmp_path):
    assert cli("export", *options.split(), "--format", "onnx", "--out", tmp_path / "model.onnx").status == 0
    ecg = rrnet.simulate(60, 100, ectopic=0.1)
    np.savetxt(tmp_path / "ecg.txt", ecg.signal)
    (code,) = (block for block in re.findall(r"```python\n(.*?)```", MANUAL, re.S) if "onnxruntime" in block)
    assert re.findall(r"^(?:import|from) (\w+)", code, re.M) == ["numpy", "onnxruntime"]
    beats = np.array(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split(), int)
    assert rrnet.score(ecg.beats, beats, 100).errors == 0
    assert np.median(np.abs(beats - ecg.beats)) <= 1


@pytest.mark.parametrize("task", ["classes", "waves"])
def test_a_model_of_another_task_is_written_as_it_runs(task, cli, tmp_path):
    run = cli("export", task, "--out", tmp_path / "model.onnx")
    assert "Inputs: " in run.out
    assert (tmp_path / "model.onnx").read_bytes() == open_checkpoint(task).graph
