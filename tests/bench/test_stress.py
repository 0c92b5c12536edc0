import math

import numpy as np
import pytest

from rrnet import Recording, RrnetError, Score
from rrnet.bench.stress import Limits, find_break, find_passing, operating_point
from rrnet.bench.sweeps import Sweeps, distort, join_stretches
from rrnet.core.recording import Annotations
from rrnet.datasets.recorded_noise import MINUTES, load_noise
from rrnet.dsp.noise import digitize, mains, noise_power, qrs_amplitude, scale_to_snr
from rrnet.io.writing import write_recording

GOOD, BAD = Score(95, 5, 5), Score(94, 0, 6)
# Fires where the signal rises through 0.4.
FIXED_THRESHOLD = """import sys
last = 0
for i, line in enumerate(sys.stdin):
    if last <= 0.4 < float(line): print(i)
    last = float(line)
"""


def test_qrs_amplitude_ignores_the_extremes_and_gaps():
    signal, beats = np.zeros(22_000), np.arange(1, 22) * 1000
    signal[beats], signal[beats + 50], signal[beats + 51] = 1.5, -0.5, -9
    signal[1000], signal[2000] = 100, np.nan
    assert qrs_amplitude(signal, beats, 1000) == 2
    with pytest.raises(RrnetError, match="No reference beat"):
        qrs_amplitude(signal, beats[:0], 1000)


def test_noise_power_removes_the_mean_of_each_second():
    assert noise_power(np.array([1, -1, 1, -1, 13, 7, 13, 7]), 4) == 5


def test_snr():
    noise = np.tile([3.0, -3.0], 50)
    assert scale_to_snr(noise, 10, 4, 0)[0] == pytest.approx(2**0.5)  # 4² / 8 = 2
    assert scale_to_snr(noise, 10, 4, 20)[0] == pytest.approx(2**0.5 / 10)
    assert not scale_to_snr(np.ones(20), 10, 4, 0).any()
    assert np.ptp(mains(10_000, 9973, 60, 4, 0)) == pytest.approx(4, rel=1e-3)
    assert np.ptp(mains(100, 100, 50, 4, 0)) > 2


def test_a_converter_rounds_and_clips():
    assert digitize(np.array([-9, -0.2, 0.3, 9]), 4, 3).tolist() == [-2, 0, 0.5, 1.5]


@pytest.mark.parametrize("sweep", ["white", "mains50", "mains60", "baseline", "muscle", "electrode"])
def test_each_noise_has_the_snr_that_was_set(request, sweep):
    data = None if sweep == "white" or "mains" in sweep else request.getfixturevalue("data")
    signal = 2.0 * (np.arange(15_000) % 250 == 100)
    sweeps = Sweeps(snrs_db=[6], data=data)
    first, again = (
        next(distort(sweeps, sweep, Recording(signal, 250), np.flatnonzero(signal)))[1] for _ in "ab"
    )
    assert 10 * np.log10(2**2 / 8 / noise_power(first - signal, 250)) == pytest.approx(6, abs=0.01)
    np.testing.assert_array_equal(first, again)


def test_training_and_test_noise_share_no_minute(data):
    minutes = {part: [m for first, last in MINUTES[part] for m in range(first, last)] for part in MINUTES}
    assert sorted(minutes["training"] + minutes["test"]) == minutes["all"]
    assert minutes["test"][:13] == [5, 6, 9, 10, 13, 14, 17, 18, 21, 22, 25, 26, 29]
    whole, training = (load_noise("em", 360, data, part) for part in ("all", "training"))
    np.testing.assert_array_equal(training[1], whole[0][7 * 21_600 : 9 * 21_600])
    assert [len(part) for part in load_noise("electrode", 100, data)] == [30_000, *[12_000] * 6] * 2


def test_joined_noise_has_no_step():
    assert join_stretches([np.array([5.0, 7, 7]), np.array([-9.0, -8, -9])]).tolist() == [0, 1, 0, 0, 1, 0]


def test_false_detections_can_pass_100_percent():
    assert operating_point(Score(8, 15, 2)) == (0.8, 1.5)


def test_the_passing_range_is_unbroken():
    gains = {-18: GOOD, -12: BAD, -6: GOOD, 0: GOOD, 3: GOOD, 6: Score(100, 6, 0)}
    assert find_passing("gain", gains, Limits()) == [-6, 0, 3]
    assert find_break("gain", gains, Limits()) == 6
    assert find_passing("white", {math.inf: GOOD, 12: GOOD, 6: BAD, 0: GOOD}, Limits()) == [math.inf, 12]
    assert find_passing("white", {math.inf: BAD, 12: GOOD}, Limits()) == []


def test_the_dynamic_range_of_a_fixed_threshold(run_json, program, tmp_path):
    """Beats of 1 pass 0.4 from -6 dB on, and T waves of 0.15 do from 12 dB."""
    signal = np.tile(np.r_[np.zeros(30), 1, np.zeros(30), 0.15, np.zeros(38)], 10)
    reference = Annotations.from_beats(np.flatnonzero(signal == 1))
    path = write_recording(tmp_path / "a.hea", Recording(signal + 5, 100), reference)
    arguments = ("stress", path, "-d", program(FIXED_THRESHOLD), "--sweep", "gain", "--gain", "-12,-6,0,6,12")
    tables = run_json(*arguments)["tables"]
    points = [(row["tp_of_beats"], row["fp_of_beats"]) for row in tables["points"]]
    assert points == [(0, 0), (1, 0), (1, 0), (1, 0), (1, 1)]
    assert [tables["tolerance"][0][key] for key in ("lowest", "dynamic_range_db", "open_ended")] == [
        -6,
        12,
        False,
    ]
    assert run_json(*arguments, "--bits", 2)["tables"]["tolerance"][0]["lowest"] == 6  # one step is 2.5


def test_the_threshold_trades_misses_for_false_beats(run_json, simulated):
    arguments = ("stress", simulated, "-d", "mlp+none", "-d", "fs2", "--sweep", "threshold,white", "--snr", 0)
    written = run_json(*arguments, "--threshold", "0.001,0.999")
    swept = [row for row in written["tables"]["points"] if row["sweep"] == "threshold"]
    assert [row["detector"] for row in swept] == ["mlp+none"] * 3
    assert swept[0]["tp"] + swept[0]["fp"] > swept[2]["tp"] + swept[2]["fp"]
    assert swept[1]["tp"] == written["results"][0]["tp"]


def test_sweeps_that_are_impossible(cli, simulated, tmp_path):
    arguments = ("stress", simulated / "sim0.hea", "-d", "fs2", "--data", tmp_path, "--snr", 6, "--gain", 0)
    run = cli(*arguments)
    assert run.status == 0 and "recorded noise are left out" in run.err and "mains60" in run.out
    causes = {
        ("--sweep", "muscle"): "rrnet data get nstdb",
        ("--sweep", "threshold"): "Only a trained model",
        ("--sweep", "mains"): "Choose from",
        ("--snr", "loud"): "takes numbers",
        ("--snr", "nan"): "must be from",
        ("--bits", "1"): "2 to 32 bits",
        ("--min-tp", "101"): "percentage",
    }
    for extra, cause in causes.items():
        run = cli(*arguments, *extra)
        assert run.status == 2 and cause in run.err
