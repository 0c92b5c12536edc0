"""Inputs on which other detectors fail, each on simulated ECG and on a real training record."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from scipy.signal import resample_poly

import rrnet
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.dsp.noise import mains, qrs_amplitude

FS = 360


class Case(NamedTuple):
    signal: np.ndarray
    beats: np.ndarray

    @property
    def height(self):
        return qrs_amplitude(self.signal, self.beats, FS)

    def quiet_after(self, seconds):
        """A sample between a T wave and the next P wave."""
        index = np.searchsorted(self.beats, seconds * FS)
        return int(0.35 * self.beats[index] + 0.65 * self.beats[index + 1])

    def outside(self, start, stop):
        return self.beats[(self.beats < start) | (self.beats >= stop)]


@pytest.fixture(params=["simulated", "mitdb:101", "mitdb:115", "mitdb:230"], scope="module")
def ecg(request):
    if request.param == "simulated":
        made = rrnet.simulate(90, FS, noise=0.02)
        whole = Case(made.signal, made.beats)
    else:
        recording, marks = read_annotated(resolve_records(request.param, request.getfixturevalue("data"))[0])
        whole = Case(recording.signal, marks.beats)
    start, stop = whole.quiet_after(2), whole.quiet_after(82)
    return Case(whole.signal[start:stop], whole.beats[(whole.beats > start) & (whole.beats < stop)] - start)


def assert_beats(found, expected, fs=FS, within_s=0.02):
    assert len(found) == len(expected)
    assert np.abs(found - expected).max() <= within_s * fs


def test_beats_are_on_the_r_wave(ecg):
    beats = rrnet.detect(ecg.signal, FS)
    assert beats.dtype == np.int64
    assert_beats(beats, ecg.beats, within_s=0.012)


@pytest.mark.parametrize(
    "convert",
    [np.negative, list, lambda x: x / 1000, lambda x: x * 1000, lambda x: x * 1e-9, lambda x: x + 1e6],
    ids=["inverted", "list", "volts", "microvolts", "tiny", "offset"],
)
def test_polarity_and_unit_change_nothing(ecg, convert):
    assert np.array_equal(rrnet.detect(convert(ecg.signal), FS), rrnet.detect(ecg.signal, FS))


@pytest.mark.parametrize(("kind", "zero"), [(np.int16, 0), (np.uint16, 32768), (np.uint32, 2**23)])
def test_adc_counts_change_nothing(ecg, kind, zero):
    counts = np.round(ecg.signal * 2000)
    assert np.array_equal(rrnet.detect((counts + zero).astype(kind), FS), rrnet.detect(counts / 2000, FS))


@pytest.mark.parametrize("fs", [50, 64, 100, 130, 250, 499.31, 1000, 8000])
def test_any_rate(ecg, fs):
    ratio = Fraction(fs / FS).limit_denominator(500)
    signal = resample_poly(ecg.signal, ratio.numerator, ratio.denominator, padtype="edge")
    assert_beats(rrnet.detect(signal, fs), ecg.beats * float(ratio), fs, within_s=0.025)


@pytest.mark.parametrize("fs", [130, 499.31])
def test_no_drift_over_hours(fs):
    ecg = rrnet.simulate(3 * 3600, fs, heart_rate_bpm=50)
    assert_beats(rrnet.detect(ecg.signal, fs), ecg.beats, fs, within_s=0.01)


@pytest.mark.parametrize("hz", [50, 60])
def test_mains_at_twice_the_qrs(ecg, hz):
    hum = mains(len(ecg.signal), FS, hz, ecg.height, snr_db=-6.03)
    assert_beats(rrnet.detect(ecg.signal + hum, FS), rrnet.detect(ecg.signal, FS), within_s=0.003)


@pytest.mark.parametrize("width_s", [0.035, 0.06])
@pytest.mark.parametrize("size", [1.2, 2])
def test_t_waves_taller_than_r(ecg, size, width_s):
    seconds = (np.arange(len(ecg.signal))[:, None] - ecg.beats) / FS - 0.28
    waves = size * ecg.signal[ecg.beats].mean() - size * np.median(ecg.signal)
    signal = ecg.signal + waves * np.exp(-0.5 * np.minimum(np.abs(seconds) / width_s, 20) ** 2).sum(axis=1)
    assert_beats(rrnet.detect(signal, FS), ecg.beats)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("offset", [0, 2, 150])
def test_one_missing_sample(ecg, offset, bad):
    signal, at = ecg.signal.copy(), ecg.beats[20] + offset
    signal[at] = bad
    found = rrnet.analyze(signal, FS)
    assert_beats(found.beats, ecg.beats)
    assert at not in found.beats
    assert found.stretches == [(at, at + 1, "missing")]


@pytest.mark.parametrize("zero", [0, 5, 5000], ids=["mV", "11-bit", "24-bit"])
@pytest.mark.parametrize(("fill", "kind"), [(np.nan, "missing"), (0.0, "flat")])
@pytest.mark.parametrize(("from_s", "to_s"), [(0, 10), (20, 22.5), (30, 50)])
def test_a_dead_stretch(ecg, from_s, to_s, fill, kind, zero):
    signal, start, stop = ecg.signal + zero + 1e-6, from_s and ecg.quiet_after(from_s), ecg.quiet_after(to_s)
    signal[start:stop] = fill
    found = rrnet.analyze(signal, FS)
    assert_beats(found.beats, ecg.outside(start, stop))
    assert found.stretches == [(start, stop, kind)]
    assert set(np.flatnonzero(np.isnan(found.rr_s))) == {0, np.searchsorted(found.beats, stop)}


@pytest.mark.parametrize("size", [0.05, 0.5, 3])
def test_a_noisy_start(ecg, size):
    signal, stop = ecg.signal.copy(), ecg.quiet_after(10)
    signal[:stop] = signal[stop] + np.random.default_rng(0).normal(0, size * ecg.height, stop)
    found = rrnet.analyze(signal, FS)
    assert_beats(found.beats, ecg.outside(0, stop))
    assert found.stretches[0].kind == "noisy"
    assert found.stretches[0].start == 0


@pytest.mark.parametrize("noise", [0.003, 0.01, 0.03])
def test_asystole(ecg, noise):
    signal, start, stop = ecg.signal.copy(), ecg.quiet_after(20), ecg.quiet_after(45)
    line = np.linspace(signal[start], signal[stop], stop - start)
    signal[start:stop] = line + np.random.default_rng(0).normal(0, noise, stop - start)
    found = rrnet.analyze(signal, FS)
    assert_beats(found.beats, ecg.outside(start, stop))
    assert np.nanmax(found.rr_s) > 24  # a pause is a finding, not a fault of the line


@pytest.mark.parametrize("gain", [1 / 8, 8])
@pytest.mark.parametrize("at_s", [20, 30.3, 40.6])
def test_a_step_in_gain(ecg, gain, at_s):
    signal = ecg.signal.copy()
    signal[round(at_s * FS) :] *= gain
    assert rrnet.score(ecg.beats, rrnet.detect(signal, FS), FS).errors <= 2


@pytest.mark.parametrize("wave", [np.ones(1), np.ones(20), np.hanning(40), np.hanning(150)], ids=len)
@pytest.mark.parametrize("at_s", [0.9, 30.3, 40.6])
def test_an_artefact_sixty_times_the_qrs(ecg, wave, at_s):
    signal, at = ecg.signal.copy(), round(at_s * FS)
    signal[at : at + len(wave)] += 60 * ecg.height * wave
    assert rrnet.score(ecg.beats, rrnet.detect(signal, FS), FS).errors <= 2


@pytest.mark.parametrize("count", [1, 2, 10])
@pytest.mark.parametrize(("lead_s", "tail_s"), [(0.1, 0.3), (0.3, 0.06), (0.55, 0.5)])
def test_a_short_strip(ecg, count, lead_s, tail_s):
    beats = ecg.beats[5 : 5 + count]
    start, stop = beats[0] - round(lead_s * FS), beats[-1] + round(tail_s * FS)
    assert_beats(rrnet.detect(ecg.signal[start:stop], FS), beats - start)


def test_hours_of_pure_noise_are_flagged():
    noise = np.random.default_rng(0).normal(size=2 * 3600 * 250)
    found = rrnet.analyze(noise, 250)
    assert sum(stop - start for start, stop, kind in found.stretches if kind == "noisy") > 0.99 * len(noise)
    assert len(found.beats) < 20


@pytest.mark.parametrize("bpm", [25, 200, 260])
def test_slow_and_fast_hearts(bpm):
    ecg = rrnet.simulate(60, 250, heart_rate_bpm=bpm, noise=0.02)
    found = rrnet.analyze(ecg.signal, 250)
    assert_beats(found.beats, ecg.beats, 250)
    assert not found.stretches


def test_a_mouse_at_600_bpm():
    ecg = rrnet.simulate(120, 250, heart_rate_bpm=75, noise=0.03)  # played eight times as fast
    found = rrnet.analyze(ecg.signal, 2000, time_scale=6)
    assert_beats(found.beats, ecg.beats, 250)
    assert 60 / np.nanmedian(found.rr_s) == pytest.approx(600, rel=0.02)
