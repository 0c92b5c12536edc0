import tracemalloc
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.core.waves import Waves
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.dsp.simulator import BLOCKS, SHAPES
from rrnet.morphology.waves import shape
from rrnet.morphology.waves.decoding import Curves, decode
from rrnet.morphology.waves.delineator import Delineator, load_delineator
from rrnet.networks.checkpoint import open_checkpoint
from rrnet.networks.runtime import run_named


def assert_same(first, second):
    for field in fields(Waves):
        np.testing.assert_array_equal(getattr(first, field.name), getattr(second, field.name), field.name)


def troubled(fs):
    """Block with a gap, a flat line, a burst of noise and a lost sample."""
    signal = rrnet.simulate(50, fs, rhythm="mobitz-i", noise=0.02).signal + 3
    signal[: round(0.3 * fs)] = signal[round(8 * fs) : round(9 * fs)] = signal[round(44 * fs)] = np.nan
    signal[round(15 * fs) : round(19 * fs)] = 0
    signal[round(26 * fs) : round(26 * fs) + round(8 * fs)] = np.random.default_rng(0).normal(
        3, 1, round(8 * fs)
    )
    return signal


def run_live(signal, fs, cuts):
    """Each part of the result, with the number of samples that had been pushed when it came."""
    beats, waves = rrnet.load().stream(fs), load_delineator().stream(fs)
    for start, stop in pairwise([0, *cuts, len(signal)]):
        chunk = signal[start:stop]
        found = beats.push(chunk)
        yield waves.push(chunk, found, beats.stretches + beats.open_stretches, beats.settled), stop
    yield waves.flush(beats.flush(), beats.stretches), len(signal)


def near(rows, others, fs):
    """Which of the waves have one of the others within 40 ms."""
    return (np.abs(rows[:, 1, None] - others[:, 1]) < 0.04 * fs).any(axis=1)


@pytest.mark.parametrize(("name", "fs"), list(zip(SHAPES, (100, 128, 360, 499.31, 2000), strict=True)))
def test_intervals_are_right_at_any_rate(name, fs):
    ecg = rrnet.simulate(20, fs, shape=name, noise=0.01)
    waves = rrnet.delineate(ecg.signal, fs)
    assert len(waves.qrs) == len(waves.t) == len(ecg.beats)
    assert {rows.dtype for rows in (waves.p, waves.qrs, waves.t)} == {np.dtype(np.int64)}
    for interval in ("pr_s", "qrs_s", "qt_s", "qtc_s"):
        assert np.abs(getattr(waves, interval) - getattr(ecg.waves, interval))[1:-1].mean() < 0.025, interval
    assert not waves.blocked.any()


@pytest.mark.parametrize("block", BLOCKS)
def test_blocked_p_waves_are_found(block):
    ecg = rrnet.simulate(60, rhythm=block, noise=0.01, seed=3)
    waves, truth = rrnet.delineate(ecg.signal, ecg.fs), ecg.waves

    def in_the_open(p):
        """A P wave on the QRS or T of a wide beat may be missed or misplaced, as the docs say."""
        return p[~((p[:, 2:] > truth.qrs[:, 0]) & (p[:, 1:2] < truth.t[:, 2])).any(axis=1)]

    assert near(in_the_open(truth.p), waves.p, ecg.fs).all()
    assert near(in_the_open(waves.p), truth.p, ecg.fs).all()
    if block != "complete-block":
        assert near(waves.p, truth.p, ecg.fs).all()
        assert near(waves.p[waves.blocked], truth.p[truth.blocked], ecg.fs).all()
        assert waves.blocked.sum() >= truth.blocked.sum() - 1


def test_af_has_no_p_waves():
    ecg = rrnet.simulate(60, rhythm="af", noise=0.01)
    waves = rrnet.delineate(ecg.signal, ecg.fs)
    assert not len(waves.p)
    assert np.isnan(waves.pr_s).all()
    assert np.isfinite(waves.qrs_s).mean() > 0.95


