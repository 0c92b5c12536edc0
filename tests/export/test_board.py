"""The C on an emulated Cortex-M4F and M0: the same beats, within the printed budget and the limits."""

import re
from difflib import SequenceMatcher

import numpy as np
import pytest

import rrnet
from scripts.board import FS, LIMITS, export_c, find_missing_tools, read_as_counts, run_on_board
from tests.export.tools import make_random_conv

pytestmark = pytest.mark.skipif(bool(reason := find_missing_tools()), reason=str(reason))
FLOATING_POINT = re.compile(r"__aeabi_([fd]|c[fd]|u?[il]2[fd])|__\w+[sd]f\d?$|(exp|log|floor|sqrt)f?$")


def check_on_board(words, counts, folder):
    facts, spec = export_c(words, folder), words.split()[0]
    measured, expected = run_on_board(folder, counts, FS), rrnet.detect(counts, FS, spec)
    assert len(expected) > 15
    if "calibration" in facts:
        # trigger has no stage to settle a spike at the threshold, so rounding can tip one each way.
        assert rrnet.score(expected, measured.beats, FS).errors <= (2 if spec == "trigger" else 1)
    else:
        np.testing.assert_allclose(measured.beats, expected, atol=1, rtol=0)
    assert facts["state_bytes"] == measured.state_bytes
    assert 0 <= facts["flash_bytes"] - measured.flash_bytes <= 1024
    assert 0 <= facts["ram_bytes"] - measured.ram_bytes <= 256
    assert facts["instructions_per_s"] == pytest.approx(measured.instructions_per_s, rel=0.2)
    if "--rhythms" in words:
        labels = "".join(rrnet.classify(counts, FS, detector=spec).labels)
        assert SequenceMatcher(None, measured.labels, labels, autojunk=False).ratio() > 0.95
    if "--fixed-point" in words:  # this chip has no FPU, so any float would show as a call
        assert "rrnet_push" in measured.symbols
        assert not list(filter(FLOATING_POINT.match, measured.symbols))
    return measured


@pytest.mark.parametrize("words", LIMITS)
def test_real_ecg_within_the_limits(words, data, tmp_path):
    measured = check_on_board(words, read_as_counts(data / "mitdb" / "208.hea", 60), tmp_path)
    flash_bytes, ram_bytes, instructions_per_s = LIMITS[words]
    assert measured.flash_bytes <= flash_bytes
    assert measured.ram_bytes <= ram_bytes
    assert measured.instructions_per_s <= instructions_per_s


@pytest.mark.parametrize(
    "words",
    [
        "trigger --times --noisy",
        "pnn",
        "mlp --int8",
        "default --fixed-point",
        "mlp --fixed-point --times --noisy",
        "default --fixed-point --rhythms",
    ],
)
def test_simulated_ecg_with_a_gap(words, tmp_path):
    counts = np.round(2**23 + 5000 * rrnet.simulate(30, FS, noise=0.1, heart_rate_bpm=90).signal)
    counts[3000:3100] = np.nan
    check_on_board(words, counts, tmp_path)


def test_the_packed_kernel_gives_the_portable_ones_bits(tmp_path):
    """None of these widths is a whole number of words."""
    detector = make_random_conv([(7, 5, 3), (7, 3, 1, 2, 1), (10, 2, 2), (10, 3, 1, 5)])
    rrnet.export_model(detector, tmp_path, format="c", fs=FS, int8=True)
    signal = rrnet.simulate(20, FS, noise=0.1).signal
    packed, portable = (
        run_on_board(tmp_path, signal, FS, "-ffp-contract=off", *flags)
        for flags in ([], ["-DRRNET_PORTABLE"])
    )
    assert len(packed.beats) > 15
    np.testing.assert_array_equal(packed.beats, portable.beats)
    assert packed.confidence_bits == portable.confidence_bits
    assert packed.instructions_per_s < portable.instructions_per_s
