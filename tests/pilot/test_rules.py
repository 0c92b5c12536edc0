from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.core.errors import RrnetError
from rrnet.core.files import packaged
from rrnet.pilot import ContextManager, open_rules, read_patient
from rrnet.pilot.actions import format_choice
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CLEAN, CONTEXTS, LINES, Context, Line, Situation
from rrnet.pilot.rule_file import parse_rules

STORED = Path(__file__).parents[1] / "stored"
DEFAULT = "IF default THEN wavelet\n"


@pytest.mark.parametrize(
    ("shape", "line", "detector"),
    [
        ("L", Line("bw", -5), "gritzali"),
        ("L", Line("bw", -15), "pan-tompkins"),
        ("F", CLEAN, "gritzali"),
        ("P", Line("bw", 5), "gritzali"),
        ("P", Line("bw", -5), "pan-tompkins"),
        ("R", Line("em", -15), "df2"),
        ("V", Line("em", -15), "pan-tompkins"),
        ("P", Line("em", -5), "df2"),
        ("N", Line("em", -5), "pan-tompkins"),
    ],
)
def test_the_published_rules_choose_as_in_the_paper(shape, line, detector):
    assert open_rules("published").choices[Context(line, shape)] == Choice(detector)


def test_the_papers_typography_reads_as_the_plain_form():
    typeset = "IF <V and ma and SNR ≥ −5dB>\n\nTHEN <choose Gritzali’s QRS detector>\n"
    typeset += "if <default>\rthen <choose Pan's QRS detector>"
    plain = "IF V and ma and SNR >= -5 THEN gritzali  # wide\nIF default THEN pan-tompkins"
    assert parse_rules(typeset, "a").choices == parse_rules(plain, "b").choices


def test_and_binds_tighter_than_or_and_the_first_rule_wins():
    text = (
        "IF V or N and not no_noise THEN af2+adaptive WITH band 3-12.5 Hz and strength 0.7\nIF V THEN df1\n"
    )
    choices = parse_rules(text + DEFAULT, "a").choices
    tuned = {context for context in CONTEXTS if choices[context] == Choice("af2+adaptive", (3, 12.5), 0.7)}
    assert tuned == {Context(line, shape) for line in LINES for shape in "VN"} - {Context(CLEAN, "N")}


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("IF em THEN exec:true", "cannot name a file, a program or the pilot"),
        ("IF em THEN pilot", "cannot name"),
        ("IF em THEN fs2:mine.json", "cannot name"),
        ("IF em THEN runs/model.rrnet", "cannot name"),
        ("IF em THEN wavelt", "Did you mean 'wavelet'"),
        ("IF em THEN wavelet+square", "triangular"),
        ("IF __import__('os') THEN df2", "Unknown condition"),
        ("IF (em or ma THEN df2", "has no '\\)'"),
        ("IF em ma THEN df2", "Join conditions"),
        ("IF em and THEN df2", "ends too soon"),
        ("IF em and SNR = 0 dB THEN df2", "never holds"),
        ("IF em and SNR > -5,5 THEN df2", "Unexpected ','"),
        ("IF em THEN df2 WITH band 12-3 Hz", "low to high"),
        ("IF em THEN df2 WITH strength 2", "below 1"),
        ("IF em THEN df2 WITH gain 2", "Give each setting once"),
        ("IF em df2", "Unexpected 'df2'"),
        ("THEN df2", "starts with IF"),
        ("IF " + "(" * 400 + "em THEN df2", "nested"),
        ("IF " + "em or " * 400 + "em THEN df2", "characters long"),
        ("VERSION 3", "newer rrnet"),
        ("IF em THEN level L5", "Unknown level"),
        ("IF em THEN waves of", "Did you mean 'off'"),
        ("IF em THEN beats off", "Unknown task"),
        ("IF suspected av_blok THEN level L4", "Did you mean 'av_block'"),
        ("IF known THEN level L4", "ends too soon"),
        ("IF rate < 50 s THEN level L4", "not measured in s"),
        ("IF every 10 s for 1 min THEN level L4", "shorter than"),
        ("IF unreadable THEN df2", "cannot choose it"),
        ('IF em THEN model "exec:true"', "no checkpoint at"),
        ("HOLD 10", "with a time and its unit"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_rule_is_refused_with_its_line(tmp_path, rule, message):
    (tmp_path / "my.rules").write_text(f"# mine\n\n{rule}\n{DEFAULT}")
    with pytest.raises(RrnetError, match=f"my.rules, line 3: .*{message}"):
        rrnet.load(f"pilot:{tmp_path / 'my.rules'}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: Some contexts have no rule"),
        ("IF em THEN df2", "line 1: Some contexts have no rule"),
        ("IF em", "line 1: This IF has no THEN"),
        ("IF rate < 50 THEN level L4", "line 1: Some contexts have no rule for the level"),
        (DEFAULT + "IF em THEN df2", "line 2: No rule after"),
    ],
)
def test_an_unfinished_file_is_refused(text, message):
    with pytest.raises(RrnetError, match=message):
        parse_rules(text, "my.rules")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_rules_load_as_an_editor_saves_them(tmp_path, encoding):
    (tmp_path / "my.rules").write_bytes(f"# règles\r\n{DEFAULT}".encode(encoding))
    assert set(open_rules(str(tmp_path / "my.rules")).choices.values()) == {Choice("wavelet")}


