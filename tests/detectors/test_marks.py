import numpy as np
import pandas as pd
import pytest

import rrnet
from rrnet.detectors.neural.spikes import find_middles
from rrnet.dsp.simulator import draw_beats

FS = 500
T_WAVE = (0.27, 0.2, 0.05)


def draw(shapes, fs=FS):
    times_s = 0.6 + np.cumsum(np.random.default_rng(0).uniform(0.7, 0.9, len(shapes)))
    signal = draw_beats(round((times_s[-1] + 1) * fs), fs, times_s, shapes)
    return signal + np.random.default_rng(1).normal(0, 0.003, len(signal)), times_s


def two_waves(ratio, count=60, sign=1, width_s=0.012):
    """The second wave's size against the first's wavers by a fifth, as breathing makes it."""
    ratios = ratio * (1 + 0.2 * np.sin(1.9 * np.arange(count)))
    return [((0, sign, width_s), (3 * width_s, sign * r, width_s), T_WAVE) for r in ratios]


@pytest.mark.parametrize("name", ["default", "trigger", "mlp", "pnn"])
@pytest.mark.parametrize("ratio", [-1, -2, 1])
def test_two_waves_of_one_size_do_not_take_the_mark_in_turn(name, ratio, request):
    if (name, ratio) == ("trigger", 1):
        request.applymarker(pytest.mark.xfail(reason="it marks a beat before the second wave has passed"))
    signal, times_s = draw(two_waves(ratio))
    found = rrnet.analyze(signal, FS, name).times_s[-50:]
    assert np.abs(np.diff(found - times_s[-50:])).max() < 0.008


def test_two_shapes_in_turn_are_each_marked_at_one_point():
    pairs = zip(two_waves(-1, 40), two_waves(-1, 40, sign=-1, width_s=0.02), strict=True)
    signal, times_s = draw([shape for pair in pairs for shape in pair])
    lags = rrnet.analyze(signal, FS).times_s - times_s
    assert np.abs(lags[2:] - lags[:-2]).max() < 0.006


@pytest.mark.parametrize("name", ["default", "wavelet"])
def test_intervals_are_finer_than_a_sample(name):
    signal, times_s = draw(two_waves(-0.2), 130)
    found = rrnet.analyze(signal, 130, name)
    assert np.abs(found.rr_s[1:] - np.diff(times_s)).max() < 0.0015
    assert np.abs(found.times_s - times_s).max() < 0.004
    assert np.array_equal(np.floor(found.times_s * 130 + 0.5), found.beats)


@pytest.mark.parametrize(("file", "limit_s"), [("rs-complex.csv", 0.008), ("between-samples.csv", 0.0015)])
def test_intervals_in_peoples_files(samples, file, limit_s):
    recording, beats = (
        rrnet.read(samples / "inputs/field" / file),
        pd.read_csv(samples / "inputs/field/beats.csv"),
    )
    rr_s = rrnet.analyze(recording.signal, recording.fs).rr_s[1:]
    assert np.abs(rr_s - np.diff(beats.time_s[beats.file == file])).max() < limit_s


@pytest.mark.parametrize("ripple_at", [-4, 0, 3])
def test_a_ripple_on_a_flat_top_does_not_move_its_middle(ripple_at):
    output = 0.9 * (np.abs(np.arange(60) - 30) <= 4)
    output[30 + ripple_at] += 0.05
    assert find_middles(output, np.array([30 + ripple_at]), 10).tolist() == [-ripple_at]
