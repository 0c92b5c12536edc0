"""The C in integers alone: Python's beats, and no overflow whatever comes in."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

import rrnet
from rrnet.export.c import numbers
from rrnet.export.c.build import Build
from rrnet.export.c.overflow import INT32_MAX, bound_sums, check_sums
from rrnet.export.quantize import quantize
from tests.export.tools import (
    SANITIZERS,
    STRICT,
    build_example,
    compile_c,
    make_random_conv,
    run_example,
    run_text,
)

FS, LOW, HIGH = 250, numbers.LOWEST_COUNT, numbers.HIGHEST_COUNT
ECG = rrnet.simulate(60, FS, seed=5, ectopic=0.15, noise=0.1)


@pytest.fixture(scope="module", params=["default", "trigger", "mlp+triangular", "pnn"])
def built(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fixed")
    return request.param, build_example(
        folder, request.param, FS, ("-O1", *SANITIZERS, *STRICT), fixed_point=True
    )


@pytest.mark.parametrize(("gain", "offset"), [(100, 512), (-3000, 0), (2_000_000, 2**23)])
def test_gives_pythons_beats_from_any_converter(built, gain, offset):
    spec, program = built
    counts = np.round(gain * ECG.signal + offset)
    counts[3000:3010], counts[6000:6100] = np.nan, np.nan
    expected, (beats, confidence) = rrnet.analyze(counts, FS, spec), run_example(program, counts)
    ours, theirs = np.nonzero(np.abs(beats[:, None] - expected.beats) <= 1)
    assert rrnet.score(expected.beats, beats, FS, start_s=1).errors <= 1
    assert len(ours) > 0.9 * len(expected.beats) > 45
    assert np.median(np.abs(confidence[ours] - expected.confidence[theirs])) < 0.02


def test_full_scale_input_overflows_nothing_and_is_forgotten(built):
    random, time, steady = np.random.default_rng(0), np.arange(3 * FS), rrnet.simulate(60, FS)
    quiet = LOW + random.integers(0, 2, 8 * FS)
    squares = [np.where(time // half % 2, HIGH, LOW) for half in (1, 2, 3, 4, 5, 8, 30, 200)]
    wild = [random.integers(LOW, HIGH, 3 * FS), np.where(time % 100, LOW, HIGH), quiet, [np.nan] * FS]
    before = np.concatenate([quiet, *squares, *wild, [HIGH], *squares[::-1]])
    signal = np.concatenate([before, np.round(1000 * steady.signal)])
    beats = run_example(built[1], signal)[0] - len(before)
    assert rrnet.score(steady.beats, beats[beats >= 0], FS, start_s=45).errors == 0


@pytest.mark.parametrize("built", ["trigger"], indirect=True)
def test_the_example_takes_whole_counts_or_a_gain(built):
    for line in (b"0.5", b"16777216", b"-8388609"):
        done = run_text(built[1], b"1\n" + line)
        assert (done.returncode, done.stderr[:7]) == (2, b"Line 2 ")
    text = "\n".join(map(str, ECG.signal.tolist())).encode()
    beats = np.array(run_text(built[1], text, "--gain", "1000").stdout.split(), int)
    np.testing.assert_array_equal(beats, run_example(built[1], np.round(1000 * ECG.signal))[0])


ARITHMETIC = """
#include "rrnet.c"
#include <stdio.h>
int main(void)
{
    for (int a, b; scanf("%d %d", &a, &b) == 2;)
        printf("%d %d %d %d\\n", times(a, b), over(a, b), logarithm(a), exponential(a));
    return 0;
}
"""


@pytest.mark.parametrize("built", ["trigger"], indirect=True)
def test_the_arithmetic_is_exact_or_stops_at_its_limit(built):
    folder, random = built[1].parent, np.random.default_rng(0)
    (folder / "numbers.cc").write_text(ARITHMETIC)
    program = compile_c(folder / "numbers", *SANITIZERS, folder / "numbers.cc", compiler="c++")
    edges = [1, -1, 65535, 65536, numbers.MOST, -numbers.MOST, INT32_MAX, -INT32_MAX]
    pairs = np.rint(random.choice([-1, 1], (20_000, 2)) * 2 ** random.uniform(0, 30.99, (20_000, 2)))
    pairs = np.vstack([pairs, [(a, b) for a in edges for b in edges]])
    done = run_text(program, " ".join(map(str, pairs.astype(int).ravel())).encode())
    assert done.stderr == b""
    made, (a, b) = np.array(done.stdout.split(), float).reshape(-1, 4).T / numbers.ONE, pairs.T / numbers.ONE
    most, step = numbers.MOST / numbers.ONE, 1 / numbers.ONE
    np.testing.assert_allclose(made[:2], np.clip([a * b, a / b], -most, most), atol=step, rtol=0)
    np.testing.assert_allclose(made[2], np.log(np.maximum(a, step)), atol=1.5e-4, rtol=0)
    np.testing.assert_allclose(made[3], np.minimum(np.exp(np.minimum(a, 20)), most), atol=step, rtol=1.5e-4)


@pytest.mark.parametrize("built", ["trigger"], indirect=True)
def test_needs_no_libm(built):
    folder = built[1].parent
    subprocess.run(["cc", *folder.glob("*.c"), "-o", folder / "plain"], check=True)


def test_a_layers_bound_is_its_worst_case_and_a_larger_one_is_refused():
    model = make_random_conv([(8, 6, 2), (8, 3)]).model
    rounded = quantize(model, [rrnet.simulate(20, 100).signal])
    build = Build(model, FS, rounded=rounded, fixed_point=True)
    worst = 255 * np.maximum(rounded[1].layer.weight.astype(int), 0).sum(axis=(1, 2)) + rounded[1].whole_bias
    assert worst.max() <= bound_sums(build)["the layer layers.1"] <= INT32_MAX
    loud = rounded[1]._replace(layer=rounded[1].layer._replace(bias=1.9e9 * rounded[1].sum_step))
    loud = loud._replace(layer=loud.layer._replace(weight=np.full((8, 3, 8000), 64, np.int8)))
    with pytest.raises(rrnet.RrnetError, match="layers.1 could reach"):
        check_sums(replace(build, rounded=[rounded[0], loud, rounded[2]]))


@pytest.mark.parametrize("fs", [40, 99.9, 130, 499.31, 8000])
def test_the_resampler_is_within_its_bound_at_any_rate(fs):
    model = rrnet.load("mlp").model
    build = Build(model, fs, rounded=quantize(model, [rrnet.simulate(20, 100).signal]), fixed_point=True)
    assert np.abs(build.taps).max() < 2**15
    check_sums(build)
