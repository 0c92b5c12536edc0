import numpy as np
import pytest

from rrnet import Episode, Findings, Stretch, Waves


def findings(beats, labels, episodes=(), stretches=(), length=10_000):
    beats, labels = np.array(beats, np.int64), np.array(list(labels))
    sure, waves = np.ones(len(beats)), Waves.join([], 1000)
    return Findings(beats, labels, labels, beats / 1000, sure, waves, episodes, stretches, [], 1000, length)


def test_nn_intervals_leave_out_ectopic_beats_stretches_and_af():
    found = findings(
        [0, 800, 1700, 2200, 3300, 4200, 5000, 6000, 6500, 7200, 8000, 9000],
        "NNNVNNNNNNNN",
        [Episode("af", 6000, 7201)],
        [Stretch(4400, 4500, "missing")],
    )
    np.testing.assert_allclose(found.nn_s, [0.8, 0.9, 0.9, 1.0, 0.8, 1.0])
    np.testing.assert_allclose(found.nn_times_s, [0.8, 1.7, 4.2, 6.0, 8.0, 9.0])
    summary = found.summary
    assert summary["mean_nn_ms"] == pytest.approx(900)
    assert summary["sdnn_ms"] == pytest.approx(1000 * np.sqrt(0.04 / 5))
    assert summary["rmssd_ms"] == pytest.approx(np.sqrt((100**2 + 200**2) / 2))  # only two are neighbours
    assert summary["pnn50_percent"] == 100
    assert summary["readable_share"] == 0.99
    assert summary["classes"]["V"] == {"count": 1, "burden": 1 / 12}
    assert summary["episodes"] == {"af": {"count": 1, "duration_s": 1.201, "burden": 1201 / 9900}}


def test_a_pause_is_no_nn_interval_and_one_without_an_end_is_still_the_longest():
    found = findings(
        [0, 1000, 3500, 4500], "NNNN", [Episode("pause", 1000, 3501), Episode("pause", 4500, 10_000)]
    )
    np.testing.assert_allclose(found.nn_s, [1, 1])
    assert found.summary["longest_pause_s"] == pytest.approx(5.5, abs=0.002)


def test_no_interval_crosses_vf():
    found = findings([0, 1000, 8000, 9000], "NNNN", [Episode("vf", 1500, 7500)])
    assert (found.summary["longest_pause_s"], found.summary["heart_rate_bpm"]) == (1, 60)
