import pickle
import re

import numpy as np
import pytest

import rrnet
from rrnet.dsp.simulator import ALL_BLOCKS, ALL_RHYTHMS, BLOCKS, SHAPES


@pytest.mark.parametrize("shape", SHAPES)
def test_beats_are_on_the_peaks(shape):
    ecg = rrnet.simulate(20, 500, shape=shape, ectopic=0.2)
    around = np.abs(ecg.signal[ecg.beats[:, None] + np.arange(-20, 21)])
    assert np.abs(around.argmax(axis=1) - 20).max() <= 3
    assert set(ecg.symbols) == {"N", "V"}


def test_rhythms_have_their_marks():
    def intervals(rhythm):
        return np.diff(rrnet.simulate(120, 100, rhythm=rhythm, heart_rate_bpm=60).beats) / 100

    assert intervals("sinus").mean() == pytest.approx(1, abs=0.02)
    assert intervals("af").std() > 4 * intervals("sinus").std()
    assert intervals("bigeminy")[::2].max() < 0.8 < 1.2 < intervals("bigeminy")[1::2].min()
    assert intervals("tachycardia").min() < 0.52


def test_the_seed_decides_everything():
    first, again, other = (rrnet.simulate(10, seed=seed, noise=0.1).signal for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_wrong_choice_lists_the_right_ones():
    with pytest.raises(ValueError, match="sinus, af, bigeminy"):
        rrnet.simulate(rhythm="waltz")


def test_the_result_unpacks_four_ways_and_keeps_its_waves():
    ecg = rrnet.simulate(10)
    signal, _, beats, _ = ecg
    for copy in (pickle.loads(pickle.dumps(ecg)), ecg._replace(signal=-signal)):
        assert np.array_equal(copy.waves.beats, beats)


@pytest.mark.parametrize("rhythm", ["sinus", "bigeminy", "mobitz-i", "mobitz-ii"])
def test_marks_lie_on_the_waves(rhythm):
    ecg = rrnet.simulate(30, 500, rhythm=rhythm, heart_rate_bpm=50)
    for rows, height in ((ecg.waves.p, 0.12), (ecg.waves.t, 0.28)):
        rows = rows[(rows >= 0).all(axis=1)]
        assert len(rows) > 10
        assert ecg.signal[rows[:, 1]].min() > 0.85 * height
        assert np.abs(ecg.signal[rows[:, [0, 2]]]).max() < 0.04


@pytest.mark.parametrize("rhythm", ALL_RHYTHMS)
@pytest.mark.parametrize("duration_s", [0.1, 0.7, 9.3, 12.7, 14])
def test_marks_are_inside_a_signal_of_any_length(rhythm, duration_s):
    ecg = rrnet.simulate(duration_s, rhythm=rhythm)
    assert ecg.waves.qrs.shape == ecg.waves.t.shape == ecg.waves.beat_p.shape == (len(ecg.beats), 3)
    assert np.vstack([ecg.waves.p, ecg.waves.qrs, ecg.waves.t]).max(initial=-1) < len(ecg.signal)
    assert all(0 <= episode.start < episode.stop <= len(ecg.signal) for episode in ecg.episodes)
    assert rhythm in ALL_BLOCKS or not ecg.waves.blocked.any()
    assert rhythm != "af" or not len(ecg.waves.p)


def test_each_block_has_its_pr_intervals():
    first, second, complete = (rrnet.simulate(120, 1000, rhythm=block).waves for block in BLOCKS)
    after_drop = first.rr_s[1:] > 1.3
    assert (np.diff(first.pr_s)[~after_drop] > 0.015).all()
    assert (np.diff(first.pr_s)[after_drop] < -0.05).all()
    assert np.ptp(second.pr_s) < 0.003
    assert 0.2 <= second.blocked.mean() <= 1 / 3
    assert complete.blocked.all()
    assert np.isnan(complete.pr_s).all()
    assert 60 / np.nanmean(complete.rr_s) == pytest.approx(38, abs=0.5)


def test_a_block_refuses_what_it_cannot_draw():
    with pytest.raises(rrnet.RrnetError, match="ectopic=0"):
        rrnet.simulate(rhythm="mobitz-i", ectopic=0.1)


@pytest.mark.parametrize(
    ("rhythm", "count", "inside", "least_s"),
    [
        ("couplet", 2, "VV", 0.5),
        ("vt", 2, "V{12,}", 4.5),
        ("svt", 2, "A{17,}", 6.5),
        ("trigeminy", 1, "V(NNV)+", 55),
        ("bigeminy", 1, "V(NV)+", 55),
        ("pause", 2, "NN", 2.5),
        ("asystole", 2, "NN", 6),
        ("vf", 2, "", 8),
        ("af", 1, "N+", 60),
    ],
)
def test_episodes_hold_their_beats(rhythm, count, inside, least_s):
    ecg = rrnet.simulate(60, rhythm=rhythm)
    assert [episode.kind for episode in ecg.episodes] == [rhythm] * count
    for episode in ecg.episodes:
        first, last = np.searchsorted(ecg.beats, [episode.start, episode.stop])
        assert re.fullmatch(inside, "".join(ecg.symbols[first:last]))
        assert episode.stop - episode.start >= least_s * ecg.fs
        assert rhythm != "vf" or ecg.signal[episode.start : episode.stop].std() > 0.25


def test_a_two_to_one_block_drops_every_second_beat():
    ecg = rrnet.simulate(30, rhythm="two-to-one-block")
    assert ecg.waves.blocked[1::2].all()
    assert not ecg.waves.blocked[::2].any()
    assert [(e.kind, e.start, e.stop) for e in ecg.episodes] == [("av_block", 0, len(ecg.signal))]
