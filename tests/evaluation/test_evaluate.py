import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rrnet
from rrnet import RrnetError, RrnetWarning, Score
from rrnet.core.ledger import Ledger
from rrnet.core.recording import Annotations, Recording
from rrnet.evaluation.sources import _decode
from rrnet.io.annotations import read_annotations
from rrnet.io.writing import write_recording
from rrnet.scoring.intervals import score_intervals

SPIKES = "import sys\nfor i, line in enumerate(sys.stdin):\n    if float(line) > 0.5: print(i)\n"


def count(written):
    return [
        [(r["record"], r["tp"], r["fp"], r["fn"]) for r in result["records"]] for result in written["results"]
    ]


def test_results_are_those_of_detect_and_score(simulated):
    evaluation = rrnet.evaluate(simulated, ["fs2+triangular", rrnet.load("pan-tompkins")])
    assert [result.detector for result in evaluation.results] == ["fs2+triangular", "pan-tompkins"]
    for result in evaluation.results:
        expected = Score()
        for path in simulated.glob("*.hea"):
            beats = rrnet.detect(rrnet.read(path).signal, 250, result.detector)
            expected += rrnet.score(read_annotations(path.with_suffix(".atr"), 250), beats, 250)
        assert result.total == expected and result.total.tp > 60 and result.run_time_s > 0


def test_the_terminal_has_records_gross_average_and_the_label(cli, simulated):
    run = cli("evaluate", simulated, "-d", "fs2", "-d", "af1", "--label", "simulated ECG", "--details")
    assert run.status == 0
    for text in (
        "of simulated ECG",
        "sim2",
        "Gross",
        "Average",
        "CPU s",
        "Misses by beat type",
        "at least 6",
    ):
        assert text in run.out


def test_parallel_equals_serial(run_json, simulated):
    serial, parallel = (run_json("evaluate", simulated, "-d", "fs2", "--jobs", jobs) for jobs in (1, 2))
    assert count(serial) == count(parallel)
    assert serial["tables"]["figures"] == parallel["tables"]["figures"]


def test_bad_records_are_reported_and_the_rest_finish(cli, simulated, tmp_path):
    folder = shutil.copytree(simulated, tmp_path / "records")
    (folder / "sim0.dat").write_bytes(b"\0" * 100)
    (folder / "sim1.atr").unlink()
    paths = [folder / f"{name}.hea" for name in ("sim0", "sim1", "sim2", "absent")]
    run = cli("evaluate", *paths, "-d", "fs2", "--json", tmp_path / "out.json")
    written = json.loads((tmp_path / "out.json").read_text())
    assert run.status == 2 and run.err.count("Error: ") == len(written["failures"]) == 3
    assert [row[0] for row in count(written)[0]] == ["sim2"]
    with pytest.raises(RrnetError, match="sim0"):
        rrnet.evaluate(paths[:3], "fs2")
    assert len(rrnet.evaluate(paths, "fs2", keep_going=True).failures) == 3


def test_failing_on_a_record_does_not_improve_the_rank(cli, record, program, tmp_path):
    record("easy", 1000, 2000)
    folder = record("hard", 1000, length=5000).parent
    quitter = program("import sys\nassert len(sys.stdin.readlines()) > 5000\nprint('1000\\n2000')", "a.py")
    plodder = program("print(1000)", "b.py")
    run = cli("evaluate", folder, "-d", quitter, "-d", plodder, "--json", tmp_path / "out.json")
    tables = json.loads((tmp_path / "out.json").read_text())["tables"]
    assert run.status == 2 and "ranked last" in run.out
    assert [row["detector"] for row in tables["ranking"]] == [plodder, quitter]
    assert tables["comparisons"][0]["patients"] == 1


def test_a_failed_run_leaves_an_earlier_result(cli, simulated, tmp_path):
    (tmp_path / "out.json").write_text("earlier")
    run = cli("evaluate", simulated / "sim0", "-d", "fs2", "--channel", "V9", "--json", tmp_path / "out.json")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1) and "V9" in run.err
    assert (tmp_path / "out.json").read_text() == "earlier"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--start", "31"], "Lower --start"),
        (["--start", "nan"], "The start"),
        (["--timeout", "0"], "time limit"),
        (["-d", "fs3"], "Did you mean"),
        (["--json", "{folder}"], "it is a folder"),
        (["--json", "{folder}/sim0.atr"], "overwrite the input"),
        (["--report", "{folder}/sim0.dat/page.html"], "is a file"),
        (["--json", "{folder}/x", "--report", "{folder}/x"], "of their own"),
    ],
)
def test_mistakes(cli, simulated, arguments, cause):
    run = cli(
        "evaluate", simulated / "sim0.hea", "-d", "fs2", *(a.format(folder=simulated) for a in arguments)
    )
    assert (run.status, run.out) == (2, "") and cause in run.err


