import numpy as np
import pytest
import torch

from rrnet.training.beats.conv import judge_peaks

CLOCK = np.arange(300)


def bumps(*at, width=4.5):
    return torch.tensor(sum(np.exp(-0.5 * ((CLOCK - each) / width) ** 2) for each in at))[None]


def judge(output, beats=(100, 200)):
    return float(judge_peaks(output, bumps(*beats)).sum())


@pytest.mark.parametrize("shift", [-6, 0, 6])
def test_a_peak_near_each_beat_costs_nothing(shift):
    assert judge(bumps(100 + shift, 200 + shift, width=0.5)) == pytest.approx(0, abs=1e-6)


def test_a_false_peak_costs_as_much_as_a_missed_beat():
    false, missed = judge(bumps(100, 150, 200, width=0.2)), judge(bumps(100, width=0.2))
    assert false == pytest.approx(missed, rel=1e-6)
    assert missed > 1


def test_a_beat_between_two_samples_counts_once():
    assert judge(bumps(100, width=0.2), (100, 200.5)) == pytest.approx(judge(bumps(100, width=0.2)))
