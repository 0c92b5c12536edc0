"""The C where `int` has 16 bits, and as an Arduino library."""

import numpy as np
import pytest

import rrnet
from scripts.board import FS, export_c
from scripts.board.avr import find_missing_tools, run_on_avr, run_sketch

COUNTS = np.round(512 + 200 * rrnet.simulate(6, FS, heart_rate_bpm=90, noise=0.05).signal)


@pytest.mark.skipif(bool(reason := find_missing_tools()), reason=str(reason))
@pytest.mark.parametrize("words", ["default --int8", "mlp+triangular --fixed-point"])
def test_sums_do_not_overflow_a_short_int(words, tmp_path):
    export_c(words, tmp_path)
    counts = COUNTS * 2**14
    expected = rrnet.detect(counts, FS, words.split()[0])
    assert len(expected) > 6
    np.testing.assert_allclose(run_on_avr(tmp_path, counts), expected, atol=1, rtol=0)


@pytest.mark.skipif(bool(reason := find_missing_tools(arduino=True)), reason=str(reason))
def test_the_sketch_keeps_up_on_an_arduino_mega(tmp_path):
    export_c("default --fixed-point", tmp_path / "rrnet")
    beats = run_sketch(tmp_path / "rrnet", COUNTS)
    assert len(beats) > 4
    np.testing.assert_allclose(beats, rrnet.detect(COUNTS, FS)[: len(beats)], atol=1, rtol=0)
