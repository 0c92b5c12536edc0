"""The generated C gives Python's beats."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.detectors.stages.choices import STAGES
from rrnet.export.exporting import export_model
from tests.detectors.test_waking import make_hasty, make_pauses
from tests.export.tools import (
    SANITIZERS,
    SHIPPED,
    assert_same,
    build_example,
    compile_c,
    make_random_conv,
    run_example,
    run_text,
)

FS = 250


def make_ecg(seconds=60, fs=FS, noise=0.1, **options):
    return rrnet.simulate(seconds, fs, seed=5, ectopic=0.15, noise=noise, **options).signal


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """Each detector's example at 250 Hz, built once, under the sanitizers."""
    built = {}

    def build(spec):
        if spec not in built:
            built[spec] = build_example(tmp_path_factory.mktemp("c"), spec, FS, ("-O1", *SANITIZERS))
        return built[spec]

    return build


@pytest.mark.parametrize("name", SHIPPED)
def test_real_ecg(name, data, tmp_path):
    recording = rrnet.read(data / "mitdb" / "203.hea")
    program = build_example(tmp_path, name, recording.fs, ("-O2",))
    assert_same(program, rrnet.load(name), recording.signal[:216_000], recording.fs, least=500)


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("name", ["mlp", "default"])
def test_every_stage_through_noise_pauses_and_slow_rhythms(name, stage, checked):
    pause = np.random.default_rng(0).normal(0, 0.005, 8 * FS)
    parts = [make_ecg(40), make_ecg(90, noise=0.6), pause, make_ecg(60, heart_rate_bpm=45) / 8]
    signal = np.concatenate([*parts, make_ecg(60, noise=0.3, rhythm="af")])
    assert_same(checked(f"{name}+{stage}"), rrnet.load(f"{name}+{stage}"), signal, FS, least=100)


@pytest.mark.parametrize("spec", ["mlp+triangular", "default+adaptive", "large", "trigger", "pnn"])
def test_recovers_from_gaps_and_saturation(spec, checked):
    ecg = rrnet.simulate(60, FS, seed=3, noise=0.05)
    signal = ecg.signal.copy()
    signal[:40] = np.nan
    signal[ecg.beats[4] - 1 : ecg.beats[4] + 2] = np.nan
    signal[2000:2025], signal[2500:2526], signal[3000:4000] = np.nan, np.inf, np.nan
    signal[5000:6000], signal[6000:6010] = 5.0, np.nan
    signal[8000:9000:2], signal[9500] = np.nan, -1e38
    assert_same(checked(spec), rrnet.load(spec), signal, FS)
    beats = run_example(checked(spec), signal)[0]
    assert np.isfinite(signal[beats]).all()
    assert rrnet.score(ecg.beats[ecg.beats > 11_000], beats[beats > 11_000], FS).errors <= 1


def test_a_peak_moves_to_the_qrs_that_ends_a_pause(tmp_path):
    program = build_example(tmp_path, make_hasty(), FS, ("-O1", *SANITIZERS))
    assert_same(program, make_hasty(), make_pauses()[0], FS, least=3)


FAULTS = st.tuples(
    st.integers(0, 20 * FS),
    st.sampled_from([1, 3, 25, 26, 375, 376, 377, 600]),
    st.sampled_from([np.nan, 0.0, 3.0]),
)


@settings(max_examples=30)
@given(faults=st.lists(FAULTS, max_size=5), length=st.integers(5 * FS, 20 * FS))
@pytest.mark.filterwarnings("ignore::rrnet.RrnetWarning")
def test_any_gaps_and_any_ending(checked, faults, length):
    signal = make_ecg(20)[:length]
    for start, count, value in faults:
        signal[start : start + count] = value
    assert_same(checked("mlp+adaptive"), rrnet.load("mlp+adaptive"), signal, FS, least=0)