def test_a_rerun_skips_what_is_finished_and_unchanged(record, program, tmp_path):
    calls = tmp_path / "calls"
    source = f"open({str(calls)!r}, 'a').write('x')\n{SPIKES}"
    detector, folder = program(source), record("a", 1000).parent

    def rerun():
        total = rrnet.evaluate(folder, detector, resume=tmp_path / "kept").results[0].total
        return total.tp, len(calls.read_text())

    assert rerun() == rerun() == (1, 1)
    record("b", 1000, 2000)
    assert rerun() == (3, 2)
    record("a", 1000, 3000)
    assert rerun() == (4, 3)
    program(source + "# another version")
    assert rerun() == (4, 5)
    for file in (tmp_path / "kept").iterdir():
        file.write_text('{"format_version": 1')
    assert rerun() == (4, 7)


def test_a_patient_from_training_warns(simulated):
    detector = rrnet.load("fs2")

    class Knowing(type(detector)):
        def has_seen(self, record):
            return record.name == "sim1"

    detector.__class__ = Knowing
    with pytest.warns(RrnetWarning, match=r"1 record \(sim1\)"):
        assert rrnet.evaluate(simulated, detector).results[0].seen == ["sim1"]


def test_the_window_shrinks_with_the_time_scale(run_json, record, saved):
    arguments = ("score", record("mouse", 1000, 2000), "--test", saved("mouse", 1025, 2026))
    assert count(run_json(*arguments)) == [[("mouse", 2, 0, 0)]]
    assert count(run_json(*arguments, "--time-scale", 6)) == [[("mouse", 1, 1, 1)]]


def test_a_file_without_a_rate_takes_fs(run_json, program, tmp_path):
    np.save(tmp_path / "raw.npy", 1.0 * (np.arange(2000) == 700))
    (tmp_path / "raw.beats.csv").write_text("sample\n700\n")
    assert count(run_json("evaluate", tmp_path / "raw.npy", "--fs", 250, "-d", program(SPIKES))) == [
        [("raw", 1, 0, 0)]
    ]


def test_records_of_one_name_stay_apart(simulated, tmp_path):
    folders = [shutil.copytree(simulated, tmp_path / name) for name in ("monday", "friday")]
    result = rrnet.evaluate([folder / "sim0.hea" for folder in folders], "fs2").results[0]
    assert [record.record for record in result.records] == ["monday/sim0", "friday/sim0"]


def test_saved_beats_that_cannot_belong_are_refused(cli, record, saved):
    path, folder = record("a", 1000), saved("a", 1000, 40_000)
    assert "--test-fs" in cli("score", path, "--test", folder).err
    assert "overwrite the input" in cli("score", path, "--test", folder, "--json", folder / "a.csv").err
    record("b", 1000)
    assert "cannot hold the beats of 2" in cli("score", path.parent, "--test", folder / "a.csv").err
    assert "no beats for b" in cli("score", path.parent, "--test", folder).err


def test_records_can_be_grouped_by_patient(cli, run_json, record):
    folder = [record(name, 1000) for name in ("ann_1", "ann_2", "bo_1")][0].parent
    written = run_json("score", folder, "--test", "atr", "--patient", "^([^_]+)_")
    assert [row["patient"] for row in written["results"][0]["records"]] == ["ann", "ann", "bo"]
    for pattern, cause in (("(ann)", "no patient in bo_1"), ("_", "no patient in ann_1"), ("(", "not valid")):
        assert cause in cli("score", folder, "--test", "atr", "--patient", pattern).err


def test_a_cluster_equals_serial(simulated):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        remote = rrnet.evaluate(simulated, ["mlp", "fs2"], cluster=cluster.scheduler_address)
    local = rrnet.evaluate(simulated, ["mlp", "fs2"])
    assert [result.total for result in remote.results] == [result.total for result in local.results]


def test_beats_in_a_saved_files_own_flutter_are_dropped(run_json, data, samples):
    test = samples / "inputs/formats/103.vf"
    assert count(run_json("score", "mitdb:103", "--test", test, "--start", 300, "--data", data)) == [
        [("103", 1697, 0, 32)]
    ]


