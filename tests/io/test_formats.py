"""WFDB, EDF, BDF and .npy, against the libraries that define them in Python."""

import csv
import warnings
from datetime import date, time

import edfio
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.core.recording import Recording
from rrnet.datasets.records import make_record, read_annotated
from rrnet.io.reading import open_source
from rrnet.io.writing import write_recording

WAVE = np.sin(np.arange(3000) / 7)


@pytest.fixture
def small_blocks(monkeypatch):
    for module in ("wfdb_signals", "edf", "contents"):
        monkeypatch.setattr(f"rrnet.io.{module}.BLOCK_VALUES", 999)


def test_every_sample_file_gives_its_rate_and_beats(samples):
    inputs = samples / "inputs"
    truth = np.loadtxt(inputs / "beats.csv", skiprows=1)
    for row in csv.DictReader((inputs / "files.csv").read_text().splitlines()):
        recording = rrnet.read(inputs / row["file"], fs=250 if row["flags"] else None)
        assert (recording.fs, len(recording.signal)) == (float(row["fs"]), 20 * int(row["fs"])), row
        found = rrnet.detect(recording.signal, recording.fs) / recording.fs
        np.testing.assert_allclose(found[found < 19.8], truth[truth < 19.8], atol=0.03, err_msg=row["file"])
    with pytest.raises(rrnet.RrnetError, match="annotations only"):
        rrnet.read(inputs / "no-signals.edf")


@pytest.mark.parametrize(
    ("name", "fs"),
    [("mixedsignals", 249.89), ("041s", 500), ("a103l", 250), ("test01_00s", 500), ("3000003_0003", 125)],
)
def test_wfdb_blocks_equal_the_whole_record(wfdb, samples, small_blocks, name, fs):
    path = samples / "inputs" / "wfdb" / name
    recording = rrnet.read(path)
    assert recording.fs == pytest.approx(fs)
    np.testing.assert_array_equal(
        recording.signal, wfdb.rdrecord(str(path), smooth_frames=False).e_p_signal[0]
    )


@pytest.mark.parametrize("form", ["16", "212", "80", "24", "32", "516"])
def test_every_channel_of_every_format_equals_wfdb(wfdb, tmp_path, small_blocks, form):
    signals = np.c_[WAVE, -2 * WAVE + 1, np.where(WAVE > 0.9, np.nan, WAVE)][:2999]
    wfdb.wrsamp("r", 250, ["mV"] * 3, ["I", "II", "III"], signals, fmt=[form] * 3, write_dir=str(tmp_path))
    for channel, theirs in enumerate(wfdb.rdrecord(str(tmp_path / "r")).p_signal.T):
        np.testing.assert_array_equal(rrnet.read(tmp_path / "r", channel).signal, theirs)
        np.testing.assert_array_equal(rrnet.read(tmp_path / "r", "all").signal[:, channel], theirs)


@pytest.mark.parametrize("form", ["8", "61", "160", "310", "311", "212:3", "16x2:1"])
def test_the_formats_that_wfdb_only_reads(wfdb, tmp_path, small_blocks, form):
    content = np.random.default_rng(0).integers(0, 256, 24_000, np.uint8)
    content[3::4] &= 63 if form == "311" else 255  # its top bits are unused
    (tmp_path / "r.dat").write_bytes(content.tobytes())
    plain = form.partition(":")[0]
    lines = [
        f"r.dat {f} 100(7)/mV 10 0 25 0 0 {name}" for f, name in [(plain, "I"), (form, "II"), (plain, "V1")]
    ]
    (tmp_path / "r.hea").write_text("\n".join(["r 3 250 1500", *lines]))
    theirs = np.column_stack(wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False).e_p_signal)
    with pytest.warns(rrnet.RrnetWarning, match="Only those are read"):
        ours = rrnet.read(tmp_path / "r", "all").signal
    assert ours.shape == theirs.shape
    np.testing.assert_array_equal(ours[:-3], theirs[:-3])  # wfdb leaves out the end of a skewed signal


@pytest.mark.parametrize("name", ["inputs/wfdb/041s01", "inputs/wfdb/a103l", "data/nstdb/em", "data/ludb/1"])
def test_every_channel_of_real_records_equals_wfdb(wfdb, samples, name):
    theirs = wfdb.rdrecord(str(samples / name), smooth_frames=False)
    for channel, label in enumerate(theirs.sig_name):
        ours = rrnet.read(samples / name, label)
        assert (ours.unit, ours.fs) == (theirs.units[channel], theirs.fs * theirs.samps_per_frame[channel])
        np.testing.assert_array_equal(ours.signal, theirs.e_p_signal[channel])