@pytest.mark.parametrize("spec", ["mlp+triangular", "default+adaptive", "trigger", "pnn"])
def test_absurd_values_are_forgotten(spec, checked):
    random, ecg = np.random.default_rng(0), rrnet.simulate(50, FS)
    wild = random.normal(size=5 * FS) * 10.0 ** random.integers(-44, 32, 5 * FS)
    hum = 1e29 * np.tile([1, 1, 0, -1, -1], 3 * FS // 5)
    before = np.concatenate([make_ecg(120), wild, hum])
    beats = run_example(checked(spec), np.concatenate([before, ecg.signal]))[0] - len(before)
    assert rrnet.score(ecg.beats, beats[beats >= 0], FS, start_s=25).errors == 0


def test_a_very_loud_start_is_forgotten(checked):
    ecg = rrnet.simulate(120, FS)
    signal = ecg.signal * np.where(np.arange(len(ecg.signal)) < 10 * FS, 1e4, 1)
    beats = run_example(checked("default+adaptive"), signal)[0]
    assert rrnet.score(ecg.beats, beats, FS, start_s=20).errors == 0


@pytest.mark.parametrize(
    ("fs", "time_scale"), [(40, 1), (100, 1), (130, 1), (499.31, 1), (8000, 1), (2000, 6)]
)
def test_any_rate(fs, time_scale, tmp_path):
    program = build_example(tmp_path, "mlp", fs, time_scale=time_scale)
    assert_same(
        program, rrnet.load("mlp", time_scale=time_scale), make_ecg(30, fs / time_scale), fs, least=10
    )


@pytest.mark.parametrize("stage", STAGES)
def test_a_flush_has_room_for_the_fastest_beats(stage, checked):
    pulses = np.tile(np.exp(-0.5 * ((np.arange(55) - 27) / 2.5) ** 2), 40)
    signal = pulses + np.random.default_rng(0).normal(0, 0.003, len(pulses))
    for length in range(2000, 2055, 11):
        assert_same(checked(f"mlp+{stage}"), rrnet.load(f"mlp+{stage}"), signal[:length], FS, least=10)


@pytest.mark.parametrize(
    ("layers", "options"),
    [
        ([(5, 3, 1)], {"rate": 120, "fold_polarity": False, "lag": 0, "confirm": 1}),
        ([(6, 7, 3), (6, 4, 1, 3, 3), (7, 5, 5), (7, 1), (3, 2, 1, 9, 1)], {"rate": 128, "confirm": 26}),
        ([(4, 2, 1), (4, 2, 1, 1, 1), (4, 8, 8)], {"lag": 0, "confirm": 1}),
        ([(8, 8, 8), (8, 3, 2), (8, 3, 1, 20, 0)], {"lag": 70}),
    ],
)
def test_any_layer_list(layers, options, tmp_path):
    detector = make_random_conv(layers, **options)
    program = build_example(tmp_path, detector, FS, ("-O0", *SANITIZERS))
    assert_same(program, detector, make_ecg(30), FS, least=10)


def test_a_changed_threshold_is_exported(tmp_path):
    detector, signal = rrnet.load("mlp+none"), make_ecg(noise=0.5)
    usual = len(detector.detect(signal, FS))
    detector.threshold = 0.2
    assert_same(build_example(tmp_path, detector, FS), detector, signal, FS, least=usual + 1)


DRIVER = """
#include "rrnet.h"
#include <stdio.h>
#include <stdlib.h>

/* Prints each beat and when it came. With arguments, the clocks jump ahead after the first sample. */
int main(int argc, char **argv)
{
    static rrnet_state state;
    rrnet_beat beats[RRNET_MAX_BEATS];
    float sample;
    rrnet_init(&state);
    for (int first = 1; scanf("%f", &sample) == 1; first = 0) {
        for (int i = 0, count = rrnet_push(&state, sample, beats); i < count; i++)
            printf("%lld %lld\\n", (long long)beats[i].sample, (long long)state.position - 1);
        if (first && argc == 3) {
            state.position += atoll(argv[1]);
            state.segment.length += atoll(argv[1]);
            state.segment.searched += atoll(argv[2]);
        }
    }
    return 0;
}
"""


def build_driver(folder, spec, *flags):
    facts = export_model(spec, folder, format="c", fs=FS)
    (folder / "driver.c").write_text(DRIVER)
    program = compile_c(folder / "driver", *flags, folder / "driver.c", folder / "rrnet.c")

    def run(signal, *arguments):
        done = run_text(program, "\n".join(map(str, signal.tolist())).encode(), *map(str, arguments))
        assert (done.returncode, done.stderr) == (0, b"")
        return np.array(done.stdout.split(), np.int64).reshape(-1, 2).T

    return run, facts


@pytest.mark.parametrize("spec", ["mlp+triangular", "mlp+adaptive", "trigger"])
def test_clocks_pass_32_bits(spec, tmp_path):
    """Input samples, model samples and milliseconds each cross 2^31 and 2^32; the last case is 30 years."""
    run, signal = build_driver(tmp_path, spec, "-O1", *SANITIZERS)[0], make_ecg(30, heart_rate_bpm=80)
    expected = run(signal)[0]
    assert len(expected) > 20
    for seconds in [*(2**bits // rate - 15 for bits in (31, 32) for rate in (FS, 100, 1000)), 10**9]:
        np.testing.assert_array_equal(run(signal, seconds * FS, seconds * 100)[0] - seconds * FS, expected)


def test_unsigned_24_bit_counts_keep_their_precision(tmp_path):
    """A QRS of 40 counts at the top of the range, pushed as it is, and built with -ffast-math."""
    run, counts = build_driver(tmp_path, "default", "-O2", "-ffast-math")[0], np.round(40 * make_ecg())
    counts[3000:3005] = np.nan
    beats = run(counts + 2**24 - 1000)[0]
    assert len(beats) > 60
    np.testing.assert_array_equal(beats, run(counts)[0])
    np.testing.assert_allclose(beats, rrnet.detect(counts, FS)[: len(beats)], atol=1, rtol=0)


@pytest.mark.parametrize("spec", ["default+none", "default+adaptive", "trigger", "mlp+triangular"])
def test_printed_delays_hold(spec, tmp_path):
    run, facts = build_driver(tmp_path, spec, "-O2")
    beats, reported = run(np.concatenate([make_ecg(), make_ecg(noise=0.5)]))
    delays_ms = 1000 * (reported - beats) / FS
    assert delays_ms.max() <= facts["longest_delay_ms"]
    if facts["rhythm"] == "none":
        assert np.median(delays_ms) == pytest.approx(facts["delay_ms"], abs=25)