WORDS = "IF THEN WITH SEEN VERSION and or not ( ) < > = SNR -5 dB N em default df2 band 3-9 strength 0.7 # \n"
WORDS += ' HOLD BECAUSE level L3 waves off suspected vt known rate time every 5 s for model "x" unreadable'


@given(st.lists(st.sampled_from(WORDS.split(" ")) | st.text(max_size=3), max_size=12))
def test_any_text_gives_complete_rules_or_a_message(words):
    with suppress(RrnetError):
        assert parse_rules(f"IF {' '.join(words)}\n{DEFAULT}", "a").choices.keys() == CONTEXTS


@pytest.mark.parametrize(
    ("condition", "holding", "failing"),
    [
        ("rate < 50 bpm", {"heart_rate_bpm": 49}, {}),
        ("time >= 2 MIN", {"time_s": 120}, {"time_s": 119}),
        ("every 1 min for 10s", {"time_s": 69}, {"time_s": 70}),
        ("Suspected VT", {"hypotheses": {"vt"}}, {"hypotheses": {"svt"}}),
        ("suspected “Then”", {"hypotheses": {"Then"}}, {}),
        ("suspected other", {"hypotheses": {"flutter"}}, {"hypotheses": {"af"}}),
        ("unreadable", {"readable": False}, {}),
        ("age > 70 years", {"patient": read_patient({"age": "71"})}, {}),
        ("pacemaker", {"patient": read_patient({"pacemaker": "Yes"})}, {}),
        ("known rbbb", {"patient": read_patient({"known": "av_block, RBBB"})}, {}),
        ("not usual af", {}, {"patient": read_patient({"usual_rhythm": "af"})}),
    ],
)
def test_each_test_reads_its_part_of_the_context(condition, holding, failing):
    rules = parse_rules(f"IF {condition} THEN level L3\nIF default THEN L1", "a")
    assert [rules.ask("level", Situation(CLEAN, **facts)).value for facts in (holding, failing)] == [
        "L3",
        "L1",
    ]


def test_a_version_1_file_takes_the_shipped_level_and_task_rules():
    old, shipped = open_rules(STORED / "format-1/pilot.rules"), open_rules()
    assert old.choices == open_rules("published").choices
    assert all(old.groups[group] == shipped.groups[group] for group in ("level", "classes", "waves"))
    assert (old.hold_s, old.only_choice, shipped.only_choice) == (shipped.hold_s, None, Choice("default"))


def test_a_stored_version_2_file_keeps_its_meaning():
    rules = open_rules(STORED / "rules-2/ward.rules")
    manager = ContextManager(rules, {"age": 80})
    steps = (0, CLEAN, 70), (100, CLEAN, 70), (200, CLEAN, 40), (202, Line("em", 5), 40)
    decisions = [manager.decide(0, at, line, True, "NN", rate, frozenset()) for at, line, rate in steps]
    assert [decision.level for decision in decisions] == ["L4", "L1", "L3", "L1"]
    assert "an old patient with a slow pulse" in decisions[2].reason
    assert rules.choices[Context(Line("ma", -5), "V")] == Choice("wavelet+adaptive", (2, 8), 0.7)


def test_a_rule_names_a_checkpoint_beside_its_file(tmp_path):
    model = tmp_path / "Mine with care.rrnet"
    model.write_bytes((packaged("models") / "mlp.rrnet").read_bytes())
    (tmp_path / "my.rules").write_text(f'IF default THEN model "{model.name}"+adaptive WITH strength 0.6')
    pilot, ecg = rrnet.load(f"pilot:{tmp_path / 'my.rules'}"), rrnet.simulate(20)
    assert pilot.rules.all_choices == (choice := Choice(f"{model}+adaptive", None, 0.6),)
    assert parse_rules(f"IF default THEN {format_choice(choice)}", "a").all_choices == (choice,)
    assert model in pilot.files
    assert rrnet.score(ecg.beats, pilot.detect(ecg.signal, ecg.fs), ecg.fs).errors == 0
