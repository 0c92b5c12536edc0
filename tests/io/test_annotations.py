import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.core.recording import Annotations, Recording
from rrnet.core.results import Detection, Stretch
from rrnet.core.text import safe_cell
from rrnet.datasets.records import make_record, read_annotated
from rrnet.io.annotations import read_annotations
from rrnet.io.wfdb_annotations import decode_annotations, encode_annotations
from rrnet.io.writing import write_beats, write_recording

BEATS = np.array([184, 399, 608, 820, 1029, 1246, 1477, 1697])


def table(head, template, **more):
    return head + "".join(
        template.format(i=i, n=n, t=n / 250, ms=4 * n, **more) + "\n" for i, n in enumerate(BEATS)
    )


TABLES = {
    "samples": table("", "{n}"),
    "seconds": table("", "{t}"),
    "savetxt samples": table("", "{n:.18e}"),
    "named samples": table("r_peaks\n", "{n}"),
    "milliseconds": table("Time (ms)\n", "{ms}"),
    "decimal commas": table("Zeit\n", "{t}").replace(".", ","),
    "bare decimal commas": table("", "{t:.3f}").replace(".", ","),
    "thousands": table("sample\n", "{n:,}"),
    "pandas": table(",0\n", "{i},{n}"),
    "row numbers named index": table("index,time\n", "{i},{t}"),
    "numbered beats": table("beat,sample,rr_ms\n", "{i},{n},800"),
    "samples at another rate": table("sample,time_s\n", "{ms},{t}"),
    "clock": table("time,label\n", "0:{t:06.3f},Normal beat"),
    "rdann": table("      Time   Sample #  Type  Sub Chan  Num\tAux\n", "    0:{t:06.3f} {n:8} N 0 0 0"),
    "audacity": table("", "{t}\t{t}\tR"),
    "one row": ", ".join(map(str, BEATS)),
    "units in cells": table("", "{t} s"),
}


@pytest.mark.parametrize("name", TABLES)
def test_reads_a_table_of_beats(tmp_path, name):
    (tmp_path / "b.txt").write_text(TABLES[name])
    np.testing.assert_array_equal(read_annotations(tmp_path / "b.txt", 250).beats, BEATS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("time\n", "{ms}"), "milliseconds or samples"),
        ("rr_ms\n800\n810\n790\n", "no column that clearly"),
        ("800\n810\n790\n805\n801\n", "no column that clearly"),
        ("1\n2\n3\n4\n5\n", "too little"),
        ("sample\n-5\n100\n", "line 2"),
        (table("sample,file\n", "{n},r{i}"), "several recordings"),
        ("hello\nworld\n", "no rows of numbers"),
    ],
    ids=range(7),
)
def test_refuses_a_table_that_is_in_doubt(tmp_path, text, message):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(rrnet.RrnetError, match=message):
        read_annotations(tmp_path / "b.csv", 250)


def test_labels_become_symbols(tmp_path):
    (tmp_path / "b.csv").write_text("sample,type\n10,N\n200,PVC\n300,[\n400,]\n500,noise\n600,R\n")
    with pytest.warns(rrnet.RrnetWarning, match="labelled noise"):
        marks = read_annotations(tmp_path / "b.csv", 250)
    assert (marks.beat_symbols, marks.unscored.tolist()) == (("N", "V", "R"), [[300, 401]])


@pytest.mark.parametrize("name", ["b.csv", "b.json", "b.qrs"])
@pytest.mark.parametrize("count", [0, 1, 2, 8])
def test_detections_read_back(wfdb, tmp_path, name, count):
    stretches = [Stretch(0, 50, "flat"), Stretch(1300, 1400, "noisy"), Stretch(1800, 1900, "missing")]
    write_beats(tmp_path / name, Detection(BEATS[:count], np.full(count, 0.9), stretches, 250))
    np.testing.assert_array_equal(read_annotations(tmp_path / name, 250).beats, BEATS[:count])
    np.testing.assert_array_equal(read_annotations(tmp_path / name, 500).beats, 2 * BEATS[:count])
    if name == "b.qrs":
        theirs = wfdb.rdann(str(tmp_path / "b"), "qrs")
        assert (theirs.fs, theirs.sample[np.array(theirs.symbol) == "N"].tolist()) == (
            250,
            BEATS[:count].tolist(),
        )


def test_wfdb_reads_an_empty_detection(wfdb, tmp_path):
    write_beats(tmp_path / "b.qrs", Detection(BEATS[:0], np.empty(0), [], 250))
    assert len(wfdb.rdann(str(tmp_path / "b"), "qrs").sample) == 0


@pytest.mark.parametrize(
    ("record", "annotator"), [("mitdb/207", "atr"), ("svdb/800", "atr"), ("ludb/1", "ii")]
)
def test_annotations_equal_wfdbs(wfdb, data, record, annotator):
    theirs = wfdb.rdann(str(data / record), annotator)
    ours = read_annotations(data / f"{record}.{annotator}", theirs.fs)
    assert (ours.samples.tolist(), list(ours.symbols)) == (theirs.sample.tolist(), theirs.symbol)
    assert list(ours.subtypes) == theirs.subtype.tolist()
    assert list(ours.notes) == [note.rstrip("\0") for note in theirs.aux_note]