@pytest.mark.parametrize("lead", [0, 1])
def test_real_t_waves_are_seldom_blocked_p_waves(data, lead):
    recording, _ = read_annotated(resolve_records("mitdb:119", data)[0], lead)
    waves = rrnet.delineate(recording.signal[: 150 * 360], recording.fs)
    assert waves.blocked.sum() < 0.03 * len(waves.beats)
    assert np.isfinite(waves.pr_s).mean() > 0.65  # a quarter of the beats are ventricular


@pytest.mark.parametrize(("recent", "found"), [(0.99, True), (0.6, False)])
def test_a_doubtful_p_wave_needs_sure_ones_before_it(recent, found):
    values, steps = np.zeros((5, 1400)), np.arange(100, 1400, 125)
    for step, height in zip(steps, [*[recent] * 10, 0.55], strict=True):
        values[[0, 3]] += height * np.exp(-0.5 * ((np.arange(1400) - step + 20) / 4) ** 2)
    waves = decode(Curves(values, 0, 2.0), 2 * steps, [], 2800, 250)
    assert (waves.beat_p[-1, 1] >= 0) == found


def test_unit_offset_polarity_and_time_scale_do_not_matter():
    signal = rrnet.simulate(15, noise=0.02).signal
    waves = rrnet.delineate(signal, 250)
    assert_same(rrnet.delineate(-signal, 250, beats=waves.beats), waves)
    for other in (
        rrnet.delineate(signal * 1e-6, 250),
        rrnet.delineate(signal * 200 + 2**23, 250),
        mouse := rrnet.delineate(signal, 1500, time_scale=6),
    ):
        assert np.abs(np.vstack([other.p - waves.p, other.t - waves.t])).max() <= 1
    np.testing.assert_allclose(mouse.qt_s * 6, waves.qt_s, atol=0.01)


def test_nothing_is_reported_in_an_untrusted_stretch():
    signal = troubled(250)
    waves, stretches = rrnet.delineate(signal, 250), rrnet.analyze(signal, 250).stretches
    assert {stretch.kind for stretch in stretches} == {"missing", "flat", "noisy"}
    marks = np.concatenate([waves.p.ravel(), waves.t.ravel(), waves.qrs[:, ::2].ravel()])
    for start, stop, _ in (stretch for stretch in stretches if stretch.stop - stretch.start > 1):
        assert not ((marks >= start) & (marks < stop)).any()
        assert not waves.blocked[(waves.p[:, 1] < start) & (waves.p[:, 1] > start - 125)].any()
        assert np.isnan(waves.qtc_s[np.searchsorted(waves.beats, stop)])
    assert np.isfinite(waves.qt_s[waves.beats > 38 * 250][:-1]).all()


@pytest.mark.filterwarnings("ignore::rrnet.RrnetWarning")
@pytest.mark.parametrize(
    "signal",
    [[], [1.0], np.zeros(2500), np.full(2500, np.nan), np.random.default_rng(0).normal(size=10_000)],
    ids=["empty", "one", "flat", "missing", "noise"],
)
def test_a_signal_without_ecg_has_no_waves(signal):
    waves = rrnet.delineate(signal, 250)
    assert waves.p.shape == (0, 3)
    assert (waves.t == -1).all()
    assert np.isnan(waves.qrs_s).all()


@settings(max_examples=6)
@given(st.sampled_from([128, 360, 499.31]), st.lists(st.floats(0, 1), max_size=40))
def test_any_chunks_give_the_whole_records_waves(fs, shares):
    signal = troubled(fs)
    parts = [part for part, _ in run_live(signal, fs, sorted(int(share * len(signal)) for share in shares))]
    assert_same(Waves.join(parts, fs), rrnet.delineate(signal, fs))


def test_small_chunks_give_them_too_and_promptly():
    signal = troubled(250)
    live = list(run_live(signal, 250, range(23, len(signal), 23)))
    assert_same(Waves.join([part for part, _ in live], 250), rrnet.delineate(signal, 250))
    assert max(pushed - at for part, pushed in live for at in (*part.beats, *part.p[:, 1])) < 4.5 * 250


