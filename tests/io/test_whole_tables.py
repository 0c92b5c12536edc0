"""Tables that their first rows do not explain: each is read right, or refused with its cause."""
# ruff: noqa: E501 (a layout is easiest to read on one line)

import gzip
import json
from datetime import UTC, datetime, time, timedelta, timezone

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from rrnet.core.errors import RrnetError, RrnetWarning, speaking_of_flags
from rrnet.dsp.simulator import simulate
from rrnet.io.tables import body, stamps
from rrnet.io.tables.cells import join_cells
from rrnet.io.tables.hints import TableHints
from rrnet.io.tables.signals import open_table

FS = 250
X = simulate(6, FS, seed=3, noise=0.005).signal.round(3)
Y = (0.5 * np.roll(X, 40) + 0.3).round(3)
N = len(X)
START = datetime(2026, 1, 31, 10, 20, 30)


def rows(line, head="", count=N):
    """`line(i, t, x)` writes the sample x, number i, at t seconds."""
    return head + "".join(f"{line(i, i / FS, x)}\n" for i, x in enumerate(X[:count].tolist()))


def in_turns(line, run, head="", kinds="AB"):
    """Two signals, `run` rows of each at a time. `line(i, t, kind, x)` writes a row."""
    both = list(zip(kinds, (X, Y), strict=True))
    return head + "".join(
        f"{line(i, i / FS, kind, x[i])}\n" for at in range(0, N, run) for kind, x in both for i in range(at, min(N, at + run))
    )  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def run(content, channel=None, fs=None, name="ecg.csv", **hints):
        path = content if hasattr(content, "parent") else tmp_path / name
        if path is not content:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path, channel, fs, TableHints.parse(**hints)).load()

    return run


def assert_is(recording, signal=X, fs=FS):
    assert recording.fs == pytest.approx(fs, rel=1e-3)
    np.testing.assert_array_equal(recording.signal, signal)


MIXED = {
    "heart rates": (rows(lambda i, t, x: f"{t},ECG,{x}" + f"\n{t + 0.001},Heart Rate,70" * (i % 250 == 9), "t,source,value\n"), "source=ECG"),
    "one late heart rate": (rows(lambda i, t, x: f"{t},ECG,{x}" + f"\n{t},HR,70" * (i == 1400), "t,what,value\n"), "what=ECG"),
    "codes": (rows(lambda i, t, x: f"{t},7,{x}" + f"\n{t},9,{i % 7}" * (i % 250 == 9), "t,code,value\n"), "code=7"),
    "runs": (in_turns(lambda i, t, kind, x: f"{t},{kind},{x}", 100, "t,which,value\n"), "which=A"),
    "runs with no time": (in_turns(lambda i, t, kind, x: f"{kind},{x}", 100, "# fs=250\nwhich,value\n"), "which=A"),
    "runs under packet stamps": (in_turns(lambda i, t, kind, x: f"{i // 50 * 200},{kind},{x}", 50, "ms,which,value\n"), "which=A"),
    "runs with no header": (in_turns(lambda i, t, kind, x: f"{t} {kind} {x}", 75, kinds="12"), "column 2=1"),
    "numbered leads": (in_turns(lambda i, t, kind, x: f"{t},{kind},{x}", 1, "t,lead,value\n", "12"), "lead=1"),
    "one after the other": (in_turns(lambda i, t, kind, x: f"{t},{kind},{x}", N, "t,variable,value\n"), "variable=A"),
    "named by their values": (in_turns(lambda i, t, kind, x: f"{kind};{x}", N, "fs=250\nq;value\n", ("II", "V5")), "q=II"),
}  # fmt: skip


@pytest.mark.parametrize("name", MIXED)
def test_mixed_rows_are_refused_with_the_option_that_reads_them(read, name):
    text, choice = MIXED[name]
    with pytest.raises(RrnetError, match=f"several signals.*rows='{choice}'"):
        read(text, fs=FS)
    assert_is(read(text, rows=choice))


