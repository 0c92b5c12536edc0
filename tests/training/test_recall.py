from pathlib import Path

import numpy as np
import pytest

import rrnet
from rrnet.detectors.neural.recall import WEIGHT_BITS
from rrnet.networks.checkpoint import open_checkpoint, open_model
from rrnet.training.recall.examples import find_owners

STORED = Path(__file__).parents[1] / "stored/format-1/recall.rrnet"
DETECTOR = STORED.with_name("conv-with-recall.rrnet")  # the F1 of doubtful peaks depends on the detector


def test_each_beat_goes_to_its_best_peak():
    times_s, strength = np.array([0.9, 1.02, 1.5, 2.0, 2.1, 3.2]), np.array([0.3, 0.2, 0.9, 0.1, 0.9, 0.9])
    assert find_owners(times_s, strength, np.array([1.0, 2.0, 3.0])).tolist() == [1, 4]
    assert not len(find_owners(times_s, strength, np.empty(0)))


def learn_briefly(data, out, examples, **training):
    config = {
        "task": "recall",
        "data": {"records": ["mitdb:203", "mitdb:106"], "evaluation_records": ["mitdb:106"], "test_share": 0},
        "examples": {"augmented": 10, "disturbed": 40, "stopped": 4} | examples,
        "training": {"epochs": 2, "steps": 150} | training,
    }
    return rrnet.train(config, data, out)


def test_it_learns_to_judge_the_peaks_of_default_better(data, tmp_path):
    learned = learn_briefly(data, tmp_path / "learned", {"disturbed": 400}, steps=400)
    idle = learn_briefly(data, tmp_path / "idle", {"disturbed": 400}, steps=1, learning_rate=1e-9)
    assert learned.held_out[0][1].f1 > idle.held_out[0][1].f1 + 0.03


def test_it_learns_weights_that_the_c_holds_exactly(data, tmp_path):
    trained = learn_briefly(data, tmp_path, {"detector": str(DETECTOR)})
    assert trained.held_out[0][1].f1 > 0.7
    for weight in open_checkpoint(trained.checkpoint).weights.values():
        np.testing.assert_array_equal(weight * 2**WEIGHT_BITS % 1, 0)


def test_a_stored_model_is_fine_tuned(data, tmp_path):
    config = {
        "data": {"records": ["mitdb:101", "mitdb:106"], "evaluation_records": ["mitdb:106"], "test_share": 0},
        "model": {"start_from": str(STORED)},
        "examples": {"augmented": 0, "disturbed": 4, "stopped": 0},
        "training": {"epochs": 1, "steps": 2, "learning_rate": 1e-4},
    }
    before, after = (open_checkpoint(x).weights for x in (STORED, rrnet.train(config, data, tmp_path)))
    np.testing.assert_allclose(after["hidden.weight"], before["hidden.weight"], atol=1e-3)


def test_a_fine_tuned_default_keeps_its_second_look(small, tmp_path):
    config = small(training={"epochs": 1, "steps": 2}) | {"model": {"start_from": "default"}}
    assert open_model(rrnet.train(config, out=tmp_path)).picking.recall


def test_only_a_conv_model_takes_a_second_look(small, tmp_path):
    with pytest.raises(rrnet.RrnetError, match=r"remove detection\.recall"):
        rrnet.train(small("mlp", detection={"recall": True}), out=tmp_path)
