from statistics import mode

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.bench.contexts.strips import Splice, add_noise
from rrnet.pilot import LineStream
from rrnet.pilot.context import CLEAN, Line
from rrnet.pilot.estimator import estimate_lines


@pytest.mark.parametrize(
    "line", [CLEAN, Line("bw", -5), Line("ma", 5), Line("em", 5), Line("em", -5)], ids=str
)
def test_the_line_is_estimated_from_the_signal(data, line):
    signal, fs, beats, _ = rrnet.simulate(100, 360, noise=0.005)
    noisy = add_noise(Splice(signal, beats, fs), line, np.random.default_rng(0), data)
    assert mode(estimate_lines(noisy.signal, fs)) == line


@pytest.mark.parametrize("fs", [128, 500])
@pytest.mark.parametrize(
    "heart",
    [
        {"rhythm": "mobitz-ii"},
        {"rhythm": "complete-block", "heart_rate_bpm": 100},
        {"rhythm": "bigeminy", "shape": "wide"},
        {"shape": "wide", "heart_rate_bpm": 180},
        {"shape": "tall-t", "heart_rate_bpm": 30},
    ],
    ids=str,
)
def test_an_odd_heart_is_no_noise(heart, fs):
    assert set(estimate_lines(rrnet.simulate(30, fs, noise=0.01, **heart).signal, fs)) == {CLEAN}


@given(
    fs=st.sampled_from([40, 128, 499.31]),
    duration_s=st.sampled_from([0.01, 1, 1.95, 2, 2.1, 45]),
    cuts=st.lists(st.floats(0, 1), max_size=6),
    gain=st.sampled_from([1, -(2.0**-40), 2.0**40]),
)
def test_any_chunks_and_unit_give_one_line_a_block_within_two_seconds(fs, duration_s, cuts, gain):
    signal = rrnet.simulate(45, fs).signal + rrnet.simulate(45, fs, seed=1, noise=1).signal * 0.3
    signal = signal[: round(duration_s * fs)]
    signal[:3] = signal[900:1200] = np.nan
    stream, lines, heard = LineStream(fs), [], 0
    for chunk in np.split(gain * signal, sorted(round(cut * len(signal)) for cut in cuts)):
        lines, heard = lines + stream.push(chunk), heard + len(chunk)
        assert len(lines) >= heard // stream.block - 1
    assert lines + stream.flush() == estimate_lines(signal, fs)
    assert len(estimate_lines(signal, fs)) == -(-len(signal) // stream.block)
