"""MATLAB, Excel, Parquet, BIOPAC, DICOM and ISHNE."""

import struct
import sys
import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import rrnet
from rrnet.datasets.records import gather_records, make_record, read_annotated

WAVE = np.round(np.sin(np.arange(1000) / 7), 4)
BOTH = np.c_[WAVE, -WAVE]
TIMES_S = np.arange(1000) / 250
GAPPED_S = TIMES_S + 2 * (TIMES_S >= 2)
GAPPED = np.insert(WAVE, 500, [np.nan] * 500)
START = datetime(2024, 3, 1, 8, 30)


def save_v73(path, variables):
    """As MATLAB lays it out: transposed, with text as UTF-16 and cells as references."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for field, inner in value.items():
                put(node, field, inner)
        elif np.asarray(value).dtype.kind == "U":
            rows = [list(map(ord, row.ljust(max(map(len, np.ravel(value)))))) for row in np.ravel(value)]
            node = group.create_dataset(name, data=np.array(rows, np.uint16).T)
            node.attrs["MATLAB_class"] = np.bytes_("char")
        elif np.asarray(value).dtype.kind == "O":
            store = group.file.require_group("#refs#")
            links = [put(store, f"{name}{at}", cell).ref for at, cell in enumerate(value)]
            node = group.create_dataset(name, data=np.array([links], h5py.ref_dtype))
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["7", "7.3"])
def mat(request, tmp_path, monkeypatch):
    monkeypatch.setattr("rrnet.io.matlab_variables.SMALL_VALUES", 100)

    def write(variables):
        if request.param == "7":
            savemat(tmp_path / "a.mat", variables, do_compression=True)
        else:
            save_v73(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return write


@pytest.mark.parametrize(
    ("variables", "channel"),
    [
        ({"ecg": WAVE, "fs": 250}, "ecg"),
        ({"x": WAVE[:, None], "Fs": 250.0, "rpeaks": np.arange(60) * 9.0, "gain": 2}, "x"),
        ({"ppg": WAVE[:256], "ppg_fs": 64, "ekg": WAVE, "fsECG": 250, "ekg_sr": 250}, "ekg"),
        ({"s": {"resp": {"v": WAVE * 0, "fs": 25}, "ECG": {"v": WAVE, "sampling_rate": 250}}}, "s.ECG.v"),
        ({"d": {"trial": BOTH.T[::-1], "label": np.array(["Resp", "II"], object), "fsample": 250}}, "II"),
        ({"data": BOTH, "labels": ["ECG100C", "EDA"], "isi": 4, "isi_units": "ms"}, "ECG100C"),
        ({"t": TIMES_S, "ecg": WAVE}, "ecg"),
        ({"data": np.c_[TIMES_S * 1000, WAVE]}, "data 1"),
        ({"n": np.arange(1000), "ecg": WAVE, "dt": 0.004}, "ecg"),
    ],
)
def test_matlab_variables(mat, variables, channel):
    recording = rrnet.read(mat(variables))
    assert (recording.channel, recording.fs) == (channel, 250)
    np.testing.assert_array_equal(recording.signal, WAVE)


def test_matlab_leads_gaps_and_version_4(mat, tmp_path):
    np.testing.assert_array_equal(rrnet.read(mat({"val": BOTH.T}), "all", 250).signal, BOTH)
    np.testing.assert_array_equal(rrnet.read(mat({"time": GAPPED_S, "ecg": WAVE})).signal, GAPPED)
    savemat(tmp_path / "old.mat", {"ecg": WAVE, "fs": 250}, format="4")
    np.testing.assert_array_equal(rrnet.read(tmp_path / "old.mat").signal, WAVE)


def test_matlab_from_labchart_is_not_one_long_signal(mat):
    day = START.toordinal() + 366 + 8.5 / 24
    recording = rrnet.read(
        mat(
            {
                "data": np.r_[np.ones(50), WAVE[:500], np.ones(50), WAVE[500:]],
                "datastart": [[1, 551], [51, 601]],
                "dataend": [[50, 600], [550, 1100]],
                "samplerate": [[25, 25], [250, 250]],
                "titles": ["Resp", "ECG"],
                "blocktimes": [day, day + 4 / 86400],
            }
        )
    )
    assert (recording.channel, recording.fs, recording.started) == ("ECG", 250, START)
    np.testing.assert_array_equal(recording.signal, GAPPED)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"ecg": WAVE}, "fs=250"),
        ({"ecg": WAVE, "fs": 250, "SampleRate": 500}, "fs=250"),
        ({"ecg": WAVE, "ppg_fs": 64}, "fs=250"),
        ({"a": WAVE, "b": WAVE, "fs": 250}, "0 = a, 1 = b"),
        ({"peaks": np.arange(99) * 200, "fs": 250}, "no array of samples"),
    ],
)
def test_matlab_that_leaves_a_doubt(mat, variables, message):
    with pytest.raises(rrnet.RrnetError, match=message):
        rrnet.read(mat(variables))


def save_workbook(path, sheets):
    book = pytest.importorskip("openpyxl").Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_notes_a_title_and_clock_stamps(tmp_path):
    rows = [[START + timedelta(seconds=at), value] for at, value in zip(GAPPED_S, WAVE, strict=True)]
    rows[7].append("moved")
    sheets = {
        "About": [["Age", 51]],
        "Data": [["Patient 4"], [], ["Time", "ECG (mV)", "Note"], *rows, [], []],
    }
    recording = rrnet.read(save_workbook(tmp_path / "a.xlsx", sheets))
    assert (recording.fs, recording.unit) == (250, "mV")
    np.testing.assert_array_equal(recording.signal, GAPPED)


def test_a_workbook_with_several_recordings(tmp_path):
    sheets = {
        name: [["ECG"], *(sign * WAVE[:99, None]).tolist()] for name, sign in [("Rest", 1), ("Run 2", -1)]
    }
    path = save_workbook(tmp_path / "a.xlsx", sheets)
    with pytest.raises(rrnet.RrnetError, match="several sheets: Rest, Run 2.*channel='Rest!'"):
        rrnet.read(path, fs=250)
    for channel in ("Run 2!", "'run 2'!ECG"):
        np.testing.assert_array_equal(rrnet.read(path, channel, 250).signal, -WAVE[:99])


def test_an_old_workbook_and_a_table_that_is_named_like_one(tmp_path):
    pytest.importorskip("xlrd")
    cells = [struct.pack("<4H3xd", 3, 15, row, 0, value) for row, value in enumerate(WAVE)]
    (tmp_path / "a.xls").write_bytes(b"".join([struct.pack("<4H", 9, 4, 2, 16), *cells, b"\n\0\0\0"]))
    np.savetxt(tmp_path / "b.xls", WAVE, "%g")
    for name in ("a.xls", "b.xls"):
        np.testing.assert_array_equal(rrnet.read(tmp_path / name, fs=250).signal, WAVE)


def save_parquet(path, frame):
    pytest.importorskip("pyarrow")
    frame.to_parquet(path)
    return path


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(GAPPED_S),
        pd.to_timedelta(GAPPED_S, "s"),
        START + pd.to_timedelta(GAPPED_S, "s"),
        (START + pd.to_timedelta(GAPPED_S, "s")).tz_localize("UTC").rename("timestamp"),
    ],
    ids=["seconds", "durations", "stamps", "zoned"],
)
def test_parquet_with_times_as_its_index(tmp_path, index):
    frame = pd.DataFrame({"ecg": WAVE, "who": pd.Categorical(['a "b"\tc'] * 1000), "on": True}, index)
    recording = rrnet.read(save_parquet(tmp_path / "a.parquet", frame))
    assert recording.fs == 250
    np.testing.assert_array_equal(recording.signal, GAPPED)


def test_parquet_with_nulls_a_stated_rate_and_packets(tmp_path):
    frame = pd.DataFrame({"ecg": pd.array([5, None, *range(7), 3] * 50, "Int16")})
    frame.attrs["sampling_rate"] = 130
    recording = rrnet.read(save_parquet(tmp_path / "a.parquet", frame))
    assert recording.fs == 130
    np.testing.assert_array_equal(recording.signal, frame["ecg"].to_numpy(float, na_value=np.nan))
    with pytest.raises(rrnet.RrnetError, match="lists or bytes in the cells of 'ecg'"):
        rrnet.read(save_parquet(tmp_path / "b.parquet", pd.DataFrame({"t": [0, 1], "ecg": [[1, 2], [3]]})))


def test_biopac(samples, tmp_path):
    bioread, path = pytest.importorskip("bioread"), samples / "inputs/formats/biopac.acq"
    recording = rrnet.read(path)
    np.testing.assert_array_equal(recording.signal, bioread.read(str(path)).channels[0].data)
    assert recording.fs == 1000 and 67 <= len(rrnet.detect(recording.signal, 1000)) <= 69
    assert recording.clock_times(0) == ["2016-02-02T16:30:56.276+00:00"]
    for size in (0, 100, 5000, 50_000):
        (tmp_path / "a.acq").write_bytes(path.read_bytes()[:size])
        with pytest.raises(rrnet.RrnetError, match="cut off|truncated"):
            rrnet.read(tmp_path / "a.acq")


def save_dicom(path, digital, syntax="ExplicitVRLittleEndian"):
    pydicom = pytest.importorskip("pydicom")

    def item(**elements):
        made = pydicom.Dataset()
        made.update(elements)
        return made

    def group(samples, originality):
        order = ">i2" if "Big" in syntax else "<i2"
        scale = {"ChannelSensitivity": 2.5, "ChannelSensitivityUnitsSequence": [item(CodeValue="uV")]}
        made = item(
            WaveformOriginality=originality,
            NumberOfWaveformChannels=2,
            NumberOfWaveformSamples=len(samples),
            SamplingFrequency=500,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            ChannelDefinitionSequence=[
                item(ChannelSourceSequence=[item(CodeMeaning=name)], **scale)
                for name in ("Lead I (Einthoven)", "aVR, augmented voltage, right")
            ],
        )
        made.add_new("WaveformPaddingValue", "OW", np.array(-32768, order).tobytes())
        made.add_new("WaveformData", "OW", samples.astype(order).tobytes())
        return made

    file = item(SOPClassUID=pydicom.uid.GeneralECGWaveformStorage, SOPInstanceUID="1.2", Modality="ECG")
    file.AcquisitionDateTime = "20240301083000"
    file.WaveformSequence = [group(digital[:9], "DERIVED"), group(digital, "ORIGINAL")]
    file.file_meta = pydicom.dataset.FileMetaDataset(item(TransferSyntaxUID=getattr(pydicom.uid, syntax)))
    file.save_as(path, enforce_file_format=True)
    return path


DIGITAL = np.where(BOTH > 0.99, -32768, np.rint(BOTH * 400))
COUNTS = np.where(BOTH > 0.99, np.nan, DIGITAL)


@pytest.mark.parametrize(
    "syntax", ["ImplicitVRLittleEndian", "DeflatedExplicitVRLittleEndian", "ExplicitVRBigEndian"]
)
def test_dicom_gives_the_rhythm_and_not_the_median_beat(tmp_path, syntax):
    recording = rrnet.read(save_dicom(tmp_path / "IM0001", DIGITAL, syntax), "all")
    assert (recording.leads, recording.fs, recording.unit, recording.started) == (
        ("I", "aVR"),
        500,
        "uV",
        START,
    )
    np.testing.assert_array_equal(recording.signal, 2.5 * COUNTS)


def test_dicom_from_a_cart_equals_pydicom():
    pydicom = pytest.importorskip("pydicom")
    path = pydicom.data.get_testdata_file("waveform_ecg.dcm", download=False)
    np.testing.assert_array_equal(rrnet.read(path, "all").signal, pydicom.dcmread(path).waveform_array(0))
    with pytest.raises(rrnet.RrnetError, match="no DICOM waveform"):
        rrnet.read(pydicom.data.get_testdata_file("CT_small.dcm", download=False))


def save_ishne(path, body, promised=1000, start=b"ISHNE1.0"):
    head = bytearray(start.ljust(522, b"\0") + b"remark")
    struct.pack_into("<4i", head, 10, 6, promised, 522, 528)
    struct.pack_into("<3h6x4h", head, 138, 1, 3, 2024, 8, 30, 0, 2)
    for at, values in {158: (2, 17), 206: (2500, 5000), 272: (200,)}.items():
        struct.pack_into(f"<{len(values)}h", head, at, *values)
    path.write_bytes(head + body)
    return path


@pytest.mark.parametrize("promised", [1000, 2000])
def test_ishne_with_its_annotations(tmp_path, promised):
    path = save_ishne(tmp_path / "a.ecg", DIGITAL.astype("<i2").tobytes(), promised)
    steps = b"".join(struct.pack("<cxH", *mark) for mark in [(b"N", 0), (b"!", 90), (b"V", 70), (b"X", 9)])
    save_ishne(tmp_path / "a.ann", struct.pack("<i", 100) + steps, start=b"ANN  1.0")
    recording, marks = read_annotated(make_record(path), "all")
    assert (recording.leads, recording.fs, recording.unit, recording.started) == (
        ("X", "ES"),
        200,
        "mV",
        START,
    )
    np.testing.assert_allclose(recording.signal, COUNTS * [0.0025, 0.005])
    assert (marks.beats.tolist(), marks.beat_symbols) == ([100, 260], ("N", "V"))
    path.write_bytes(path.read_bytes()[:-401])
    with pytest.warns(rrnet.RrnetWarning, match="cut off"):
        assert len(rrnet.read(path).signal) == 899


WRITERS = {
    "a.xlsx": lambda path, x: save_workbook(path, {"A": [["ecg"], *x[:, None].tolist()]}),
    "a.parquet": lambda path, x: save_parquet(path, pd.DataFrame({"ecg": x})),
    "a.mat": lambda path, x: savemat(path, {"ecg": x}, do_compression=True),
    "h.mat": lambda path, x: save_v73(path, {"ecg": x}),
    "a.dcm": lambda path, x: save_dicom(path, 100 * np.c_[x, x], "DeflatedExplicitVRLittleEndian"),
    "a.ecg": lambda path, x: save_ishne(path, np.c_[x, x].astype("<i2").tobytes(), len(x)),
}


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.ecg"])
def test_a_limit_on_the_unpacked_size(tmp_path, monkeypatch, name):
    monkeypatch.setattr("rrnet.io.limits.MAX_UNPACKED_BYTES", 900)
    WRITERS[name](tmp_path / name, WAVE)
    with pytest.raises(rrnet.RrnetError, match="unpacks to over"):
        rrnet.read(tmp_path / name, fs=250)


@pytest.mark.parametrize(
    ("name", "library"),
    [("a.xlsx", "openpyxl"), ("a.parquet", "pyarrow"), ("h.mat", "h5py"), ("a.dcm", "pydicom")],
)
def test_a_missing_extra_is_named(make, tmp_path, monkeypatch, name, library):
    WRITERS[name](tmp_path / name, WAVE[:99])
    make("r.hea")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(rrnet.RrnetError, match=rf"pip install {library}.*\[formats\]"):
        rrnet.read(tmp_path / name)
    assert "[formats]" in gather_records(tmp_path).skipped[0][1]


def test_a_folder_has_these_formats_but_not_its_lists(tmp_path):
    for name, write in WRITERS.items():
        write(tmp_path / f"{name.replace('.', '-')}{name[1:]}", 9 * WAVE[:200])
    save_workbook(tmp_path / "people.xlsx", {"A": [["patient", "age"], ["a", 50], ["b", 60]]})
    savemat(tmp_path / "peaks.mat", {"r": np.arange(99) * 200})
    records, _, skipped = gather_records(tmp_path)
    assert len(records) == len(WRITERS)
    assert [path.name for path, _ in skipped] == ["peaks.mat", "people.xlsx"]


@pytest.mark.parametrize("name", WRITERS)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=15)
@given(at=st.integers(0, 9000), junk=st.binary(max_size=4))
def test_damage_gives_a_result_or_a_message(tmp_path, name, at, junk):
    if not (whole := tmp_path / f"whole.{name}").exists():
        WRITERS[name](whole, WAVE[:99])
    content, at = whole.read_bytes(), at % whole.stat().st_size
    (tmp_path / name).write_bytes(content[:at] + (junk + content[at + len(junk) :] if junk else b""))
    try:
        with warnings.catch_warnings(action="ignore", category=rrnet.RrnetWarning):
            assert rrnet.read(tmp_path / name, fs=250).signal.ndim == 1
    except rrnet.RrnetError as error:
        assert name in str(error)
