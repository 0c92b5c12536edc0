import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.arrhythmia.fibrillation import AfModel
from rrnet.arrhythmia.fibrillation.af import AfJudge, Limits
from rrnet.dsp.simulator import P_WAVE, SHAPES, draw_beats

FS = 250


@pytest.fixture(scope="module")
def model():
    return AfModel.load(None)


def join(*parts, fs=FS):
    """One lead and its beats, from (rhythm, seconds). No rhythm means a flat line."""
    signals, beats = [], []
    for rhythm, seconds in parts:
        ecg = rrnet.simulate(seconds, fs, rhythm=rhythm or "sinus", heart_rate_bpm=85, noise=0.01, seed=3)
        beats.append(ecg.beats[: None if rhythm else 0] + sum(map(len, signals)))
        signals.append(ecg.signal * bool(rhythm))
    return np.concatenate(signals)[:, None], np.concatenate(beats)


@pytest.fixture(scope="module")
def paroxysm():
    return join(("sinus", 50), ("af", 70), ("sinus", 60))


def find(model, leads, beats, fs=FS):
    episodes = model.find(leads, fs, beats, np.ones(len(beats), bool))
    return np.array([(episode.start, episode.stop) for episode in episodes]).reshape(-1, 2) / fs


def feed(stream, leads, beats, cuts, lag):
    """Beats come `lag` samples after their own."""
    news, usable, given = [], np.ones((len(beats), leads.shape[1]), bool), 0
    for start, stop in pairwise([0, *cuts, len(leads)]):
        new = slice(given, given := beats.searchsorted(stop - lag))
        news += stream.push(leads[start:stop], beats[new], ["N"] * len(beats[new]), usable[new], stop - lag)
    return news + stream.flush(beats[given:], ["N"] * len(beats[given:]), usable[given:])


@pytest.mark.parametrize("fs", [128, 499.3])
def test_a_paroxysm_is_dated_back_to_its_ends(model, fs):
    leads, beats = join(("sinus", 50), ("af", 70), ("sinus", 60), fs=fs)
    assert find(model, leads, beats, fs) == pytest.approx(np.array([[50, 120]]), abs=7)


def test_an_episode_carries_its_evidence(model, paroxysm):
    (known, onset), (_, end) = feed(model.stream(FS), *paroxysm, [], 0)
    assert known in paroxysm[1]
    assert onset.sample < known < onset.sample + 45 * FS
    assert (end.episode.start, end.episode.stop, end.episode.chronicle) == (onset.sample, end.sample, "af")
    assert end.episode.events[:2] == (("AF", onset.sample, ""), ("QRS", onset.sample, "N"))
    assert 0.7 < float(end.episode.detail.removeprefix("probability ")) <= 1


@given(st.lists(st.integers(0, 150 * FS), max_size=20), st.sampled_from([0, 700]))
@settings(max_examples=12, derandomize=True, deadline=None)
def test_any_chunking_gives_the_same_news(model, cuts, lag):
    leads, beats = join(("af", 50), ("", 10), ("af", 50), ("sinus", 40))
    whole = feed(model.stream(FS), leads, beats, [], 0)
    assert [event.event for _, event in whole] == ["onset", "end"] * 2
    assert feed(model.stream(FS), leads, beats, sorted(cuts), lag) == whole


def test_unit_polarity_and_bad_leads_do_not_matter(model, paroxysm):
    leads, beats = paroxysm
    alone, noise = find(model, leads, beats), np.random.default_rng(0).normal(size=leads.shape)
    assert (find(model, np.hstack([leads * np.nan, 1e3 - 1e4 * leads, leads * 0]), beats) == alone).all()
    assert find(model, np.hstack([noise, leads]), beats) == pytest.approx(alone, abs=7)


@pytest.mark.parametrize(("rhythm", "episodes"), [("af", 1), ("sinus", 0)])
def test_a_short_strip_is_decided_at_its_end(model, rhythm, episodes):
    assert len(find(model, *join((rhythm, 10)))) == episodes


@pytest.mark.parametrize(
    "heart",
    [
        {"ectopic": 0.3},
        *({"rhythm": name} for name in ("bigeminy", "mobitz-i", "mobitz-ii", "complete-block")),
    ],
)
def test_other_irregular_rhythms_are_not_af(model, heart):
    ecg = rrnet.simulate(120, FS, noise=0.02, **heart)
    assert not len(find(model, ecg.signal[:, None], ecg.beats))


def test_p_waves_decide_between_rhythms_with_the_same_intervals(model):
    leads, beats = join(("af", 60))
    clock_s = (np.arange(len(leads))[:, None] - beats) / FS
    p_waves = 0.2 * np.exp(-0.5 * ((clock_s + 0.16) / 0.022) ** 2).sum(axis=1)
    qrs = np.exp(-0.5 * (clock_s / 0.012) ** 2).sum(axis=1)
    quiet = qrs + np.random.default_rng(0).normal(0, 0.01, len(qrs))
    assert len(find(model, quiet[:, None], beats)) == 1
    assert len(find(model, (quiet + p_waves)[:, None], beats)) == 0


def test_untrusted_beats_start_nothing_and_end_an_episode_in_time(model):
    leads, beats = join(("af", 120))
    assert model.find(leads, FS, beats, np.zeros(len(beats), bool)) == []
    (episode,) = model.find(leads, FS, beats, (beats < 60 * FS) | (beats > 115 * FS))
    assert episode.stop == pytest.approx(60 * FS, abs=2 * FS)


def test_memory_is_bounded(model):
    (leads, beats), stream, sizes = join(("af", 60)), model.stream(FS), []
    for start in range(0, 8 * len(leads), len(leads)):
        stream.push(
            leads, beats + start, [""] * len(beats), np.ones((len(beats), 1), bool), start + len(leads)
        )
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[-1] < sizes[1] + 1000


def draw_sinus(times_s):
    """Beats with P waves at those times."""
    length = round(times_s[-1] * FS) + FS
    signal = draw_beats(length, FS, times_s, [(P_WAVE, *SHAPES["normal"])] * len(times_s))
    return (signal + np.random.default_rng(0).normal(0, 0.01, length))[:, None], np.round(
        times_s * FS
    ).astype(int)


@pytest.mark.parametrize("seed", range(3))
def test_deep_sinus_arrhythmia_and_frequent_atrial_beats_are_not_af(model, seed):
    rng = np.random.default_rng(seed)
    breathing = 0.95 * (1 + 0.25 * np.sin(np.cumsum(rng.uniform(1, 1.8, 150)))) + rng.normal(0, 0.04, 150)
    early = rng.random(150) < 0.3
    ectopy = np.where(early, rng.uniform(0.45, 0.62, 150), np.where(np.roll(early, 1), 0.95, 0.8))
    for intervals_s in (breathing, ectopy):
        assert not len(find(model, *draw_sinus(np.cumsum(intervals_s))))


def test_af_that_the_end_cuts_off_needs_half_the_evidence():
    judges = [AfJudge(Limits(0, 60, 60), FS) for _ in range(2)]
    for judge, count in zip(judges, (14, 16), strict=True):
        for beat, odds in enumerate([-2] * 100 + [2] * count):
            assert judge.judge(beat * FS, "N", odds) == []
    assert [[event.sample for event in judge.finish()] for judge in judges] == [[], [100 * FS, 115 * FS + 1]]


def test_a_stored_model_keeps_working(paroxysm):
    stored = AfModel.load(Path(__file__).parents[2] / "stored/fibrillation-1/af.rrnet")
    assert find(stored, *paroxysm) == pytest.approx(np.array([[50, 120]]), abs=7)
