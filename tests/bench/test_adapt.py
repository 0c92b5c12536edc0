import dataclasses

import numpy as np
import pytest

import rrnet
from rrnet import Recording
from rrnet.bench.adapting import Device, adapt
from rrnet.dsp.rates import change_rate
from rrnet.io.annotations import read_annotations


@pytest.mark.parametrize(("fs", "rate"), [(360, 250), (128, 500), (360, 249.89), (1000, 104.1667)])
def test_resampling_keeps_the_baseline_the_band_and_the_time(fs, rate):
    def wave(length, hz):
        times_s = np.arange(length) / hz
        return 1000 + np.sin(2 * np.pi * 0.1 * times_s) + np.sin(2 * np.pi * 35 * times_s)

    changed = change_rate(wave(120 * fs, fs), fs, rate)
    assert len(changed) == round(120 * rate)
    assert abs(changed - wave(len(changed), rate))[50:-50].max() < 0.02


def test_resampling_keeps_gaps_and_does_not_alias():
    signal = np.sin(2 * np.pi * 170 * np.arange(4000) / 400)
    assert abs(change_rate(signal, 400, 200))[50:-50].max() < 0.01
    signal[1000:1200] = np.nan
    assert np.flatnonzero(np.isnan(change_rate(signal, 400, 200))).tolist() == list(range(500, 600))


def test_a_converters_counts(marks):
    recording = Recording(np.array([-3.0, -0.101, 0, 1, 3]), 100)
    adapted = adapt(recording, marks((3, "N")), Device(gain=100, offset=128, bits=8, unsigned=True))
    assert (adapted.recording.signal.tolist(), adapted.clipped) == ([0, 118, 128, 228, 255], 0.4)


def test_marks_move_and_unscored_ends_stay_unscored(marks):
    reference = marks((100, "N"), (300, "+", 0, "(AFIB"), (400, "~", 2), (999, "V"))
    reference = dataclasses.replace(reference, unscored=np.array([[0, 80]]))
    recording = Recording(np.zeros(1000), 1000, channel="V1", channels=("II", "V1"))
    moved = adapt(recording, reference, Device(rate=250)).reference
    assert (moved.samples.tolist(), "".join(moved.symbols)) == ([0, 19, 25, 75, 100, 249], "[]N+~V")
    assert (moved.notes[3], moved.subtypes[4]) == ("(AFIB", 1)


@pytest.mark.parametrize(
    ("form", "suffix"), [("wfdb", "hea"), ("edf", "edf"), ("csv", "csv"), ("npy", "npy"), ("txt", "txt")]
)
def test_every_format_reads_back_and_scores(cli, run_json, simulated, tmp_path, form, suffix):
    run = cli(
        "adapt",
        simulated,
        "--out",
        tmp_path / "out",
        "--rate",
        200,
        "--gain",
        500,
        "--bits",
        12,
        "--format",
        form,
    )
    assert run.status == 0, run.err
    path = tmp_path / "out" / f"sim0.{suffix}"
    expected = np.rint(500 * change_rate(rrnet.read(simulated / "sim0.hea").signal, 250, 200))
    np.testing.assert_array_equal(rrnet.read(path, fs=200).signal, expected)
    result = run_json("evaluate", path, "--fs", 200, "-d", "pan-tompkins")["results"][0]
    assert result["tp"] + result["fn"] == len(read_annotations(simulated / "sim0.atr", 250).beats)
    assert result["f1"] > 0.95


def test_a_blind_test_is_scored_at_the_devices_rate(cli, run_json, simulated, saved, tmp_path):
    out = tmp_path / "out"
    assert (
        cli("adapt", simulated, "--out", out, "--rate", 200, "--format", "txt", "--no-annotations").status
        == 0
    )
    assert sorted(file.name for file in out.iterdir()) == ["sim0.txt", "sim1.txt", "sim2.txt"]
    for file in out.iterdir():
        device = saved(file.stem, *rrnet.detect(np.loadtxt(file), 200, "pan-tompkins").tolist())
    assert run_json("score", simulated, "--test", device, "--test-fs", 200)["results"][0]["f1"] > 0.95
    assert "--test-fs" in cli("score", simulated, "--test", device).err


def test_adapt_guards_its_inputs_and_warns_of_clipping(cli, simulated, tmp_path):
    assert "folder of its own" in cli("adapt", simulated, "--out", simulated).err
    assert "clipped" in cli("adapt", simulated, "--out", tmp_path, "--gain", 1000, "--bits", 8).err
    assert "earlier run" in cli("adapt", simulated, "--out", tmp_path, "--no-annotations").err
