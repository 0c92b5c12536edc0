from pathlib import Path

import numpy as np

import rrnet
from rrnet.detectors.clues import CLUES
from rrnet.networks.checkpoint import open_checkpoint

STORED = Path(__file__).parents[1] / "stored/format-1/noise.rrnet"


def test_a_stored_model_with_fewer_clues_is_fine_tuned(data, tmp_path):
    kinds = ("plain", "augmented", "runs", "pauses", "motion", "heartless", "recovered")
    config = {
        "data": {"records": ["mitdb:101", "mitdb:106"], "evaluation_records": ["mitdb:106"], "test_share": 0},
        "model": {"start_from": str(STORED)},
        "examples": dict.fromkeys(kinds, 4),
        "training": {"epochs": 1, "steps": 2, "learning_rate": 1e-4},
    }
    paths = STORED, rrnet.train(config, data, tmp_path).checkpoint
    before, after = (open_checkpoint(path).weights["summary.weight"] for path in paths)
    assert before.shape[1] < after.shape[1] == CLUES
    np.testing.assert_allclose(after[:, : before.shape[1]], before, atol=1e-3)
    np.testing.assert_allclose(after[:, before.shape[1] :], 0, atol=1e-3)
