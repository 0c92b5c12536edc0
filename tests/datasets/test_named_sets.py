from collections import Counter

import pytest

from rrnet.core.errors import RrnetError
from rrnet.datasets.databases import cite_databases
from rrnet.datasets.labels import read_alarm, read_label, read_marks
from rrnet.datasets.records import read_annotated, resolve_records


def names(spec, data):
    return [record.name for record in resolve_records(spec, data)]


@pytest.mark.parametrize(
    ("database", "tested", "trained"),
    [("svdb", "804", "800"), ("ludb", "15", "1"), ("vfdb", "419", "418"), ("cinc2017", "A00004", "A00001")],
)
def test_the_two_sides_share_out_a_database(data, database, tested, trained):
    train, test = names(f"{database}:train", data), names(f"{database}:test", data)
    assert sorted(train + test) == sorted(names(database, data))
    assert tested in test
    assert trained in train


def test_alarms_are_split_at_600(data):
    assert max(int(name[1:4]) for name in names("cinc2015:train", data)) < 600
    assert min(int(name[1:4]) for name in names("cinc2015:test", data)) >= 600


def test_p_waves_come_with_the_signals_beats_and_patients_of_mitdb(data):
    assert names("pwave:train", data) == ["101", "106", "122", "207", "223"]
    assert names("pwave:test", data) == ["100", "103", "117", "214", "222", "231"]
    plain, with_p = resolve_records(["mitdb:207", "pwave:207"], data)
    assert (plain.name, with_p.name) == ("mitdb/207", "pwave/207")
    assert (plain.path, plain.patient) == (with_p.path, with_p.patient)
    beats, both = read_annotated(plain)[1], read_annotated(with_p)[1]
    assert both.beats.tolist() == beats.beats.tolist()
    assert both.unscored.tolist() == beats.unscored.tolist()
    assert (beats.symbols.count("p"), both.symbols.count("p") > 1000) == (0, True)
    assert len(cite_databases(["pwave", None])) == 2


def test_labels_and_alarms(data):
    assert read_label(*resolve_records("cinc2017:A00004", data)) == "A"
    (record,) = resolve_records("cinc2015:a104s", data)
    assert read_alarm(record)[:2] == ("Asystole", False)
    with pytest.raises(RrnetError, match="not a record of cinc2017"):
        read_label(record)


def test_marks_are_read_where_there_are_no_signals(data):
    marks, fs, length = read_marks(*resolve_records("afdb:00735", data))
    assert (fs, length) == (250, marks.samples[-1] + 1)
    assert Counter(marks.symbols)["N"] > 30_000
    assert "(AFIB" in marks.notes


def test_physionets_own_layout(tmp_path):
    folder = tmp_path / "cinc2017/training/A00"
    folder.mkdir(parents=True)
    (folder / "A00008.hea").write_text("A00008 1 300 9000\nA00008.mat 16+24 1000/mV 16 0 0 0 0 ECG\n")
    (folder.parent / "REFERENCE-v3.csv").write_text("A00/A00008,~\n")
    assert read_label(*resolve_records("cinc2017:test", tmp_path)) == "~"
    with pytest.raises(RrnetError, match="lacks the records of cinc2017:train"):
        resolve_records("cinc2017:train", tmp_path)
