import numpy as np
import pytest
import torch

from rrnet.training.beats.loss import SHARPENING, judge_peaks, judge_places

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


def judge_place(logits):
    return float(judge_places(logits, bumps(100), torch.ones(1, len(CLOCK))))


@pytest.mark.parametrize("height", [0, 3, 8])
def test_a_sharp_peak_on_the_beat_costs_nothing_at_any_height(height):
    assert judge_place(height + SHARPENING * bumps(100).clamp(min=1e-9).log()) == pytest.approx(0, abs=1e-6)


def test_a_flat_or_misplaced_top_costs_only_where_a_beat_is_found():
    flat, aside = torch.full((1, len(CLOCK)), 5.0).double(), 5 + SHARPENING * bumps(105).clamp(min=1e-9).log()
    assert min(judge_place(flat), judge_place(aside)) > 0.5
    assert judge_place(flat - 12) < 1e-5
