import pickle
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrnet import RrnetError
from rrnet.arrhythmia import Recogniser, open_chronicles
from rrnet.arrhythmia.chronicle_file import ChronicleFile, combine
from rrnet.arrhythmia.chronicles import FAR, Joining
from rrnet.core.rhythms import Evidence

STORED = Path(__file__).parents[1] / "stored" / "chronicles-1" / "ward.chronicles"
HEAD = "CHRONICLE a SHOWS a\n"


@pytest.fixture
def load(tmp_path):
    def run(text, limits=None):
        (tmp_path / "my.chronicles").write_bytes(text.encode() if isinstance(text, str) else text)
        return open_chronicles(tmp_path / "my.chronicles", limits)

    return run


def test_a_file_of_version_1_opens():
    chronicles = open_chronicles(STORED)
    assert chronicles.kinds() == [
        "pause",
        "asystole",
        "aivr",
        "Früh",
        "wenckebach",
        "junctional",
        "standstill",
    ]
    assert chronicles.kinds("L1") == ["pause", "asystole", "Früh", "standstill"]
    assert chronicles.joining == {"wenckebach": Joining(2, 4, 70)}
    assert chronicles.seen[0]["patients"] == ["mitdb/106", "0123456789abcdef", "svdb/800", "svdb/801"]
    pause, _, slow, early, dropped, *_ = chronicles.chronicles
    assert pause.silence_s == 3
    assert (slow.before, slow.after, [step.shapes for step in slow.steps]) == (
        1,
        0,
        ["NLRAJPQ", "VF", "VF", "VF"],
    )
    assert [(b.intervals, *b.whole(360)) for b in slow.steps[-1].bounds] == [(2, 432, FAR), (1, 0, 539)]
    assert [b.whole(360) for b in early.steps[0].bounds] == [(-FAR, 84), (72, 252)]
    assert [b.whole(1000) for b in dropped.steps[0].bounds] == [
        (2, 2),
        (100, 300),
        (-FAR, -41),
        (400, FAR),
        (-FAR, 124),
    ]
    assert pickle.loads(pickle.dumps(chronicles)) == chronicles


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_editor_may_save_it(load, encoding, line_end):
    text = STORED.read_text(encoding="utf-8").replace("\n", " " + line_end).replace("    ", "\t\u00a0")
    assert load(text.encode(encoding)).chronicles == open_chronicles(STORED).chronicles


def test_case_signs_and_units_may_vary(load):
    plain = load(HEAD + "QRS shape A or J, interval at most 0.6 s").chronicles
    assert load("chronicle a shows a:\nqrs: Shape s and INTERVAL≤600ms  # early").chronicles == plain


def test_a_file_replaces_only_the_kinds_that_it_shows(load):
    shipped, mine = open_chronicles(), "CHRONICLE mine SHOWS VT\n 5 QRS shape V\n"
    assert [c.name for c in load(mine).chronicles if c.kind == "vt"] == ["mine"]
    assert set(load(mine).kinds()) == set(shipped.kinds())
    assert load(mine + "KEEP vt").chronicles[:-1] == shipped.chronicles
    assert set(shipped.kinds()) - set(load("DROP paced, svt").kinds()) == {"paced", "svt"}
    assert load(mine + "DROP all").kinds() == ["vt"]


def test_a_copy_of_a_shipped_file_changes_nothing(load):
    shipped = open_chronicles()
    for file in shipped.files:
        assert set(load(file.read_bytes()).chronicles) == set(shipped.chronicles)


