import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrnet.core.errors import RrnetError, RrnetWarning
from rrnet.core.findings import Findings
from rrnet.core.results import Stretch
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.core.rhythms import KINDS, Episode
from rrnet.core.waves import Waves
from rrnet.io.annotations import read_annotations
from rrnet.io.beat_formats import JSON_END, JSON_START, is_own_output
from rrnet.io.episode_formats import (
    Timing,
    encode_findings,
    format_episode_header,
    format_episode_rows,
    format_findings,
)
from rrnet.io.live_samples import read_live_samples
from rrnet.io.marks import Timebase
from rrnet.io.rhythm_notes import find_rhythms, mark_episodes

FS, LENGTH = 100.0, 3000
EPISODES = [
    Episode("af", 100, 1500),
    Episode("vt", 300, 501, "=run", "L2", detail='a, "b"'),
    Episode("pause", 700, 1001),
    Episode("vf", 1500, 2000),
    Episode("my_kind", 2500, LENGTH),
]


def make_findings():
    beats, shapes = np.array([100, 300, 400, 500, 700, 1000, 2600]), np.array(list("NVVVLAP"))
    rest = beats / FS, np.ones(7), Waves.join([], FS), EPISODES, [Stretch(2100, 2200, "flat")], []
    return Findings(beats, np.array(list("NVVVNSQ")), shapes, *rest, FS, LENGTH)


def save(folder, form):
    found, timing = make_findings(), Timing(FS)
    text = {
        "csv": [format_episode_header(False), "\n", *format_episode_rows(found, timing)],
        "json": [JSON_START, *format_findings(found, {}, timing), JSON_END],
    }
    file = folder / f"a.{form}"
    file.write_bytes("".join(text[form]).encode() if form in text else encode_findings(found))
    return file


def as_lists(rhythms):
    return {kind: spans.tolist() for kind, spans in rhythms.spans.items()}


def read_table(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return find_rhythms(read_annotations(tmp_path / "a.csv", Timebase(FS, 30)), LENGTH)


def read_live(text, size=1 << 20, **options):
    pipe = io.BytesIO(text if isinstance(text, bytes) else text.encode())
    return np.concatenate(list(read_live_samples(lambda _: pipe.read(size), 50, **options)))


@pytest.mark.parametrize("form", ["csv", "json", "mon"])
def test_each_format_gives_back_every_episode(tmp_path, form):
    marks = read_annotations(file := save(tmp_path, form), FS)
    rhythms = find_rhythms(marks, LENGTH)
    assert as_lists(rhythms) == as_lists(RhythmSpans.from_episodes(EPISODES))
    assert rhythms.unscored.tolist() == [[2100, 2200]]
    assert "".join(marks.beat_symbols) == ("" if form == "csv" else "NVVVLA/")
    assert is_own_output(file)


def test_wfdb_reads_the_notes_with_the_gravest_kind_on_top(tmp_path, wfdb):
    theirs = wfdb.rdann(str(save(tmp_path, "mon").with_suffix("")), "mon")
    marks = zip(theirs.sample.tolist(), theirs.symbol, theirs.aux_note, strict=True)
    assert [(at, note or symbol) for at, symbol, note in marks if symbol in "+[]"] == [
        *[(0, "(N"), (100, "(AFIB"), (300, "(VT"), (501, "(AFIB"), (1500, "(VF"), (1500, "[")],
        *[(1999, "]"), (2000, "(N"), (2500, "(MY_KIND")],
    ]


def test_a_chronicles_name_stays_text_in_a_spreadsheet(tmp_path):
    row = save(tmp_path, "csv").read_text().splitlines()[2]
    assert row == 'vt,300,501,3.0,5.01,2.01,3,60.0,"a, ""b""",\'=run,L2,1'
    assert (
        json.loads(save(tmp_path, "json").read_text())["recordings"][0]["episodes"][1]["chronicle"] == "=run"
    )


@pytest.mark.parametrize(
    ("form", "old", "new"), [("csv", b",1\n", b",2\n"), ("json", b": 1,", b": 2,"), ("mon", b"t 1", b"t 2")]
)
def test_a_newer_format_is_refused(tmp_path, form, old, new):
    file = save(tmp_path, form)
    file.write_bytes(file.read_bytes().replace(old, new, 1))
    with pytest.raises(RrnetError, match="newer rrnet"):
        read_annotations(file, FS)


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 20), st.sampled_from([*KINDS, "own"]))))
def test_any_overlapping_episodes_survive_as_marks(rows):
    episodes = [Episode(kind, start, min(60, start + size)) for start, size, kind in rows]
    marks = mark_episodes([(e.start, e.stop, e.kind) for e in episodes], 60)
    assert as_lists(find_rhythms(marks, 60)) == as_lists(RhythmSpans.from_episodes(episodes))


