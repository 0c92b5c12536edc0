from pathlib import Path

import numpy as np
import pytest
import torch

import rrnet
from rrnet.core.recording import Annotations, Recording
from rrnet.morphology.waves.graph import build_graph
from rrnet.morphology.waves.shape import QRS, STEP, P, T
from rrnet.networks.checkpoint import open_checkpoint
from rrnet.networks.runtime import run_named
from rrnet.training.config_file import load_config
from rrnet.training.waves.config import WaveAugment
from rrnet.training.waves.labels import mark_lead
from rrnet.training.waves.marks import MarkedStrip, make_marks, make_targets, somewhere
from rrnet.training.waves.network import WaveNet
from rrnet.training.waves.rearrange import find_cycles, rearrange
from rrnet.training.waves.strips import WaveStrips

STORED = Path(__file__).parents[1] / "stored/format-1/waves.rrnet"
SHORT = {"epochs": 1, "steps": 2, "batch_size": 2, "strip_s": 4}


def annotate(ecg, waves="pNt", bounds=True, t_later=0):
    marks = []
    for symbol, rows in zip("pNt", (ecg.waves.p, ecg.waves.qrs, ecg.waves.t + [0, 0, t_later]), strict=True):
        for row in (
            rows[(rows > t_later).all(axis=1) & (rows < len(ecg.signal)).all(axis=1)]
            if symbol in waves
            else []
        ):
            marks += zip(row, f"({symbol})", strict=True) if bounds else [(row[1], symbol)]
    samples, symbols = zip(*sorted(marks, key=lambda mark: mark[0]), strict=True)
    return Annotations.from_beats(np.array(samples), symbols)


def lead_of(ecg, marks):
    return mark_lead(Recording(ecg.signal, ecg.fs), marks)


def write_patients(folder, **marking):
    for seed in range(3):
        ecg = rrnet.simulate(20, seed=seed, noise=0.01)
        marks = annotate(ecg, **marking)
        np.savetxt(folder / f"p{seed}.csv", ecg.signal, header="ecg", comments="")
        rows = "".join(f"{at},{symbol}\n" for at, symbol in zip(marks.samples, marks.symbols, strict=True))
        (folder / f"p{seed}.beats.csv").write_text(f"sample,label\n{rows}")
    return {"records": [str(folder / f"p{seed}.csv") for seed in range(3)], "fs": 250}


def test_targets_place_bounds_between_steps():
    target, weight = make_targets(make_marks(T, [100.5, 121, 160]), 256)
    assert target[T].sum() * STEP == pytest.approx(59.5)
    assert target[T, [49, 50, 51, 80]] == pytest.approx([0, 0.25, 1, 0.5])
    assert target[4] @ np.arange(128) / target[4].sum() * STEP == pytest.approx(121, abs=0.05)
    assert not target[[P, QRS]].any()
    assert weight.all()


def test_peaks_alone_leave_the_bounds_and_the_t_waves_open():
    ecg = rrnet.simulate(10)
    target, weight = make_targets(lead_of(ecg, annotate(ecg, "pN", bounds=False)).marks, 2496)
    p, t = ecg.waves.p[1:-1] // STEP, ecg.waves.t[1:-1] // STEP
    assert (target[P, p[:, 1]] * weight[P, p[:, 1]] == 1).all()
    assert not weight[P, p[:, ::2]].any()
    assert (weight[P, t[:, 1]] == 1).all()
    assert (weight[T, t] < 0).all()


