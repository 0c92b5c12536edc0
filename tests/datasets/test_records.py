import pickle
import shutil
from pathlib import PureWindowsPath

import numpy as np
import pytest

import rrnet
from rrnet.datasets.records import fingerprint, list_channels, read_annotated, resolve_records, tell_apart


@pytest.mark.parametrize(
    ("spec", "count"),
    [
        ("mitdb", 48),
        ("mitdb:ds1", 22),
        ("mitdb:ds2", 22),
        ("mitdb:paced", 4),
        ("mitdb:train", 19),
        ("mitdb:100", 1),
        ("nstdb", 12),
        ("nstdb:118", 6),
    ],
)
def test_named_sets(data, spec, count):
    records = resolve_records([spec, spec], data)
    assert len(records) == count and pickle.loads(pickle.dumps(records)) == records


def test_no_training_patient_is_a_test_patient(data):
    def patients(*specs):
        return {record.patient for record in resolve_records(specs, data)}

    assert not patients("mitdb:train") & patients("mitdb:ds2", "nstdb")
    assert patients("mitdb:ds1") & patients("mitdb:ds2", "nstdb") == {"mitdb/118", "mitdb/119", "mitdb/201"}


def test_a_copied_record_keeps_its_patient_and_fingerprint(data, tmp_path):
    for suffix in ("hea", "dat"):
        shutil.copy(data / f"mitdb/202.{suffix}", tmp_path)
    (copy,), (original, other) = resolve_records(tmp_path), resolve_records(["mitdb:202", "mitdb:201"], data)
    assert copy.patient == "mitdb/201"
    assert fingerprint(copy) == fingerprint(original) != fingerprint(other)


def test_flutter_and_unmarked_ends_are_unscored(data):
    flutter, short = resolve_records(["mitdb:207", "ludb:1"], data)
    assert len(read_annotated(flutter)[1].unscored) == 6
    assert len(list_channels(short)) == 12
    marks = read_annotated(short, "ii")[1]
    assert marks.unscored.tolist() == [[0, marks.samples[0]], [marks.samples[-1] + 1, 5000]]


def test_what_is_wrong_with_a_set(data, tmp_path, monkeypatch):
    for spec, folder, message in [
        ("mitdb:ds3", data, "Did you mean 'mitdb:ds"),
        ("mitbd:ds2", data, "Did you mean 'mitdb:ds2'"),
        ("mitdb", tmp_path, "rrnet data get mitdb"),
        ("mitdb", tmp_path / "no", "does not exist"),
        ("mitdb", None, "data='FOLDER' or set RRNET_DATA"),
    ]:
        monkeypatch.delenv("RRNET_DATA", raising=False)
        with pytest.raises(rrnet.RrnetError, match=message):
            resolve_records(spec, folder)


def test_a_folder_holds_only_its_recordings(tmp_path, make, cli):
    made = {
        name: make(name, seed)[1] for seed, name in enumerate(["p1.csv", "p2.edf", "p10.hea", "more/p3.csv"])
    }
    (tmp_path / "more/p3.beats.csv").rename(tmp_path / "more/p3_rpeaks.txt")
    (tmp_path / "README.txt").write_text("Recorded at 250 Hz\n1\n2\n")
    (tmp_path / "protocol.txt").write_text("Sit still for 5 minutes.\n")
    (tmp_path / "patients.csv").write_text("file,age\np1.csv,40\np2.edf,50\n")
    (tmp_path / "orphan.csv").write_text(
        "sample,symbol\n" + "".join(f"{n},N\n" for n in made["p1.csv"].beats)
    )
    (tmp_path / "._p1.csv").write_bytes(b"\0\5")
    assert cli("detect", tmp_path, "--out", tmp_path / "found", "-d", "fs2").status == 0
    assert cli("detect", tmp_path, "--out", tmp_path, "--format", "wfdb", "-d", "fs2").status == 0
    records = resolve_records(tmp_path)
    assert [record.name for record in records] == ["p1", "p2", "p10", "p3"]
    for record, truth in zip(records, made.values(), strict=True):
        np.testing.assert_array_equal(read_annotated(record)[1].beats, truth.beats)