def test_the_argument_goes_before_the_file_and_that_before_the_shipped_limits(load):
    chronicles = load("LIMIT pause_s = 3\nLIMIT asystole_s 5 s", {"pause_s": 2.5})
    assert [chronicle.silence_s for chronicle in chronicles.chronicles[:2]] == [2.5, 5]
    assert (
        chronicles.text("pause", "L2")
        == "LIMIT pause_s = 2.5\nCHRONICLE pause SHOWS pause\n    no QRS for pause_s"
    )
    assert chronicles.text("af") == ""


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("VERSION 2", 1, "newer rrnet"),
        ("\nQRS shape V", 2, "'QRS' is no keyword"),
        ("LIMIT puase_s = 3", 1, "Did you mean 'pause_s'"),
        ("LIMIT pause_s = 2,5", 1, "decimal point"),
        ("LIMIT pause_s = 2500 ms", 1, "in s, not in ms"),
        ("LIMIT pause = 3", 1, "ends in its unit"),
        ("LIMIT paced_beats = 2.5", 1, "whole number"),
        ("LIMIT pause_s = 3\nLIMIT pause_s = 4", 2, "on line 1 already"),
        ("DROP vtt", 1, "Did you mean 'vt'"),
        ("DROP af", 1, "task of its own"),
        ("EPISODE vtt needs 2 matches", 1, "No chronicle of beats shows vtt"),
        ("EPISODE vt at most 33 beats apart", 1, "at most 32"),
        ("EPISODE vt ends 101% of the way to the next beat", 1, "0% to 100%"),
        ("LIMIT few_beats = 2\n" + HEAD + "few_beats - 3 QRS", 3, "few_beats must be at least 3"),
        ("CHRONICLE a SHOWS <b>", 1, "one word"),
        ("CHRONICLE a SHOWS af\nQRS", 1, "own words"),
        ("CHRONICLE a SHOWS a AT L5", 1, "Unknown level"),
        ("CHRONICLE a SHOWS a AT L3\nQRS shape V", 1, "can run at L2 and L4"),
        (HEAD + "context QRS", 1, "no beat of its own"),
        (HEAD + "QRS interval over 1 s, interval under 1 s", 1, "clash"),
        (HEAD + "QRS\n\n  QRS shape X", 4, "names no shapes"),
        (HEAD + "QRS interval under 0,6 s", 2, "with a point"),
        (HEAD + "QRS interval under 600", 2, "s or ms"),
        (HEAD + "QRS interval under 80%", 2, "80% of usual"),
        (HEAD + "QRS interval 0.6 s", 2, "no range"),
        (HEAD + "QRS interval 2 to 1 s", 2, "lower end first"),
        (HEAD + "QRS interval over 11 s", 2, "no QRS for"),
        (HEAD + "QRS interval under vt_bpm", 2, "s or ms"),
        (HEAD + "QRS width over 1 s", 2, "not a test"),
        (HEAD + "QRS\nrate over 100 bpm", 3, "two beats or more"),
        (HEAD + "QRS\ncontext QRS\nQRS", 4, "not among them"),
        (HEAD + "40 QRS\n40 QRS", 3, "at most 64 beats"),
        (HEAD + "QRS\nno QRS for 2 s", 3, "no other line"),
        (HEAD + "QRS\nCHRONICLE b SHOWS a\nno QRS for 2 s", 1, "both by beats and by a silence"),
        pytest.param(HEAD + "QRS " + "x" * 500, 2, "over 500 characters", id="long line"),
        pytest.param("".join(f"CHRONICLE c{n} SHOWS a\n" for n in range(501)), 501, "at most 500", id="many"),
        pytest.param(
            "".join(f"CHRONICLE c{n} SHOWS a\n64 QRS\n" for n in range(65)), 129, "4096", id="beats"
        ),
    ],
)
def test_an_error_gives_its_line(load, text, line, message):
    with pytest.raises(RrnetError, match=f"my.chronicles, line {line}: .*{re.escape(message)}"):
        load(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"# nothing\n", "holds no chronicle"),
        (bytes(range(256)) * 4, "binary"),
        (b"#" * (2**20 + 1), "limit"),
    ],
    ids=["empty", "binary", "large"],
)
def test_other_files_are_refused(load, content, message):
    with pytest.raises(RrnetError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("source", "limits", "message"),
    [
        ("nowhere.chronicles", None, "no chronicles at"),
        (3, None, "is a int"),
        (None, {"pause": 3}, "Did you mean 'pause_s'"),
        (None, {"pause_s": "3"}, "must be a number"),
        (None, {"pause_s": float("nan")}, "must be from"),
        (None, [("pause_s", 3)], "must map names"),
    ],
)
def test_wrong_arguments_are_named(source, limits, message):
    with pytest.raises(RrnetError, match=message):
        open_chronicles(source, limits)


WORDS = sorted({*STORED.read_text(encoding="utf-8").split(), "0", "-1", "1e999", "9" * 400, "\n", ","})


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 500), st.sampled_from(["", *WORDS])), min_size=1, max_size=2))
def test_a_changed_word_gives_chronicles_that_run_or_a_message(changes):
    words = (
        STORED.read_text(encoding="utf-8").replace("LIMIT pause_s = 3", "").replace("\n", " \n ").split(" ")
    )
    for place, word in changes:
        words[place % len(words)] = word
    with suppress(RrnetError):
        recogniser = Recogniser(combine([ChronicleFile(" ".join(words), "x")]), 250, "L4")
        news = recogniser.feed([Evidence("QRS", 200 * k, "NV"[k > 3]) for k in range(9)], 9000)
        assert all(event.episode.start < event.episode.stop for event in news + recogniser.flush(9000))
