import csv
import json
import shutil
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest

import rrnet
from rrnet.batch.findings import doubt_time_scale
from rrnet.core.recording import Recording
from rrnet.core.results import Detection
from rrnet.io.annotations import read_annotations
from rrnet.io.reading import open_source
from rrnet.io.writing import write_recording


def parse(text):
    return list(csv.DictReader(text.splitlines()))


def damage(signal):
    signal[:500], signal[2000:2500], signal[4500:] = np.nan, 0, np.nan
    return signal


def test_prints_the_beats_of_the_python_call(make, cli):
    path, _ = make("r.hea")
    run = cli("detect", path)
    beats = rrnet.detect(rrnet.read(path).signal, 250)
    assert run.status == 0 and run.out.startswith("sample,time_s,rr_s,confidence")
    assert [int(row["sample"]) for row in parse(run.out)] == beats.tolist()
    found = rrnet.analyze(rrnet.read(path).signal, 250)
    for name, values in {"time_s": found.times_s, "rr_s": found.rr_s}.items():
        np.testing.assert_allclose([float(row[name] or "nan") for row in parse(run.out)], values, atol=1e-6)
    assert "channel ECG, 250 Hz, 20.0 s" in run.err and "Warning" not in run.err


def test_stretches_are_listed_and_break_the_intervals(make, cli):
    path, _ = make("r.csv", change=damage)
    run = cli("detect", path)
    rows = parse(run.out)
    after_flat = next(at for at, row in enumerate(rows) if float(row["time_s"]) > 10)
    assert [at for at, row in enumerate(rows) if not row["rr_s"]] == [0, after_flat]
    assert {at: row["untrusted"] for at, row in enumerate(rows) if row["untrusted"]} == {
        0: "missing:0.000-2.000", after_flat: "flat:8.000-10.000", len(rows) - 1: "missing:18.000-20.000",
    }  # fmt: skip
    assert "flat 8.00-10.00 s" in run.err
    (saved,) = json.loads(cli("detect", path, "--format", "json").out)["recordings"]
    assert [stretch["kind"] for stretch in saved["untrusted"]] == ["missing", "flat", "missing"]
    assert saved["sample"] == [int(row["sample"]) for row in rows] and saved["rr_s"][0] is None


def test_no_beats_is_a_header_and_a_warning(make, cli):
    run = cli("detect", make("r.csv", change=np.zeros_like)[0])
    assert (run.status, len(run.out.splitlines())) == (0, 1)
    assert "r.csv: The signal is all flat" in run.err


@pytest.mark.parametrize("fs", [100, 1000])
def test_warns_of_a_wrong_rate(make, cli, fs):
    run = cli("detect", make("r.npy", duration_s=60)[0], "--fs", fs)
    assert run.status == 0 and f"Is the sampling rate really {fs} Hz?" in run.err


def test_a_mouse(make, cli):
    path, made = make("r.npy")
    run = cli("detect", path, "--fs", 2000, "--time-scale", 8)
    assert len(parse(run.out)) == len(made.beats) and "Warning" not in run.err


