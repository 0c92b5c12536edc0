import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrnet import RrnetError
from rrnet.io.annotations import read_annotations
from rrnet.io.reviewed_beats import Credit, credit_model, is_same_model, read_reviewed_table

STORED = Path(__file__).parents[1] / "stored/format-1/reviewed.beats.csv"
TEXT = STORED.read_text()
HEADER, *ROWS = TEXT.splitlines()


def describe(marks):
    return marks.beats.tolist(), marks.symbols, marks.unscored.tolist(), marks.credits, marks.deleted


def test_the_stored_table_keeps_its_meaning():
    marks = read_annotations(STORED, 250)
    assert marks.beats.tolist() == [125, 344, 563, 773, 981, 1193]
    assert "".join(marks.symbols) == "NNVSQ/"
    assert marks.unscored.tolist() == [[875, 1125], [1250, 2500]]
    assert (marks.times_s[0], marks.deleted) == (0.500312, [425])
    assert marks.credits[125] == Credit("model:default@1a2b3c4d", "model:classes@5e6f7a8b")
    assert marks.credits[773] == Credit("person", "person", "moved relabelled")


def test_times_hold_at_another_rate():
    marks = read_annotations(STORED, 500)
    assert (marks.beats[2], marks.unscored[0].tolist(), marks.credits[1126].change) == (
        1126,
        [1750, 2250],
        "added",
    )


@pytest.mark.parametrize(
    "content",
    [
        re.sub(r"(?<=\d)\.(?=\d)", ",", TEXT.replace(",", ";")).replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace(",", "\t").encode("utf-16"),
        TEXT.replace("3.500000", "3.500").encode(),
        "\n".join(["Patient 3", "", HEADER.upper(), *reversed(ROWS), ",,,,,,,,"]).encode(),
    ],
)
def test_a_spreadsheet_changes_nothing(content, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    assert describe(read_annotations(tmp_path / "a.csv", 250)) == describe(read_annotations(STORED, 250))


def test_a_row_that_was_typed_in_is_a_persons(tmp_path):
    (tmp_path / "a.csv").write_text(f"{TEXT},0.9,v\n")
    marks = read_annotations(tmp_path / "a.csv", 250)
    assert (marks.symbols[1], marks.credits[225]) == ("V", Credit("person", "person"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("9,,N,,,,,,2", "newer rrnet"),
        ("9,,unreadble,,,,,,1", "line 11: its label is 'unreadble'"),
        (",,unreadable,,,,2,,1", "has no stop_s"),
        (",,unreadable,,,,2,1,1", "not after"),
        (",,N,,,,,,1", "no sample and no time"),
        ("inf,,N,,,,,,1", "outside any recording"),
        ("9,0,036,N,,,,,,1", "more cells"),
        (",,,,,,,,,9,,N", "more cells"),
    ],
)
def test_a_damaged_row_is_named(row, message, tmp_path):
    (tmp_path / "a.csv").write_text(f"{TEXT}{row}\n")
    with pytest.raises(RrnetError, match=message):
        read_annotations(tmp_path / "a.csv", 250)


@given(st.text())
def test_any_model_name_survives_the_table(tmp_path_factory, name):
    credit, file = credit_model(name, "weights"), tmp_path_factory.getbasetemp() / "named.csv"
    file.write_text(f"{HEADER}\n5,0.02,N,{credit},person,,,,1\n", encoding="utf-8")
    assert is_same_model(read_reviewed_table(file, 250).credits[5].placed_by, credit)


def test_a_model_is_known_by_its_name_or_its_content():
    own = credit_model("default", "one")
    assert is_same_model(credit_model("default+none", "two"), own)
    assert is_same_model(credit_model("copy.rrnet", "one"), own)
    assert not any(is_same_model(other, own) for other in (credit_model("mlp", "two"), "person", "reference"))
