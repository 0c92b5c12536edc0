import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import rrnet
from rrnet.batch import holter
from rrnet.batch import run as running
from rrnet.io.writing import write_recording

FS = 250
ECG = rrnet.simulate(30, FS, rhythm="asystole")
TEXT = "".join(f"{value:.4f}\n" for value in ECG.signal)
SIGNAL = np.array(TEXT.split(), float)


@pytest.fixture(scope="module")
def found():
    return rrnet.monitor(SIGNAL, FS)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.csv").write_text(f"# fs: {FS}\necg\n{TEXT}")
    return tmp_path / "in/a.csv"


@pytest.fixture
def live(cli, monkeypatch):
    def run(text, *flags):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        result = cli("monitor", "-", *flags)
        return result, [json.loads(line) for line in result.out.splitlines()]

    return run


def list_spans(rows):
    return sorted((row["kind"], int(row["start"]), int(row["stop"])) for row in rows)


def test_the_table_has_the_episodes_of_the_python_call(cli, file, found):
    result = cli("monitor", file)
    assert "asystole" in found.kinds
    assert list_spans(csv.DictReader(io.StringIO(result.out))) == list_spans(map(vars, found.episodes))
    assert re.search(r"episodes: 1 asystole \(\d\.\d s\)", result.err)


def test_json_has_the_evidence_the_decisions_and_the_summary(cli, file, found, tmp_path):
    assert cli("monitor", file, "--out", tmp_path / "a.json").status == 0
    (saved,) = json.loads((tmp_path / "a.json").read_text())["recordings"]
    evidence = [[tuple(event.values()) for event in episode["events"]] for episode in saved["episodes"]]
    assert evidence == [list(episode.events) for episode in found.episodes]
    assert [decision["reason"] for decision in saved["decisions"]] == [d.reason for d in found.decisions]
    assert (saved["summary"], saved["sample"]) == (found.summary, found.beats.tolist())


def test_the_flags_reach_the_monitor(cli, file):
    flags = "--limit", "asystole_s=20", "--level", "l1", "--patient", "age=70", "--format", "json"
    (saved,) = json.loads(cli("monitor", file, *flags).out)["recordings"]
    assert [(episode["kind"], episode["level"]) for episode in saved["episodes"]] == [("pause", "L1")]
    assert saved["patient"] == {"age": "70"}


def test_several_leads_with_a_clock_and_a_gap(cli, tmp_path):
    stamps = np.datetime64("2024-03-01T23:59:58") + np.arange(10 * FS) * np.timedelta64(4, "ms")
    cells = [f"{value},{-value}" for value in SIGNAL[: 10 * FS]]
    cells[5 * FS : 7 * FS] = [","] * 2 * FS
    (tmp_path / "a.csv").write_text("time,I,II\n" + "".join(map("{},{}\n".format, stamps, cells)))
    result = cli("monitor", tmp_path / "a.csv", "--channel", "all", "--clock-time")
    (row,) = csv.DictReader(io.StringIO(result.out))
    assert (row["kind"], row["start_clock_time"]) == ("missing", "2024-03-02T00:00:03.000")
    assert "leads I, II" in result.err


def test_a_folder_is_finished_despite_a_bad_file_and_then_skipped(cli, file, tmp_path):
    (file.parent / "bad.edf").write_bytes(b"0       nothing")
    (file.parent / "a.rhythms.csv").write_text("kind,start_s,stop_s\nasystole,12,19\n")
    command = "monitor", file.parent, "--out", file.parent, "--skip-done"
    assert "1 of 2 files failed" in cli(*command).err
    assert (file.parent / "a.episodes.csv").is_file()
    assert "Skipping 1 finished of 2" in cli(*command).err
    assert "Skipping 0 finished of 2" in cli(*command, "--limit", "pause_s=3").err


