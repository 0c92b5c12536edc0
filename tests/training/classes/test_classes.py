from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import rrnet
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.morphology.classes.inputs import AHEAD, FACTS, HISTORY, WINDOW, list_facts
from rrnet.networks.checkpoint import open_checkpoint, save_checkpoint
from rrnet.networks.runtime import run_named
from rrnet.training.classes import rhythms
from rrnet.training.classes.config import ClassAugment, ClassTraining
from rrnet.training.classes.graph import build_graph
from rrnet.training.classes.inferred import find_cycles, infer_patients
from rrnet.training.classes.network import ClassNet
from rrnet.training.classes.patients import FS as PATIENT_FS
from rrnet.training.classes.patients import encode, is_among, prepare_patient
from rrnet.training.classes.sequences import SequenceBatches, SequenceMaker
from rrnet.training.config_file import load_config

FS = 128


def write_patients(folder, relabel):
    for seed in range(3):
        ecg = rrnet.simulate(60, FS, seed=seed, ectopic=0.2, noise=0.02)
        pd.DataFrame({"ecg": ecg.signal}).to_csv(folder / f"p{seed}.csv", index=False)
        labels = {"label": [relabel[symbol] for symbol in ecg.symbols]} if relabel else {}
        pd.DataFrame({"sample": ecg.beats, **labels}).to_csv(folder / f"p{seed}.beats.csv", index=False)
    training = {"epochs": 1, "steps": 40, "batch_size": 1, "learning_rate": 0.01}
    return {
        "data": {"records": [str(folder)], "fs": FS},
        "model": {"start_from": "classes"},
        "training": training,
    }


def test_fine_tuning_learns_a_users_own_labels(tmp_path):
    config = write_patients(tmp_path, {"N": "N", "V": "S"}) | {"augment": {"retimed": 0}}
    result = rrnet.train(config, out=tmp_path / "run")
    scores = dict(result.held_out)
    assert scores["classes (before): S"].tp == 0
    assert scores["trained: S"].tp > 5 * scores["trained: S"].errors
    ecg = rrnet.simulate(20, FS, seed=9, ectopic=0.2)
    assert "S" in rrnet.classify(ecg.signal, FS, model=result).labels


def test_beats_without_labels_are_refused(tmp_path):
    with pytest.raises(rrnet.RrnetError, match="no class labels"):
        rrnet.train(write_patients(tmp_path, None), out=tmp_path / "run")


def test_the_shipped_model_is_small_and_comes_from_its_config():
    shipped = open_checkpoint("classes")
    assert sum(weight.size for weight in shipped.weights.values()) <= 50_000
    assert load_config(shipped.origin["config"])[0] == load_config("classes")[0]


def test_the_shipped_model_has_seen_no_test_patient(data):
    records = resolve_records(["mitdb:ds2", "svdb:test", "ludb:test", "vfdb:test", "cinc2017:test"], data)
    assert not any(map(rrnet.load_classifier().has_seen, records))


def test_a_stored_model_still_runs_and_its_weights_mean_the_same():
    stored = rrnet.load_classifier(Path(__file__).parents[2] / "stored/classes-1")
    network, ecg = ClassNet(), rrnet.simulate(20, FS, rhythm="bigeminy")
    network.set_weights(stored.checkpoint.weights)
    rebuilt = replace(stored.checkpoint, graph=build_graph(network.get_weights()).SerializeToString())
    old, new = (m.classify_blocks([ecg.signal], FS, ecg.beats) for m in (stored, rrnet.Classifier(rebuilt)))
    assert tuple(old.labels) == ecg.symbols
    assert new.confidence == pytest.approx(old.confidence, abs=1e-4)


def test_a_newer_model_is_refused(tmp_path):
    save_checkpoint(replace(open_checkpoint("classes"), settings={"version": 2}), tmp_path / "new.rrnet")
    with pytest.raises(rrnet.RrnetError, match="Upgrade"):
        rrnet.load_classifier(tmp_path / "new.rrnet")


