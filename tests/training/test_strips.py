from dataclasses import replace

import numpy as np
import pytest

import rrnet
from rrnet.core.recording import Annotations, Recording
from rrnet.dsp.placement import place_on_r
from rrnet.dsp.simulator import band_noise
from rrnet.training import augment, electrodes, hearts
from rrnet.training.augment_config import Augment
from rrnet.training.batches import StripBatches
from rrnet.training.beats.config import ModelConfig
from rrnet.training.config import Training
from rrnet.training.leads import find_hard_beats, prepare_lead
from rrnet.training.strips import BLIND_FIRST_WEIGHT, NOISE_SHARES, Loop, StripMaker, soft_target
from rrnet.training.vectors import sample_vectors

SHAPE = ModelConfig(kind="conv", layers=[{"channels": 4, "kernel": 4, "stride": 4}], lag_samples=2).shape()
NOISES = {kind: [band_noise(np.random.default_rng(0), 20_000, 200, 1, 10)] for kind in NOISE_SHARES}


def make_lead(duration_s=60, unscored=(), **options):
    ecg = rrnet.simulate(duration_s, 250, **options)
    plain = Annotations.from_beats(ecg.beats)
    spans = np.array(unscored, np.int64).reshape(-1, 2)
    marks = Annotations(plain.samples, plain.symbols, plain.subtypes, plain.notes, spans)
    return prepare_lead(Recording(ecg.signal, 250), marks, 100)


def make_batches(leads, steps=1, size=24, **shares):
    maker = StripMaker(leads, SHAPE, Augment(**shares), NOISES)
    return StripBatches(maker, Training(steps=steps, batch_size=size, strip_s=8), seed=0)


def make_strip(**options):
    lead = make_lead(15, **options)
    return augment.Strip(lead.signal.astype(float), 200, lead.beats, lead.known.copy())


def qrs_heights(strip, beats):
    return np.ptp(strip.signal.take(beats[:, None] + np.arange(-8, 9), mode="clip"), axis=1)


@pytest.mark.parametrize("name", sorted(set(Augment.model_fields) - {"polarity", "repeats"}))
def test_each_augmentation_changes_the_batch_and_keeps_it_sound(name):
    leads = [[make_lead(), make_lead(shape="wide", noise=0.3)], [replace(make_lead(30), model_labelled=True)]]
    leads.append([replace(make_lead(20, heart_rate_bpm=50), model_labelled=True, witnessed=True)])
    plain, changed = (make_batches(leads, **{name: share}).make(0, 0) for share in (0, 1))
    assert not np.allclose(plain[0], changed[0])
    assert np.abs(changed[0]).max() <= 2
    assert changed[1].min() >= 0
    assert changed[1].max() == 1


@pytest.mark.parametrize("duration_s", [5, 60])
@pytest.mark.parametrize("speed", [0.7, 1, 1.45])
def test_beats_stay_on_their_peaks_when_a_lead_is_stretched_or_looped(duration_s, speed):
    strip = Loop([make_lead(duration_s)]).cut(np.random.default_rng(1), 3000, speed, mix=False)
    assert len(strip.beats) == pytest.approx(17.5 * speed, abs=1.5)
    assert np.abs(place_on_r(strip.signal, strip.beats, 200)[0] - strip.beats).max() <= 1


@pytest.mark.parametrize("seed", range(12))
def test_a_pause_removes_a_beat_and_its_label_together(seed):
    lead = make_lead(15)
    strip = augment.Strip(lead.signal.astype(float), 200, lead.beats, lead.known.copy())
    augment.pauses(strip, np.random.default_rng(seed))
    heights = np.ptp(strip.signal[lead.beats[:, None] + np.arange(-8, 9)], axis=1)
    assert lead.beats[heights > 0.5].tolist() == strip.beats.tolist()


@pytest.mark.parametrize("seed", range(12))
def test_a_block_removes_a_beat_and_its_label_together(seed):
    strip = make_strip()
    beats = strip.beats
    hearts.heart_block(strip, np.random.default_rng(seed))
    assert 0 < len(strip.beats) < len(beats)
    assert beats[qrs_heights(strip, beats) > 0.65].tolist() == strip.beats.tolist()


@pytest.mark.parametrize("change", [hearts.asystole, hearts.stray_waves, electrodes.cut_short])
@pytest.mark.parametrize("seed", range(8))
def test_a_still_line_removes_a_beat_and_its_label_together(change, seed):
    strip = make_strip()
    beats = strip.beats
    change(strip, np.random.default_rng(seed))
    clear = beats[strip.known[beats]]
    assert len(strip.beats) < len(beats)
    assert clear[qrs_heights(strip, clear) > 0.6].tolist() == strip.beats[strip.known[strip.beats]].tolist()


