import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrnet.io.tables.timing import fit_times, round_rate

RATES = [
    50,
    100,
    125,
    128,
    130,
    200,
    250,
    256,
    300,
    360,
    440,
    499.31,
    500,
    512,
    600,
    750,
    900,
    1000,
    1024,
    2048,
]


def stamp(kind, rows, fs, rng):
    """The stamps, in seconds, that a device gives to the samples numbered `rows`."""
    true = rows / fs
    packet = rows // 16
    late = rng.exponential(0.004, packet.max() + 1)[packet]
    return {
        "exact": lambda: true,
        "milliseconds": lambda: true.round(3),
        "cut to milliseconds": lambda: np.floor(true * 1000 + 0.3) / 1000,
        "hundredths": lambda: true.round(2),
        "whole seconds": lambda: np.floor(true + 0.4),
        "windows ticks": lambda: np.floor(true * 64 + 1e-9) / 64,
        "jitter": lambda: true + rng.uniform(-0.4, 0.4, len(rows)) / fs,
        "gaussian jitter": lambda: true + rng.normal(0, 0.3, len(rows)) / fs,
        "packets": lambda: packet * 16 / fs,
        "first of each packet": lambda: np.where(rows % 16 == 0, true, np.nan),
        "late bursts": lambda: packet * 16 / fs + late * 250 / fs + rows % 16 * 0.02 / fs,
    }[kind]()


KINDS = ["exact", "milliseconds", "cut to milliseconds", "hundredths", "whole seconds", "windows ticks",
         "jitter", "gaussian jitter", "packets", "first of each packet", "late bursts"]  # fmt: skip


@pytest.mark.parametrize("kind", KINDS)
def test_imperfect_stamps_give_the_rate_and_no_gap(kind):
    for fs in RATES:
        timing = fit_times(stamp(kind, np.arange(int(30 * fs)), fs, np.random.default_rng(0)))
        assert timing.lost.sum() == 0, fs
        assert 1 / timing.step == pytest.approx(fs, rel=1e-3), fs


@pytest.mark.parametrize("kind", KINDS)
def test_a_gap_is_found_under_imperfect_stamps(kind):
    for fs in RATES:
        start, lost = int(12.3 * fs) // 16 * 16, int(3.4 * fs) // 16 * 16
        rows = np.r_[:start, start + lost : int(40 * fs)]
        timing = fit_times(stamp(kind, rows, fs, np.random.default_rng(1)))
        assert len(timing.lost) == 1, fs
        assert abs(timing.gap_rows[0] - start) <= fs / 50 and abs(timing.lost[0] - lost) <= max(
            2, fs / 100
        ), fs


@pytest.mark.parametrize("fs", RATES)
def test_rounded_stamps_give_the_round_rate(fs):
    timing = fit_times((np.arange(int(30 * fs)) / fs).round(3))
    assert round_rate(1 / timing.step, timing.step_error) == fs


@given(st.sets(st.integers(5, 2995), max_size=300), st.sampled_from([128, 250, 360, 1000]))
def test_every_dropped_row_is_put_back(dropped, fs):
    rows = np.setdiff1d(np.arange(3000), list(dropped))
    timing = fit_times((rows / fs).round(6))
    shifts = np.zeros(len(rows), int)
    shifts[timing.gap_rows] = timing.lost
    np.testing.assert_array_equal(np.arange(len(rows)) + shifts.cumsum(), rows)


def test_a_logger_that_stalls_and_catches_up_loses_nothing():
    stamps = np.arange(10_000) / 250
    stamps[4000:4060] = np.maximum(stamps[4000:4060], stamps[4000] + 0.2 + np.arange(60) * 0.0005)
    timing = fit_times(stamps)
    assert (timing.lost.sum(), round(1 / timing.step)) == (0, 250)


def test_long_gaps_in_a_long_recording():
    rows = np.r_[:200_000, 200_500:300_001, 390_000:600_000]
    timing = fit_times((rows / 360).round(3))
    assert (timing.gap_rows.tolist(), timing.lost.tolist()) == ([200_000, 299_501], [500, 89_999])


def test_stamps_that_lose_digits_as_they_grow():
    stamps = np.array([float(f"{t:.5g}") for t in np.arange(300_000) / 250])
    timing = fit_times(stamps)
    assert (timing.lost.sum(), round(1 / timing.step, 2)) == (0, 250)


@pytest.mark.parametrize(("period", "step"), [(2**16, 4), (2**32, 4000), (3600, 0.004), (86400, 0.004)])
def test_a_clock_that_wraps(period, step):
    timing = fit_times((period - 1000 * step + np.arange(3000) * step) % period)
    assert (timing.lost.sum(), timing.step) == (0, pytest.approx(step))