def test_wfdb_header_that_promises_too_little(make):
    path, _ = make("r.hea")
    path.write_text(path.read_text().replace(" 5000", " 1000", 1))
    with pytest.warns(rrnet.RrnetWarning, match="holds 5,000 samples, but r.hea says 1,000"):
        assert len(rrnet.read(path).signal) == 1000


def test_wfdb_segments_with_a_gap_and_changing_signals(tmp_path):
    pleth, ecg = Recording(WAVE * 0, 250, channel="PLETH"), Recording(WAVE, 250, channel="II")
    for name, leads in {"a": [pleth, ecg], "b": [pleth], "c": [ecg]}.items():
        write_recording(tmp_path / f"{name}.hea", leads)
    (tmp_path / "r_layout.hea").write_text(
        "r_layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 PLETH\n~ 0 1/mV 16 0 0 0 0 II\n"
    )
    (tmp_path / "r.hea").write_text("r/5 2 250 9100\nr_layout 0\na 3000\n~ 100\nb 3000\nc 3000\n")
    np.testing.assert_allclose(
        rrnet.read(tmp_path / "r").signal, np.r_[WAVE, [np.nan] * 3100, WAVE], atol=1e-4
    )


def test_all_leads_of_segments_that_differ_in_files_and_signals(tmp_path, small_blocks):
    one, two = Recording(WAVE, 250, channel="I"), Recording(-WAVE, 250, channel="II")
    for name, leads in {"a": [two, one], "b": [two], "c": [one]}.items():
        write_recording(tmp_path / f"{name}.hea", leads)
    lines = [(tmp_path / f"{name}.hea").read_text().splitlines()[1] for name in "bc"]
    (tmp_path / "d.hea").write_text("\n".join(["d 2 250 3000", *lines]))
    (tmp_path / "l.hea").write_text("l 2 250 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1/mV 16 0 0 0 0 II\n")
    (tmp_path / "r.hea").write_text("r/4 2 250 9000\nl 0\na 3000\nb 3000\nd 3000\n")
    both = np.c_[WAVE, -WAVE]
    np.testing.assert_allclose(
        rrnet.read(tmp_path / "r", "all").signal, np.r_[both, both * [np.nan, 1], both], atol=1e-4
    )


@pytest.mark.parametrize(("name", "leads"), [("041s", 3), ("mixedsignals", 3), ("a103l", 2)])
def test_all_leads_equal_each_on_its_own(samples, small_blocks, name, leads):
    path = samples / "inputs/wfdb" / name
    recording = rrnet.read(path, "all")
    assert (recording.channel, len(recording.leads), recording.unit) == ("all", leads, "mV")
    for lead, signal in zip(recording.leads, recording.signal.T, strict=True):
        np.testing.assert_array_equal(signal, rrnet.read(path, lead).signal)


def test_all_leads_of_an_edf_keep_the_first_ones_rate(tmp_path, small_blocks):
    rates = {"Resp": 250, "ECG I": 250, "ECG II": 125, "ECG III": 250}
    signals = [
        edfio.EdfSignal(at * WAVE[: 12 * fs], fs, label=name)
        for at, (name, fs) in enumerate(rates.items(), 1)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    with pytest.warns(rrnet.RrnetWarning, match="left out ECG II, for another rate"):
        recording = rrnet.read(tmp_path / "a.edf", "all")
    assert recording.leads == ("ECG I", "ECG III")
    np.testing.assert_allclose(recording.signal, np.c_[2 * WAVE, 4 * WAVE], atol=1e-3)


def test_all_leads_of_an_array_and_of_one_lead(make, tmp_path):
    np.save(tmp_path / "a.npy", np.stack([WAVE, -WAVE]))
    np.testing.assert_array_equal(rrnet.read(tmp_path / "a.npy", "all", 250).signal, np.c_[WAVE, -WAVE])
    assert rrnet.read(make("r.hea")[0], "all").signal.shape == (5000, 1)


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (" 13:05:00.25 25/04/1989", "1989-04-25T13:05:01.250"),
        (" 23:59:59.5", "00:00:00.500"),
        (" 5:30", "00:05:31.000"),
        (" 0:0:0 0/0/0", ""),
        (" 25:00:00", ""),
        ("", ""),
    ],
)
def test_the_clock_of_a_wfdb_record(make, start, expected):
    path, _ = make("r.hea")
    path.write_text(path.read_text().replace(" 5000", f" 5000{start}", 1))
    assert rrnet.read(path).clock_times([1]) == [expected]


