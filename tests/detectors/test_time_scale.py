import numpy as np
import pytest

import rrnet
from rrnet.detectors import time_scale


@pytest.mark.parametrize(("faster", "fs"), [(4, 1000), (6, 1000), (8, 2000), (10, 4000)])
def test_a_fast_heart_finds_its_scale(faster, fs):
    ecg = rrnet.simulate(80, fs / faster, noise=0.03)
    found = rrnet.analyze(ecg.signal, fs, time_scale="auto")
    assert faster / 1.4 < found.time_scale < faster * 1.4
    assert rrnet.score(ecg.beats, found.beats, fs / faster).errors == 0
    assert np.array_equal(found.beats, rrnet.detect(ecg.signal, fs, time_scale=found.time_scale))


@pytest.mark.parametrize(
    "heart",
    [
        {"heart_rate_bpm": 30},
        {"heart_rate_bpm": 200},
        {"shape": "biphasic"},
        {"shape": "tall-t"},
        {"noise": 0.6},
    ],
)
def test_a_human_is_not_scaled(heart):
    assert rrnet.analyze(rrnet.simulate(20, 1000, **heart).signal, 1000, time_scale="auto").time_scale == 1


def test_the_search_ends_one_scale_after_a_clear_rhythm(monkeypatch):
    tried, measure = [], time_scale._measure_rhythm
    monkeypatch.setattr(time_scale, "_measure_rhythm", lambda x: tried.append(x.time_scale) or measure(x))
    rrnet.detect(rrnet.simulate(60, 1000, noise=0.03).signal, 1000, time_scale="auto")
    assert tried == [1, 2]


def test_noise_alone_is_not_scaled():
    assert (
        rrnet.analyze(np.random.default_rng(0).normal(size=20_000), 1000, time_scale="auto").time_scale == 1
    )


def test_a_mouse_from_the_field(samples):
    mouse = rrnet.read(samples / "inputs/field/mouse.csv")
    assert len(rrnet.detect(mouse.signal, mouse.fs, time_scale="auto")) == 23


def test_a_stream_asks_for_a_number():
    with pytest.raises(ValueError, match="Pass a number"):
        rrnet.load(time_scale="auto").stream(1000)
