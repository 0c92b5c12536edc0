"""What `rrnet.detect` and `rrnet.load` accept and refuse."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import rrnet
from rrnet.api import DETECTORS

ECG = rrnet.simulate(30, 250, noise=0.01)


@pytest.mark.parametrize("stage", ["", "+none", "+triangular", "+adaptive"])
@pytest.mark.parametrize("name", DETECTORS)
def test_every_detector_takes_every_stage(name, stage):
    found = rrnet.analyze(ECG.signal, 250, name + stage)
    assert rrnet.score(ECG.beats, found.beats, 250).errors <= 1
    assert ((found.confidence > 0) & (found.confidence <= 1)).all()
    assert len(found.confidence) == len(found.beats)


@pytest.mark.parametrize("name", ["default", "mlp", "fs2"])
@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        ([], "empty"),
        ([3.0], "flat"),
        (np.zeros(50), "flat"),
        (np.ones(5000), "flat"),
        ([np.nan] * 5000, "NaN"),
    ],
    ids=["empty", "one", "short", "flat", "nan"],
)
def test_a_blank_signal_warns(name, signal, cause):
    with pytest.warns(rrnet.RrnetWarning, match=cause):
        beats = rrnet.detect(signal, 250, name)
    assert beats.shape == (0,)
    assert beats.dtype == np.int64


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ((ECG.signal,), "Pass fs"),
        *(((ECG.signal, fs), "Pass fs") for fs in (0, -250, 5, 1e9, np.nan, np.inf, "250", True)),
        ((ECG.signal, 0.004), "pass fs=250"),
        ((250, ECG.signal), "Pass fs"),
        ((np.zeros((900, 2, 2)), 250), r"\[samples, leads\]"),
        ((np.zeros((2, 900)), 250), r"signal\[0\]"),
        ((["a", "b"], 250), "list of numbers"),
        ((ECG.signal + 1j, 250), "not real"),
        ((ECG.signal, 250, "defualt"), "Did you mean 'default'"),
        ((ECG.signal, 250, "mlp+round"), "none, triangular, adaptive"),
        ((ECG.signal, 250, "runs/absent.rrnet"), "no checkpoint"),
    ],
)
def test_a_mistake_says_what_to_pass(arguments, advice):
    with pytest.raises(ValueError, match=advice):
        rrnet.detect(*arguments)


def test_masked_samples_are_missing_and_the_input_is_untouched():
    signal = np.ma.masked_array(ECG.signal.copy(), np.arange(len(ECG.signal)) // 1000 == 3)
    signal.data.flags.writeable = False
    assert rrnet.analyze(signal, 250).stretches == [(3000, 4000, "missing")]
    assert np.array_equal(signal.data, ECG.signal)


def test_a_detector_can_be_sent_to_another_process():
    detector = pickle.loads(pickle.dumps(rrnet.load("mlp+none")))
    assert np.array_equal(detector.detect(ECG.signal, 250), rrnet.detect(ECG.signal, 250, "mlp+none"))


def test_every_public_name_exists():
    assert all(getattr(rrnet, name).__name__ == name for name in rrnet.__all__)


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        (
            "import rrnet; rrnet.detect(rrnet.simulate().signal, 250)",
            "torch scipy pandas numba onnx pydantic",
        ),
        ("from rrnet.cli.main import build_app; build_app()", "numpy torch pydantic"),
    ],
)
def test_heavy_libraries_stay_unloaded(code, heavy):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "rrnet" in loaded.split()
    assert not set(heavy.split()) & set(loaded.split())