def test_records_of_one_name_are_told_apart(make):
    paths = [make(name)[0] for name in ("a/r.csv", "b/r.csv", "a/s.csv", "a/s.edf")]
    assert [record.name for record in resolve_records(paths)] == ["a/r", "b/r", "s.csv", "s.edf"]


@pytest.mark.parametrize("name", ["r.hea", "r.edf", "r.csv"])
def test_an_unannotated_record(make, name):
    (record,) = resolve_records(make(name, annotated=False)[0])
    with pytest.raises(rrnet.RrnetError, match="no reference beats.*r.beats.csv"):
        read_annotated(record)


def test_two_references_need_a_choice(make, tmp_path):
    (record,) = resolve_records(make("r.csv")[0])
    (tmp_path / "r_peaks.txt").write_text("100\n400\n")
    with pytest.raises(rrnet.RrnetError, match="Pass reference with one of: beats.csv, _peaks.txt"):
        read_annotated(record)
    assert read_annotated(record, reference="_peaks.txt")[1].beats.tolist() == [100, 400]


def test_own_detections_as_a_reference_warn(make, tmp_path, cli):
    path, _ = make("r.csv", annotated=False)
    cli("detect", path, "--out", tmp_path / "r.beats.csv", "-d", "fs2")
    with pytest.warns(rrnet.RrnetWarning, match="written by `rrnet detect`"):
        read_annotated(resolve_records(path)[0])


def test_nothing_is_scored_at_a_rate_that_the_file_denies(make):
    with pytest.raises(rrnet.RrnetError, match="250 Hz, but fs says 360"):
        read_annotated(resolve_records(make("r.hea")[0])[0], fs=360)


@pytest.mark.parametrize(
    ("name", "beats", "reference"),
    [
        ("p1_ecg.csv", "p1_beats.csv", None),
        ("p1/ecg.csv", "p1/beats.csv", None),
        ("p1.edf", "p1.csv", None),
        ("p1.csv", "p1.csv.ann", None),
        ("p1.csv", "truth/p1.csv", "truth"),
    ],
)
def test_other_places_for_the_beats(make, tmp_path, name, beats, reference):
    made = make(name, annotated=False)[1]
    (tmp_path / beats).parent.mkdir(exist_ok=True)
    (tmp_path / beats).write_text("\n".join(map(str, made.beats)))
    (record,) = resolve_records(tmp_path)
    np.testing.assert_array_equal(read_annotated(record, reference=reference)[1].beats, made.beats)


@pytest.mark.parametrize("values", [np.zeros(900), np.sin(np.arange(900) / 9)], ids=["flat", "wave"])
def test_a_recording_with_marks_is_not_taken_for_a_list_of_beats(tmp_path, values):
    stamps = 4 * np.arange(900) + np.random.default_rng(0).random(900) * values.any()
    rows = [
        f"{stamp},{value},{int(i % 99 == 5)}"
        for i, (stamp, value) in enumerate(zip(stamps, values, strict=True))
    ]
    (tmp_path / "r.csv").write_text("\n".join(["ms,value,beat", *rows]))
    assert [record.name for record in resolve_records(tmp_path)] == ["r"]


def test_records_of_one_name_on_two_windows_drives():
    def names(*paths):
        return tell_apart(list(map(PureWindowsPath, paths)))

    assert names(r"C:\a\ecg.csv", r"D:\a\ecg.csv", r"\\nas\lab\ecg.csv") == [
        "C/a/ecg",
        "D/a/ecg",
        "nas_lab/ecg",
    ]
    assert names(r"C:\Data\a\ecg.csv.gz", r"c:\data\b\ecg.edf") == ["a/ecg", "b/ecg"]
