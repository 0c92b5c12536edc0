from pathlib import Path

import numpy as np
import pytest
import torch

import rrnet
from rrnet.arrhythmia.fibrillation import AfModel, VfModel
from rrnet.arrhythmia.fibrillation.af_features import FEATURES
from rrnet.arrhythmia.fibrillation.vf import FRAME, INPUTS, WINDOW
from rrnet.datasets.records import Record
from rrnet.networks.checkpoint import open_checkpoint
from rrnet.networks.runtime import run_named
from rrnet.training.af.network import AfNet
from rrnet.training.config_file import load_config
from rrnet.training.corpus import Split
from rrnet.training.fibrillation import split_examples
from rrnet.training.starter import write_starter
from rrnet.training.vf.network import VfNet

FS = 250
MODELS = {"af": AfModel, "vf": VfModel}
QUICK = {
    "af": {"examples.count": 300, "examples.noisy": 5, "training.batch_size": 16},
    "vf": {"strips.count": 300, "training.batch_size": 32},
}


def clipped_flutter(seed):
    """Sinus rhythm, and then 25 s of a wave that the amplifier cuts off as if a lead were off."""
    wave = np.clip(10 * np.sin(2 * np.pi * (4.3 + 0.05 * seed) * np.arange(25 * FS) / FS), -1, 1)
    return np.append(rrnet.simulate(25, FS, seed=seed, noise=0.01).signal, wave)


def paroxysm(seed):
    parts = (rrnet.simulate(50, FS, rhythm=name, seed=seed, noise=0.01).signal for name in ("sinus", "af"))
    return np.concatenate(list(parts))


def write_patients(folder, signals, labels, ending="rhythms"):
    for number, signal in enumerate(signals):
        np.savetxt(folder / f"p{number}.csv", signal, "%.4f", header="ecg", comments="")
        if labels:
            (folder / f"p{number}.{ending}.csv").write_text(labels)


def fine_tune(task, folder, steps=5):
    config = folder / "mine.yaml"
    config.write_text(
        write_starter([str(path) for path in sorted(folder.glob("p?.csv"))], task, {"fs": FS}, str)
    )
    overrides = QUICK[task] | {"training.epochs": 1, "training.steps": steps, "training.learning_rate": 0.01}
    return rrnet.train(config, out=folder / "out", overrides=overrides)


@pytest.fixture(autouse=True)
def _no_public_data(monkeypatch):
    monkeypatch.delenv("RRNET_DATA", raising=False)


def test_fine_tuning_learns_flutter_that_a_users_device_clips(tmp_path):
    signals = [clipped_flutter(seed) for seed in range(4)]
    write_patients(tmp_path, signals, "kind,start_s,stop_s\nventricular flutter,25,50\n")
    result = fine_tune("vf", tmp_path, steps=100)
    scores = dict(result.held_out)
    assert scores["vf (before): seconds"].tp == 0
    assert scores["trained: seconds"].f1 > 0.9
    assert "vf" in {episode.kind for episode in rrnet.monitor(signals[0], FS, models={"vf": result}).episodes}


def test_af_is_fine_tuned_on_a_table_of_episodes(tmp_path):
    write_patients(tmp_path, map(paroxysm, range(4)), "kind,start_s,stop_s\nAFIB,50,100\n")
    result = fine_tune("af", tmp_path, steps=30)
    tuned, shipped = AfModel.load(result), AfModel.load(None)
    assert dict(result.held_out)["trained: seconds"].f1 > 0.9
    assert tuned.limits == shipped.limits
    assert tuned.checkpoint.graph != shipped.checkpoint.graph


@pytest.mark.parametrize("task", MODELS)
@pytest.mark.parametrize(
    ("labels", "ending", "message"),
    [
        ("", "", r"p0.csv has no rhythm labels. Put a table p0.rhythms.csv"),
        ("sample\n125\n344\n", "beats", r"p0.csv has beats but no rhythm labels. Put a table"),
        ("kind,start_s,stop_s\nbigeminy,1,5\n", "rhythms", r"None of the records has .*[AV]F\. Label"),
    ],
)
def test_missing_labels_are_named(task, labels, ending, message, tmp_path):
    write_patients(tmp_path, (rrnet.simulate(12, FS, seed=seed).signal for seed in range(3)), labels, ending)
    with pytest.raises(rrnet.RrnetError, match=message):
        fine_tune(task, tmp_path)


def test_no_example_crosses_the_split():
    a, b, c, d = (Record(Path(name), name, name) for name in "abcd")
    makers = [set(), set(), {a}, {a, b}, {c}, {a, c}, {d}, {a, d}, {c, d}]
    training, evaluation = split_examples(makers, Split([a, b], [c], [d]))
    assert (training.tolist(), evaluation.tolist()) == ([1, 2, 3], [0, 4])


@pytest.mark.parametrize("task", MODELS)
def test_the_shipped_weights_and_graph_agree(task):
    checkpoint, rng = open_checkpoint(task), np.random.default_rng(0)
    network = {"af": AfNet, "vf": VfNet}[task](load_config(task)[0].model)
    network.set_weights(checkpoint.weights)
    shape = (2, FEATURES, 40) if task == "af" else (2, INPUTS, WINDOW + 3 * FRAME)
    values = torch.tensor(rng.normal(size=shape), dtype=torch.float32)
    if task == "af":
        name, wanted = "features", network(values.transpose(1, 2), torch.ones(2, 40))[:, None]
    else:
        name, wanted = "inputs", network(values).softmax(dim=1)
    for graph in (checkpoint.graph, network.build_graph()):
        found = run_named(graph, **{name: values.numpy()[:, :, None]})[0][:, :, 0]
        np.testing.assert_allclose(found, wanted.detach().numpy(), atol=1e-4)
