import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrnet.dsp.resample import Resampler, resample

RATES = [50, 100, 128, 130, 250, 360, 499.31, 8000]


@pytest.mark.parametrize("fs", RATES)
def test_a_slow_wave_comes_out_undelayed(fs):
    wave, step = resample(3 + np.sin(2 * np.pi * 3 * np.arange(round(10 * fs)) / fs), fs, 100)
    expected = 3 + np.sin(2 * np.pi * 3 * np.arange(len(wave)) * step / fs)
    assert len(wave) == pytest.approx(1000, abs=3)
    assert np.abs(wave - expected)[10:-10].max() < 0.02


@pytest.mark.parametrize("hz", [50, 60])
@pytest.mark.parametrize("fs", RATES[2:])
def test_mains_is_forty_decibels_down(fs, hz):
    hum, _ = resample(np.sin(2 * np.pi * hz * np.arange(round(4 * fs)) / fs + 1), fs, 100)
    assert np.abs(hum[10:-10]).max() < 0.011


@given(st.floats(40, 3000), st.lists(st.integers(0, 1500), max_size=12))
def test_chunks_give_the_same_samples(fs, cuts):
    signal = np.random.default_rng(0).normal(size=1500)
    resampler = Resampler(fs, 100)
    chunked = np.concatenate([resampler.push(chunk) for chunk in np.split(signal, sorted(cuts))])
    np.testing.assert_allclose(chunked, Resampler(fs, 100).push(signal), atol=1e-12)
    assert resampler.inputs_for(len(chunked)) <= len(signal) < resampler.inputs_for(len(chunked) + 1)
