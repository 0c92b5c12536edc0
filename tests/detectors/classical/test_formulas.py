"""The vectorised margins against each rule as it is worded, one sample at a time."""

import numpy as np
import pytest

from rrnet.detectors.classical import friesen, spline
from rrnet.detectors.classical.front import keep_apart, level_by_sample
from rrnet.detectors.classical.gritzali import length_transform

X = np.convolve(np.random.default_rng(0).normal(size=900), np.hanning(7), "same")
INNER = range(50, 850)


def d(x, n):
    return x[n + 1] - x[n - 1]


def e(x, n):
    return x[n + 2] - 2 * x[n] + x[n - 2]


def fires_af1(x, i, t):
    level = friesen.remove_baseline(x)
    high = level >= 0.15 * level_by_sample(np.abs(level))
    return all(d(x, i + k) > t for k in range(3)) and any(
        d(x, j) < -0.6 * t and d(x, j + 1) < -0.6 * t and high[i : j + 2].all() for j in range(i, i + 26)
    )


def fires_af2(x, i, t):
    level = friesen.remove_baseline(x)
    floor = 0.4 * level_by_sample(np.abs(level))
    return d(np.maximum(np.abs(level), floor) - floor, i) > t


def fires_af3(x, i, t):
    level = friesen.remove_baseline(x)
    return all(d(x, i + k) >= t for k in range(4)) and all(d(x, i + k) * level[i + k] > 0 for k in (1, 2))


def fires_fd1(x, i, t):
    return 2 * x[i + 2] + x[i + 1] - x[i - 1] - 2 * x[i - 2] > t


def fires_fd2(x, i, t):
    return d(x, i) > t and any(d(x, i + k) > t for k in (1, 2, 3))


def fires_fs1(x, i, t):
    high = [1.3 * abs(d(x, n)) + 1.1 * abs(e(x, n)) >= t for n in range(i, i + 9)]
    return high[0] and sum(high[1:]) >= 6


def fires_fs2(x, i, t):
    y = [(abs(d(x, n - 1)) + 2 * abs(d(x, n)) + abs(d(x, n + 1))) / 4 + abs(e(x, n)) for n in range(i, i + 7)]
    return y[0] >= t and min(y[1:]) >= t / 8


def fires_df1(x, i, t):
    y = np.convolve(np.convolve(x, [1, 0, 0, 0, -1]), [1, 4, 6, 4, 1])[4:]
    return y[i] > t and (y[i : i + 40] < -t).any()


def fires_df2(x, i, t):
    s = np.convolve(x, [0.25, 0.5, 0.25], "same")
    q = (s - np.convolve(s, np.ones(7) / 7, "same")) ** 2
    return q[i] * q[i - 3 : i + 4].sum() ** 2 > t**6 and (s[i] - s[i - 3]) * (s[i] - s[i + 3]) > 0


@pytest.mark.parametrize(
    ("name", "options", "threshold"),
    [
        ("af1", {"amplitude": 0.15}, 0.3),
        ("af2", {"clip": 0.4}, 0.5),
        ("af3", {}, 0.5),
        ("fd1", {}, 5),
        ("fd2", {}, 1.5),
        ("fs1", {}, 2.5),
        ("fs2", {"second_threshold": 0.125}, 4),
        ("df1", {}, 40),
        ("df2", {"m": 3}, 0.7),
    ],
)
def test_a_margin_is_above_the_threshold_exactly_where_the_rule_fires(name, options, threshold):
    fires = globals()[f"fires_{name}"]
    expected = [i for i in INNER if fires(X, i, threshold) or fires(-X, i, threshold)]
    margin = friesen.RULES[name].formula(X, **options)
    assert 0 < len(expected) < len(INNER) / 1.5
    assert [i for i in INNER if margin[i] > threshold] == expected


def test_df1_takes_a_ringing_burst_for_noise_but_not_one_wave():
    time = np.arange(200)
    burst, wave = np.sin(2 * np.pi * time / 12), np.exp(-(((time - 100) / 4) ** 2))
    for x, is_noise in ((burst, True), (wave, False)):
        margin = friesen.df1(x)
        at = np.array([50 + margin[50:150].argmax()])
        assert (friesen.df1_noise(x, at)[0] > 0.5 * margin[at[0]]) == is_noise


def test_the_length_transform_of_a_ramp_is_its_slope():
    for power in (1, 2):
        assert length_transform(-3.0 * np.arange(200), power, 0.08)[100] == pytest.approx(3)


def test_wavelet_scales_equal_the_filter_cascade_and_share_one_zero_crossing():
    impulse = np.zeros(101)
    impulse[50] = 1
    low = np.ones(1)
    for j, scale in enumerate(spline.transform(impulse)):
        holes = np.eye(1, 2**j)[0]
        expected = np.trim_zeros(np.convolve(low, np.kron([2, -2], holes)))
        low = np.convolve(low, np.kron([1, 3, 3, 1], holes) / 8)
        assert np.trim_zeros(scale) == pytest.approx(expected)
        assert scale[49] > 0 > scale[50]


def pair(signs, places, heights):
    lines = spline.ExtremumLines(np.array(signs), np.tile(places, (4, 1)), np.tile(heights, (4, 1)))
    return spline.pair_lines(lines).tolist()


def test_isolated_lines_are_in_no_pair():
    assert pair([1, -1, 1, 1], [0, 10, 100, 110], [1, 1, 1, 1]) == [0]


def test_a_line_takes_the_clearly_stronger_partner_or_else_the_nearer():
    signs, places = [-1, 1, -1, 1, -1], [0, 2, 12, 24, 26]
    assert pair(signs, places, [9, 1, 1, 2, 9]) == [0, 2, 3]
    assert pair(signs, places, [9, 1, 1, 1.3, 9]) == [0, 1, 3]


def test_the_regularity_test_drops_an_impulse_and_keeps_a_complex():
    x = np.exp(-(((np.arange(1000) - 300) / 4) ** 2))
    x[700] = 3
    assert spline.find_pairs(x)[0].tolist() == [300]


def test_a_peak_that_was_itself_removed_removes_no_other():
    assert keep_apart(np.array([0, 40, 80, 200]), np.array([1, 2, 3, 1]), 50).tolist() == [0, 2, 3]