@pytest.mark.parametrize("seed", range(12))
def test_a_ventricular_run_has_a_label_on_each_turn(seed):
    strip = make_strip()
    usual = strip.beats
    hearts.ventricular_runs(strip, np.random.default_rng(seed))
    run = np.setdiff1d(strip.beats, usual)
    assert len(run)
    assert np.diff(strip.beats).min() > 0.18 * strip.fs
    assert np.ptp(strip.signal.take(run[:, None] + np.arange(-25, 26), mode="clip"), axis=1).min() > 0.2


@pytest.mark.parametrize(
    "change", [hearts.small_qrs, hearts.narrow_band, hearts.pacing, hearts.atrial_pacing]
)
@pytest.mark.parametrize("seed", range(4))
def test_a_change_of_shape_keeps_every_beat(change, seed):
    strip = make_strip()
    beats = strip.beats.copy()
    change(strip, np.random.default_rng(seed))
    assert strip.beats.tolist() == beats.tolist()
    assert qrs_heights(strip, beats).min() > 0.4


@pytest.mark.parametrize("seed", range(4))
def test_atrial_spikes_lie_long_before_their_beats(seed):
    before, strip = make_strip(), make_strip()
    hearts.atrial_pacing(strip, np.random.default_rng(seed))
    spike = np.abs(strip.signal - before.signal)[: strip.beats[-1]].argmax()
    assert 0.22 < (strip.beats[strip.beats.searchsorted(spike)] - spike) / strip.fs < 0.45


@pytest.mark.parametrize("seed", range(8))
def test_a_lead_that_is_off_has_no_beats(seed):
    before, strip = make_strip(), make_strip()
    electrodes.lead_off(strip, np.random.default_rng(seed))
    untouched = strip.signal[before.beats] == before.signal[before.beats]
    assert not untouched.all()
    assert strip.beats.tolist() == before.beats[untouched].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_a_restart_is_a_step_and_then_blips_without_beats(seed):
    strip = make_strip()
    electrodes.restart(strip, np.random.default_rng(seed))
    dead = strip.signal[strip.signal != make_strip().signal]
    assert (strip.beats >= len(dead)).all()
    assert len(np.unique(dead)) == 3
    assert np.abs(dead).argmax() == 0


def test_hard_beats_are_the_faint_ones_and_those_beside_an_artefact():
    lead = make_lead()
    assert not len(find_hard_beats(lead))
    faint, disturbed = lead.beats[10], lead.beats[30]
    lead.signal[faint - 20 : faint + 20] *= 0.2
    lead.signal[disturbed + 80] += 2
    assert find_hard_beats(lead).tolist() == lead.beats[[10, 30, 31]].tolist()


def test_the_p_wave_of_a_first_beat_weighs_more_than_others():
    strip = augment.Strip(np.zeros(2000), 200, np.array([100, 300, 900]), np.ones(2000, bool))
    weights = soft_target(strip, SHAPE, 0.04)[1]
    assert weights[(strip.beats - 32) // 2].tolist() == [BLIND_FIRST_WEIGHT, 1, BLIND_FIRST_WEIGHT]
    assert weights[strip.beats // 2].tolist() == [1, 1, 1]


def test_repeats_save_strips_and_a_batch_does_not_depend_on_those_before(monkeypatch):
    leads, made, make = [[make_lead()]], [], StripMaker.make_example
    monkeypatch.setattr(StripMaker, "make_example", lambda *given: made.append(1) or make(*given))
    batches = make_batches(leads, steps=12, size=2, repeats=3)
    inputs = [batches.make(0, step)[0] for step in range(12)]
    assert len(made) == 12 * 2 / 3
    assert np.array_equal(make_batches(leads, steps=12, size=2, repeats=3).make(0, 9)[0], inputs[9])
    assert not any(np.array_equal(batches.make(1, 0)[0], earlier) for earlier in inputs)


def test_five_non_beats_for_each_beat_and_none_from_unscored_spans():
    lead, shape = make_lead(unscored=[(0, 7500)]), ModelConfig().shape()
    lead.signal[:2000] = np.sin(np.arange(2000) / 4) / 2  # flutter, whose features would be large
    maker = StripMaker([[lead]], shape, Augment(), {})
    features, is_beat = sample_vectors([lead], maker, shape, 5, np.random.default_rng(0))
    assert is_beat.sum() == (lead.beats > 6000).sum() == len(is_beat) / 6
    assert features[is_beat == 1, 2].min() > 3 * np.abs(features[is_beat == 0, 2]).max()
