import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.core.results import make_spikes, no_spikes
from rrnet.detectors.fusion import Fusion
from rrnet.detectors.lead import News, Setup

FS = 250
ECG = rrnet.simulate(60, FS, ectopic=0.1, noise=0.02)
OTHER = rrnet.simulate(60, FS, ectopic=0.1, shape="inverted").signal
CLOCK_S, RNG = np.arange(len(OTHER)) / FS, np.random.default_rng(0)
PULSE = np.arange(FS) / (0.07 * FS)
BAD = {
    "noise": 5 * RNG.standard_normal(len(OTHER)),
    "flat": np.zeros(len(OTHER)),
    "missing": np.full(len(OTHER), np.nan),
    "flicker": 1.0 * (RNG.random(len(OTHER)) < 0.005),
    "rails": np.sign(np.sin(2 * np.pi * 0.7 * CLOCK_S)),
    "breathing": np.sin(2 * np.pi * 0.25 * CLOCK_S) + RNG.normal(0, 0.01, len(OTHER)),
    "pressure": np.convolve(np.bincount(ECG.beats + 50, minlength=len(OTHER)), PULSE**2 * np.exp(-PULSE))[
        : len(OTHER)
    ],
    "buried": rrnet.simulate(60, FS, ectopic=0.1, noise=2).signal,
    "dying": np.where(CLOCK_S < 20, OTHER, RNG.normal(0, 0.002, len(OTHER))),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_lead_spoils_nothing(kind):
    found = rrnet.analyze(np.column_stack([BAD[kind], ECG.signal]), FS)
    assert rrnet.score(ECG.beats, found.beats, FS).errors == 0
    assert found.stretches == []


@pytest.mark.parametrize("name", ["default", "trigger", "mlp", "wavelet"])
def test_the_order_of_the_leads_does_not_matter(name):
    leads = np.column_stack([ECG.signal, OTHER, BAD["noise"]])
    beats = rrnet.detect(leads, FS, name)
    assert rrnet.score(ECG.beats, beats, FS).errors == 0
    assert np.array_equal(beats, rrnet.detect(leads[:, ::-1], FS, name))


def play_back(lead, spikes, risks):
    lead.stream = SimpleNamespace(push=lambda *_: News(spikes, [], risks), take_switches=list)


def vote_after_a_stop(strength, height):
    """Two trusted leads beat for 20 s. Then one is silent, and the other has such spikes, on time."""
    fusion, times_ms = Fusion(Setup(rrnet.load(), 1000, live=False), 2), np.arange(500, 30_000, 800)
    late, risks = times_ms > 20_000, [np.array([[0, 30_000, 0.02]])]
    spikes = make_spikes(times_ms, times_ms, np.where(late, strength, 0.97), np.where(late, height, 1))
    for lead, own in zip(fusion.leads, (spikes[~late], spikes), strict=True):
        play_back(lead, own, risks)
    return fusion.push(np.zeros((30_000, 2)), is_last=True).beats["time_ms"]


@pytest.mark.parametrize("strength", [0.2, 0.45, 0.7, 0.85])
def test_ripples_in_one_lead_do_not_hide_a_stopped_heart(strength):
    assert vote_after_a_stop(strength, 1 / 15).max() < 20_000


@pytest.mark.parametrize(("strength", "height"), [(0.7, 1), (0.97, 0.1)])
def test_a_lead_that_falls_silent_does_not_veto_true_beats(strength, height):
    assert (vote_after_a_stop(strength, height) > 22_000).sum() == 10


def test_faint_spikes_of_a_lead_without_beats_cost_the_others_nothing():
    def vote(faint_ms):
        fusion, risks = Fusion(Setup(rrnet.load(), 1000, live=False), 2), [np.array([[0, 30_000, 0.3]])]
        for lead, at, strength in zip(fusion.leads, (times_ms, faint_ms), (0.97, 0.1), strict=True):
            play_back(lead, make_spikes(at, at, np.full(len(at), strength), np.ones(len(at))), risks)
        return fusion.push(np.zeros((30_000, 2)), is_last=True).beats["strength"][3:].tolist()

    times_ms = np.arange(500, 30_000, 800)
    assert vote(times_ms[5:] - 20) == vote(times_ms[:0]) != []


@pytest.mark.parametrize(("first_risk", "is_offered"), [(1.0, False), (0.01, True)])
def test_an_outvoted_spike_reaches_the_stage_only_from_a_lead_that_was_once_trusted(first_risk, is_offered):
    fusion, times_ms = Fusion(Setup(rrnet.load("mlp+none"), 1000, live=False), 2), np.arange(500, 9000, 800)
    fusion._stage = SimpleNamespace(push=lambda spikes, _: spikes, flush=no_spikes, held_ms=None)
    risks = [[0, 9000, 0.3]], [[0, 1000, first_risk], [1000, 9000, 1.0]]
    for lead, at, risk in zip(fusion.leads, (times_ms, np.append(times_ms, 8900)), risks, strict=True):
        play_back(lead, make_spikes(at, at, np.full(len(at), 0.97), np.ones(len(at))), [np.array(risk)])
    assert (8900 in fusion.push(np.zeros((9000, 2)), is_last=True).beats["time_ms"]) == is_offered


def test_one_column_is_one_lead():
    assert np.array_equal(rrnet.detect(ECG.signal[:, None], FS), rrnet.detect(ECG.signal, FS))


def test_a_stretch_is_untrusted_only_where_no_lead_is_usable():
    leads = np.column_stack([ECG.signal, OTHER])
    leads[2000:6000, 0], leads[5000:9000, 1] = np.nan, np.nan
    found = rrnet.analyze(leads, FS)
    assert found.stretches == [(5000, 6000, "missing")]
    assert rrnet.score(ECG.beats, found.beats, FS, unscored=np.array([[4950, 6050]])).errors == 0


def test_the_intervals_survive_the_loss_of_the_lead_that_gave_the_marks():
    signal = rrnet.simulate(120, FS).signal
    truth = rrnet.analyze(signal, FS).rr_s
    for lost in (0, 1):
        leads = np.column_stack([signal, np.roll(signal, 8)])
        leads[15_060:, lost] = np.nan
        np.testing.assert_allclose(rrnet.analyze(leads, FS).rr_s, truth, atol=0.006)


@settings(max_examples=8)
@given(
    st.sampled_from(["none", "triangular", "adaptive"]), st.integers(0, 1000), st.sampled_from([3, 40, 300])
)
def test_any_chunking_gives_the_whole_record_result(stage, seed, chunks):
    rng = np.random.default_rng(seed)
    leads = np.column_stack([ECG.signal + 0.3 * BAD["buried"], OTHER, BAD["noise"]])[:8000]
    for lead, value in zip(leads.T, (np.nan, 0, np.nan), strict=True):
        lead[rng.integers(2000, 4000) :][: rng.integers(5, 2500)] = value
    detector = rrnet.load(f"default+{stage}")
    whole, stream, beats, stretches = detector.analyze(leads, FS), detector.stream(FS), [], []
    for chunk in [*np.split(leads, np.sort(rng.integers(0, len(leads), chunks))), None]:
        settled, fresh = stream.settled, stream.flush() if chunk is None else stream.push(chunk)
        assert (fresh >= settled).all()
        beats, stretches = [*beats, *fresh], stretches + stream.stretches
    assert beats == list(whole.beats) == sorted(set(beats))
    assert stretches == whole.stretches


def test_the_state_does_not_grow():
    stream, sizes = rrnet.load().stream(FS), []
    for second in [OTHER] * 4 + [BAD["flat"], BAD["noise"], BAD["missing"], OTHER] * 3:
        stream.push(np.column_stack([ECG.signal, second]))
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes[8:]) < max(sizes[:8]) + 2000


def test_a_stream_keeps_its_number_of_leads():
    stream = rrnet.load().stream(FS)
    stream.push(np.ones((1, 3)))
    with pytest.raises(ValueError, match=r"has 3 leads.*\(10, 2\)"):
        stream.push(np.ones((10, 2)))
