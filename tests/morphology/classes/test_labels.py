"""What the shipped model makes of the rhythms that mislead a running median."""

import numpy as np
import pytest

import rrnet
from rrnet.datasets.labels import read_label
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.dsp.rates import change_rate
from rrnet.dsp.simulator import P_WAVE, SHAPES, VENTRICULAR, draw_beats
from rrnet.morphology.classes.rows import blank_rows
from rrnet.morphology.classes.sustained import SustainedRun
from rrnet.scoring.classes import score_classes
from rrnet.training.classes.inferred import infer_patients
from rrnet.training.classes.patients import FS as PATIENT_FS
from rrnet.training.config_file import load_config

FS = 250
ECTOPIC_P = (-0.13, -0.1, 0.02)
WAVES = {"N": (P_WAVE, *SHAPES["normal"]), "S": (ECTOPIC_P, *SHAPES["normal"]), "V": VENTRICULAR}


def compose(pattern, intervals_s, repeats):
    """The signal and beats of a repeated pattern, in which each beat has the interval before it."""
    rng = np.random.default_rng(0)
    times_s = np.cumsum(np.tile(intervals_s, repeats) * rng.normal(1, 0.02, repeats * len(pattern)))
    signal = draw_beats(round((times_s[-1] + 1) * FS), FS, times_s, [WAVES[c] for c in pattern * repeats])
    return signal + rng.normal(0, 0.01, len(signal)), np.round(times_s * FS).astype(int)


def agreement(labels, truth):
    return np.mean(np.asarray(labels) == np.array(list(truth)))


@pytest.fixture(scope="module")
def read(data):
    def read_record(name):
        recording, marks = read_annotated(resolve_records(name, data)[0])
        return recording.signal, recording.fs, marks

    return read_record


@pytest.mark.parametrize("shape", SHAPES)
def test_ventricular_beats_stand_out_from_any_usual_beat(shape):
    ecg = rrnet.simulate(60, FS, shape=shape, ectopic=0.15, noise=0.02)
    found = rrnet.classify(ecg.signal, FS, beats=ecg.beats)
    assert agreement(found.labels, ecg.symbols) > 0.97
    assert np.median(found.confidence) > 0.8


@pytest.mark.parametrize(
    ("pattern", "intervals_s"),
    [
        ("NV", [1.15, 0.55]),
        ("NVV", [1.0, 0.5, 0.45]),
        ("NVVVVVVV", [1.0, 0.5, *[0.42] * 6]),
        ("NNNNNS", [0.95, 0.85, 0.85, 0.85, 0.85, 0.55]),
        ("NS", [1.0, 0.55]),
        ("NSSS", [1.8, 0.7, 0.7, 0.7]),
        ("N" * 12 + "S" * 20, [1.1, *[0.9] * 11, 0.55, *[0.42] * 19]),
    ],
)
def test_ectopic_beats_may_be_few_half_or_most(pattern, intervals_s):
    repeats = 100 // len(pattern)
    signal, beats = compose(pattern, intervals_s, repeats)
    found = rrnet.load_classifier().classify_blocks([signal], FS, beats)
    assert agreement(found.labels, pattern * repeats) > 0.92


@pytest.mark.parametrize("cycle_s", [0.28, 0.36, 0.45])
def test_sustained_vt_stays_ventricular_until_it_ends(cycle_s):
    pattern = "N" * 20 + "V" * 200 + "N" * 20
    signal, beats = compose(pattern, [0.8] * 20 + [cycle_s] * 200 + [0.55] * 20, 1)
    labels = rrnet.load_classifier().classify_blocks([signal], FS, beats).labels
    assert "".join(labels[:220]) == pattern[:220]
    assert "V" not in labels[220:]
    live = rrnet.load_classifier().classify_blocks(np.array_split(signal, 150), FS, beats)
    assert live.labels.tolist() == labels.tolist()


