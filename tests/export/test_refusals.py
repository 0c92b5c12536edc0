"""An export that cannot be made says why, and writes nothing."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import rrnet
from rrnet.core.files import packaged
from rrnet.export import exporting, onnx_file, quantize
from rrnet.export.exporting import export_model
from tests.export.tools import make_random_conv


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("fs2 --format c --fs 250", "not a trained model"),
        ("pan-tompkins", "not a trained model"),
        ("missing.rrnet", "no checkpoint"),
        ("mlp --format tflite", "onnx, c"),
        ("mlp --format c", "--fs 250"),
        ("mlp --format c --fs 5", "5 Hz"),
        ("mlp --format c --fs nan", "nan Hz"),
        ("mlp --format c --fs 100 --time-scale 6", "from 240"),
        ("mlp --format c --fs 250 --window 2048", "--window is for ONNX"),
        ("mlp --format c --fs 250 --prefix 2fast", "cannot start a C name"),
        ("mlp --format c --fs 250 --prefix ../up", "cannot start a C name"),
        ("mlp --format c --fs 250 --prefix Example", "clash"),
        ("mlp --format c --fs 250 --prefix math", "clash"),
        ("mlp+triangular", "cannot hold the triangular stage"),
        ("mlp --fs 250", "no resampler"),
        ("mlp --time-scale 6", "no resampler"),
        ("mlp --prefix ecg", "--format c"),
        ("mlp --fixed-point", "--fixed-point is for C"),
        ("mlp --classes", "--classes is for C"),
        ("mlp --rhythms", "--rhythms is for C"),
        ("mlp --format c --fs 250 --limit pause_s=3", "--limit are for --rhythms"),
        ("mlp --format c --fs 250 --rhythms --limit paws=3", "paws"),
        ("mlp --format c --fs 250 --rhythms --chronicles missing.chronicles", "missing.chronicles"),
        ("mlp --format c --fs 250 --class-model waves", "classes"),
        ("classes --format c --fs 250", "--classes adds the classes to a detector"),
        ("waves --format c --fs 250", "exported as ONNX"),
        ("waves --int8", "Give only --out"),
        ("mlp --window 16", "Pass a whole number from"),
        ("mlp --calibrate mitdb:train", "only for --int8"),
        ("mlp --int8 --channel 1", "--calibrate"),
        ("mlp --int8 --calibrate missing.csv", "missing.csv"),
    ],
)
def test_one_message_and_no_output(options, cause, cli, tmp_path):
    run = cli("export", *options.split(), "--out", tmp_path / "new" / "out")
    assert (run.status, run.out) == (2, "")
    assert cause in run.err
    assert len(run.err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_classes_with_a_detector_of_another_rate(tmp_path):
    with pytest.raises(rrnet.RrnetError, match="works at 120 Hz"):
        export_model(make_random_conv([(5, 3, 1)], rate=120), tmp_path, format="c", fs=250, classes=True)


def test_the_checkpoint_is_not_replaced(tmp_path):
    path = shutil.copy(packaged("models") / "mlp.rrnet", tmp_path / "model.bin")
    with pytest.raises(rrnet.RrnetError, match="would overwrite the input"):
        export_model(path, path)
    with pytest.raises(rrnet.RrnetError, match="it is a file"):
        export_model(path, path, format="c", fs=250)
    assert path.read_bytes() == (packaged("models") / "mlp.rrnet").read_bytes()


@pytest.mark.parametrize("options", [{}, {"int8": True}, {"format": "c", "fs": 250}])
def test_a_diverged_model(options, tmp_path):
    detector = rrnet.load("mlp")
    weights = detector.model.weights | {"hidden.bias": np.full(5, np.nan, np.float32)}
    detector.model = replace(detector.model, weights=weights)
    with pytest.raises(rrnet.RrnetError, match="not finite"):
        export_model(detector, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_a_graph_that_fails_its_check(tmp_path, monkeypatch):
    build = onnx_file.build_graph

    def build_wrongly(shape, picking, weights, window, for_rounding):
        return build(shape, picking, weights | {"hidden.bias": weights["hidden.bias"] + 0.01}, window)

    monkeypatch.setattr(onnx_file, "build_graph", build_wrongly)
    with pytest.raises(rrnet.RrnetError, match="differs from the trained network"):
        export_model("mlp", tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{}, {"format": "c", "fs": 250}])
def test_rounding_that_costs_too_much(options, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "quantize", quantize.quantize)  # not the rounding of an earlier test
    monkeypatch.setattr(quantize, "round_weights", lambda weight, *_: np.zeros_like(weight))
    with pytest.raises(rrnet.RrnetError, match="without int8=True"):
        export_model("mlp", tmp_path / "out", int8=True, **options)
    assert not list(tmp_path.iterdir())
