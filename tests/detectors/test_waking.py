"""The beat that ends a pause is marked on its QRS, though the network's peak lies on its P wave."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.detectors.neural.waking import Waker
from rrnet.networks.graph import build_graph

FS = 250


def make_hasty(recall=True):
    """`default`, with every peak 120 ms early."""
    model = rrnet.load().model
    shape, picking = model.shape._replace(lag=12), model.picking._replace(recall=recall)
    graph = build_graph(shape, picking, model.weights).SerializeToString()
    return TrainedDetector(replace(model, shape=shape, picking=picking, graph=graph))


def make_pauses():
    """Three runs of beats, and the first beat of each."""
    ecg = rrnet.simulate(8, FS, noise=0.01, heart_rate_bpm=60)
    start, stop = ecg.beats[1] - FS // 3, ecg.beats[-2] + FS // 2
    pause = ecg.signal[stop] + np.random.default_rng(0).normal(0, 0.005, 6 * FS)
    cycle = np.append(ecg.signal[start:stop], pause)
    return np.tile(cycle, 3), FS // 3 + len(cycle) * np.arange(3)


@pytest.mark.parametrize("recall", [True, False])
def test_the_second_look_finds_the_qrs_at_the_start_and_after_a_pause(recall):
    signal, firsts = make_pauses()
    away = np.abs(make_hasty(recall).detect(signal, FS)[:, None] - firsts).min(axis=0)
    assert ((away <= 2) == recall).all()


@pytest.mark.parametrize("chunk", [7, 100])
def test_a_stream_agrees(chunk):
    detector, signal = make_hasty(), make_pauses()[0]
    stream = detector.stream(FS)
    beats = [stream.push(signal[at : at + chunk]) for at in range(0, len(signal), chunk)]
    assert np.array_equal(np.concatenate([*beats, stream.flush()]), detector.detect(signal, FS))


def follow(heights, peaks, strong):
    """`heights` are those of single samples, by place."""
    samples, peaks = np.zeros(1000), np.array(peaks)
    samples[list(heights)] = list(heights.values())
    return [each.tolist() for each in Waker(100, 16, 20).follow(samples, peaks, peaks, np.array(strong))]


@pytest.mark.parametrize(("later", "height", "shift"), [(13, 8, 13), (16, -4, 16), (17, 8, 0), (13, 2.5, 0)])
def test_only_a_near_and_far_steeper_complex_takes_the_peak(later, height, shift):
    assert follow({100: 1, 100 + later: height}, [100], [True])[0] == [shift]


def test_an_artefact_moves_no_beat_of_a_running_rhythm_and_no_weak_peak():
    heights = {100: 1, 290: 1, 300: 8, 700: 1, 710: 8}
    assert follow(heights, [100, 290, 700], [True, True, False]) == [[0, 0, 0], [True] * 3]


def test_the_complex_is_not_counted_twice():
    assert follow({100: 1, 115: 8}, [100, 121, 140], [True] * 3) == [[15, 0, 0], [True, False, True]]


@given(st.integers(0, 1000), st.integers(1, 30))
def test_any_chunking_gives_the_same_moves(seed, chunks):
    rng, count, live = np.random.default_rng(seed), 60, Waker(100, 16, 20)
    peaks = np.cumsum(rng.choice([10, 21, 30, 190, 210], count))
    samples, strong = rng.standard_cauchy(peaks[-1] + 20), rng.random(count) < 0.7
    parts = np.split(np.arange(count), np.sort(rng.integers(0, count, chunks)))
    moves = [live.follow(samples, peaks[part], peaks[part], strong[part]) for part in parts]
    assert np.array_equal(np.hstack(moves), Waker(100, 16, 20).follow(samples, peaks, peaks, strong))
