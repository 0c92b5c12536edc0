"""int8 keeps the beats, in ONNX and in C."""

from dataclasses import replace

import numpy as np
import onnx
import pytest

import rrnet
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.export.exporting import export_model
from rrnet.export.quantize import round_weights
from tests.export.tools import SANITIZERS, SHIPPED, build_example, make_random_conv, run_example

ECG = rrnet.simulate(120, 250, seed=7, ectopic=0.1, noise=0.08)


def load_int8(detector, path, **options):
    export_model(detector, path, int8=True, **options)
    return TrainedDetector(replace(rrnet.load(detector).model, graph=path.read_bytes()))


@pytest.mark.parametrize("name", SHIPPED)
def test_keeps_the_beats_with_no_data_folder(name, tmp_path, monkeypatch):
    monkeypatch.delenv("RRNET_DATA", raising=False)
    expected = rrnet.detect(ECG.signal, ECG.fs, name)
    in_onnx = load_int8(name, tmp_path / "model.onnx").detect(ECG.signal, ECG.fs)
    program = build_example(tmp_path / "c", name, ECG.fs, ("-O1", *SANITIZERS), int8=True)
    assert len(expected) > 100
    for beats in (in_onnx, run_example(program, ECG.signal)[0]):
        assert rrnet.score(expected, beats, ECG.fs).errors <= 1


def test_the_c_rounds_as_the_graph_does(tmp_path):
    detector = make_random_conv([(8, 6, 2), (8, 3, 1, 2, 1), (12, 2, 2), (12, 3, 1, 5)])
    expected = load_int8(detector, tmp_path / "model.onnx").analyze(ECG.signal, ECG.fs)
    beats, confidence = run_example(build_example(tmp_path / "c", detector, ECG.fs, int8=True), ECG.signal)
    _, ours, theirs = np.intersect1d(beats, expected.beats, return_indices=True)
    assert len(ours) > 0.95 * len(expected.beats) > 100
    assert np.median(np.abs(confidence[ours] - expected.confidence[theirs])) < 1e-3


@pytest.mark.parametrize("name", ["default", "trigger"])
def test_no_processor_can_saturate(name, tmp_path):
    """Without VNNI, x86 adds two products of a weight and an unsigned byte in an int16."""
    graph = onnx.load(export_model(name, tmp_path / "model.onnx", int8=True)["path"]).graph
    stored = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    weights = [values for key, values in stored.items() if key.endswith(".weight.whole")]
    assert len(weights) > 5
    assert all(2 * 255 * np.abs(values.astype(int)).max() < 2**15 for values in weights)
    zeros = [stored[node.input[2]] for node in graph.node if node.op_type == "QuantizeLinear"]
    assert {zero.dtype.name for zero in zeros} == {"int8"}


def test_every_layer_is_in_the_qdq_form(tmp_path):
    facts = export_model("default", tmp_path / "model.onnx", int8=True)
    graph, count = onnx.load(facts["path"]).graph, len(rrnet.load("default").model.shape.layers) + 1
    makers = {node.output[0]: node for node in graph.node}
    types = {tensor.name: tensor.data_type for tensor in graph.initializer}
    layers = [node for node in graph.node if node.op_type == "Conv" and node.input[1] in makers]
    assert len(layers) == count
    for layer in layers:
        values, weight, bias = (makers[name] for name in layer.input)
        assert {values.op_type, weight.op_type, bias.op_type} == {"DequantizeLinear"}
        assert makers[values.input[0]].op_type == "QuantizeLinear"
        assert (types[weight.input[0]], types[bias.input[0]]) == (
            onnx.TensorProto.INT8,
            onnx.TensorProto.INT32,
        )


def test_rounding_makes_up_for_errors_in_related_inputs():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(2000, 4)) @ random.normal(size=(4, 16))
    weight = random.normal(0, 20, (8, 16))
    whole = round_weights(weight, np.ones(8), np.cov(inputs.T))
    np.testing.assert_array_equal(whole, np.rint(whole))
    assert (inputs @ (whole - weight).T).std() < 0.6 * (inputs @ (np.rint(weight) - weight).T).std()


def test_calibrates_on_the_users_unannotated_recordings(cli, tmp_path):
    signal = 1000 * ECG.signal + 30_000
    signal[5000:10_000] = np.nan
    np.save(tmp_path / "mine.npy", signal)
    command = ("export", "trigger", "--int8", "--out")
    assert cli(*command, tmp_path / "plain.onnx").status == 0
    run = cli(*command, tmp_path / "own.onnx", "--calibrate", tmp_path / "mine.npy", "--calibrate-fs", 250)
    assert "simulated ECG and 100 s of recordings" in run.out
    assert (tmp_path / "own.onnx").read_bytes() != (tmp_path / "plain.onnx").read_bytes()


def test_a_calibration_record_is_not_replaced(tmp_path):
    np.save(path := tmp_path / "mine.npy", ECG.signal)
    with pytest.raises(rrnet.RrnetError, match="would overwrite the input"):
        export_model("mlp", path, int8=True, calibrate=path, calibrate_fs=250)


def test_too_little_calibration_is_refused(tmp_path):
    np.save(tmp_path / "flat.npy", np.zeros(10_000))
    with pytest.raises(rrnet.RrnetError, match="0 s of usable ECG"):
        export_model("mlp", tmp_path / "out", int8=True, calibrate=tmp_path / "flat.npy", calibrate_fs=250)