@pytest.mark.parametrize(
    ("rhythm", "note", "sign"), [("sinus", "(N", -1), ("sinus", "", -1), ("af", "(AFIB", 1), ("af", "", 0)]
)
def test_rhythms_say_whether_beats_have_p_waves(rhythm, note, sign):
    ecg = rrnet.simulate(40, rhythm=rhythm)
    count = len(ecg.beats)
    marks = Annotations(
        np.append(0, ecg.beats), ("+", *ecg.symbols), (0,) * (count + 1), (note, *[""] * count)
    )
    target, weight = make_targets(lead_of(ecg, marks).marks, 10_000)
    assert not target[P].any()
    assert (np.sign(weight[P, (ecg.beats[2:] - 40) // STEP]) == sign).all()


def test_a_vague_wave_pulls_up_only_the_highest_output_of_its_span():
    network, outputs = WaveNet(2, 2), torch.linspace(-3, -1, 32).repeat(1, 5, 1).requires_grad_()
    network.forward = lambda _: outputs
    target, weight = (
        torch.tensor(part[None], dtype=torch.float32) for part in make_targets(somewhere(P, [10], [30]), 64)
    )
    network.loss(None, target, weight).backward()
    assert np.sign(outputs.grad[0, P, 4:16].numpy()).tolist() == [1, *[0] * 9, -1, 1]


def test_a_part_that_nobody_marked_teaches_nothing():
    ecg = rrnet.simulate(20)
    marks = annotate(ecg)
    kept = (marks.samples < 1100) | (marks.samples > 3700)
    marks = Annotations.from_beats(marks.samples[kept], tuple(np.array(marks.symbols)[kept].tolist()))
    weight = make_targets(lead_of(ecg, marks).marks, 5000)[1]
    assert not weight[:, 600:1800].any()
    assert weight[:, 100:400].all()


def test_marks_follow_a_dropout():
    strip = MarkedStrip.of(np.zeros(500), make_marks(P, [[10, 20, 30], [90, 100, 110], [200, 210, 220]]))
    strip.remove_beats(105, 300)
    assert strip.marks["exists"].tolist() == [True, False]


def test_moved_p_waves_carry_their_marks_and_some_are_blocked():
    ecg = rrnet.simulate(20)
    cycles, rng = find_cycles(lead_of(ecg, annotate(ecg))), np.random.default_rng(0)
    surplus = []
    for _ in range(30):
        signal, marks = rearrange(rng, cycles, cycles, 2500)
        at = marks["at"].round().astype(int)
        inside = (at >= 0).all(axis=1) & (at < 2500).all(axis=1)
        p, qrs = (at[inside & (marks["wave"] == wave)] for wave in (P, QRS))
        alone = p[(np.abs(p[:, 1, None] - at[marks["wave"] != P, 1]) > 40).all(axis=1)]
        assert (signal[qrs[:, 1]] > 0.5).all()
        assert not len(alone) or np.median(signal[alone[:, 1]] - signal[alone[:, 0]]) > 0.015
        surplus.append(len(p) - len(qrs))
    assert min(surplus) < -3 < 3 < max(surplus)


def test_every_change_gives_finite_batches_even_of_short_records():
    ecg = rrnet.simulate(3)
    records = [[lead_of(ecg, annotate(ecg))]]
    shares = dict.fromkeys(WaveAugment.model_fields, 0.6) | {
        "rearranged": 0.3,
        "unmarked": 0.2,
        "simulated": 0.2,
    }
    noises = {"em": [np.random.default_rng(0).normal(size=5000)]}
    batch = WaveStrips(records, records, WaveAugment(**shares), noises).make_batch(
        np.random.default_rng(0), 40, 6
    )
    assert all(np.isfinite(part).all() for part in batch)
    spans = [set(weight[weight < 0].tolist()) for weight in batch[2]]
    assert sum(map(len, spans)) == len(set().union(*spans))


@pytest.mark.parametrize("source", ["waves", STORED])
def test_stored_weights_graph_and_config_agree(source):
    checkpoint, signal = open_checkpoint(source, "waves"), rrnet.simulate(10.24, noise=0.05).signal[None]
    model = load_config(checkpoint.origin["config"])[0].model
    network = WaveNet(model.fine_channels, model.coarse_channels)
    network.set_weights(checkpoint.weights)
    wanted = network.probability(torch.tensor(signal, dtype=torch.float32)).detach().numpy()
    for graph in (checkpoint.graph, build_graph(checkpoint.weights).SerializeToString()):
        np.testing.assert_allclose(run_named(graph, signal=signal)[0], wanted, atol=1e-4)
    assert np.isfinite(rrnet.delineate(signal[0], 250, model=source).qrs_s).mean() > 0.8


def test_the_shipped_model_comes_from_the_packaged_config():
    assert load_config(open_checkpoint("waves").origin["config"])[0] == load_config("waves")[0]


def test_fine_tuning_learns_where_a_user_ends_t_waves(tmp_path):
    config = {"data": write_patients(tmp_path, t_later=10), "model": {"start_from": "waves"}}
    training = SHORT | {"steps": 120, "learning_rate": 0.004}
    result = rrnet.train(config | {"training": training, "augment": {"simulated": 0}}, out=tmp_path / "out")
    scores = dict(result.held_out)
    assert min(scores["trained: P waves"].f1, scores["waves (before): T waves"].f1) > 0.9
    ecg = rrnet.simulate(20, seed=9)
    before, after = (
        np.nanmedian(rrnet.delineate(ecg.signal, 250, model=model).qt_s) for model in ("waves", result)
    )
    assert after > before + 0.02
    assert after == pytest.approx(np.nanmedian(ecg.waves.qt_s) + 0.04, abs=0.02)


def test_a_record_without_wave_marks_is_named_with_its_labels(tmp_path):
    config = {"task": "waves", "data": write_patients(tmp_path, waves="N", bounds=False), "training": SHORT}
    with pytest.raises(rrnet.RrnetError, match="p0 has no wave marks: it holds 'N'"):
        rrnet.train(config, out=tmp_path / "out")
    with pytest.raises(rrnet.RrnetError, match="No record has wave marks"):
        rrnet.train(config | {"augment": {"unmarked": 0.2}}, out=tmp_path / "out")
