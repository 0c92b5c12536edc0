import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrnet.core.errors import RrnetError
from rrnet.core.rhythms import KINDS, TASKS_OF_LEVEL
from rrnet.pilot import ContextManager, open_rules, read_patient
from rrnet.pilot.context import CLEAN, LINES, Line, find_main_shape
from rrnet.pilot.rule_file import parse_rules

CALM = {"line": CLEAN, "readable": True, "shapes": "NNNN", "heart_rate_bpm": 70, "hypotheses": frozenset()}


def follow(change=lambda time_s: {}, patient=None, rules=None, duration_s=600):
    """The decision at every second second."""
    manager = ContextManager(open_rules(rules), patient)
    return {at: manager.decide(250 * at, at, **CALM | change(at)) for at in range(0, duration_s, 2)}


def share_with_waves(decisions):
    return np.mean(["waves" in decision.tasks for decision in decisions.values()])


def test_waves_are_on_for_a_strip_and_then_only_now_and_then():
    decisions = follow()
    assert {decisions[at].level for at in range(0, 30, 2)} == {"L4"}
    assert {decision.level for at, decision in decisions.items() if at > 40} == {"L2", "L4"}
    assert share_with_waves(decisions) < 0.2
    assert decisions[50] is decisions[52]
    assert decisions[50].reason == "L2: no hypothesis needs P waves (no noise, N beats at 70 bpm)"


@pytest.mark.parametrize("facts", [{"hypotheses": {"av_block"}}, {"heart_rate_bpm": 38}])
def test_a_suspicion_turns_waves_on_at_once_and_they_outlast_it(facts):
    decisions = follow(lambda at: facts if at == 60 else {})
    assert [decisions[at].level for at in (58, 60, 70, 72)] == ["L2", "L4", "L4", "L2"]
    assert decisions[60].sample == 60 * 250


def test_noise_takes_the_level_down_and_says_so():
    noise = {10: {"line": Line("ma", -5)}, 12: {"line": Line("em", -15), "readable": False}}
    decisions = follow(lambda at: noise.get(at, {}), {"known": ["av_block"]})
    assert [decisions[at].level for at in (8, 10, 12, 14, 24)] == ["L4", "L2", "L1", "L2", "L4"]
    assert "waves off: the line is too noisy for P waves (ma -5 dB" in decisions[10].reason


def test_mild_noise_stops_the_routine_looks_but_not_one_at_a_suspected_block():
    decisions = follow(lambda at: {"line": Line("ma", 5), "hypotheses": {"av_block"} if at == 300 else set()})
    assert [at for at in range(40, 600, 2) if "waves" in decisions[at].tasks] == [*range(300, 312, 2)]


def test_a_line_that_flickers_does_not_flap_the_level():
    decisions = follow(lambda at: {"line": Line("em", -5)} if at % 4 else {}, {"known": "av_block"})
    assert len({decision.sample for decision in decisions.values()}) == 2


def test_the_patient_sets_how_often_waves_are_sought():
    patients = {"usual_rhythm": "af"}, None, {"known": "lbbb"}, {"known": "av_block"}
    assert (np.diff([share_with_waves(follow(patient=patient)) for patient in patients]) > 0).all()


def test_a_task_can_run_beyond_its_base():
    rules = parse_rules("IF default THEN level L1\nIF default THEN waves on\nIF em THEN classes on", "a")
    decision = follow(rules=rules, duration_s=2)[0]
    assert (decision.level, decision.tasks) == ("L1", ("beats", "waves"))


FACTS = {
    "line": st.sampled_from(LINES),
    "readable": st.booleans(),
    "heart_rate_bpm": st.sampled_from([None, np.nan, 30, 200]),
    "hypotheses": st.frozensets(st.sampled_from(KINDS), max_size=2),
}


@given(st.lists(st.fixed_dictionaries(FACTS), min_size=1, max_size=8))
def test_no_base_runs_without_its_tasks(facts):
    for decision in follow(lambda at: facts[at // 14 % len(facts)], duration_s=120).values():
        assert set(TASKS_OF_LEVEL[decision.level]) <= set(decision.tasks)
        assert decision.reason


@pytest.mark.parametrize(
    ("shapes", "hypotheses", "patient", "shape"),
    [
        (["L", "", "Q", "Q", "Q", "L", "V"], set(), None, "L"),
        ("NNNN", {"vt", "pause"}, None, "V"),
        ("V" * 40 + "N" * 9, {"pause"}, None, "N"),
        ("QQ", set(), {"pacemaker": True}, "P"),
        ("", set(), {"known": "rbbb"}, "R"),
    ],
)
def test_the_main_shape_follows_hypotheses_then_beats_then_the_patient(shapes, hypotheses, patient, shape):
    assert find_main_shape(shapes, hypotheses, read_patient(patient)) == shape


@pytest.mark.parametrize(
    ("patient", "message"),
    [
        ({"agee": 3}, "Did you mean 'age'"),
        ({"age": 1950}, "in years"),
        ({"age": True}, "in years"),
        ({"pacemaker": "DDD"}, "true or false"),
        ({"known": ["lbb"]}, "Did you mean 'lbbb'"),
        ({"usual_rhythm": "afib"}, "Unknown usual rhythm"),
        ("old", "Pass a mapping"),
    ],
)
def test_a_bad_patient_is_refused(patient, message):
    with pytest.raises(RrnetError, match=f"patient: .*{message}"):
        read_patient(patient)