def test_the_graph_repeats_the_network_and_keeps_to_its_reach():
    torch.manual_seed(0)
    network, rng, count = ClassNet(), np.random.default_rng(0), 200
    waves, size = rng.normal(0, 0.05, (count, WINDOW)).astype(np.float32), rng.normal(0, 0.2, count)
    interval_s = np.where(rng.random(count) < 0.2, np.nan, rng.uniform(0.4, 1.2, count))
    waves[60:63], size[60:63] = 0, np.nan
    graph = build_graph(network.get_weights()).SerializeToString()

    def run(rows):
        return run_named(graph, waves=waves[rows], facts=list_facts(size[rows], interval_s[rows]))[0]

    facts = torch.tensor(list_facts(size, interval_s)).view(1, count, len(FACTS))
    expected = network(torch.tensor(waves[None]), facts)[0][0].softmax(1).detach().numpy()
    assert run(slice(None)) == pytest.approx(expected, abs=1e-5)
    for beat in range(150, 170):
        assert run(slice(beat - HISTORY, beat + AHEAD + 1))[HISTORY] == pytest.approx(
            expected[beat], abs=1e-6
        )


def test_batches_repeat_themselves_and_hold_every_class(data):
    records = resolve_records(["mitdb:223", "ludb:1"], data)
    patients = [prepare_patient(record, [read_annotated(record)]) for record in records]
    maker, settings = SequenceMaker(patients, [], ClassAugment(retimed=0.9)), ClassTraining(batch_size=150)
    batch, again = (SequenceBatches(maker, settings, seed=0).make(1, 2) for _ in range(2))
    assert all(np.isfinite(a).all() and np.array_equal(a, b) for a, b in zip(batch, again, strict=True))
    assert all(encode(shape) in batch.codes for shape in "NAJVF")
    assert is_among(batch.codes, "AJ").mean(axis=1).max() > 0.6  # ectopic majorities


def test_strips_are_labelled_by_their_rhythm(data):
    normal, af, other = map(
        infer_patients, resolve_records([f"cinc2017:A000{n:02}" for n in (1, 5, 13)], data)
    )
    assert not other
    assert af[0].fibrillating.all()
    assert not normal[0].fibrillating.any()
    assert not ((normal[0].codes & encode("AJV")).any() or (af[0].codes & encode("AJ")).any())
    assert len(normal[0].usual) > 20


def test_only_the_vt_of_a_record_gets_labels(data):
    (piece,) = infer_patients(resolve_records("vfdb:423", data)[0])
    assert set(piece.codes) == {0, encode("V")}
    assert not piece.codes[:10].any()
    assert np.median(np.diff(piece.beats[piece.codes > 0])) < 0.3 * PATIENT_FS


@pytest.mark.parametrize("cycle_s", [0.25, 0.4, 0.55])
def test_each_cycle_of_a_tachycardia_gets_one_mark_and_noise_none(cycle_s):
    phase = 2 * np.pi * np.arange(20 * PATIENT_FS) / PATIENT_FS / cycle_s
    marks = find_cycles(np.cos(phase) + 0.5 * np.cos(2 * phase))
    assert np.diff(marks) / PATIENT_FS == pytest.approx(cycle_s, abs=0.02)
    assert len(marks) >= 20 / cycle_s - 2
    assert not len(find_cycles(np.random.default_rng(0).normal(size=len(phase))))


def test_simulated_tachycardias_range_from_short_runs_to_the_whole_sequence():
    drawn = [rhythms.tachycardia(np.random.default_rng(seed), 72, 0.8, "V") for seed in range(100)]
    shares = [np.mean([beat.source == "V" for beat in rhythm.beats[:72]]) for rhythm in drawn]
    assert min(shares) < 0.3
    assert max(shares) == 1
    assert all(np.diff([beat.time_s for beat in rhythm.beats]).min() > 0.22 for rhythm in drawn)


@pytest.mark.parametrize("seed", range(20))
def test_simulated_fibrillation_and_pauses_have_no_s_beats(seed):
    rng = np.random.default_rng(seed)
    for rhythm in (rhythms.fibrillation(rng, 72, True, 0.8), rhythms.pauses(rng, 72, 0.8)):
        assert {beat.source for beat in rhythm.beats} <= {"N", "V"}
        assert np.diff([beat.time_s for beat in rhythm.beats]).min() > 0.26