@given(
    st.lists(
        st.tuples(
            st.integers(1, 2**33),
            st.sampled_from("NV+~["),
            st.integers(-128, 127),
            st.text("(AFIB", max_size=9),
        )
    )
)
def test_the_annotation_format_round_trips(marks):
    marks.sort()
    samples, symbols, subtypes, notes = zip(*marks, strict=True) if marks else ((),) * 4
    content = encode_annotations(Annotations(np.array(samples, np.int64), symbols, subtypes, notes), 499.31)
    read, fs = decode_annotations("x", content)
    assert (fs, list(zip(read.samples, read.symbols, read.subtypes, read.notes, strict=True))) == (
        499.31,
        marks,
    )


def test_a_cut_off_annotation_file(make):
    path, _ = make("r.hea")
    path.with_suffix(".atr").write_bytes(path.with_suffix(".atr").read_bytes()[:-10])
    with pytest.raises(rrnet.RrnetError, match="r.atr is cut off"):
        read_annotated(make_record(path))


def test_annotations_count_frames_when_a_frame_has_several_samples(wfdb, tmp_path):
    path = write_recording(tmp_path / "r.hea", Recording(np.arange(8000.0), 125))
    path.write_text(path.read_text().replace("125 8000", "125 2000").replace("dat 16 ", "dat 16x4 "))
    wfdb.wrann("r", "atr", BEATS, ["N"] * 8, write_dir=str(tmp_path))
    recording, marks = read_annotated(make_record(path))
    assert (recording.fs, marks.beats.tolist()) == (500, (4 * BEATS).tolist())


def signal_table(tmp_path, head, marker, start_s=0, left_out=()):
    lines = [f"{start_s + i / 250:.3f},{np.sin(i):.3f}{marker(i)}" for i in range(2000) if i not in left_out]
    (tmp_path / "r.csv").write_text("\n".join([head, *lines]) + "\n")
    return make_record(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("name", "on", "off"),
    [
        ("beat", ",1", ",0"),
        ("R_peak", ",1.0", ",0.0"),
        ("is_qrs", ",True", ",False"),
        ("annotation", ",N", ","),
        ("marker", ",x", ""),
        ("label", ",R", ",-"),
    ],
)
def test_a_marker_column(tmp_path, name, on, off):
    record = signal_table(
        tmp_path, f"time,value,{name}", lambda i: on if i in BEATS else off, left_out=range(700, 800)
    )
    recording, marks = read_annotated(record)
    assert (recording.channels, marks.beats.tolist(), set(marks.symbols)) == (
        ("value",),
        BEATS.tolist(),
        {"N"},
    )


def test_the_column_of_r_peaks_among_other_marks(tmp_path):
    record = signal_table(
        tmp_path,
        "time,ECG_Raw,ECG_P_Peaks,ECG_R_Peaks",
        lambda i: f",{int(i + 40 in BEATS)},{int(i in BEATS)}",
    )
    assert read_annotated(record)[1].beats.tolist() == BEATS.tolist()
    assert read_annotated(record, reference="ECG_P_Peaks")[1].beats.tolist() == (BEATS - 40).tolist()


def test_a_lone_event_is_not_a_reference(tmp_path):
    with pytest.raises(rrnet.RrnetError, match="not annotated"):
        read_annotated(signal_table(tmp_path, "time,ecg,event", lambda i: f",{int(i == 5)}"))


@pytest.mark.parametrize("offset_s", [0, 1.7e9])
def test_beat_times_from_the_start_or_on_the_recordings_clock(tmp_path, offset_s):
    record = signal_table(tmp_path, "time,ecg", lambda i: "", start_s=1.7e9)
    (tmp_path / "r_beats.csv").write_text("time_s\n" + "\n".join(f"{offset_s + n / 250:.3f}" for n in BEATS))
    assert read_annotated(record)[1].beats.tolist() == BEATS.tolist()


def test_row_numbers_follow_their_rows_across_a_gap(tmp_path):
    record = signal_table(tmp_path, "time,ecg", lambda i: "", left_out=range(700, 800))
    (tmp_path / "r.beats.csv").write_text("sample\n608\n720\n")
    with pytest.warns(rrnet.RrnetWarning, match="count its rows"):
        assert read_annotated(record)[1].beats.tolist() == [608, 820]


def test_beats_in_the_wrong_unit_are_refused(tmp_path):
    record = signal_table(tmp_path, "time,ecg", lambda i: "")
    (tmp_path / "r.beats.csv").write_text(table("", "{ms}"))
    with pytest.raises(rrnet.RrnetError, match="outside the recording"):
        read_annotated(record)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@a", "\t=1", " =1"])
def test_a_formula_is_kept_as_text(text):
    assert (safe_cell(text), safe_cell("a=b")) == (f"'{text}", "a=b")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("sample,symbol\nabout 83,N\n396,N\n700,N\n", 2),
        ("about 83,N\n396,N\n700,N\n", 1),
        ("sample\nabout 83\n396\n700\n", 2),
        ("sample,symbol\nn/a,N\n396,N\n700,N\n", 2),
        ("sample,symbol\n396,N\n,N\n700,N\n", 3),
    ],
    ids=range(5),
)
def test_no_beat_is_dropped_without_a_word(tmp_path, text, line):
    (tmp_path / "b.csv").write_text(text)
    with pytest.warns(rrnet.RrnetWarning, match=f"[Ll]ine {line}"):
        assert read_annotations(tmp_path / "b.csv", 250).beats.tolist() == [396, 700]
