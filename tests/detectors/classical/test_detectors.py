import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.core.errors import RrnetError
from rrnet.dsp.simulator import simulate

CALIBRATED = ["af1", "af2", "af3", "fd1", "fd2", "fs1", "fs2", "df1", "df2", "gritzali"]
STRONG = ["pan-tompkins", "wavelet"]
ALL = CALIBRATED + STRONG


def errors(reference, beats, fs=250):
    return rrnet.score(reference, beats, fs).errors


def outside(beats, start, stop):
    return beats[(beats < start) | (beats >= stop)]


@pytest.fixture(scope="module")
def ecg():
    return simulate(90, 250, seed=1, noise=0.005)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("fs", [100, 130, 360, 499.31, 8000])
def test_beats_are_on_the_r_wave_at_any_rate(name, fs):
    signal, _, truth, _ = simulate(20, fs, seed=2)
    beats = rrnet.detect(signal, fs, name)
    assert len(beats) == len(truth)
    assert np.abs(beats - truth).max() <= max(1, 0.004 * fs)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-12, 0), (1e20, 0), (-200, 32768)])
def test_unit_offset_and_polarity_do_not_matter(ecg, name, gain, offset):
    beats = rrnet.detect(gain * ecg.signal + offset, 250, name)
    assert np.array_equal(beats, rrnet.detect(ecg.signal, 250, name))


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_gaps_and_flat_stretches_hold_no_beats_and_cost_none(ecg, name, filler):
    start, stop = ecg.beats[30] + 125, ecg.beats[50] - 75
    signal = ecg.signal.copy()
    signal[start:stop] = filler
    assert errors(outside(ecg.beats, start, stop), rrnet.detect(signal, 250, name)) == 0


@pytest.mark.parametrize("name", ALL)
def test_no_beat_is_found_in_a_long_pause(ecg, name):
    start = ecg.beats[30] + 125
    noise = 0.01 if name in STRONG else 0.003  # the bare derivatives have no filter against it
    pause = ecg.signal[start] + noise * np.random.default_rng(0).normal(size=25 * 250)
    truth = np.where(ecg.beats > start, ecg.beats + len(pause), ecg.beats)
    assert errors(truth, rrnet.detect(np.insert(ecg.signal, start, pause), 250, name)) == 0


@pytest.mark.parametrize("name", ALL)
def test_a_huge_artefact_is_forgotten(ecg, name):
    signal = ecg.signal.copy()
    signal[5000:5025] += 60 * np.hanning(25)
    assert errors(ecg.beats, rrnet.detect(signal, 250, name)) <= 3


@pytest.mark.parametrize("name", ALL)
def test_the_level_follows_an_eightfold_drop_in_gain(ecg, name):
    signal = ecg.signal / np.where(np.arange(len(ecg.signal)) > ecg.beats[60] + 125, 8, 1)
    assert errors(ecg.beats, rrnet.detect(signal, 250, name)) <= 3


@pytest.mark.parametrize("name", ALL)
def test_a_strip_of_two_beats_with_one_at_its_start(ecg, name):
    start, stop = ecg.beats[5] - 25, ecg.beats[6] + 100
    assert errors(ecg.beats[5:7] - start, rrnet.detect(ecg.signal[start:stop], 250, name)) == 0


@pytest.mark.parametrize("name", ALL)
def test_a_clear_beat_is_about_nine_tenths_strong(ecg, name):
    assert 0.85 < np.median(rrnet.analyze(ecg.signal, 250, name).confidence) < 0.95


@pytest.mark.parametrize("name", STRONG)
@pytest.mark.parametrize(
    "kind",
    [
        {"shape": "wide"},
        {"shape": "biphasic"},
        {"shape": "tall-t"},
        {"rhythm": "af"},
        {"rhythm": "bigeminy"},
        {"heart_rate_bpm": 30},
        {"heart_rate_bpm": 210},
    ],
    ids=str,
)
def test_strong_detectors_take_every_shape_and_rhythm(name, kind):
    signal, fs, truth, _ = simulate(60, 250, seed=3, noise=0.02, **kind)
    assert errors(truth, rrnet.detect(signal, fs, name)) == 0


@pytest.mark.parametrize("name", STRONG)
def test_search_back_finds_a_small_beat(ecg, name):
    signal, small = ecg.signal.copy(), ecg.beats[40]
    signal[small - 75 : small + 125] *= 0.36
    found = rrnet.analyze(signal, 250, name)
    assert errors(ecg.beats, found.beats) == 0
    assert found.confidence[40] < 0.55


@pytest.mark.parametrize("name", ALL)
def test_a_mouse_works_with_a_time_scale(ecg, name):
    assert errors(ecg.beats, rrnet.detect(ecg.signal, 1500, name, time_scale=6)) == 0


@pytest.mark.filterwarnings("ignore::rrnet.core.errors.RrnetWarning")
@pytest.mark.parametrize("name", [*ALL, "pilot"])
@given(
    length=st.integers(0, 700),
    fs=st.sampled_from([40, 128, 250, 1000]),
    kind=st.sampled_from(["noise", "impulses", "ramp", "step"]),
    seed=st.integers(0, 99),
)
def test_any_short_signal_gives_sorted_beats_inside_it(name, length, fs, kind, seed):
    noise, time = np.random.default_rng(seed).normal(size=length), np.arange(length)
    signal = {"noise": noise, "impulses": noise > 2, "ramp": time, "step": time > seed}[kind]
    beats = rrnet.detect(signal.astype(float), fs, name)
    assert beats.dtype == np.int64
    assert (np.diff(beats, prepend=-1, append=length) > 0).all()


@pytest.mark.parametrize("name", STRONG)
def test_self_tuning_detectors_refuse_a_file(name):
    with pytest.raises(RrnetError, match="takes no file"):
        rrnet.load(f"{name}:mine.json")


@pytest.mark.parametrize(("name", "limit"), [("pan-tompkins", 0.007), ("wavelet", 0.0035)])
def test_error_rate_on_real_training_records(data, name, limit):
    records = [f"mitdb:{number}" for number in (104, 106, 108, 114, 207, 208, 223)]
    assert rrnet.evaluate(records, [name], data=data).results[0].total.error_rate <= limit