ONE_SIGNAL = {
    "phases that come back": rows(lambda i, t, x: f"{t},{x},{('rest', 'walk')[i // 100 % 2]}", "t,ecg,type\n"),
    "stages named like leads": rows(lambda i, t, x: f"{t},{x},{'I' * (1 + i // 500)}", "t,ecg,stage\n"),
    "a switch with no time": rows(lambda i, t, x: f"{x},{i // 30 % 2}", "fs=250\necg,button\n"),
    "flags on the peaks": rows(lambda i, t, x: f"{x},{int(x > 0.5 * X.max())}", "fs=250\necg,y\n"),
    "a quiet second channel": rows(lambda i, t, x: f"{x},{i * 7 % 5}", "fs=250\necg,channel 2\n"),
    "a constant lead number": rows(lambda i, t, x: f"{t},2,{x}", "t,lead,value\n"),
    "another sensor's rows": rows(lambda i, t, x: f"{t},{x}," + f"\n{t + 0.001},,70" * (i % 250 == 9), "t,ecg,hr\n"),
    "a faster sensor's rows": rows(lambda i, t, x: f"{t},{x},1\n{t + 0.002},,{i % 99}", "t,ecg,acc\n"),
    "late packet stamps": rows(lambda i, t, x: f"{i},{x},{1.6e9 + i // 15 * 0.06 + i % 15 * 8e-6:.6f}"),
    "late stamps from zero": rows(lambda i, t, x: f"{x},{i // 10 * 40}"),
    "yaml": rows(lambda i, t, x: f"{Y[i]} {x}", "---\nFs: 250\nChannels:\n  - name: a\n    gain: 2\n  - name: ECG\n    on: yes\n---\n\n"),
    "yaml in comments": rows(lambda i, t, x: f"{t},{Y[i]},{x}", "# device: x\n# channels: [resp, ecg]\n"),
    "yaml with numbers": rows(lambda i, t, x: f"{t} {x}", "---\ngains:\n" + "  - 1\n" * 12 + "---\n"),
    "an empty row under a title": rows(lambda i, t, x: x, 'fs: 250\nA long title\n""\n'),
    "a channel named second": rows(lambda i, t, x: f"{x},{Y[i]}", "fs=250\necg,second\n"),
    "a name for an empty column": rows(lambda i, t, x: f" {t}  {x}", "Gain = 1\nTIME  VALUE  NOTE\n"),
    "a cell": f'date,frequency,signal\n"2026-01-31 10:20:30",250,"{",".join(map(str, X))}"\n',
    "cells in brackets": f"id;fs;ppg;ecg\n1;250;{Y.tolist()};{X.tolist()}\n",
    "a cell with spaces": f"sampling_rate,ecg\n250,{' '.join(map(str, X))}\n",
    "a packet in each cell": "ms,ecg\n" + "".join(f'{4 * i},"{X[i : i + 20].tolist()}"\n' for i in range(0, N, 20)),
}  # fmt: skip


@pytest.mark.parametrize("name", ONE_SIGNAL)
def test_reads_one_signal(read, name):
    assert_is(read(ONE_SIGNAL[name]))


def test_rows_of_another_shape_can_be_left_out_and_lines_keep_their_numbers(read):
    text = rows(lambda i, t, x: f"ecg,{t},{x}" + f"\nacc,{t},1,2,3" * (i % 5 == 0), "kind,t,value\n")
    assert_is(read(text, rows={"KIND": "ECG"}))
    with pytest.raises(RrnetError, match="line 602: 'oops'"):
        read(text.replace(f"ecg,2.0,{X[500]}", "ecg,2.0,oops"), rows="kind=ecg")
    with pytest.raises(RrnetError, match="No row.*It has: ecg, acc"):
        read(text, rows="kind=ekg")
    with pytest.raises(RrnetError, match="no column 'sort'.*kind, t, value"):
        read(text, rows="sort=ecg")
    with pytest.raises(RrnetError, match="a column and a value"):
        read(text, rows="ecg")


