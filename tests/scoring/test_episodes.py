import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrnet.core.arrays import merge_spans
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.scoring.episodes import EpisodeScore, is_alarm_raised, list_episode_errors, score_episodes
from rrnet.scoring.runs import Labelled, score_runs

SPANS = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), max_size=6).map(merge_spans)


def rhythms(**spans):
    return RhythmSpans({kind: merge_spans(rows) for kind, rows in spans.items()})


def mask(spans):
    return np.array([any(start <= at < stop for start, stop in spans) for at in range(60)])


def labelled(labels, shift=0, **spans):
    return Labelled(100 * np.arange(1, len(labels) + 1) + shift, labels, rhythms(**spans))


def count_runs(reference, test, **options):
    scores = score_runs(reference, test, 100, **options).items()
    return {
        name: (s.reference, s.found, s.reported, s.true) for name, s in scores if s.reference + s.reported
    }


def test_the_two_passes_count_different_episodes():
    truth, test = rhythms(af=[(0, 100), (300, 400)]), rhythms(af=[(10, 20), (50, 150), (500, 540)])
    score = score_episodes(truth, test, "af", 10)
    assert score == EpisodeScore(2, 1, 3, 2, 20.0, 15.0, 6.0)
    assert (score + score).duration_f1 == pytest.approx(12 / 35)
    assert list_episode_errors(truth, test, "af") == [(300, 400, "missed"), (500, 540, "false")]


def test_flutter_is_left_out_of_the_precision_of_af_alone():
    truth, test = rhythms(af=[(0, 10)], afl=[(10, 50)]), rhythms(af=[(0, 20), (30, 40)], svt=[(30, 40)])
    assert score_episodes(truth, test, "af", 1) == EpisodeScore(1, 1, 1, 1, 10, 10, 10)
    assert score_episodes(truth, test, "svt", 1).precision == 0


@settings(max_examples=100, derandomize=True, deadline=None)
@given(SPANS, SPANS, SPANS, st.integers(0, 30))
def test_the_figures_are_those_of_counting_samples(truth, test, unscored, start):
    score = score_episodes(RhythmSpans({"vt": truth}, unscored), RhythmSpans({"vt": test}), "vt", 1, start)
    scored = ~mask([*unscored, (0, start)])
    both = mask(truth) & mask(test) & scored
    counts = [sum(where[a:b].any() for a, b in spans) for spans in (truth, test) for where in (scored, both)]
    assert score == EpisodeScore(
        *counts, (mask(truth) & scored).sum(), (mask(test) & scored).sum(), both.sum()
    )


@pytest.mark.parametrize(
    ("found", "alarm", "raised"),
    [
        ({"vf": [(0, 441)]}, "Ventricular_Tachycardia", True),
        ({"vf": [(0, 440)]}, "Ventricular_Tachycardia", False),
        ({"vt": [(500, 600)]}, "Ventricular_Flutter_Fib", False),
        ({"svt": [(599, 700)]}, "Tachycardia", True),
        ({"asystole": [(600, 700)]}, "Asystole", False),
    ],
)
def test_an_alarm_is_raised_by_its_kinds_in_the_16_seconds_before_it(found, alarm, raised):
    assert is_alarm_raised(rhythms(**found), alarm, 60, 10) is raised


def test_a_run_needs_the_least_length_of_its_class_on_the_other_side():
    counts = count_runs(labelled("NVFNVVVVNVVVVVVVN"), labelled("NVVVNVVVNVVVNVVNN"))
    assert counts == {"V couplet": (1, 1, 1, 1), "V short": (1, 1, 3, 2), "V long": (1, 0, 0, 0)}


@pytest.mark.parametrize(("shift", "found"), [(15, 1), (-15, 1), (16, 0), (-16, 0)])
def test_runs_meet_within_150_ms(shift, found):
    assert count_runs(labelled("NAAN"), labelled("NSSN", shift)) == {"S couplet": (1, found, 1, found)}


def test_vf_and_af_are_long_runs():
    truth = labelled("NNNNNNNSSNN", vf=[(150, 450)], afl=[(650, 1050)])
    counts = count_runs(truth, labelled("NVVVNNNNNNN", af=[(900, 1100)]))
    assert counts == {"V short": (0, 0, 1, 1), "V long": (1, 0, 0, 0), "S long": (1, 1, 1, 1)}
    assert count_runs(truth, labelled(""), start=500) == {"S long": (1, 0, 0, 0)}
