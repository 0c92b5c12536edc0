"""Pacemakers, smooth complexes, heart block and failing electrodes, made without the training's own code."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt

import rrnet
from rrnet.datasets.records import read_annotated, resolve_records
from tests.detectors.test_hard_inputs import FS, ecg  # noqa: F401 (a fixture)

# ruff: noqa: F811

HARD = ("paced-atrial", "paced-dual", "wide-smooth", "after-artefact")


def count_errors(beats, signal):
    return rrnet.score(beats, rrnet.detect(signal, FS), FS).errors


def pacing_spikes(length, at, tail):
    """Pulses of height 1 behind a 40 Hz filter. `tail` is the share that the electrode gives back slowly."""
    pulses = np.zeros(length)
    pulses[at[at >= 0]] = 1
    keep = np.exp(-1 / (0.06 * FS))
    spikes = lfilter(*butter(4, 40, fs=FS), pulses - tail * lfilter([0, 1 - keep], [1, -keep], pulses))
    return spikes / spikes.max()


def detect_hard(samples, name):
    recording, marks = read_annotated(resolve_records(samples / "inputs/hard" / f"{name}.hea")[0])
    return marks.beats, rrnet.detect(recording.signal, recording.fs), recording.fs


@pytest.mark.parametrize("name", HARD)
def test_a_real_hard_record_has_its_heart_rate_and_no_false_pause(samples, name):
    beats, found, _ = detect_hard(samples, name)
    assert np.median(np.diff(found)) == pytest.approx(np.median(np.diff(beats)), rel=0.03)
    assert len(found) == pytest.approx(len(beats), abs=4)
    assert np.diff(found).max() < 1.5 * np.diff(beats).max()


@pytest.mark.parametrize("name", HARD)
def test_a_real_hard_record_has_three_errors_at_most(samples, name):
    assert rrnet.score(*detect_hard(samples, name)).errors <= 3


@pytest.mark.parametrize("leads_s", [[0.15], [0.25], [0.35], [0.24, 0.06]], ids=str)
@pytest.mark.parametrize(("size", "tail"), [(1, 0), (-1, 1), (4, 1)])
def test_widened_pacing_spikes_are_no_beats(ecg, leads_s, size, tail):
    at = np.concatenate([ecg.beats - round(lead_s * FS) for lead_s in leads_s])
    signal = ecg.signal + size * ecg.height * pacing_spikes(len(ecg.signal), at, tail)
    assert count_errors(ecg.beats, signal) <= 1


@pytest.mark.parametrize("band_hz", [(0.5, 10), (2, 8)], ids=str)
def test_a_device_with_a_narrow_band(ecg, band_hz):
    signal = sosfiltfilt(butter(2, band_hz, "bandpass", fs=FS, output="sos"), ecg.signal)
    assert count_errors(ecg.beats, signal) <= 1


@pytest.mark.parametrize("bpm", [50, 80, 120])
def test_wide_smooth_complexes(bpm):
    made = rrnet.simulate(60, FS, heart_rate_bpm=bpm, shape="wide", noise=0.02)
    assert count_errors(made.beats, sosfiltfilt(butter(2, 6, fs=FS, output="sos"), made.signal)) <= 1


@pytest.mark.parametrize("size", [5, 20])
@pytest.mark.parametrize("hz", [0.7, 3])
def test_beats_after_an_electrode_has_settled(ecg, size, hz):
    signal, stop = ecg.signal.copy(), ecg.quiet_after(3)
    swings = np.clip(3 * np.sin(2 * np.pi * hz * np.arange(-stop, 0) / FS), -1, 1)
    signal[:stop] = signal[stop] + size * ecg.height * swings
    found = rrnet.detect(signal, FS)
    assert rrnet.score(ecg.outside(0, stop), found[found > stop], FS).errors <= 1


@pytest.mark.parametrize("rhythm", ["mobitz-i", "mobitz-ii", "complete-block"])
@pytest.mark.parametrize("added_mv", [0, 0.2])
def test_p_waves_that_are_not_conducted(rhythm, added_mv):
    made = rrnet.simulate(90, FS, rhythm=rhythm, noise=0.02)
    seconds = (np.arange(len(made.signal))[:, None] - made.waves.p[:, 1]) / FS
    taller = added_mv * np.exp(-0.5 * np.minimum(np.abs(seconds) / 0.022, 20) ** 2).sum(axis=1)
    assert count_errors(made.beats, made.signal + taller) <= 1


@pytest.mark.parametrize("top_hz", [2, 4, 6])
def test_smooth_waves_on_a_still_heart_seldom_pass_for_beats(ecg, top_hz):
    stop, rng, false = ecg.quiet_after(30), np.random.default_rng(top_hz), 0
    for size in (0.01, 0.02, 0.04):
        waves = sosfiltfilt(
            butter(2, (0.5, top_hz), "bandpass", fs=FS, output="sos"), rng.normal(size=40 * FS)
        )
        still = ecg.signal[stop] + size * ecg.height * (waves - waves[0]) / waves.std()
        false += (rrnet.detect(np.append(ecg.signal[:stop], still), FS) > stop).sum()
    assert false <= 20  # in two minutes; a network that never trained on such waves finds up to 140


def test_a_real_lead_that_comes_off(samples):
    recording = rrnet.read(samples / "inputs/field/lead-off-flicker.txt", fs=250)
    beats = rrnet.detect(recording.signal, 250)
    assert len(beats) == 9
    assert beats.max() < 8 * 250


@pytest.mark.parametrize("kind", ["blips", "toggles", "rails", "clipped"])
def test_a_lead_that_is_off_has_no_beats(kind):
    events = np.random.default_rng(0).random(60 * FS) < 1.2 / FS
    signal = {
        "blips": 512 + events,
        "toggles": 512 + np.cumsum(events) % 2,
        "rails": 1023 * (np.cumsum(events) % 2),
        "clipped": np.clip(512 + 5000 * np.sin(2 * np.pi * 0.6 * np.arange(60 * FS) / FS), 0, 1023),
    }[kind]
    assert not len(rrnet.detect(signal, FS))


def test_the_trigger_does_not_fire_on_the_first_p_wave(ecg):
    """With no level yet, it may let the first beat pass."""
    for start in (ecg.quiet_after(seconds) for seconds in range(1, 70, 5)):
        first = start + rrnet.detect(ecg.signal[start : start + 3 * FS], FS, "trigger")[0]
        assert np.abs(first - ecg.beats[ecg.beats > start][:2]).min() < 0.03 * FS


@pytest.mark.parametrize("noise", [0.003, 0.02])
def test_the_trigger_does_not_fire_on_the_p_wave_after_an_asystole(ecg, noise):
    signal, start, stop = ecg.signal.copy(), ecg.quiet_after(20), ecg.quiet_after(35)
    line = np.linspace(signal[start], signal[stop], stop - start)
    signal[start:stop] = line + np.random.default_rng(0).normal(0, noise, stop - start)
    found = rrnet.detect(signal, FS, "trigger")
    assert np.abs(found[found > stop][0] - ecg.beats[ecg.beats > stop][:2]).min() < 0.03 * FS