def test_listing_every_value_reads_the_rows_as_one_signal(read):
    text = rows(lambda i, t, x: f"{t},{'ab'[i % 2]},{x}", "t,buffer,ecg\n")
    assert_is(read(text, rows=["buffer=a", "buffer=b"]))


def test_one_of_several_recordings_in_cells(read):
    text = "id,fs,ecg\n" + "".join(f'{n},250,"{x.tolist()}"\n' for n, x in enumerate((Y, X)))
    with pytest.raises(RrnetError, match="in one cell.*rows='id=0'"):
        read(text)
    assert_is(read(text, rows="id=1"))


@pytest.mark.parametrize("head", ["strip,time,ecg\n", "strip,n,ecg\n", ""])
def test_a_strip_number_is_no_time(read, head):
    text = rows(lambda i, t, x: f"{i // 100 + 1},{i % 100},{x}", head)
    with pytest.raises(RrnetError, match=r"\bfs\b"):
        read(text)
    assert_is(read(text, fs=FS, time_column="none"))


def test_clocks_that_disagree_and_the_choice_of_one(read):
    text = rows(
        lambda i, t, x: f"{i * 1280},{START + timedelta(seconds=i // 25 / 10)},{x}", "stamp,phone time,ecg\n"
    )
    with pytest.raises(RrnetError, match="781.3 Hz.*250 Hz.*time_column='phone time'"):
        read(text)
    assert_is(read(text, time_column="Phone Time"))
    assert_is(read(text, time_column=2))


def test_a_rate_that_changes_in_its_column_and_a_duration_that_does_not_fit(read):
    with pytest.raises(RrnetError, match="'fs' switches between 250, 500"):
        read(
            rows(lambda i, t, x: f"{x},250", "ecg,fs\n") + rows(lambda i, t, x: f"{x},250") * 3 + "0.1,500\n"
        )
    with pytest.warns(RrnetWarning, match="duration of 30 s.*span 6 s"):
        read(rows(lambda i, t, x: x, "fs: 250\nDuration: 0.5 min\n\n"))


@pytest.mark.parametrize(
    ("burst", "busy", "digits"), [(14, 0.27, 3), (14, 0.05, 3), (8, 0.6, 4), (25, 0.5, 6), (5, 0.2, 3)]
)
def test_a_logger_that_writes_in_bursts_has_no_gaps(read, burst, busy, digits):
    late = np.random.default_rng(0).random(N) * 0.001
    text = rows(
        lambda i, t, x: f"{(i // burst * burst + i % burst * busy) / FS + late[i // burst]:.{digits}f},{x}",
        "time_s,ecg\n",
    )
    assert_is(read(text))


def test_samples_that_are_lost_all_through_a_file_stay_gaps(read):
    lost = np.arange(N) % 25 // 5 == 2
    text = "".join(np.array(rows(lambda i, t, x: f"{t},{x}").splitlines(True))[~lost])
    assert_is(read(text), np.where(lost, np.nan, X))


@pytest.mark.parametrize(
    ("packet", "jitter", "stretch"), [(73, 1.5, 1), (125, 4, 1), (16, 1, 1), (73, 0.1, 1.01), (73, 0.1, 0.98)]
)
def test_packets_that_overlap_or_part_a_little_are_jitter(read, packet, jitter, stretch):
    off = np.random.default_rng(1).uniform(-jitter, jitter, N)
    lines = rows(
        lambda i, t, x: f"{(i // packet * packet + i % packet / stretch + off[i // packet]) * 4000:.0f},{x}"
    ).splitlines(True)
    recording = read("us,ecg\n" + "".join(lines))
    assert recording.fs == pytest.approx(FS, rel=0.003)
    np.testing.assert_array_equal(recording.signal, X)
    signal = read("us,ecg\n" + "".join(lines[: 5 * packet] + lines[6 * packet :])).signal
    assert abs(np.isnan(signal).sum() - packet) <= 2 * jitter + 3


