import numpy as np
import pytest

import rrnet
from rrnet.core.arrays import inside_spans, merge_spans
from rrnet.dsp.simulator import P_WAVE, SHAPES, VENTRICULAR, band_noise, draw_beats

FS = 250
ECG = rrnet.simulate(60, FS, noise=0.01)
RNG = np.random.default_rng(3)
CLOCK_S = np.arange(len(ECG.signal)) / FS
DEAD = {
    "blips": 0.005 * (RNG.random(len(CLOCK_S)) < 0.005),
    "steps": 0.005 * (np.cumsum(RNG.random(len(CLOCK_S)) < 0.005) % 2),
    "rails": 5 * np.sign(np.sin(2 * np.pi * 0.6 * CLOCK_S + 1)),
    "clipped": np.clip(40 * np.sin(2 * np.pi * 0.6 * CLOCK_S), -5, 5),
    "noise": RNG.standard_normal(len(CLOCK_S)),
}


def trusted(found, samples):
    return ~inside_spans(samples, merge_spans(stretch[:2] for stretch in found.stretches))


@pytest.mark.parametrize("name", ["default", "mlp", "wavelet"])
@pytest.mark.parametrize("start_s", [0, 20])
@pytest.mark.parametrize("kind", DEAD)
def test_a_lead_that_is_off_is_neither_a_heart_nor_a_pause(kind, start_s, name):
    found = rrnet.analyze(np.where(start_s > CLOCK_S, ECG.signal, DEAD[kind]), FS, name)
    assert not trusted(found, found.beats[found.beats > (start_s + 1) * FS]).any()
    assert trusted(found, np.arange((start_s + 2) * FS, len(CLOCK_S))).mean() < 0.1


def test_a_flickering_lead_from_the_field(samples):
    found = rrnet.analyze(rrnet.read(samples / "inputs/field/lead-off-flicker.txt", fs=FS).signal, FS)
    assert not trusted(found, found.beats[found.beats > 8 * FS]).any()
    assert (found.beats < 8 * FS).sum() == 9


@pytest.mark.parametrize("rhythm", ["sinus", "af", "bigeminy", "tachycardia", "mobitz-ii"])
def test_an_odd_rhythm_is_no_noise(rhythm):
    assert rrnet.analyze(rrnet.simulate(60, FS, rhythm=rhythm, noise=0.02).signal, FS).stretches == []


@pytest.mark.parametrize("seed", range(5))
def test_beats_that_an_artefact_hides_leave_no_long_interval(seed):
    signal, rng = ECG.signal.copy(), np.random.default_rng(seed)
    start, length = ECG.beats[20] + 100, rng.integers(2 * FS, 4 * FS)
    signal[start : start + length] = np.convolve(
        rng.normal(0, 0.4, length), np.hanning(rng.integers(5, 60)), "same"
    )
    assert np.nanmax(rrnet.analyze(signal, FS).rr_s) < 1.2


def test_a_true_pause_is_a_long_interval():
    signal, (start, stop) = ECG.signal.copy(), ECG.beats[[20, 25]] - 70
    signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start) + RNG.normal(
        0, 0.005, stop - start
    )
    assert np.nanmax(rrnet.analyze(signal, FS).rr_s) == pytest.approx(
        (ECG.beats[25] - ECG.beats[19]) / FS, abs=0.01
    )


@pytest.mark.parametrize("run", [2, 12])
def test_ventricular_runs_are_no_noise(run):
    is_ectopic = np.resize([False] * 3 + [True] * run, 60)
    times_s = np.cumsum(np.where(is_ectopic, 0.42, 0.9))
    shapes = [VENTRICULAR if ectopic else (P_WAVE, *SHAPES["normal"]) for ectopic in is_ectopic]
    signal = draw_beats(round((times_s[-1] + 0.6) * FS), FS, times_s, shapes)
    assert rrnet.analyze(signal + RNG.normal(0, 0.01, len(signal)), FS).stretches == []


def test_the_start_of_a_flat_stretch_is_not_judged_as_noise():
    signal = ECG.signal.copy()
    signal[5000:6000] = 0
    assert rrnet.analyze(signal, FS).stretches == [(5000, 6000, "flat")]


@pytest.mark.parametrize("bpm", [160, 200, 240])
@pytest.mark.parametrize("sign", [1, -1])
def test_fast_wide_vt_is_found_and_trusted(bpm, sign):
    times_s = np.append(np.arange(0.5, 20, 0.8), np.arange(20.1, 40, 60 / bpm))
    wide = ((0, 1.5 * sign, 0.04), (27 / bpm, -0.9 * sign, 0.06))
    signal = draw_beats(40 * FS, FS, times_s, [wide if at > 20 else SHAPES["normal"] for at in times_s])
    found = rrnet.analyze(signal + np.random.default_rng(0).normal(0, 0.02, len(signal)), FS)
    assert len(found.beats) == pytest.approx(len(times_s), abs=2)
    assert found.stretches == []


@pytest.mark.parametrize("band_hz", [(0.5, 5), (2, 15), (15, 100)], ids=str)
@pytest.mark.parametrize("size", [1, 3, 20])
def test_noise_that_buries_the_beats_is_no_asystole(band_hz, size):
    signal = ECG.signal.copy()
    signal[20 * FS : 40 * FS] += size * band_noise(np.random.default_rng(0), 20 * FS, FS, *band_hz)
    assert np.nanmax(rrnet.analyze(signal, FS).rr_s) < 2


@pytest.mark.parametrize("pause_s", [3, 6, 30])
@pytest.mark.parametrize("noise", [0.003, 0.02])
def test_a_pause_is_trusted_from_end_to_end(pause_s, noise):
    times_s = np.append(np.arange(0.5, 20, 0.8), np.arange(0, 10, 0.8) + 19.7 + pause_s)
    signal = draw_beats((30 + pause_s) * FS, FS, times_s, [(P_WAVE, *SHAPES["normal"])] * len(times_s))
    found = rrnet.analyze(signal + np.random.default_rng(0).normal(0, noise, len(signal)), FS)
    assert found.stretches == []
    assert np.nanmax(found.rr_s) == pytest.approx(pause_s, abs=0.01)
