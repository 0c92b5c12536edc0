"""Which lines are too rough for a missing beat to mean anything."""

import numpy as np
import pytest

import rrnet
from rrnet.pilot.monitor.masking import Masking

FS = 250


def mask(after, usual_noise=0.0):
    """The edges in 20 s of ECG that `after` follows for 6 s."""
    ecg, rng = rrnet.simulate(20, FS), np.random.default_rng(0)
    leads = np.column_stack([np.r_[ecg.signal, part] for part in after])
    leads += rng.normal(0, usual_noise, leads.shape)
    return [edge.begins for edge in Masking(FS, len(after)).push(leads, ecg.beats, len(leads), True)]


HISS = np.random.default_rng(1).normal(0, 0.3, 6 * FS)
SWAY = 5 * np.sin(2 * np.arange(6 * FS) / FS)
RAILS = 5 * np.sign(np.sin(25 * np.arange(6 * FS) / FS))
SPIKES = HISS / 50 + 3 * (np.arange(6 * FS) % FS == 0)


@pytest.mark.parametrize("after", [[HISS], [RAILS], [HISS, HISS], [HISS, 0 * HISS]])
def test_noise_in_every_live_lead_masks_the_beats(after):
    assert mask(after) == [True, False]


@pytest.mark.parametrize("after", [[SWAY], [SPIKES], [HISS, HISS / 50], [0 * HISS]])
def test_a_baseline_on_the_move_pacing_or_one_bad_lead_masks_nothing(after):
    assert mask(after) == []


def test_a_line_that_is_as_rough_as_it_was_between_beats_masks_nothing():
    assert mask([0 * HISS], usual_noise=0.2) == []
