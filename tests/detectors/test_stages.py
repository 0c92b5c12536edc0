import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.core.results import make_spikes
from rrnet.detectors.stages.adaptive import TUNINGS
from rrnet.detectors.stages.choices import STAGES, make_stage
from rrnet.detectors.stages.triangular import OFFSET, estimate_rr, search_area, toss_coin, weight

REGULAR = list(range(0, 8001, 800))


def spikes_at(times_ms, weak=(), small=()):
    times = sorted([*times_ms, *weak, *small])
    strength = [0.6 if time in weak else 0.95 for time in times]
    return make_spikes(times, times, strength, [0.1 if time in small else 1.0 for time in times])


def run(stage, *times, **kinds):
    return make_stage(stage).run(spikes_at(*times, **kinds))["time_ms"].tolist()


def test_equation_4():
    assert estimate_rr(800, 900, heads=True) == 850
    assert estimate_rr(1000, 1000, heads=True) == 1000
    assert (estimate_rr(1200, 1400, heads=False), estimate_rr(1200, 1400, heads=True)) == (1300, 650)
    assert np.mean([toss_coin(time) for time in range(0, 2_000_000, 1200)]) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    ("rr_ms", "area"),
    [(360, (36, 108)), (450, (100, 135)), (1000, (300, 300)), (1700, (510, 300)), (1950, (585, 195))],
)
def test_equations_5_to_7(rr_ms, area):
    assert search_area(rr_ms, after_miss=False) == area
    assert search_area(rr_ms, after_miss=True) == (rr_ms - area[1], area[1])


def test_equations_8_and_9():
    values = [weight(late_ms, 1000, False) for late_ms in (-301, -300, -150, 0, 150, 300, 301)]
    assert values == pytest.approx(
        [0, OFFSET, 1 / 1.2 + OFFSET, 1 / 0.6 + OFFSET, 1 / 1.2 + OFFSET, OFFSET, 0]
    )
    assert [weight(late_ms, 1000, True) for late_ms in (-350, 0, 150)] == pytest.approx(
        [0.5, 1, 0.5], abs=1e-5
    )


def test_the_start_is_unbiased_but_for_the_shortest_interval():
    assert run("triangular", [0, 300, 350, 1300]) == [0, 350, 1300]


def test_the_triangle_takes_the_spike_nearest_the_expected_beat():
    assert run("triangular", [*REGULAR, 3000, 3350, 4400]) == REGULAR


def test_the_triangle_drops_a_premature_beat():
    assert run("triangular", [0, 800, 1600, 2100, 3200, 4000]) == [0, 800, 1600, 3200, 4000]


def test_after_a_miss_the_search_goes_on_and_the_estimate_stays():
    # The area around 2400 ends at 2640. Had 2650 updated the estimate, 3575 would have beaten 3450.
    assert run("triangular", [0, 800, 1600, 2650, 3450, 3575]) == [0, 800, 1600, 2650, 3450]


def test_adaptive_drops_doubtful_spikes_between_beats():
    assert run("adaptive", REGULAR, weak=[4400, 6700], small=[5200]) == REGULAR


def test_adaptive_keeps_premature_beats_and_a_doubled_rate():
    premature, doubled = [*REGULAR, 8450, 9600, 10400], [*REGULAR, *range(8400, 14000, 400)]
    assert run("adaptive", premature) == premature
    assert run("adaptive", doubled) == doubled


def test_a_doubtful_spike_never_delays_a_sure_beat():
    stage = make_stage("adaptive", "conv")
    assert stage.push(spikes_at(REGULAR, weak=[7700]), 8000)["time_ms"][-1] == 8000


@pytest.mark.parametrize(("name", "held_ms"), [("none", None), ("triangular", 8000), ("adaptive", 7200)])
def test_a_stage_tells_the_earliest_spike_that_it_holds(name, held_ms):
    stage = make_stage(name)
    assert stage.held_ms is None
    stage.push(spikes_at(REGULAR), 8000)
    assert stage.held_ms == held_ms


def test_adaptive_leaves_a_pause_empty():
    assert run("adaptive", [*REGULAR, 14000, 14800], small=[8800, 9600, 10400]) == [*REGULAR, 14000, 14800]


def test_adaptive_recovers_from_a_loud_spell():
    after = range(8800, 40000, 800)
    assert set(after[25:]) <= set(run("adaptive", REGULAR, small=after))


@pytest.mark.parametrize(("name", "from_s"), [("default", 20), ("mlp", 55), ("pnn", 55)])
def test_a_very_loud_start_is_forgotten(name, from_s):
    ecg = rrnet.simulate(120, 250)
    beats = rrnet.detect(ecg.signal * np.where(np.arange(len(ecg.signal)) < 2500, 1e4, 1), 250, name)
    assert rrnet.score(ecg.beats, beats, 250, start_s=from_s).errors == 0


@pytest.mark.parametrize("name", ["mlp", "default"])
@pytest.mark.parametrize("rhythm", ["af", "bigeminy", "tachycardia"])
def test_adaptive_keeps_what_the_triangle_loses(name, rhythm):
    ecg = rrnet.simulate(120, 250, rhythm=rhythm, noise=0.02)
    adaptive, triangular = (
        rrnet.score(ecg.beats, rrnet.detect(ecg.signal, 250, f"{name}+{stage}"), 250)
        for stage in ("adaptive", "triangular")
    )
    assert adaptive.errors <= 1 < triangular.fn


@pytest.mark.parametrize("name", STAGES)
@given(
    st.lists(st.tuples(st.integers(10, 2500), st.floats(0.2, 1), st.floats(0.05, 3)), max_size=40),
    st.sampled_from(list(TUNINGS)),
)
def test_a_stage_only_picks_spikes_and_ignores_chunking(name, rows, kind):
    gaps, strength, height = np.array(rows).reshape(-1, 3).T
    spikes = make_spikes(np.cumsum(gaps), np.cumsum(gaps), strength, height)
    whole, stage, beats = make_stage(name, kind).run(spikes).tolist(), make_stage(name, kind), []
    for index, time_ms in enumerate(spikes["time_ms"].tolist()):
        beats += (
            stage.push(spikes[:0], time_ms).tolist() + stage.push(spikes[index : index + 1], time_ms).tolist()
        )
    assert beats + stage.flush().tolist() == whole == sorted(set(whole) & set(spikes.tolist()))
