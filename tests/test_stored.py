"""Files as a release wrote them, all from simulated ECG. They must keep opening: never rewrite them."""

import json
from pathlib import Path

import pytest

import rrnet
from rrnet.export.onnx_file import measure_differences
from rrnet.io.annotations import read_annotations
from rrnet.io.episode_formats import Timing, format_event
from rrnet.io.rhythm_notes import find_rhythms
from rrnet.networks.checkpoint import open_model
from rrnet.training.config_file import load_config

STORED = Path(__file__).parent / "stored/format-1"
ECG = rrnet.simulate(10, 250, seed=7, noise=0.02)
BEATS = [125, 344, 563, 773, 981, 1193, 1415, 1633, 1842, 2047, 2257, 2472]
EPISODES = {"asystole": [[3117, 4705]], "pause": [[3117, 4705]]}


def score(detector):
    return rrnet.score(BEATS, rrnet.detect(ECG.signal, 250, detector), 250)


@pytest.mark.parametrize("kind", ["mlp", "pnn", "conv"])
def test_a_checkpoint_detects_exports_and_keeps_its_config(kind, tmp_path):
    path = STORED / f"{kind}.rrnet"
    model = open_model(path)
    assert score(path).tp == len(BEATS)
    assert measure_differences(model, model.graph, None).max() < 1e-4  # the weights still mean the same
    assert rrnet.export_model(path, tmp_path / "model.onnx")["largest_difference"] < 1e-4
    assert load_config(model.origin["config"])[0].model.shape() == model.shape


def test_a_config_keeps_its_meaning():
    config, stored = load_config(STORED / "config.yaml")[0], open_model(STORED / "conv.rrnet")
    assert config == load_config(stored.origin["config"])[0]


@pytest.mark.parametrize("suffix", ["csv", "json", "qrs"])
def test_saved_beats_read_back(suffix):
    assert read_annotations(STORED / f"beats.{suffix}", 250).beats.tolist() == BEATS


@pytest.mark.parametrize(("name", "file"), [("fs2", "calibration.json"), ("pilot", "pilot.rules")])
def test_settings_of_classical_detectors_load(name, file):
    assert score(f"{name}:{STORED / file}").errors == 0


@pytest.mark.parametrize("name", ["monitored.episodes.csv", "monitored.episodes.json", "monitored.mon"])
def test_saved_episodes_read_back(name):
    rhythms = find_rhythms(read_annotations(STORED / name, 250), 7500)
    assert {kind: spans.tolist() for kind, spans in rhythms.spans.items()} == EPISODES
    assert rhythms.unscored.tolist() == [[6000, 6500]]


def test_live_events_keep_their_keys():
    lines = (STORED / "monitored.events.jsonl").read_text().splitlines()
    (stored,) = (e for e in map(json.loads, lines) if (e["event"], e["kind"]) == ("end", "asystole"))
    evidence = tuple(rrnet.Evidence(**event) for event in stored["events"])
    facts = [stored[key] for key in ("kind", "start", "stop", "chronicle", "level")]
    event = rrnet.Event(
        "end", "asystole", stored["sample"], rrnet.Episode(*facts, evidence, stored["detail"])
    )
    assert stored.items() <= json.loads(format_event(event, Timing(250))).items()
