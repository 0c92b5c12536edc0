"""The monitor, end to end on simulated ECG."""

import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet

FS = 250
GRAVE = {"af", "vt", "vf", "asystole", "av_block"}


def listen(signal, sizes, fs=FS, **options):
    """Each event, with the samples that had been pushed when it came."""
    live, heard, at, sizes = rrnet.Monitor(fs, **options), [], 0, list(sizes)
    for size in sizes * (len(signal) // sum(sizes) + 1):
        heard += [(event, at + size) for event in live.push(signal[at : at + size])]
        at += size
    return heard + [(event, at) for event in live.flush()]


def kinds(findings):
    return {episode.kind for episode in findings.episodes}


@cache
def eventful(leads):
    rhythms = ("vt", "vf", "mobitz-ii", "af")
    signal = np.concatenate([rrnet.simulate(26, FS, rhythm=name, seed=3).signal for name in rhythms])
    signal[1200:1203] = signal[14000:14400] = np.nan
    if leads == 2:
        other = -signal + np.random.default_rng(0).normal(0, 0.02, len(signal))
        other[:4000] = 0
        signal = np.column_stack([other, signal])
    return signal, [event for event, _ in listen(signal, [len(signal)])]


@pytest.mark.parametrize("leads", [1, 2])
@settings(max_examples=2, deadline=None, derandomize=True)
@given(sizes=st.lists(st.integers(1, 3000), min_size=2, max_size=6).map(lambda sizes: [*sizes, 700]))
def test_any_chunking_gives_the_same_events(leads, sizes):
    signal, whole = eventful(leads)
    assert [event for event, _ in listen(signal, sizes)] == whole


@pytest.mark.parametrize("leads", [1, 2])
def test_the_findings_are_the_live_events(leads):
    signal, events = eventful(leads)
    findings = rrnet.monitor(signal, FS)
    beats = [(event.sample, event.kind) for event in events if event.event == "beat"]
    assert beats == list(zip(findings.beats.tolist(), findings.labels.tolist(), strict=True))
    assert {event.episode for event in events if event.event == "end" and event.episode} == set(
        findings.episodes
    )
    assert [event.decision for event in events if event.event == "decision"] == findings.decisions
    onsets, ends = (sorted(e.kind for e in events if e.event == name) for name in ("onset", "end"))
    assert onsets == ends
    assert {"vt", "vf", "af"} <= kinds(findings)
    assert rrnet.Stretch(14000, 14400, "missing") in findings.stretches
    assert pickle.loads(pickle.dumps(findings)).summary == findings.summary


@pytest.mark.parametrize(
    ("rhythm", "kind"),
    [
        *((name, name) for name in ("couplet", "bigeminy", "trigeminy", "vt", "svt", "af", "vf", "pause")),
        ("asystole", "asystole"),
        *((name, "av_block") for name in ("mobitz-i", "mobitz-ii", "two-to-one-block", "complete-block")),
    ],
)
def test_each_arrhythmia_is_found_where_it_is_with_its_evidence(rhythm, kind):
    ecg = rrnet.simulate(40, FS, rhythm=rhythm, seed=1)
    findings, truth = rrnet.monitor(ecg.signal, FS), next(e for e in ecg.episodes if e.kind == kind)
    episode = next(e for e in findings.episodes if e.kind == kind)
    assert episode.start < truth.stop
    assert truth.start < episode.stop
    assert episode.chronicle
    assert episode.level in ("L1", "L2", "L3", "L4")
    assert episode.events
    assert kinds(findings) & GRAVE <= {kind}


@pytest.mark.parametrize("kind", ["vt", "vf", "asystole"])
def test_a_grave_episode_is_told_within_ten_seconds_of_signal(kind):
    ecg = rrnet.simulate(28, FS, rhythm=kind, seed=2)
    pushed = next(at for e, at in listen(ecg.signal, [FS // 2]) if (e.event, e.kind) == ("onset", kind))
    assert pushed - next(e.start for e in ecg.episodes if e.kind == kind) <= 10 * FS


def test_there_are_no_beats_no_noise_and_no_interval_inside_vf():
    findings = rrnet.monitor(rrnet.simulate(35, FS, rhythm="vf").signal, FS)
    (vf,) = (episode for episode in findings.episodes if episode.kind == "vf")
    assert not ((findings.beats >= vf.start) & (findings.beats < vf.stop)).any()
    assert not [s for s in findings.stretches if s.start < vf.stop and s.stop > vf.start]
    assert findings.summary["longest_pause_s"] < 2


def _flicker(rng, n):
    return 0.005 * (rng.random(n) < 0.004)


def _rails(rng, n):
    return 5.0 * np.sign(np.sin(np.cumsum(rng.uniform(0.02, 0.2, n))))


FAULTS = {
    "missing": lambda rng, n: np.full(n, np.nan),
    "flat": lambda rng, n: np.zeros(n),
    "flicker": _flicker,
    "rails": _rails,
    "hiss": lambda rng, n: rng.normal(0, 1, n),
    "mains": lambda rng, n: np.sin(2 * np.pi * 50.03 * np.arange(n) / FS),
    "drift": lambda rng, n: np.cumsum(rng.normal(0, 0.15, n)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_line_is_reported_as_such_and_never_as_an_alarm(fault):
    signal = rrnet.simulate(50, FS, seed=4).signal
    signal[15 * FS : 35 * FS] = FAULTS[fault](np.random.default_rng(5), 20 * FS)
    findings = rrnet.monitor(signal, FS)
    assert not kinds(findings) & (GRAVE | {"pause"})
    assert 0.4 < findings.summary["readable_share"] < 0.7


@pytest.mark.parametrize("seed", range(6, 12))
def test_noise_that_would_hide_a_beat_is_no_pause_in_any_chunking(seed):
    signal = rrnet.simulate(30, FS, seed=4).signal
    signal[10 * FS : 25 * FS] = FAULTS["drift"](np.random.default_rng(seed), 15 * FS)
    whole = [event for event, _ in listen(signal, [len(signal)], level="L2")]
    assert not {event.kind for event in whole} & (GRAVE | {"pause"})
    assert [event for event, _ in listen(signal, [37 * seed], level="L2")] == whole


@pytest.mark.parametrize("before", ["sinus", "vf"])
def test_a_standstill_on_a_calm_line_is_asystole(before):
    ecg = rrnet.simulate(35, FS, rhythm=before)
    stop = ecg.episodes[0].stop - FS if ecg.episodes else ecg.beats[20] + FS // 2
    still = ecg.signal[stop - 1] + np.random.default_rng(0).normal(0, 0.01, 10 * FS)
    assert "asystole" in kinds(rrnet.monitor(np.concatenate([ecg.signal[:stop], still]), FS))


def test_the_pilot_turns_p_waves_off_in_a_calm_rhythm_and_on_for_a_block():
    calm, block = (rrnet.simulate(60, FS, rhythm=name).signal for name in ("sinus", "mobitz-ii"))
    signal = np.concatenate([calm, block])
    findings = rrnet.monitor(signal, FS)
    first, off, on, *_ = findings.decisions
    assert [(d.level, "waves" in d.tasks) for d in (first, off, on)] == [
        ("L4", True),
        ("L2", False),
        ("L4", True),
    ]
    assert first.sample == 0 < off.sample < len(calm) < on.sample
    assert all(decision.reason and decision.detector == "default" for decision in findings.decisions)
    assert "av_block" in kinds(findings)
    whole = rrnet.delineate(signal, FS).p
    wanted = (whole[:, 1] < off.sample) | (whole[:, 1] >= on.sample)
    np.testing.assert_array_equal(findings.waves.p, whole[wanted])


def test_a_fixed_level_runs_its_own_tasks_and_no_others():
    signal = rrnet.simulate(40, FS, rhythm="bigeminy").signal
    bare, full = (rrnet.monitor(signal, FS, level=level) for level in ("L1", "L4"))
    assert [(d.level, d.tasks) for d in bare.decisions] == [("L1", ("beats",))]
    assert (set(bare.labels), len(bare.waves.p), len(bare.nn_s)) == ({"Q"}, 0, 0)
    np.testing.assert_array_equal(full.labels, rrnet.classify(signal, FS).labels)
    np.testing.assert_array_equal(full.waves.t, rrnet.delineate(signal, FS).t)
    np.testing.assert_array_equal(full.times_s, rrnet.analyze(signal, FS).times_s)


def test_rules_that_switch_detectors_have_their_switches_recorded(tmp_path):
    rules = tmp_path / "own.rules"
    rules.write_text("VERSION 1\nIF no_noise THEN wavelet\nIF default THEN default\n")
    signal = rrnet.simulate(60, FS).signal
    signal[30 * FS :] += np.random.default_rng(0).normal(0, 0.4, 30 * FS)
    decisions = rrnet.monitor(signal, FS, rules=rules).decisions
    assert decisions[0].detector == "wavelet"
    assert 26 * FS <= next(d.sample for d in decisions if d.detector == "default") < 40 * FS


def test_a_dead_lead_and_one_that_is_no_ecg_change_no_episode():
    signal = rrnet.simulate(40, FS, rhythm="vt").signal
    times = np.arange(len(signal)) / FS
    leads = np.column_stack([np.zeros(len(signal)), np.sin(1.5 * times) + 0.3 * np.sin(7.3 * times), signal])
    alone, together = (rrnet.monitor(x, FS) for x in (signal, leads))
    assert [e.kind for e in together.episodes] == [e.kind for e in alone.episodes] != []
    assert list(together.labels) == list(alone.labels)
    assert len(together.waves.p) >= len(alone.waves.p) - 1 > 0


def test_limits_and_the_time_scale_are_the_users():
    signal = rrnet.simulate(28, FS, rhythm="pause").signal
    assert not rrnet.monitor(signal, FS, limits={"pause_s": 3.9}).episodes
    human, mouse = rrnet.monitor(signal, FS), rrnet.monitor(signal, 6 * FS, time_scale=6)
    assert mouse.episodes == human.episodes != []
    assert mouse.summary["heart_rate_bpm"] == pytest.approx(6 * human.summary["heart_rate_bpm"])


@pytest.mark.filterwarnings("ignore::rrnet.RrnetWarning")
@pytest.mark.parametrize(
    "signal", [[], [0.1], [0.1, 0.3] * 20, [np.nan] * 3000, [1.0] * 3000, np.zeros((900, 2))]
)
def test_where_there_is_no_signal_there_is_no_answer(signal):
    findings = rrnet.monitor(signal, FS)
    assert (len(findings.beats), findings.episodes, findings.summary["heart_rate_bpm"]) == (0, [], None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": None}, "No sampling rate"),
        ({"level": "L5"}, "Unknown level"),
        ({"limits": {"paws_s": 3}}, "paws_s"),
        ({"patient": {"height": 3}}, "height"),
        ({"models": {"beats": "x"}}, "Unknown task"),
        ({"models": {"af": "vf"}}, "vf"),
        ({"chronicles": "absent.chronicles"}, "absent"),
    ],
)
def test_wrong_arguments_are_named_before_any_signal(options, message):
    with pytest.raises(rrnet.RrnetError, match=message):
        rrnet.Monitor(**{"fs": FS} | options)


def test_a_stream_keeps_its_leads_and_ends_once():
    live = rrnet.Monitor(FS)
    live.push(0.5)
    with pytest.raises(rrnet.RrnetError, match="has 1 lead"):
        live.push(np.zeros((5, 2)))
    live.flush()
    assert live.flush() == []
    with pytest.raises(rrnet.RrnetError, match="flushed"):
        live.push([0.0])


def test_a_live_monitor_does_not_grow():
    signal, live, sizes = rrnet.simulate(60, FS, rhythm="couplet").signal, rrnet.Monitor(FS, level="L4"), []
    signal[::997] = np.nan
    tracemalloc.start()
    try:
        for _ in range(12):
            live.push(signal)
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert min(sizes[-3:]) - max(sizes[3:6]) < 20_000