DAMAGED = {
    "a word": ("time,ecg\n", "0.0,ERR", "{t},{x}", True),
    "a word, no header": ("", "0,oops", "{ms},{x}", True),
    "a slip": ("", "0.0,-0.3.75", "{t},{x}", True),
    "the time": ("time,ecg\n", f"O.OOO,{X[0]}", "{t},{x}", False),
    "the clock": ("time,ecg,b\n", f"10:2#:30,{X[0]},a", "10:20:{s:06.3f},{x},a", False),
    "another column": ("ecg,b\n", f"{X[0]},n0ne", "{x},{ms}", False),
    "cut short": ("time,ecg\n", "75", "{t},{x}", True),
    "a lone column": ("", "-0.3x5", "{x}", True),
    "a lone column with a name": ("ecg\nmV\n", "abc", "{x}", True),
    "a word before it": ("", f"about {X[0]}", "{x}", True),
    "garbage": ("", "\ufffd\ufffd12", "{x}", True),
    "a label": ("", "ecg:0..3", "ecg:{x}", True),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_first_row_keeps_its_place(read, name):
    head, first, line, missing = DAMAGED[name]
    text = rows(lambda i, t, x: line.format(t=t, x=x, ms=4 * i, s=30 + t) if i else first, head)
    with pytest.warns(RrnetWarning, match=f"line {head.count(chr(10)) + 1}: .* damaged row"):
        assert_is(read(text, fs=FS), np.r_[np.nan if missing else X[0], X[1:]])


def test_sound_rows_above_a_damaged_one_are_kept(read):
    with pytest.warns(RrnetWarning, match="line 4"):
        recording = read(rows(lambda i, t, x: "oops" if i == 2 else x, "ecg\n"), fs=FS)
    assert_is(recording, np.where(np.arange(N) == 2, np.nan, X))


def block(start_s, first, last, timed=True, origin=0, interval=0.004, title="ECG"):
    start = (
        "" if start_s is None else f"ExcelDateTime=\t{46000.5 + start_s / 86400:.16e}\t09/12/2025 12:00:00\n"
    )
    head = (
        f"Interval=\t{interval} s\n{start}TimeFormat=\tStartOfBlock\nChannelTitle=\t{title}\nRange=\t2 mV\n"
    )
    return head + "".join(f"{(i - first + origin) / FS}\t" * timed + f"{X[i]}\n" for i in range(first, last))


@pytest.mark.parametrize(("timed", "runs_on"), [(True, False), (True, True), (False, False)])
def test_blocks_are_put_at_their_own_times(read, timed, runs_on):
    parts = ((0, 0, 500), (5, 500, 1000), (9, 1000, N))
    recording = read("".join(block(*part, timed, part[1] * runs_on) for part in parts))
    assert_is(recording, np.r_[X[:500], [np.nan] * 750, X[500:1000], [np.nan] * 500, X[1000:]])
    assert recording.started == datetime(2025, 12, 9, 12)


def test_blocks_with_no_start_or_of_another_kind(read):
    with pytest.warns(RrnetWarning, match="line 509: a new block"):
        assert_is(read(block(None, 0, 500) + block(None, 500, N)), np.r_[X[:500], [np.nan] * 500, X[500:]])
    for other in ({"interval": 0.002}, {"title": "Pulse"}):
        with pytest.raises(RrnetError, match="rate or channels differ"):
            read(block(0, 0, 500) + block(5, 500, N, **other))
    with pytest.raises(RrnetError, match="before the one above it ends"):
        read(block(0, 0, 1000) + block(1, 1000, N))


def test_the_number_that_is_offered_selects_its_column(read):
    text = rows(lambda i, t, x: f"{t},{Y[i]},{x}", "Time,1,2\n")
    with speaking_of_flags():
        with pytest.raises(RrnetError, match=r"--channel .*: 0 = 1, 2 = 2\."):
            read(text)
        assert_is(read(text, "2"))
        assert_is(read(text, "0"), Y)
        with pytest.warns(RrnetWarning, match="For '2', pass --channel 2"):
            assert_is(read(text, "1"), Y)


@pytest.mark.parametrize(
    ("head", "leads"), [("t,II,resp,V5\n", ("II", "V5")), ("", ("column 2", "column 4"))]
)
def test_all_leads_share_their_gaps(read, head, leads):
    lines = rows(lambda i, t, x: f"{t},{x},0,{Y[i]}").splitlines(True)
    recording, expected = read(head + "".join(lines[:700] + lines[710:]), "all"), np.c_[X, Y]
    expected[700:710] = np.nan
    assert_is(recording, expected)
    assert recording.leads == leads


def test_gzip_is_read_and_a_damaged_or_swelling_one_is_refused(read):
    text = rows(lambda i, t, x: f"{t};{x}", "Zeit;EKG\n")
    assert_is(read(gzip.compress(text.encode("utf-16"))))
    with pytest.raises(RrnetError, match="cut off or damaged"):
        read(gzip.compress(text.encode())[:-99])
    with pytest.raises(RrnetError, match="no text table"):
        read(gzip.compress(X.tobytes()))
    with pytest.raises(RrnetError, match="unpacks to over 64 MiB"):
        read(gzip.compress(b"\n" * (1 << 20)) * 200)


@pytest.mark.parametrize("sidecar", ["sub-1/sub-1_task-a_physio.json", "task-a_physio.json"])
def test_bids_physio(read, tmp_path, sidecar):
    (tmp_path / "sub-1").mkdir()
    facts = {
        "SamplingFrequency": 250.0,
        "StartTime": -2,
        "Columns": ["respiratory", "cardiac", "trigger"],
        "cardiac": {"Units": "mV"},
    }
    for name, content in (
        ("dataset_description.json", {}),
        ("task-b_physio.json", {"Columns": 1}),
        (sidecar, facts),
    ):
        (tmp_path / name).write_text(json.dumps(content))
    name = "sub-1/sub-1_task-a_physio.tsv.gz"
    recording = read(
        gzip.compress(rows(lambda i, t, x: f"{Y[i]}\t{x}\t{int(i % 250 == 0)}").encode()), name=name
    )
    assert_is(recording)
    assert (recording.channel, recording.unit) == ("cardiac", "mV")
    assert open_table(tmp_path / name, None, None).marks(None) is None
    with pytest.raises(RrnetError, match="2 columns, but its JSON file names 3"):
        read(gzip.compress(rows(lambda i, t, x: f"{Y[i]}\t{x}").encode()), name=name)


def at(t):
    return START + timedelta(seconds=t)


STARTS = [
    ("", lambda t: f"{at(t):%Y-%m-%dT%H:%M:%S.%f}-05:00,", START.replace(tzinfo=timezone(timedelta(hours=-5)))),
    ("", lambda t: f"{at(t):%d/%m/%Y},{at(t):%H:%M:%S.%f},", START),
    ("", lambda t: f"{at(t):01/02/2026 %H:%M:%S.%f},", START.time()),
    ("", lambda t: f"{1.7e12 + 1000 * t:.0f},", datetime.fromtimestamp(1.7e9, UTC)),
    ("", lambda t: f"{46000.5 + t / 86400:.11f},", datetime(2025, 12, 9, 12)),
    ("", lambda t: f"00:00:{t:06.3f},", None),
    ("", lambda t: f"{t + 50},", None),
    ("Date of Birth,1970-01-02 00:00:00\nRecorded Date,2026-01-31 10:20:30 +0000\nfs,250\n\n", lambda t: "", START.replace(tzinfo=UTC)),
    ("# Date: 31.01.2026\n# Start time: 10:20:30\n", lambda t: f"{t},", START),
    ('# {"a": {"time": "10:20:30.5", "sampling rate": 250}}\n', lambda t: "", time(10, 20, 30, 500_000)),
    ("# End time: 10:20:30\n# Recording time: 00:10:00\n", lambda t: f"{t},", None),
]  # fmt: skip


@pytest.mark.parametrize(("head", "stamp", "expected"), STARTS, ids=range(len(STARTS)))
def test_the_start_time(read, head, stamp, expected):
    assert read(rows(lambda i, t, x: f"{stamp(t)}{x}", head, 200)).started == expected


def test_cells_from_a_workbook(tmp_path):
    cells = [["A title"], [], ["when", "ECG"], *([at(i / FS), x] for i, x in enumerate(X.tolist()))]
    recording = open_table(tmp_path / "a.xlsx", None, None, text=lambda: join_cells(cells)).load()
    assert_is(recording)
    assert recording.started == START


@settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture],
    max_examples=80,
    phases=[Phase.generate],
    report_multiple_bugs=False,
)
@given(
    st.sampled_from(["{t},{x}", "{t};{x};", "{t} {x}", "{x}", "10:20:{t:06.3f},{x}", "{t}\tecg\t{x}"]),
    st.lists(
        st.tuples(st.integers(-150, -1), st.integers(0, 2), st.text(',; \t\n-+.e05["x', max_size=2)),
        max_size=2,
    ),
)
def test_the_fast_parser_agrees_with_the_others(read, monkeypatch, line, edits):
    text = rows(lambda i, t, x: line.format(t=t, x=x), count=40)
    for place, cut, junk in edits:
        text = text[:place] + junk + text[place:][cut:]

    def outcome(least):
        monkeypatch.setattr(body, "MIN_FAST_CHARS", least)
        try:
            return read(text, fs=FS).signal.tolist()
        except (RrnetError, RrnetWarning) as error:
            return str(error)

    np.testing.assert_equal(outcome(0), outcome(10**9))


