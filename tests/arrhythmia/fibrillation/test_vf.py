from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.arrhythmia.fibrillation import VfModel
from rrnet.core.errors import RrnetError

FS = 250


@pytest.fixture(scope="module")
def model():
    return VfModel.load(None)


@pytest.fixture(scope="module")
def ecg():
    return rrnet.simulate(35, FS, rhythm="vf", noise=0.01)


def spans(episodes, fs=FS):
    return np.array([(episode.start, episode.stop) for episode in episodes]).reshape(-1, 2) / fs


@pytest.mark.parametrize("fs", [64, 128, 249.89, 1000])
def test_an_episode_is_found_in_its_place_at_any_rate(model, fs):
    ecg = rrnet.simulate(35, fs, rhythm="vf", seed=1, noise=0.01)
    found = model.find(ecg.signal, fs)
    assert spans(found, fs) == pytest.approx(spans(ecg.episodes, fs), abs=1.2)
    assert (found[0].chronicle, found[0].events[0].name) == ("vf", "VF")


def test_unit_offset_and_polarity_do_not_matter(model, ecg):
    assert model.find(2048 - 1e3 * ecg.signal, FS) == model.find(1e-6 * ecg.signal, FS) != []


@given(st.lists(st.integers(0, 35 * FS), max_size=12))
@settings(max_examples=15, derandomize=True, deadline=None)
def test_any_chunking_gives_the_same_events(model, ecg, cuts):
    leads = np.column_stack([ecg.signal, np.roll(ecg.signal, 3)])
    leads[:300, 0] = leads[4000:4010, 1] = np.nan
    whole, stream = model.stream(FS), model.stream(FS)
    events = [event for chunk in np.split(leads, sorted(cuts)) for event in stream.push(chunk)]
    assert events + stream.flush() == whole.push(leads) + whole.flush() != []


def test_the_onset_comes_in_time_and_nothing_comes_before_what_is_settled(model, ecg):
    stream, (truth,), lags = model.stream(FS), ecg.episodes, {}
    for start, stop in pairwise(range(0, len(ecg.signal), 10)):
        settled = stream.settled
        for event in stream.push(ecg.signal[start:stop]):
            assert event.sample >= settled
            assert event.event == "end" or stop - truth.start < 8 * FS
        assert stream.settled >= settled
        lags[stop] = (stop - stream.settled) / FS
    assert 4 < max(lags.values()) <= 6
    assert max(lag for at, lag in lags.items() if at < truth.start) <= 2


@pytest.mark.parametrize(("seconds", "reported"), [(2, False), (3.5, True), (5, True)])
def test_vf_that_lasts_to_the_end_is_reported_at_the_flush(model, ecg, seconds, reported):
    stop = ecg.episodes[0].start + round(seconds * FS)
    assert [episode.stop for episode in model.find(ecg.signal[:stop], FS)] == [stop] * reported


def make_faults(length):
    rng, clock_s = np.random.default_rng(0), np.arange(length) / FS
    return {
        "missing": np.full(length, np.nan),
        "flat": np.full(length, 3.7),
        "white": rng.normal(0, 1, length),
        "drift": np.cumsum(rng.normal(0, 0.1, length)),
        "mains": 5 * np.sin(2 * np.pi * 60 * clock_s),
        "rails": 10 * np.sign(np.sin(2 * np.pi * 4.3 * clock_s)),
        "last bit": 0.005 * (rng.random(length) < 0.02),
        "dropouts": np.where(np.sin(2 * np.pi * 5 * clock_s) > 0, np.nan, rng.normal(0, 1, length)),
    }


@pytest.mark.parametrize("fault", make_faults(1))
def test_a_faulty_lead_is_not_vf_and_does_not_hide_it(model, ecg, fault):
    bad, sinus = make_faults(len(ecg.signal))[fault], rrnet.simulate(10, FS).signal
    assert model.find(np.concatenate([sinus, bad, sinus]), FS) == []
    both = model.find(np.column_stack([bad, ecg.signal]), FS)
    assert spans(both) == pytest.approx(spans(ecg.episodes), abs=1.2)


@pytest.mark.parametrize(("rhythm", "bpm"), [("sinus", 180), ("sinus", 220), ("af", 180), ("asystole", 70)])
def test_a_fast_or_stopped_heart_is_not_vf(model, rhythm, bpm):
    assert model.find(rrnet.simulate(40, FS, rhythm=rhythm, heart_rate_bpm=bpm, noise=0.02).signal, FS) == []


@pytest.mark.parametrize("hz", [3.5, 4.5, 6])
def test_tooth_brushing_is_not_vf(model, hz):
    signal = rrnet.simulate(30, FS, seed=2, noise=0.01).signal
    brushing = np.ptp(signal) * np.sin(2 * np.pi * hz * np.arange(len(signal)) / FS)
    assert model.find(signal + brushing, FS) == []


@pytest.mark.parametrize(("size", "is_vf"), [(0.3, True), (0.01, False)])
def test_a_ripple_far_smaller_than_the_beats_before_it_is_not_vf(model, ecg, size, is_vf):
    (truth,), signal = ecg.episodes, rrnet.simulate(35, FS).signal
    wave = ecg.signal[truth.start : truth.stop]
    wave = signal[-1] + size * np.ptp(signal) * (wave - wave[0]) / np.ptp(wave)
    assert bool(model.find(np.concatenate([signal, wave]), FS)) == is_vf


@pytest.mark.parametrize("bpm", [80, 110, 140])
def test_smooth_complexes_that_are_too_slow_for_flutter_are_not_vf(model, bpm):
    phase = 2 * np.pi * bpm / 60 * np.arange(30 * FS) / FS
    noise = np.random.default_rng(0).normal(0, 0.02, len(phase))
    assert model.find(np.sin(phase) + 0.2 * np.sin(2 * phase + 1) + noise, FS) == []


def test_a_lead_with_plain_beats_outvotes_one_that_shakes(model, ecg):
    assert model.find(np.column_stack([ecg.signal, rrnet.simulate(35, FS).signal]), FS) == []


def test_the_number_of_leads_must_not_change(model):
    stream = model.stream(FS)
    stream.push(np.zeros((10, 2)))
    with pytest.raises(RrnetError, match="had 2 leads"):
        stream.push(np.zeros((10, 3)))


def test_a_stored_model_keeps_working(ecg):
    stored = VfModel.load(Path(__file__).parents[2] / "stored/fibrillation-1/vf.rrnet")
    assert spans(stored.find(ecg.signal, FS)) == pytest.approx(spans(ecg.episodes), abs=1.2)
