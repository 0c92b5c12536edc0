import numpy as np
import pytest

from rrnet.dsp.features import (
    Level,
    feature_filters,
    first_differences,
    running_level,
    scaled_features,
    slope_filters,
)
from rrnet.dsp.simulator import simulate

LEVEL = Level.for_rate(100, 8, fold_polarity=True)
ECG = simulate(40, 100).signal


def test_the_ten_features_are_the_published_ones():
    window = np.random.default_rng(0).normal(size=7)
    x = window[::-1]  # x[k] is the paper's x(n - k)
    published = [
        x[5] - (x[0] + 5 * x[6]) / 6,
        x[4] - (x[0] + 2 * x[6]) / 3,
        x[3] - (x[0] + x[6]) / 2,
        x[2] - (2 * x[0] + x[6]) / 3,
        x[1] - (5 * x[0] + x[6]) / 6,
        *(x[k] - x[k + 2] for k in (4, 3, 2, 1, 0)),
    ]
    np.testing.assert_allclose(feature_filters() @ window, published)
    np.testing.assert_allclose(slope_filters() @ np.diff(window), published)


def test_unit_offset_and_polarity_leave_no_trace():
    np.testing.assert_allclose(
        scaled_features(500 - 1e3 * ECG, LEVEL), scaled_features(ECG, LEVEL), atol=1e-9
    )


def test_a_huge_artefact_moves_the_level_little_and_is_forgotten():
    spoiled = ECG.copy()
    spoiled[1000:1005] += 60
    clean, after = (running_level(first_differences(signal), LEVEL)[0] for signal in (ECG, spoiled))
    assert (after / clean)[1220:].max() < 6
    np.testing.assert_allclose(after[1005 + LEVEL.reach :], clean[1005 + LEVEL.reach :])


def test_a_flat_line_has_zero_features():
    assert not scaled_features(np.full(800, 7.0), LEVEL).any()


@pytest.mark.parametrize("rate", [120, 128])
def test_the_level_spans_the_same_time_at_any_model_rate(rate):
    assert Level.for_rate(rate, 8, True).reach / rate == pytest.approx(LEVEL.reach / 100, rel=0.01)