@pytest.mark.parametrize(
    "text",
    [
        "kind,start_s,stop_s\naf,1.5,4\n",
        "\ufeffMonday\nRhythm;Start (s);End (s)\r\nAtrial fibrillation;1,5;4,0\r\n;;\r\nNSR;4;9\r\n",
        "onset_ms\tduration_ms\tkind\n1500\t2500\t(AFIB\n",
        "kind,start_sample,stop_sample\nAF,150,400",
        "kind;start_s;stop_s\n\uff21\uff26;1,500;4,000\n",
    ],
)
def test_tables_of_episodes_as_people_write_them(tmp_path, text):
    assert as_lists(read_table(tmp_path, text)) == {"af": [[150, 400]]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("kind,start,stop\naf,1,4\n", "seconds or samples"),
        ("kind,start_s,stop_s\naf,1,4\nvt,9,8\n", "line 3: it must start"),
        ("kind,start_s,stop_s\naf,150,400\n", "stops at 400.0 s, and the recording at 30.0 s"),
        ("kind,start_s,stop_s\naf,0:01,4\n", "'0:01', not a number"),
        ("kind\tstart_s\tstop_s\naf\t1,500\t4\n", "decimal comma or a thousands mark"),
        ("kind,start_s,stop_s\n,1,4\n", "no kind"),
        ("kind,start_s,stop_s\naf,1,4\nvt,5,8\nTotal,6,12\n", "line 4: 'Total' sums up"),
        ("kind,start_s,stop_s,file\naf,1,4,a\naf,1,4,b\n", "several recordings"),
    ],
)
def test_a_doubtful_table_of_episodes_is_refused(tmp_path, text, words):
    with pytest.raises(RrnetError, match=words):
        read_table(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1.5,2\nnan,\n3,4", {}),
        ("# a remark\n1.5 2\r\n! NaN\r\n 3  4 \r\n\r\n", {}),
        ("\ufefftime (s);I;II;resp\n0;1,5;2;7\n1;;;7\n2;3;4;7\n", {}),
        ("9\t1.5\t2\r9\t\tinf\r9\t3\t4\r", {"time_column": "1"}),
        ('I,II\n"1,5","2"\n"",""\n"3","4"\n', {}),
        ("1.5,2,\n,,\n3,4,\n".encode("utf-16"), {}),
    ],
)
@pytest.mark.parametrize("size", [4, 1000])
def test_live_samples_as_devices_send_them(text, options, size):
    np.testing.assert_equal(read_live(text, size, **options), [[1.5, 2], [np.nan, np.nan], [3, 4]])


def test_one_live_lead_can_be_chosen_and_many_empty_lines_are_missing_samples():
    np.testing.assert_equal(read_live("a,b\n1,2\n\n\n\n3,4\n", channel="b")[:, 0], [2, *[np.nan] * 3, 4])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\n2\noops\n", "Line 3 of standard input is 'oops': a sample is a number"),
        ("1,2\n3\n", "Line 2 .* columns is 1, and was 2"),
        ("0,5\n0,025\n", "Line 2 .* decimal points"),
        ("".join(f"{4 * at},{at % 7}\n" for at in range(300)), "Column 1 .* like a clock"),
        ("Booting\necg\n1\n", "Line 2 .* Only one line of names"),
        ("ecg\n", "No samples"),
        (b"\x01\x02\xff\x03\n", "as text"),
        ("1" * 100_000, "has no end"),
    ],
    ids=range(8),
)
def test_bad_live_input_names_its_cause(text, words):
    with pytest.raises(RrnetError, match=words):
        read_live(text)


def test_live_samples_that_came_in_one_row_get_a_warning():
    with pytest.warns(RrnetWarning, match="1 line of 50 columns"):
        read_live("1 2 " * 25)
