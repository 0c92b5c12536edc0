import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml

import rrnet
from rrnet.networks.checkpoint import open_checkpoint, open_model
from rrnet.training import batches
from rrnet.training.beats.pnn import qrs_prior

UNSEEN = rrnet.simulate(60, 360, seed=99, noise=0.02)


def read_result(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.mark.parametrize(("kind", "rate"), [("mlp", 100), ("mlp", 128), ("pnn", 120), ("conv", 100)])
def test_the_same_config_gives_the_same_working_model(small, tmp_path, kind, rate):
    config = small(kind, model={"sample_rate": rate})
    first, again, other = (
        rrnet.train(config, out=tmp_path / name, overrides={"seed": seed})
        for name, seed in (("a", 0), ("b", 0), ("c", 1))
    )
    assert first.checkpoint.read_bytes() == again.checkpoint.read_bytes()
    assert open_model(first).graph != open_model(other).graph
    assert rrnet.score(UNSEEN.beats, rrnet.detect(UNSEEN.signal, 360, first), 360).f1 > 0.97
    assert {path.name for path in (tmp_path / "a").iterdir()} == {
        "model.rrnet", "loss.csv", "result.json", "report.html"
    }  # fmt: skip
    assert rrnet.export_model(first, tmp_path / "a.onnx")["largest_difference"] < 1e-4


def test_patients_stay_on_one_side_and_are_remembered(small, recordings, tmp_path):
    patients = {"ann": ["sim00", "sim01"], "bo": ["sim02", "sim03"], "cy": ["sim04", "sim05.csv"]}
    result = rrnet.train(small(data={"patients": patients}), out=tmp_path)
    split = read_result(tmp_path)["split"]
    assert sorted(split.values()) == [["sim00", "sim01"], ["sim02", "sim03"], ["sim04", "sim05"]]
    rrnet.evaluate(recordings / f"{split['test'][0]}.csv", result)  # warnings are errors here
    for suffix in (".csv", ".beats.csv"):
        shutil.copy(recordings / f"{split['training'][0]}{suffix}", tmp_path / f"renamed{suffix}")
    with pytest.warns(rrnet.RrnetWarning, match="renamed"):
        rrnet.evaluate(tmp_path / "renamed.csv", result)


def test_too_few_patients_are_refused(small, tmp_path):
    with pytest.raises(ValueError, match="too few"):
        rrnet.train(small(data={"patients": "(sim)"}), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_published_split_holds_out_a_third_of_the_vectors(small, recordings, tmp_path):
    result = rrnet.train(small(data={"split": "published"}), out=tmp_path)
    beats = sum(len(path.read_text().splitlines()) - 1 for path in recordings.glob("*.beats.csv"))
    assert result.held_out[0][1].beats == pytest.approx(beats / 3, rel=0.2)
    assert len(read_result(tmp_path)["split"]["training"]) == 6


def test_both_priors(small, tmp_path):
    assert qrs_prior("frequency", np.array([1, 0, 0, 0, 0, 0])) == pytest.approx(1 / 6)
    for prior, share in (("frequency", 1 / 6), ("equal", 1 / 2)):
        weights = open_model(rrnet.train(small("pnn", model={"prior": prior}), out=tmp_path)).weights
        assert np.exp(weights["qrs_log_share"]).sum() == pytest.approx(share, rel=1e-3)
        assert (weights["qrs"].shape, weights["other"].shape) == ((25, 10), (48, 10))


def test_early_stopping(small, tmp_path):
    rrnet.train(small(training={"epochs": 300, "patience": 2, "learning_rate": 0.2}), out=tmp_path)
    losses = np.loadtxt(tmp_path / "loss.csv", delimiter=",", skiprows=1)[:, 2]
    assert len(losses) == losses.argmin() + 3 < 300


def test_the_last_weights_are_kept_on_request(small, tmp_path):
    def train(keep):
        training = {"epochs": 300, "patience": 2, "learning_rate": 0.2, "keep": keep}
        return open_model(rrnet.train(small(training=training), out=tmp_path / keep)).graph

    assert train("best") != train("last")
    assert (tmp_path / "best/loss.csv").read_text() == (tmp_path / "last/loss.csv").read_text()


def test_weight_decay_shrinks_the_weights(small, tmp_path):
    def size(decay):
        config = small(training={"weight_decay": decay, "keep": "last"})
        weights = open_checkpoint(rrnet.train(config, out=tmp_path / str(decay)).checkpoint).weights
        return sum(np.square(weight).sum() for weight in weights.values())

    assert size(1) < size(0)


def test_polishing_goes_on_from_the_first_run_with_its_own_shares(small, tmp_path):
    def train(name, *polish):
        result = rrnet.train(small("conv") | {"polish": list(polish)}, out=tmp_path / name)
        return open_model(result).graph, np.loadtxt(tmp_path / name / "loss.csv", delimiter=",", skiprows=1)

    (plain, first), (polished, both) = train("plain"), train("polished", {"epochs": 1}, {"epochs": 1})
    assert both[:, 0].tolist() == [1, 2, 3, 4, 5, 6]
    assert np.array_equal(both[:4], first)
    assert both[4, 1] < first[2, 1]
    other, _ = train("other", {"epochs": 1}, {"epochs": 1, "augment": {"simulated_sluggish": 0.5}})
    peaked, _ = train("peaked", {"epochs": 1}, {"epochs": 1, "peak_share": 0.5})
    placed, _ = train("placed", {"epochs": 1}, {"epochs": 1, "place_weight": 1})
    assert len({plain, polished, other, peaked, placed}) == 5


def test_a_blended_polish_keeps_that_share_of_its_change(small, tmp_path):
    before, whole, blended = (
        open_model(rrnet.train(small("conv") | {"polish": polish}, out=tmp_path)).weights
        for polish in ([], [{"epochs": 1}], [{"epochs": 1, "blend": 0.25}])
    )
    for name, weight in blended.items():
        assert not np.allclose(whole[name], before[name], atol=1e-5)
        assert weight == pytest.approx(0.75 * before[name] + 0.25 * whole[name], abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "polish", "message"),
    [
        ("mlp", {"epochs": 1}, "only kind conv"),
        ("conv", {"epochs": 1, "augment": {"setling": 0.1}}, "settling"),
    ],
)
def test_a_wrong_polish_is_refused(small, tmp_path, kind, polish, message):
    with pytest.raises(ValueError, match=message):
        rrnet.train(small(kind) | {"polish": [polish]}, out=tmp_path)


@pytest.mark.parametrize(("kind", "source"), [("mlp", batches.VectorBatches), ("conv", batches.StripBatches)])
def test_an_interrupted_run_harms_nothing_and_resumes(small, tmp_path, monkeypatch, kind, source):
    straight = rrnet.train(small(kind), out=tmp_path / "straight").checkpoint.read_bytes()
    folder, make, epochs = tmp_path / "run", source.make, []
    rrnet.train(small(kind, training={"epochs": 1}), out=folder)
    earlier = {path: path.read_bytes() for path in folder.iterdir()}

    def make_until_interrupted(self, epoch, step):
        epochs.append(epoch)
        if epoch == 2 and epochs.count(2) == 5:
            raise KeyboardInterrupt
        return make(self, epoch, step)

    monkeypatch.setattr(source, "make", make_until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        rrnet.train(small(kind), out=folder)
    assert all(path.read_bytes() == content for path, content in earlier.items())
    before = len(epochs)
    assert rrnet.train(small(kind), out=folder).checkpoint.read_bytes() == straight
    assert 1 not in epochs[before:]


def test_fine_tuning_is_compared_with_its_start_in_every_fold(small, tmp_path):
    config = small(training={"epochs": 1}, detection={"threshold": "auto"}) | {"model": {"start_from": "mlp"}}
    result = rrnet.train(config, out=tmp_path, folds=3)
    assert [name for name, _ in result.held_out] == ["trained", "mlp (before)"]
    pooled = dict(result.cross_validation)
    everyone = rrnet.evaluate(config["data"]["records"], "mlp").results[0].total
    assert pooled["all folds: mlp (before)"] == everyone
    assert pooled["all folds: trained"].beats == everyone.beats
    assert (
        "mitdb/101"
        in open_model(result).origin["seen"]["patients"] + open_model(result).origin["seen"]["records"]
    )


def test_two_cpu_processes(small, tmp_path):
    (tmp_path / "two.yaml").write_text(yaml.safe_dump(small(training={"devices": 2, "strategy": "ddp"})))
    command = [sys.executable, "-m", "rrnet", "train", "two.yaml", "--out", "two"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300, check=True)
    assert run.stdout.count("Held-out") == 1
    assert rrnet.score(UNSEEN.beats, rrnet.detect(UNSEEN.signal, 360, tmp_path / "two"), 360).f1 > 0.97
    alone = rrnet.train(small(), out=tmp_path / "one")
    assert open_model(alone).graph != open_model(tmp_path / "two").graph


def test_a_wrong_device_gets_one_message(small, tmp_path):
    with pytest.raises(ValueError, match="Lightning refuses"):
        rrnet.train(small(training={"accelerator": "abacus"}), out=tmp_path)
