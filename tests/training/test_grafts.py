from dataclasses import replace

import numpy as np
import pytest

from rrnet.training.grafts import SOONEST_S, Grafts
from tests.training.test_strips import make_lead, make_strip, qrs_heights


@pytest.fixture(scope="module")
def grafts():
    return Grafts([make_lead(shape="wide"), make_lead()])


@pytest.mark.parametrize("seed", range(20))
def test_beats_and_labels_come_and_go_together(grafts, seed):
    strip, random = make_strip(), np.random.default_rng(seed)
    before = strip.beats
    while np.array_equal(before, strip.beats):
        grafts.insert(strip, random)
    assert np.diff(strip.beats).min() >= SOONEST_S * strip.fs - 1
    assert qrs_heights(strip, strip.beats).min() > 0.15
    assert is_steep_only_at_beats(strip)


def is_steep_only_at_beats(strip):
    slopes = np.abs(np.diff(strip.signal, append=strip.signal[-1]))
    steep = np.flatnonzero(slopes > 0.12)
    return np.abs(steep[:, None] - strip.beats).min(axis=1).max() < 0.1 * strip.fs


def test_a_noisy_or_unscored_lead_gives_no_donor():
    lead = make_lead()
    hiss = replace(lead, signal=np.random.default_rng(0).normal(size=len(lead.signal)))
    grafts, strip = Grafts([hiss, replace(lead, known=~lead.known)]), make_strip()
    grafts.insert(strip, np.random.default_rng(0))
    assert not grafts.families
    np.testing.assert_array_equal(strip.signal, make_strip().signal)