def test_the_interval_error_shows_a_mark_that_hops(cli, run_json, record, saved):
    arguments = (
        "score",
        record("a", 1000, 2000, 3000, 4000, 5000),
        "--test",
        saved("a", 1000, 2040, 3000, 4010, 5010),
    )
    written = run_json(*arguments)
    assert written["results"][0]["f1"] == 1 and written["results"][0]["intervals"]["share_off"] == 0.5
    assert (
        written["tables"]["ranking"][0]["intervals_off"]
        == written["tables"]["records"][0]["intervals_off"]
        == 0.5
    )
    assert "50.00% are over 20 ms off" in " ".join(cli(*arguments).out.split())
    assert run_json(*arguments, "--time-scale", 3)["results"][0]["intervals"]["off"] == 3


def test_the_interval_error_uses_times_between_samples(cli, run_json, simulated, tmp_path):
    path = simulated / "sim0.hea"
    reference, found = (
        read_annotations(path.with_suffix(".atr"), 250),
        rrnet.analyze(rrnet.read(path).signal, 250),
    )
    expected = score_intervals(reference, found.times_s, 250).rms_ms
    assert expected != pytest.approx(score_intervals(reference, found.beats / 250, 250).rms_ms, abs=0.01)
    for _ in ("made", "kept"):
        assert rrnet.evaluate(path, resume=tmp_path / "kept").results[0].intervals.rms_ms == expected
    cli("detect", path, "--out", tmp_path / "a.csv")
    saved = run_json("score", path, "--test", tmp_path / "a.csv")["results"][0]
    assert saved["intervals"]["rms_ms"] == pytest.approx(expected, abs=0.01)


@pytest.fixture
def two_leads(tmp_path):
    """Each lead is noise for one half of the record."""
    ecg = rrnet.simulate(40, 250)
    leads = np.column_stack([ecg.signal, -ecg.signal])
    leads[:5000, 0], leads[5000:, 1] = np.random.default_rng(0).normal(0, 0.01, (2, 5000))
    np.savetxt(tmp_path / "two.csv", leads, "%.4f", ",", header="II,V5", comments="")
    np.savetxt(tmp_path / "two.beats.csv", ecg.beats, "%d", header="sample", comments="")
    return tmp_path / "two.csv", "--fs", 250


def test_all_leads_give_one_list_of_beats(cli, run_json, two_leads, tmp_path):
    (both,) = run_json("evaluate", *two_leads, "--channel", "all")["results"][0]["records"]
    assert both["channel"] == "all" and both["f1"] > 0.95
    assert run_json("evaluate", *two_leads)["results"][0]["sensitivity"] < 0.8
    sweep = ("--sweep", "white", "--snr", "-12", "--report", tmp_path / "page.html")
    assert run_json("stress", *two_leads, "--channel", "all", *sweep)["results"][0]["tp"] == both["tp"]
    logged = run_json("log", *two_leads, "--channel", "all", "--chunk", 400, "--lag", 3000)["results"][0]
    assert logged["sensitivity"] > 0.8
    run = cli("adapt", *two_leads, "--channel", "all", "--out", tmp_path / "device")
    assert run.status == 2 and "one lead at a time" in run.err


def test_an_automatic_time_scale_is_chosen_for_each_record(tmp_path):
    ecg = rrnet.simulate(60, 250, heart_rate_bpm=90)
    for name, fs in (("human", 250), ("mouse", 1500)):
        write_recording(
            tmp_path / f"{name}.hea", Recording(ecg.signal, fs), Annotations.from_beats(ecg.beats)
        )
    human, mouse = rrnet.evaluate(tmp_path, time_scale="auto").results[0].records
    assert human.time_scale == 1 and mouse.time_scale > 3 and mouse.score.f1 > 0.98


def test_a_message_names_the_argument_in_python(simulated):
    with pytest.raises(RrnetError, match="Lower start_s"):
        rrnet.evaluate(simulated, start_s=31)


def test_a_stored_ledger_is_still_read():
    stored = Path(__file__).parents[1] / "stored/format-1/resume.jsonl"
    found = _decode(Ledger(stored).recall("fs2", ["a detector", "beats", 1.0, 250.0]))
    assert (found.beats.tolist(), found.labels, found.times_s.tolist()) == ([125, 344], "NV", [0.5, 1.377])
    assert found.waves["P"].tolist() == [[70, 85, -1]]
