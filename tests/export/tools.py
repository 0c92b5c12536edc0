"""Builds and runs exported C on this machine."""

import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import pytest

from rrnet.core.files import packaged
from rrnet.detectors.external import format_samples
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.export.exporting import export_model
from rrnet.networks.checkpoint import BEATS, open_checkpoint
from rrnet.networks.graph import build_graph
from rrnet.networks.model import Layer, Model, Picking
from rrnet.training.beats.config import ModelConfig

SHIPPED = sorted(
    path.stem for path in packaged("models").glob("*.rrnet") if open_checkpoint(path).task == BEATS
)
WARNINGS = ("-Wall", "-Wextra", "-Werror", "-pedantic")
STRICT = ("-Wconversion", "-Wshadow")
SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")


def compile_c(program, *words, compiler="cc"):
    if not shutil.which(compiler):
        pytest.skip(f"needs a compiler named {compiler}")
    standard = ("-std=c99",) if compiler == "cc" else ("-std=c++11", "-x", "c++")
    command = [compiler, *standard, *WARNINGS, *words, "-lm", "-o", program]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return program


def build_example(folder, detector, fs, flags=("-O1",), **options):
    export_model(detector, folder, format="c", fs=fs, **options)
    return compile_c(folder / "example", *flags, *folder.glob("*.c"))


def run_text(program, text, *arguments, **environment):
    # The leak checker cannot run in many containers, and nothing here allocates.
    environment |= {"ASAN_OPTIONS": "detect_leaks=0"}
    return subprocess.run([program, *arguments], input=text, capture_output=True, env=environment)


def run_example(program, signal):
    """The beats and their confidence."""
    done = run_text(program, format_samples(np.asarray(signal, float)), "--confidence")
    assert (done.returncode, done.stderr) == (0, b"")
    rows = np.array(done.stdout.split(), float).reshape(-1, 2)
    return rows[:, 0].astype(np.int64), rows[:, 1]


class Events(NamedTuple):
    beats: np.ndarray
    labels: np.ndarray
    shapes: np.ndarray
    confidence: np.ndarray
    episodes: list  # of kind, start and stop, sorted


def run_events(program, signal):
    flags = ["--classes"] + ["--rhythms"] * ("RRNET_KINDS" in (program.parent / "rrnet.h").read_text())
    done = run_text(program, format_samples(np.asarray(signal, float)), *flags)
    assert (done.returncode, done.stderr) == (0, b"")
    lines = [line.split() for line in done.stdout.decode().splitlines()]
    beats = np.array([words[1:] for words in lines if words[0] == "beat"]).reshape(-1, 4).T
    episodes = sorted((words[3], int(words[1]), int(words[2])) for words in lines if words[0] == "end")
    onsets = sorted((words[2], int(words[1])) for words in lines if words[0] == "onset")
    assert onsets == [episode[:2] for episode in episodes]
    return Events(beats[0].astype(np.int64), beats[1], beats[2], beats[3].astype(float), episodes)


def assert_same(program, detector, signal, fs, least=1):
    expected, (beats, confidence) = detector.analyze(signal, fs), run_example(program, signal)
    assert len(beats) == len(expected.beats) >= least
    np.testing.assert_allclose(beats, expected.beats, atol=1, rtol=0)
    np.testing.assert_allclose(confidence, expected.confidence, atol=1e-3)


def make_random_conv(layers, rate=100, fold_polarity=True, lag=2, confirm=16):
    """An untrained network, whose many arbitrary peaks show any fault in the arithmetic."""
    random, layers = np.random.default_rng(0), tuple(Layer(*layer) for layer in layers)
    settings = {"sample_rate": rate, "fold_polarity": fold_polarity, "lag_samples": lag}
    shape = ModelConfig(kind="conv", layers=[layer._asdict() for layer in layers], **settings).shape()
    weights, inputs = {}, 10
    named = [(f"layers.{index}", layer) for index, layer in enumerate(layers)]
    for name, layer in [*named, ("head", Layer(shape.stride, 1))]:
        size = (layer.channels, inputs, layer.kernel)
        weights[f"{name}.weight"] = random.normal(0, (inputs * layer.kernel) ** -0.5, size).astype(np.float32)
        weights[f"{name}.bias"] = random.normal(0, 0.05, layer.channels).astype(np.float32)
        inputs = layer.channels
    picking = Picking(0.5, confirm, "none")
    graph = build_graph(shape, picking, weights).SerializeToString()
    return TrainedDetector(Model(shape, picking, weights, graph))