@pytest.mark.parametrize(
    ("day", "start", "expected"),
    [
        (date(2084, 2, 29), time(23, 59, 59, 400_000), "2084-03-01T00:00:00.400"),
        (date(1999, 12, 1), time(), "1999-12-01T00:00:01.000"),
        (None, time(10), "10:00:01.000"),
        (None, None, ""),
    ],
)
def test_the_clock_of_an_edf(tmp_path, day, start, expected):
    signals, about = [edfio.EdfSignal(WAVE, 250, label="ECG")], edfio.Recording(startdate=day)
    edfio.Edf(signals, recording=about, starttime=start, annotations=[]).write(tmp_path / "a.edf")
    assert rrnet.read(tmp_path / "a.edf").clock_times([1]) == [expected]


@pytest.mark.parametrize("folder", ["plain", "with [brackets] and *", "10:30", "üñí 100%"])
@pytest.mark.parametrize("ending", ["", ".hea", ".dat"])
def test_wfdb_record_by_any_of_its_names_in_any_folder(make, folder, ending):
    path, made = make(f"{folder}/r.hea")
    np.testing.assert_allclose(rrnet.read(f"{path.with_suffix('')}{ending}").signal, made.signal, atol=1e-4)


def test_wfdb_header_with_no_length(make):
    path, made = make("r.hea")
    path.write_text(path.read_text().replace(" 250 5000", " 250"))
    np.testing.assert_allclose(rrnet.read(path).signal, made.signal, atol=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 5000", " 999999999999", "r.dat is truncated: it ends at sample 5,000"),
        (" 250 5000", "", "line 1: expected"),
        (" 250 ", " abc ", "line 1: expected"),
        (" 250 ", " 0 ", "0 Hz"),
        ("r 1 ", "r 2 ", "promises 2 signals but describes 1"),
        ("r 1 ", "r 99999999 ", "limit is 1,024"),
        ("r.dat 16", "other.dat 16", "other.dat, which is missing"),
        ("r.dat 16", "r.dat 17", "format 17"),
        ("r.dat 16", "r.dat 516", "not the FLAC"),
        ("r.dat 16", "../r.dat 16", "not a valid WFDB header"),
    ],
)
def test_wfdb_header_that_is_wrong(make, old, new, message):
    path, _ = make("r.hea")
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(rrnet.RrnetError, match=message):
        rrnet.read(path)


@pytest.mark.parametrize("name", ["r.hea", "r.edf", "r.csv"])
def test_a_wrong_channel_lists_the_choices(make, name):
    for channel in ("V9", 1, -1):
        with pytest.raises(rrnet.RrnetError, match="no channel.*0 = ECG"):
            rrnet.read(make(name)[0], channel)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(rrnet.RrnetError, match="no file or WFDB record"):
        rrnet.read(tmp_path / ("x" * 300))
    with pytest.raises(rrnet.RrnetError, match="is a folder"):
        rrnet.read(tmp_path)


@pytest.mark.parametrize("fs", [0, -1, float("nan"), "250", True])
def test_an_impossible_rate(make, fs):
    with pytest.raises(rrnet.RrnetError, match="samples a second"):
        rrnet.read(make("r.npy")[0], fs=fs)


@pytest.mark.parametrize(
    ("file", "signal", "name"), [(edfio.Edf, edfio.EdfSignal, "a.edf"), (edfio.Bdf, edfio.BdfSignal, "a.BDF")]
)
def test_edf_and_bdf_equal_edfio(tmp_path, small_blocks, file, signal, name):
    signals = [
        signal(WAVE[:300], 25, label="Resp"),
        signal(WAVE * 3 - 1, 250, label="ECG II", physical_dimension="uV"),
    ]
    file(
        signals,
        annotations=[
            edfio.EdfAnnotation(1.5, None, "R"),
            edfio.EdfAnnotation(2, 30, "R"),
            edfio.EdfAnnotation(3, None, "1"),
        ],
    ).write(tmp_path / name)
    recording, marks = read_annotated(make_record(tmp_path / name))
    assert (recording.fs, recording.channels, recording.unit) == (250, ("Resp", "ECG II"), "uV")
    np.testing.assert_allclose(recording.signal, signals[1].data, atol=1e-9)
    assert (marks.beats.tolist(), marks.beat_symbols) == ([375], ("N",))


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    path = tmp_path / "a.edf"
    edfio.Edf(
        [edfio.EdfSignal(WAVE[:1000], 250, label="ECG")], annotations=[edfio.EdfAnnotation(9.5, None, "QRS")]
    ).write(path)
    path.write_bytes(
        path.read_bytes()
        .replace(b"EDF+C", b"EDF+D")
        .replace(b"+2\x14\x14", b"+8\x14\x14")
        .replace(b"+3\x14\x14", b"+9\x14\x14")
    )
    recording, marks = read_annotated(make_record(path))
    np.testing.assert_allclose(
        recording.signal, np.r_[WAVE[:500], [np.nan] * 1500, WAVE[500:1000]], atol=1e-4
    )
    assert marks.beats.tolist() == [2375]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b[:100], "cut off at byte 100"),
        (lambda b: b[:400], "cut off at byte 400"),
        (lambda b: b[:800], "truncated: the header promises 20"),
        (lambda b: b[:236] + b"10      " + b[244:], "longer than its header says"),
        (lambda b: b[:236] + b"many    " + b[244:], "byte 236"),
        (lambda b: b[:252] + b"9999" + b[256:], "limit is 1,024"),
    ],
)
def test_edf_that_is_damaged(make, change, message):
    path, _ = make("r.edf")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(rrnet.RrnetError, match=message):
        rrnet.read(path)