def test_memory_is_bounded_without_beats_and_with_many_stretches():
    stream, chunk, sizes = load_delineator().stream(250), np.zeros(2500), []
    tracemalloc.start()
    for start in range(0, 60 * len(chunk), len(chunk)):
        stream.push(
            chunk,
            [5] if not start else [],
            [(start + at, start + at + 9, "missing") for at in range(10, 999, 20)],
        )
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[20] < 100_000


def test_the_stated_reach_holds():
    graph, signal = open_checkpoint("waves").graph, rrnet.simulate(25.6, noise=0.02).signal
    start, stop = 4800, 4800 + shape.BLOCK
    changed = np.random.default_rng(0).normal(0, 50, len(signal))
    kept = slice(start - shape.REACH_BACK, stop + shape.REACH_AHEAD)
    changed[kept] = signal[kept]
    curves = run_named(graph, signal=np.stack([signal, changed]))[0][..., start // 2 : stop // 2]
    assert np.array_equal(*curves)


@given(st.integers(0, 2**32 - 1))
def test_marks_are_in_order_whatever_the_network_says(seed):
    rng = np.random.default_rng(seed)
    values = np.array(
        [np.interp(np.arange(1000), np.linspace(0, 999, 150), row) for row in rng.random((5, 150))]
    )
    waves = decode(Curves(values, 0, 2.0), np.unique(rng.integers(0, 2000, 14)), [], 2000, 250)
    for onset, peak, end in (waves.p.T, waves.qrs.T, waves.t.T):
        assert (((onset < peak) | (onset == -1)) & ((end > peak) | (end == -1)) & (end < 2000)).all()
    for interval in (waves.pr_s, waves.qrs_s, waves.qt_s):
        assert not (interval <= 0).any()
    assert (np.diff(waves.p[:, 1]) > 0).all()


def test_given_beats_are_kept_even_where_there_is_no_qrs():
    ecg = rrnet.simulate(10, heart_rate_bpm=50)
    beats = np.insert(ecg.beats, 3, ecg.beats[3] - 100)
    waves = rrnet.delineate(ecg.signal, ecg.fs, beats=beats.astype(float).tolist())
    assert np.array_equal(waves.beats, beats)
    assert np.flatnonzero(np.isnan(waves.qrs_s)).tolist() == [3]
    assert len(rrnet.delineate(ecg.signal, ecg.fs, beats=[]).p) == len(ecg.waves.p)


@pytest.mark.parametrize(
    ("beats", "message"),
    [
        ([0.5, 1.4], "for seconds"),
        ([np.nan], "not whole numbers"),
        ([300, 100], "out of order"),
        ([-1, 100], "negative"),
        ([100, 9000], "the signal has 1,250 samples"),
        ([[1, 2]], "shape"),
        ([True, False], "bool"),
    ],
)
def test_wrong_beats_are_refused(beats, message):
    with pytest.raises(rrnet.RrnetError, match=message):
        rrnet.delineate(rrnet.simulate(5).signal, 250, beats=beats)


def test_a_stream_refuses_late_beats_and_samples_after_its_end():
    stream = load_delineator().stream(250)
    stream.push(rrnet.simulate(10).signal)
    with pytest.raises(rrnet.RrnetError, match="too late"):
        stream.push([], [125])
    stream.flush()
    with pytest.raises(rrnet.RrnetError, match="was flushed"):
        stream.push([0.0])


def test_other_models_are_refused():
    with pytest.raises(rrnet.RrnetError, match="a model of beats, not of waves"):
        load_delineator("default")
    with pytest.raises(rrnet.RrnetError, match="Upgrade rrnet"):
        Delineator(replace(open_checkpoint("waves"), settings={"version": 2}))


def test_the_shipped_model_is_small():
    assert sum(weight.size for weight in open_checkpoint("waves").weights.values()) <= 50_000
