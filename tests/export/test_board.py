"""The C on an emulated Cortex-M4F: the same beats, within the printed budget and the published limits."""

import numpy as np
import pytest

import rrnet
from rrnet.export.exporting import export_model
from scripts.board import FS, LIMITS, find_missing_tools, read_as_counts, run_on_board

pytestmark = pytest.mark.skipif(bool(reason := find_missing_tools()), reason=str(reason))


def check_on_board(spec, int8, counts, folder):
    facts = export_model(spec, folder, format="c", fs=FS, int8=int8)
    measured, expected = run_on_board(folder, counts, FS), rrnet.detect(counts, FS, spec)
    assert len(expected) > 15
    if int8:
        assert rrnet.score(expected, measured.beats, FS).errors <= 1
    else:
        np.testing.assert_allclose(measured.beats, expected, atol=1, rtol=0)
    assert facts["state_bytes"] == measured.state_bytes
    assert 0 <= facts["flash_bytes"] - measured.flash_bytes <= 1024
    assert 0 <= facts["ram_bytes"] - measured.ram_bytes <= 256
    assert facts["instructions_per_s"] == pytest.approx(measured.instructions_per_s, rel=0.2)
    return measured


@pytest.mark.parametrize(("spec", "int8"), LIMITS)
def test_real_ecg_within_the_limits(spec, int8, data, tmp_path):
    measured = check_on_board(spec, int8, read_as_counts(data / "mitdb" / "208.hea", 60), tmp_path)
    flash_bytes, ram_bytes, instructions_per_s = LIMITS[spec, int8]
    assert measured.flash_bytes <= flash_bytes
    assert measured.ram_bytes <= ram_bytes
    assert measured.instructions_per_s <= instructions_per_s


@pytest.mark.parametrize(("spec", "int8"), [("trigger", False), ("pnn", False), ("mlp", True)])
def test_simulated_ecg_with_a_gap(spec, int8, tmp_path):
    counts = np.round(2**23 + 5000 * rrnet.simulate(30, FS, noise=0.1).signal)
    counts[3000:3100] = np.nan
    check_on_board(spec, int8, counts, tmp_path)