def test_edf_of_unknown_length(make):
    path, _ = make("r.edf")
    path.write_bytes(path.read_bytes()[:236] + b"-1      " + path.read_bytes()[244:-10])
    assert len(rrnet.read(path).signal) == 19 * 250


@pytest.mark.parametrize(
    ("array", "channel"),
    [
        (WAVE, None),
        (WAVE[:, None], None),
        (WAVE[None, None], None),
        (np.c_[WAVE * 0, WAVE], 1),
        (np.stack([WAVE * 0, WAVE]).astype(">f4"), "1"),
    ],
)
def test_npy_in_any_orientation(tmp_path, small_blocks, array, channel):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_allclose(rrnet.read(tmp_path / "a.npy", channel, 250).signal, WAVE, atol=1e-6)


@pytest.mark.parametrize(
    ("array", "fs", "message"),
    [(WAVE, None, "fs=250"), (np.c_[WAVE, WAVE], 250, "channel"), (np.array([{}]), 250, "not a plain"),
     (WAVE * 1j, 250, "real numbers"), (np.zeros((4, 4, 4)), 250, "shape")],
)  # fmt: skip
def test_npy_that_cannot_be_used(tmp_path, array, fs, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(rrnet.RrnetError, match=message):
        rrnet.read(tmp_path / "a.npy", fs=fs)


@pytest.mark.parametrize("name", ["r.hea", "r.edf", "r.npy"])
def test_long_recordings_come_in_blocks(make, small_blocks, name):
    sizes = [len(block) for block in open_source(make(name)[0], fs=250).blocks()]
    assert sum(sizes) == 5000 and max(sizes) <= 1000


@pytest.mark.parametrize("fs", [250, 499.31])
@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])
@pytest.mark.parametrize(
    "signal", [WAVE * 1e-3, WAVE + 1e4, np.rint(WAVE * 500)], ids=["volts", "offset", "counts"]
)
def test_what_is_written_reads_back(tmp_path, suffix, fs, signal):
    recording = rrnet.read(
        write_recording(tmp_path / f"r{suffix}", Recording(signal, fs, channel="V2", unit="mV"))
    )
    assert (recording.fs, recording.unit) == (pytest.approx(fs, rel=1e-6), "mV")
    exact = not (signal % 1).any()
    np.testing.assert_allclose(
        recording.signal[:3000], signal, rtol=0, atol=0 if exact else np.ptp(signal) / 3000
    )


@pytest.mark.parametrize("name", ["r.hea", "r.dat", "r.atr", "r.edf", "r.npy", "r.csv", "r.beats.csv"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(
    at=st.integers(0, 700),
    cut=st.integers(0, 40),
    junk=st.binary(max_size=6) | st.text('0-9e.,;:x/ \n"', max_size=6).map(str.encode),
)
def test_damage_gives_a_result_or_a_message(make, name, at, cut, junk):
    path, _ = make({"r.dat": "r.hea", "r.atr": "r.hea", "r.beats.csv": "r.csv"}.get(name, name), duration_s=3)
    content = path.with_name(name).read_bytes()
    at %= len(content)
    path.with_name(name).write_bytes(content[:at] + junk + (content[at + cut :] if cut < 40 else b""))
    try:
        with warnings.catch_warnings(action="ignore", category=rrnet.RrnetWarning):
            recording, marks = read_annotated(make_record(path), fs=250 if name == "r.npy" else None)
    except rrnet.RrnetError as error:
        assert str(path.parent) in str(error)
    else:
        assert recording.fs > 0 and (marks.beats < len(recording.signal)).all()
