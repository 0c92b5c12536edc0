"""Valid files at the edges of their formats, and EDF files that a recorder left unfinished."""

import re
import shutil
from datetime import date, time

import edfio
import numpy as np
import pytest

import rrnet
from rrnet.datasets.records import make_record, read_annotated, resolve_records
from rrnet.io.annotations import read_annotations
from rrnet.io.marks import find_symbol


@pytest.fixture
def formats(samples):
    return samples / "inputs/formats"


@pytest.fixture
def record_103(data):
    return read_annotated(*resolve_records("mitdb:103", data), "all")


def test_edf_beats_named_by_their_descriptions(formats, record_103):
    marks = read_annotated(make_record(formats / "103_words.edf"))[1]
    assert marks.beats.tolist() == record_103[1].beats[:70].tolist()
    assert set(marks.symbols) == {"N", "L"}


def test_every_description_of_wfdb_gives_its_symbol(wfdb):
    for label in wfdb.io.annotation.ann_labels[1:]:
        expected = '"' if label.symbol == "@" else label.symbol
        assert find_symbol(label.description) == find_symbol(label.description.upper()) == expected, label


@pytest.mark.parametrize(("name", "reference", "skipped_s"), [("sub", "same", 0), ("late", "late", 10)])
def test_edf_annotations_keep_to_the_recordings_clock(formats, record_103, name, reference, skipped_s):
    record = make_record(formats / f"103_{name}.edf")
    beats = read_annotated(record, reference=formats / f"103_{reference}_ann.edf")[1].beats
    truth = record_103[1].beats
    assert beats.tolist() == truth[(truth >= 360 * skipped_s) & (truth < 360 * 60)].tolist()


def test_edf_annotations_on_their_own_count_from_their_start(formats):
    assert read_annotations(formats / "103_same_ann.edf", 1000).beats[0] == 736


def write_pair(folder, recorded, annotated, texts=("N", "N")):
    signal = edfio.EdfSignal(np.sin(np.arange(5000)), 250, label="ECG")
    marks = [edfio.EdfAnnotation(at + 1, None, text) for at, text in enumerate(texts)]
    for name, (day, start), parts in [("r", recorded, ([signal], [])), ("r_ann", annotated, ([], marks))]:
        about = edfio.Recording(startdate=day)
        edfio.Edf(parts[0], recording=about, starttime=start, annotations=parts[1]).write(
            folder / f"{name}.edf"
        )
    return make_record(folder / "r.edf")


@pytest.mark.parametrize(
    ("annotated", "first"),
    [((date(2024, 1, 1), time(0, 0, 3)), 1500), ((None, time(0, 0, 3)), 1500), ((None, None), 250)],
)
def test_edf_annotations_across_midnight_and_with_no_clock(tmp_path, annotated, first):
    record = write_pair(tmp_path, (date(2023, 12, 31), time(23, 59, 58)), annotated)
    assert read_annotated(record)[1].beats[0] == first


def test_edf_annotations_that_are_dated_when_they_were_saved(tmp_path):
    record = write_pair(tmp_path, (date(2020, 1, 1), time(9)), (date(2024, 5, 5), time(12)))
    with pytest.warns(rrnet.RrnetWarning, match="count from the first sample"):
        assert read_annotated(record)[1].beats[0] == 250


def test_edf_texts_that_may_be_beats_are_named(tmp_path):
    record = write_pair(tmp_path, (None, None), (None, None), ["N", "odd beat", "Lights off", "(AFIB"])
    with pytest.warns(rrnet.RrnetWarning, match="labelled odd beat are not counted"):
        marks = read_annotated(record)[1]
    assert (marks.symbols[-1], marks.notes[-1]) == ("+", "(AFIB")


@pytest.mark.parametrize(
    ("name", "records", "words"), [("cut-short", 19, "truncated"), ("count-zero", 20, "0 data")]
)
def test_an_unfinished_edf_gives_its_whole_records(samples, name, records, words):
    with pytest.warns(rrnet.RrnetWarning, match=words):
        recording = rrnet.read(samples / f"inputs/field/{name}.edf")
    assert len(recording.signal) == 256 * records


@pytest.mark.parametrize(
    "name", ["103_dup", "103_extra", "103_sci61", "103_zerolen61", "103_UP.HEA", "103_UP", "103_UP.DAT"]
)
def test_wfdb_headers_at_the_edge(formats, record_103, name):
    recording = rrnet.read(formats / name, "all")
    assert recording.fs == 360
    np.testing.assert_array_equal(
        recording.signal, record_103[0].signal[:3600, : 1 if "extra" in name else 2]
    )


def test_two_signals_of_one_name_differ(formats, record_103):
    np.testing.assert_array_equal(rrnet.read(formats / "103_dup", 1).signal, record_103[0].signal[:3600, 1])


def test_a_record_whose_files_were_renamed_in_capitals(make, tmp_path):
    _, made = make("r.hea")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    (record,) = resolve_records(tmp_path)
    assert read_annotated(record)[1].beats.tolist() == made.beats.tolist()


@pytest.mark.parametrize("suffix", [".atr", ".qrs", ".pu0"])
def test_wfdb_annotations_that_look_like_text(formats, tmp_path, suffix):
    paced, first_a = (
        read_annotations(shutil.copy(formats / f"{name}.atr", tmp_path / f"{name}{suffix}"), 360)
        for name in ("paced", "first_a")
    )
    assert paced.symbols == ("/",) * 2100
    assert (first_a.symbols[0], first_a.beats[0]) == ("A", 635)


def test_flutter_in_a_test_file(formats, cli, data, tmp_path):
    flags = "--test", formats / "103.vf", "--start", 300, "--json", tmp_path / "s.json"
    run = cli("score", "mitdb:103", "--data", data, *flags)
    assert run.status == 0 and re.search(r"1,?697\W+0\W+32\b", run.out), run.out + run.err