@pytest.mark.parametrize(("speed", "doubted"), [(1, False), (6, True)])
def test_a_fast_heart_is_noticed_behind_a_plausible_rate(tmp_path, speed, doubted):
    made = rrnet.simulate(10 * speed, 1200 // speed)
    source = open_source(write_recording(tmp_path / "r.hea", Recording(made.signal, 1200)))
    beats = made.beats[::speed]
    assert bool(doubt_time_scale(source, Detection(beats, np.full(len(beats), 0.7), [], 1200))) == doubted


def test_a_mouse_is_told_of_the_time_scale_and_auto_finds_it(samples, cli):
    path = samples / "inputs/field/mouse.csv"
    assert "--time-scale" in cli("detect", path).err
    run = cli("detect", path, "--time-scale", "auto", "--format", "json")
    (saved,) = json.loads(run.out)["recordings"]
    assert len(saved["sample"]) in (23, 24) and 4 <= saved["time_scale"] <= 8
    assert f"time scale {saved['time_scale']:g}, chosen" in run.err


@pytest.mark.parametrize("name", ["b.csv", "b.json", "b.qrs"])
def test_the_suffix_picks_the_format(make, cli, tmp_path, name):
    path, made = make("r.edf")
    run = cli("detect", path, "--out", tmp_path / name)
    assert (run.status, run.out) == (0, "")
    assert (tmp_path / name).read_bytes()[:1] == {"b.csv": b"s", "b.json": b"{", "b.qrs": b"\0"}[name]
    assert (
        read_annotations(tmp_path / name, 250).beats.tolist()
        == rrnet.detect(rrnet.read(path).signal, 250).tolist()
    )
    assert rrnet.score(made.beats, read_annotations(tmp_path / name, 250).beats, 250).errors == 0


def test_one_bad_file_does_not_stop_the_rest(make, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make("=a,1.csv"), make("b.edf", 1)
    (tmp_path / "junk.csv").write_bytes(bytes(range(256)))
    run = cli("detect", "=a,1.csv", "junk.csv", "gone.csv", "b.edf")
    assert run.status == 2 and run.out.startswith("sample,time_s")
    assert {row["file"] for row in parse(run.out)} == {"'=a,1.csv", "b.edf"}
    assert (
        "junk.csv, line 1: binary" in run.err and "gone.csv" in run.err and "2 of 4 files failed" in run.err
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_processes_give_the_serial_files_and_names_do_not_collide(make, cli, tmp_path):
    for seed, name in enumerate(["in/a/r.csv", "in/b/r.csv", "in/a_r.edf"]):
        make(name, seed)
    for out, jobs in (("one", 1), ("two", 2)):
        assert cli("detect", tmp_path / "in", "--out", tmp_path / out, "--jobs", jobs).status == 0
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert len({path.read_text() for path in (tmp_path / "one").glob("*.csv")}) == 3


def test_a_cluster_gives_the_serial_result(make, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    paths = [make(f"{seed}.edf", seed)[0] for seed in range(3)] + [make("bare.npy")[0]]
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run = cli("detect", *paths, "--cluster", cluster.scheduler_address)
    serial = cli("detect", *paths)
    assert (run.status, run.out) == (2, serial.out) and "bare.npy is a bare array" in run.err


def test_a_rerun_skips_only_what_is_up_to_date(make, cli, tmp_path):
    paths = [make(f"{name}.edf")[0] for name in "abcd"]

    def redone(*more):
        run = cli("detect", *paths, "--out", tmp_path / "out", "--skip-done", *more)
        assert run.status == 0
        return "".join(path.stem for path in paths if f"{path}: channel" in run.err)

    assert (redone(), redone()) == ("abcd", "")
    make("a.edf", seed=5, duration_s=21)
    (tmp_path / "out/b.csv").unlink()
    (tmp_path / "out/c.csv").write_text("sample,time_s\n1")
    assert (redone(), redone("-d", "fs2")) == ("abc", "abcd")


def test_a_rerun_notices_new_weights_of_a_built_in_model(make, cli, tmp_path, monkeypatch):
    weights = {name: rrnet.load(name).files[0] for name in ("default", "trigger")}
    shutil.copytree(weights["default"].parent, tmp_path / "models")
    monkeypatch.setattr("rrnet.core.files.__file__", str(tmp_path / "core/files.py"))
    command = "detect", make("a.edf")[0], "--out", tmp_path / "out", "--skip-done"
    assert ["Skipping 1" in cli(*command).err for _ in range(2)] == [False, True]
    shutil.copy(weights["trigger"], tmp_path / "models/default.rrnet")
    assert "Skipping 0" in cli(*command).err
    assert "Skipping 0" in cli(*command, "--clock-time").err


def test_clock_times(make, cli):
    path, _ = make("r.hea", change=damage)
    run = cli("detect", path, "--clock-time")
    assert "no start time" in run.err and {row["clock_time"] for row in parse(run.out)} == {""}
    path.write_text(path.read_text().replace(" 5000", " 5000 23:59:50 31/12/2023", 1))
    start, rows = datetime(2023, 12, 31, 23, 59, 50), parse(cli("detect", path, "--clock-time").out)
    elapsed_s = [(datetime.fromisoformat(row["clock_time"]) - start).total_seconds() for row in rows]
    assert elapsed_s == pytest.approx([float(row["time_s"]) for row in rows], abs=0.00051)
    (saved,) = json.loads(cli("detect", path, "--clock-time", "--format", "json").out)["recordings"]
    assert saved["clock_time"] == [row["clock_time"] for row in rows]
    (flat,) = (stretch for stretch in saved["untrusted"] if stretch["kind"] == "flat")
    assert flat["stop_clock_time"] == "2024-01-01T00:00:00.000"


def test_never_writes_over_an_input_or_another_files_result(make, cli, tmp_path):
    table, record, other = make("r.csv")[0], make("w.hea")[0], make("elsewhere/r.edf")[0]
    cli("detect", table, "--out", tmp_path / "out")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for source, out in [(table, table), (table, tmp_path), (table, tmp_path / "r.beats.csv"),
                        (record, tmp_path / "w.dat"), (record, tmp_path / "w.atr"),
                        (other, tmp_path), (other, tmp_path / "out")]:  # fmt: skip
        assert cli("detect", source, "--out", out).status == 2, out
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--format", "xml"], "csv, json, wfdb"),
        (["--format", "wfdb"], "--out"),
        (["--plot", "a.gif"], "png, svg, pdf"),
        (["--skip-done"], "--out FOLDER"),
        (["--time-scale", "fast"], "or auto"),
        (["--wave-model", "default"], "waves"),
        (["--jobs", "0"], "--jobs"),
        (["--fs", "0.004"], "--fs 250"),
        (["-d", "nope"], "Unknown detector"),
        (["--channel", "V9"], "0 = ECG"),
        (["--cluster", "nonsense://"], "Dask"),
    ],
)
def test_a_mistake_is_one_message(make, cli, flags, message):
    run = cli("detect", make("r.edf")[0], *flags)
    assert (run.status, run.out, len(run.err.splitlines())) == (2, "", 1) and message in run.err


@pytest.mark.parametrize(("duration_s", "change"), [(20, damage), (90, damage), (50, lambda x: x * np.nan)])
def test_the_plot(make, cli, tmp_path, duration_s, change):
    path, _ = make("$r^.csv", duration_s=duration_s, change=change)
    run = cli("detect", path, "--plot", tmp_path / "p.svg")
    picture = (tmp_path / "p.svg").read_text()
    assert f"{len(parse(run.out))} beats by default" in picture
    assert all(text in picture for text in ("$r^.csv", "Heart rate (bpm)", "missing"))


def test_detecting_imports_nothing_heavy(make):
    code = (
        "import sys\nfrom rrnet.cli.main import main\ntry: main(sys.argv[1:])\nfinally: "
        "print(set(sys.modules) & {'torch', 'matplotlib', 'joblib', 'numba', 'scipy.signal', 'pandas'})"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, "detect", make("r.hea")[0]], capture_output=True, text=True
    )
    assert (run.returncode, run.stdout.splitlines()[-1]) == (0, "set()")