@pytest.mark.parametrize(
    ("length", "interval_s", "sign", "held"),
    [
        (32, 0.4, 1, True),
        (31, 0.4, 1, False),
        (32, 0.7, 1, False),
        (32, np.nan, 1, False),
        (32, 0.4, -1, False),
    ],
)
def test_only_a_fast_like_beat_prolongs_a_long_run(length, interval_s, sign, held):
    rows, probability = blank_rows(length + 1), np.eye(9)[[5] * length + [1]]
    rows["wave"], rows["interval_s"] = 1, interval_s
    rows["wave"][-1] = sign
    SustainedRun().hold(rows, probability)
    assert probability[-1].argmax() == (5 if held else 1)


def test_real_vt_of_a_held_out_patient_is_ventricular_without_its_onset(data):
    model, pieces = rrnet.load_classifier(), infer_patients(resolve_records("vfdb:420", data)[0])
    labels = [model.classify_blocks([p.leads[0]], PATIENT_FS, p.beats).labels[p.codes > 0] for p in pieces]
    assert np.mean(np.concatenate(labels) == "V") > 0.95


def test_a_fast_narrow_rhythm_is_not_ventricular():
    signal, beats = compose("S", [0.33], 200)
    assert "V" not in rrnet.load_classifier().classify_blocks([signal], FS, beats).labels


@pytest.mark.parametrize("seed", range(5))
def test_spikes_that_a_detector_took_for_beats_give_no_run_of_v(seed):
    rng, (signal, beats) = np.random.default_rng(seed), compose("N", [0.9], 60)
    spikes = beats[30:42] + rng.integers(70, 160, 12)
    for at in spikes:
        signal[at : at + 25] += rng.choice([-1, 1]) * rng.uniform(0.6, 2.5) * np.exp(-np.arange(25) / 4)
    labels = rrnet.load_classifier().classify_blocks([signal], FS, np.union1d(beats, spikes)).labels
    assert "VV" not in "".join(labels)
    assert np.sum(labels == "V") < len(spikes) / 2


@pytest.mark.parametrize(
    ("rhythm", "bpm"),
    [("af", 70), ("af", 120), ("mobitz-i", 80), ("mobitz-ii", 80), ("sinus", 40), ("sinus", 140)],
)
def test_conducted_beats_are_normal_however_they_are_timed(rhythm, bpm):
    ecg = rrnet.simulate(90, FS, rhythm=rhythm, heart_rate_bpm=bpm, noise=0.02)
    assert np.mean(rrnet.classify(ecg.signal, FS, beats=ecg.beats).labels == "N") > 0.95


def test_held_out_hand_held_af_has_few_s(data):
    names = [name for name in load_config("classes")[0].data.evaluation_records if "cinc2017" in name]
    records = [record for record in resolve_records(names, data) if read_label(record) == "A"]
    strips = [rrnet.read(record.path) for record in records]
    labels = np.concatenate([rrnet.classify(strip.signal, strip.fs).labels for strip in strips])
    assert np.mean(labels == "S") < 0.07
    assert np.mean(labels == "N") > 0.8


def test_a_real_wide_usual_beat_is_not_ventricular(read):
    signal, fs, marks = read("mitdb:118")
    found = rrnet.classify(signal, fs)
    scores = score_classes(marks, found.beats, found.labels, fs)
    assert scores["V"].errors < 10
    assert scores["S"].errors < 30
    assert np.mean(found.shapes == "R") > 0.5


def test_paced_beats_are_q_with_the_shape_p(read):
    signal, fs, marks = read("mitdb:107")
    found = rrnet.classify(signal, fs, beats=marks.beats)
    paced = np.array(marks.beat_symbols) == "/"
    assert np.mean((found.labels[paced] == "Q") & (found.shapes[paced] == "P")) > 0.95
    assert np.mean(found.labels[~paced] == "V") > 0.85
    assert np.mean(np.array(found.symbols)[paced] == "/") > 0.95


