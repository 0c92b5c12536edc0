"""The time between samples and the noisy flag in C are Python's, and cost nothing when left out."""

import numpy as np
import pytest

import rrnet
from rrnet.detectors.external import format_samples
from tests.export.tools import SANITIZERS, build_example, run_text

FS = 250
BUILDS = {"default": True, "mlp+triangular": False, "trigger": False}  # whether in fixed point


def make_counts():
    """Clean and noisy in turn, with gaps and flat stretches in each, and an end in noise."""
    noises = [0.02, 1.5, 0.02, 0.05, 2.0, 1.0, 0.02, 2.0]
    parts = [rrnet.simulate(12.3, FS, seed=seed, noise=noise).signal for seed, noise in enumerate(noises)]
    counts = np.round(5000 * np.concatenate(parts))
    counts[9000:9100], counts[9300:9400], counts[14_500:15_000] = np.nan, np.nan, np.nan
    counts[1500:2300], counts[4400:5000], counts[5100:5600] = 9000, -9000, 9000  # and a blip between two
    counts[7000:7370], counts[16_000:16_500], counts[19_400:19_900] = 300, 0, 0
    return counts


@pytest.fixture(scope="module", params=BUILDS)
def found(request, tmp_path_factory):
    """Python's detection, the C's beats and times, its noisy stretches, and whether it is in fixed point."""
    spec, counts, flags = request.param, make_counts(), ("-O1", "-Wconversion", "-Wshadow", *SANITIZERS)
    options = {"times": True, "noisy": True, "fixed_point": BUILDS[spec]}
    program = build_example(tmp_path_factory.mktemp("c"), spec, FS, flags, **options)
    done = run_text(program, format_samples(counts), "--times", "--noisy")
    assert (done.returncode, done.stderr) == (0, b"")
    lines = [line.split() for line in done.stdout.splitlines()]
    rows = np.array([words for words in lines if words[0] != b"noisy"], float)
    stretches = [(int(words[1]), int(words[2])) for words in lines if words[0] == b"noisy"]
    return rrnet.analyze(counts, FS, spec), rows, stretches, BUILDS[spec]


def test_times_between_samples(found):
    expected, rows, _, fixed_point = found
    assert np.abs(rows[:, 1] * FS - rows[:, 0]).max() <= 0.501
    apart_ms = 1000 * np.abs(rows[:, 1, None] - expected.times_s).min(axis=0)
    assert len(apart_ms) > 50
    assert np.median(apart_ms) < 0.1 if fixed_point else apart_ms.max() < 0.5


def test_times_stay_within_a_millisecond_with_the_shapes_in_8_bits(tmp_path):
    """Only the paper's model without the flag keeps them so."""
    counts = np.round(5000 * rrnet.simulate(60, FS, noise=0.05).signal)
    program = build_example(tmp_path, "mlp+triangular", FS, ("-O1", *SANITIZERS), times=True)
    times_s = np.array(run_text(program, format_samples(counts), "--times").stdout.split(), float)[1::2]
    assert times_s == pytest.approx(rrnet.analyze(counts, FS, "mlp+triangular").times_s, abs=0.001)


def test_noisy_stretches(found):
    expected, _, stretches, fixed_point = found
    wanted = [(start, stop) for start, stop, kind in expected.stretches if kind == "noisy"]
    assert len(wanted) >= 3
    ours, theirs = ({at for span in spans for at in range(*span)} for spans in (stretches, wanted))
    assert len(ours ^ theirs) <= (4 * FS if fixed_point else 0)


@pytest.mark.parametrize(
    ("name", "word", "others"),
    [
        ("times", "spike->offset", {}),
        ("noisy", "noisy", {}),
        ("classes", "Review", {"noisy": True}),
        ("rhythms", "vf", {"classes": True}),
    ],
)
def test_an_option_is_in_the_budget_and_otherwise_not_in_the_code(name, word, others, tmp_path):
    plain = rrnet.export_model("mlp", tmp_path / "plain", format="c", fs=FS, **others)
    added = rrnet.export_model("mlp", tmp_path / "added", format="c", fs=FS, **{name: True})
    assert all(added[key] > plain[key] for key in ("flash_bytes", "state_bytes"))
    has = [word in (tmp_path / folder / "rrnet.c").read_text() for folder in ("plain", "added")]
    assert has == [False, True]