def test_a_users_chronicles_reach_the_workers_and_the_shared_page(cli, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (file.parent / "<b>$x$.csv").write_text(file.read_text())
    text = "VERSION 1\nCHRONICLE stopped SHOWS arrest\n    QRS interval over 5 s\n"
    (tmp_path / "own.chronicles").write_text(text)
    result = cli("monitor", "in", "--jobs", 2, "--chronicles", "own.chronicles")
    assert [row["kind"] for row in csv.DictReader(io.StringIO(result.out))].count("arrest") == 2
    assert cli("monitor", "in", "--chronicles", "own.chronicles", "--report", "all.html").out == result.out
    page = (tmp_path / "all.html").read_text()
    assert page.count("QRS interval over 5 s") == 2
    assert "<h2>&lt;b&gt;$x$</h2>" in page
    assert not re.search(r"<b>|<script|(src|href)=\"(?!data:|#)", page)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--out", "in/a.csv"], "would overwrite the input"),
        (["--out", "in/a.rhythms.csv"], "would overwrite the input"),
        (["--out", "own.txt", "--chronicles", "own.txt"], "would overwrite the input"),
        (["--out", "a.html", "--report", "a.html"], "name the same file"),
        (["--report", "in/a.csv"], "format for --report"),
        (["--limit", "pause_s"], "--limit takes a name and a value"),
        (["--limit", "pause_s=long"], "takes a number"),
        (["--limit", "pauses=3"], "pause_s"),
        (["--level", "L5"], "Unknown level"),
        (["-"], "other recordings cannot be used"),
    ],
)
def test_mistakes_are_refused_before_the_work(cli, file, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in/a.rhythms.csv").write_text("kind,start_s,stop_s\n")
    (tmp_path / "own.txt").write_text("VERSION 1\nCHRONICLE a SHOWS a\n    QRS interval over 5 s\n")
    result = cli("monitor", "in/a.csv", *flags)
    assert (result.status, words in result.err, " Hz, " in result.err) == (2, True, False)


def test_a_page_shows_the_first_and_the_worst_of_each_kind(tmp_path):
    signal = rrnet.simulate(60, FS).signal
    found = rrnet.monitor(signal, FS)
    pauses = [rrnet.Episode("pause", start * FS, stop * FS) for start, stop in [(5, 7), (20, 24), (40, 43)]]
    found = replace(found, episodes=pauses)
    recording = rrnet.Recording(signal, FS, "a", unit="mV", started=datetime(2024, 3, 1, 23, 59, 50))
    holter.write_monitor_report(tmp_path / "a.html", recording, found)
    page = (tmp_path / "a.html").read_text()
    assert re.findall(r"Pause: the (\w+).*?At (.*?): (\S+) s", page, re.S) == [
        ("first", "Mar 1, 23:59:55", "2.0"),
        ("longest", "Mar 2, 00:00:10", "4.0"),
    ]
    trend = holter.measure_trend(found, np.array([0, 30 * FS]))
    assert trend.mean == pytest.approx([70, 70], abs=3)
    assert (trend.lowest < trend.mean).all() and (trend.mean < trend.highest).all()


def test_a_crowded_page_keeps_the_gravest_episodes_and_shows_the_noise(tmp_path, found, monkeypatch):
    monkeypatch.setattr("rrnet.reports.holter.page.SHOWN_ROWS", 2)
    episodes = [
        rrnet.Episode(kind, at * FS, at * FS + 99) for at, kind in enumerate(["paced", "paced", "vt"])
    ]
    noisy = [rrnet.Stretch(start * FS, stop * FS, "noisy") for start, stop in [(4, 5), (22, 25)]]
    crowded = replace(found, episodes=episodes, stretches=noisy)
    holter.write_monitor_report(tmp_path / "a.html", rrnet.Recording(SIGNAL, FS, "a"), crowded)
    page = (tmp_path / "a.html").read_text()
    assert re.findall("<span>(paced|vt)</span>", page) == ["paced", "vt"]
    assert "The gravest 2 of 3" in page and "too noisy to judge: 3.0 s" in page


def test_the_page_is_finished_after_the_reader_has_gone(cli, file, tmp_path, monkeypatch):
    def leave(_):
        raise BrokenPipeError

    monkeypatch.setattr(running, "_print", leave)
    monkeypatch.setattr("rrnet.cli.main.stop_writing", lambda: sys.exit(0))
    file.write_text("\n".join(file.read_text().splitlines()[: 5 * FS]))
    (file.parent / "b.csv").write_text(file.read_text())
    cli("monitor", file.parent, "--report", tmp_path / "all.html")
    assert "<h2>b</h2>" in (tmp_path / "all.html").read_text()


def test_slips_with_files_are_pointed_out(cli, file, tmp_path):
    file.write_text(f"# fs: {FS}\necg\n1\n2\n1\n")
    said = cli("monitor", file, "--out", tmp_path / "a.html").err
    assert all(words in said for words in ("--report writes HTML", "only 3 usable", "episodes: unknown"))
    cli("monitor", file, "--out", tmp_path / "a.episodes.csv")
    assert "results that rrnet wrote" in cli("monitor", tmp_path / "a.episodes.csv", "--fs", FS).err


def test_a_cluster_gives_the_serial_result(cli, file):
    distributed = pytest.importorskip("distributed")
    (file.parent / "b.csv").write_text(file.read_text())
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        result = cli("monitor", file.parent, "--cluster", cluster.scheduler_address)
    assert result.out.count("asystole,") >= 2 and result.out == cli("monitor", file.parent).out


def test_a_page_of_unreadable_signal_gives_no_figures(cli, tmp_path):
    file = write_recording(tmp_path / "a.hea", rrnet.Recording(np.zeros(20 * FS), FS))
    assert "episodes: unknown" in cli("monitor", file, "--report", tmp_path / "a.html").err
    page = (tmp_path / "a.html").read_text()
    assert "Only 0% of the signal can be read" in page
    assert "No episodes" not in page and "bpm</strong>" not in page


def test_live_events_are_those_of_the_file(live, found):
    result, events = live(TEXT, "--fs", FS)
    assert result.status == 0
    assert [event["sample"] for event in events if event["event"] == "beat"] == found.beats.tolist()
    assert list_spans(event for event in events if event["event"] == "end") == list_spans(
        map(vars, found.episodes)
    )
    assert all(event["reason"] for event in events if event["event"] == "decision")


def test_a_bad_line_ends_the_open_episodes_and_is_named(live):
    result, events = live("".join(TEXT.splitlines(True)[: 18 * FS]) + "oops\n1\n", "--fs", FS)
    assert (result.status, f"Line {18 * FS + 1:,} of standard input" in result.err) == (2, True)
    onsets, ends = (sorted(e["kind"] for e in events if e["event"] == name) for name in ("onset", "end"))
    assert "asystole" in onsets and onsets == ends


def test_live_input_needs_its_rate(live):
    assert "Pass --fs" in live(TEXT)[0].err


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("ending", ["interrupt", "closed pipe"])
def test_events_come_while_the_pipe_is_open_and_it_ends_cleanly(ending):
    command = [sys.executable, "-m", "rrnet", "monitor", "-", "--fs", str(FS)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    hears = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 (a background job ignores it)
    with subprocess.Popen(command, text=True, preexec_fn=hears, **pipes) as process:
        process.stdin.write(TEXT)
        process.stdin.flush()
        assert any(json.loads(line)["kind"] == "asystole" for line in process.stdout)
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            process.stdin.close()
        assert (process.wait(60), process.stderr.read()) == (0, "")


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_service_that_is_stopped_ends_the_episodes_under_way():
    command = [sys.executable, "-m", "rrnet", "monitor", "-", "--fs", str(FS)]
    (stop,) = {episode.start for episode in ECG.episodes}
    still = ECG.signal[stop + FS] + np.random.default_rng(0).normal(0, 0.005, 15 * FS)
    with subprocess.Popen(command, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write("".join(f"{value:.4f}\n" for value in [*ECG.signal[: stop + FS], *still]))
        process.stdin.flush()
        assert any(json.loads(line)["kind"] == "asystole" for line in process.stdout)
        process.terminate()
        assert ("end", "asystole") in [(e["event"], e["kind"]) for e in map(json.loads, process.stdout)]
        assert process.wait(60) == 128 + signal.SIGTERM