def test_ten_seconds_are_enough(read):
    signal, fs, marks = read("mitdb:119")
    labels, size = [], round(10 * fs)
    for start in range(0, 30 * size, size):
        beats = marks.beats[(marks.beats >= start) & (marks.beats < start + size)] - start
        labels += rrnet.classify(signal[start : start + size], fs, beats=beats).labels.tolist()
    truth = np.array(marks.beat_symbols[: len(labels)])
    assert set(np.array(labels)[truth == "V"]) == {"V"}
    assert agreement(labels, truth) > 0.95  # a strip's start cuts off some P waves


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (200, 1024), (-1e12, 5e12)])
def test_unit_and_polarity_change_nothing(gain, offset):
    ecg = rrnet.simulate(40, FS, ectopic=0.2, noise=0.05)
    plain, changed = (
        rrnet.classify(x, FS, beats=ecg.beats) for x in (ecg.signal, gain * ecg.signal + offset)
    )
    assert changed.shapes.tolist() == plain.shapes.tolist()
    assert changed.confidence == pytest.approx(plain.confidence, abs=1e-3)


@pytest.mark.parametrize("rate", [80, 128, 499.31, 2000])
def test_any_rate_and_any_mark_in_the_qrs_will_do(read, rate):
    signal, fs, marks = read("mitdb:118")
    signal, beats = signal[:100_000], marks.beats[marks.beats < 99_900]
    moved = (beats / fs + np.random.default_rng(0).uniform(-0.04, 0.04, len(beats))) * rate
    found = rrnet.classify(change_rate(signal, fs, rate), rate, beats=np.round(moved))
    assert agreement(found.labels, rrnet.classify(signal, fs, beats=beats).labels) > 0.99


def test_a_time_scale_serves_faster_hearts():
    ecg = rrnet.simulate(30, FS, rhythm="bigeminy")
    found = rrnet.classify(ecg.signal, 6 * FS, time_scale=6)
    assert ("".join(found.labels), found.fs) == ("".join(ecg.symbols), 6 * FS)


@pytest.mark.parametrize("kind", ["missing", "flat", "noisy"])
def test_a_beat_in_an_untrusted_stretch_is_q_and_spoils_no_other(kind):
    ecg = rrnet.simulate(60, FS, ectopic=0.1, noise=0.01)
    noise = np.random.default_rng(0).normal(0, 1, 10 * FS)
    ecg.signal[20 * FS : 30 * FS] = {"missing": np.nan, "flat": 0.0, "noisy": noise}[kind]
    found = rrnet.classify(ecg.signal, FS, beats=ecg.beats)
    inside, clear = np.abs(ecg.beats / FS - 25) < 4, np.abs(ecg.beats / FS - 25) > 7.5
    assert set(found.labels[inside]) == set(found.shapes[inside]) == {"Q"}
    assert not found.confidence[inside].any()
    assert agreement(found.labels[clear], np.array(ecg.symbols)[clear]) == 1


def test_scattered_missing_samples_do_not_hide_the_rhythm():
    signal, beats = compose("NNNNNS", [0.95, 0.85, 0.85, 0.85, 0.85, 0.55], 10)
    signal[beats + 100] = np.nan
    assert agreement(rrnet.classify(signal, FS, beats=beats).labels, "NNNNNS" * 10) > 0.95


@pytest.mark.parametrize("beats", [[], [0], [2499], [0, 1, 2, 2499]])
def test_every_given_beat_gets_an_answer(beats):
    found = rrnet.classify(rrnet.simulate(10, FS).signal, FS, beats=beats)
    assert found.beats.tolist() == beats
    assert len(found.labels) == len(found.shapes) == np.isfinite(found.confidence).sum() == len(beats)


def test_an_empty_signal_has_no_beats():
    with pytest.warns(rrnet.RrnetWarning, match="empty"):
        assert len(rrnet.classify([], FS).labels) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"beats": [0.5, 1.3]}, "whole numbers"),
        ({"beats": [100, np.nan]}, "whole numbers"),
        ({"beats": [300, 100]}, "out of order"),
        ({"beats": [100, 100]}, "repeated"),
        ({"beats": [-1, 100]}, "negative"),
        ({"beats": [100, 2500]}, "has 2,500"),
        ({"beats": [[100, 200]]}, "shape"),
        ({"beats": np.ones(2500, bool)}, "bool"),
        ({"model": "default"}, "not of classes"),
        ({"model": "absent.rrnet"}, "no checkpoint"),
        ({"model": 3}, "checkpoint's path"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(rrnet.RrnetError, match=message):
        rrnet.classify(rrnet.simulate(10, FS).signal, FS, **arguments)