@pytest.mark.parametrize("line", ["{t},{x}", "{t};{x};", "2026-01-31 10:20:{t:06.3f},{x}", "{t}\tecg\t{x}"])
def test_plain_rows_take_the_fast_parser(read, monkeypatch, line):
    monkeypatch.setattr(body, "MIN_FAST_CHARS", 0)
    monkeypatch.delattr(body.Body, "_parse_regular")
    assert_is(read(rows(lambda i, t, x: line.format(t=t, x=x))))


@pytest.mark.parametrize("lost", [0, 1, 300])
def test_steady_stamps_are_thinned_and_a_later_gap_is_still_found(read, monkeypatch, lost):
    monkeypatch.setattr(stamps, "THIN_FROM_ROWS", 200)
    monkeypatch.setattr("rrnet.io.tables.text.CHUNK_CHARS", 1000)
    lines = rows(lambda i, t, x: f"{5 + i / 360:.4f},{x}").splitlines(True)
    recording, expected = read("".join(lines[:1000] + lines[1000 + lost :])), X.copy()
    expected[1000 : 1000 + lost] = np.nan
    assert_is(recording, expected, 360)


FIELD = {
    "mixed-rows.csv": ({"rows": "source=ECG"}, 100, 2000, 0),
    "scanner-leads-in-turns.log": ({"rows": "CHANNEL=ECG1", "fs": 400}, 400, 4000, 0),
    "numbered-strips.csv": ({"fs": 250, "time_column": "none"}, 250, 5000, 0),
    "numbered-columns.csv": ({"channel": "2"}, 250, 5000, 0),
    "serial-bursts.csv": ({}, 1000, 15000, 0),
    "labchart-blocks.txt": ({}, 400, 10000, 2000),
    "headerless-packets.txt": ({}, 250, 5000, 0),
    "overlapping-packets.csv": ({}, 130, 2600, 0),
    "samples-in-a-cell.csv": ({}, 300, 6000, 0),
    "yaml-header.txt": ({}, 200, 4000, 0),
}


@pytest.mark.parametrize("name", FIELD)
def test_files_from_the_field(read, samples, name):
    options, fs, length, missing = FIELD[name]
    path = samples / "inputs" / "field" / name
    recording = read(path, **options)
    assert (recording.fs, len(recording.signal), np.isnan(recording.signal).sum()) == (fs, length, missing)
    if options:
        cause = options.get("rows", "").partition("=")[0] or next(iter(options))
        with pytest.raises(RrnetError, match=rf"\b{cause}\b"):
            read(path, fs=options.get("fs") if "rows" in options else None)
