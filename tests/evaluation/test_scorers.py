"""Classes and waves through `evaluate` and `score`. With the `record` fixture, a sample is a millisecond."""

import shutil

import pytest

import rrnet
from rrnet import RrnetError, RrnetWarning
from rrnet.core.files import packaged
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.scoring.classes import score_classes
from rrnet.scoring.waves import pool_waves, score_waves

pytestmark = pytest.mark.filterwarnings("ignore:.*has seen")


def counts(result):
    return {target: (s["tp"], s["fp"], s["fn"]) for target, s in result["scores"].items()}


def test_saved_classes_get_the_figures_of_bxb(cli, run_json, record, saved):
    record("a", *zip(range(1000, 7000, 1000), "NVVFAV", strict=True))
    saved("a", *zip((1000, 2000, 3000, 4000, 5000, 7000), "SVNVSV", strict=True))
    arguments = ("score", record("b", 1000).parent, "--test", saved("b", (1000, "V")), "--task", "classes")
    written = run_json(*arguments)
    assert counts(written["results"][0]) == {"V": (1, 2, 2), "S": (1, 1, 0)}
    tables = written["tables"]
    assert [(row["target"], row["f1"], row["f1_low"], row["f1_high"]) for row in tables["ranking"]][0] == (
        "V", 1 / 3, 0, 0.4,
    )  # fmt: skip
    assert [(row["record"], row["v_fp"], row["s_f1"]) for row in tables["records"]] == [
        ("a", 1, 2 / 3),
        ("b", 1, None),
    ]
    errors = [(row["target"], row["kind"], row["sample"]) for row in tables["errors"] if row["record"] == "a"]
    assert errors == [
        ("V", "missed", 3000),
        ("V", "missed", 6000),
        ("V", "false", 7000),
        ("S", "false", 1000),
    ]
    assert run_json(*arguments, "--statistics-only")["tables"]["errors"] == []
    assert "Reference class (rows)" in cli(*arguments).out


def test_saved_waves_are_counted_and_measured(run_json, record, saved):
    truth = zip((800, 840, 880, 960, 1000, 1040, 1200, 1300, 1400), "(p)(N)(t)", strict=True)
    given = zip((790, 841, 950, 1002, 1045, 1700, 1800), "(p(N)t)", strict=True)
    written = run_json("score", record("a", *truth), "--test", saved("a", *given), "--task", "waves")
    assert counts(written["results"][0]) == {"P": (1, 0, 0), "QRS": (1, 0, 0), "T": (0, 1, 1)}
    errors = {row["point"]: row["mean_absolute_ms"] for row in written["tables"]["deviations"]}
    assert (errors["P onset"], errors["QRS end"]) == (10, 5)


def test_each_ludb_lead_has_its_own_reference(cli, run_json, data):
    arguments = ("score", "ludb:1", "ludb:11", "--task", "waves", "--channel", "all", "--data", data)
    written = run_json(*arguments, "--test", "{channel}")
    assert len(written["results"][0]["records"]) == 24 and written["results"][0]["f1"] == 1
    assert [row["records"] for row in written["tables"]["ranking"]] == [2, 2, 2]
    assert {row["mean_absolute_ms"] for row in written["tables"]["deviations"]} == {0}
    assert len(written["tables"]["leads"]) == 12
    assert "each needs its own file" in cli(*arguments, "--test", "ii").err


def test_classes_are_those_of_classify_and_of_saved_output(cli, run_json, simulated, tmp_path):
    path = simulated / "sim1.hea"
    recording, reference = read_annotated(resolve_records(path)[0])
    found = rrnet.classify(recording.signal, 250)
    expected = score_classes(reference, found.beats, found.labels, 250)
    assert rrnet.evaluate(path, task="classes").results[0].scores == expected and expected["V"].tp
    for suffix in ("csv", "json", "qrs"):
        assert cli("detect", path, "--classes", "--waves", "--out", tmp_path / f"a.{suffix}").status == 0
        written = run_json("score", path, "--test", tmp_path / f"a.{suffix}", "--task", "classes")
        assert counts(written["results"][0]) == {k: (s.tp, s.fp, s.fn) for k, s in expected.items()}


def test_waves_are_those_of_delineate_and_of_saved_output(cli, run_json, data, tmp_path):
    (record,), parts = resolve_records("ludb:1", data), {}
    for lead in rrnet.read(record.path).channels:
        recording, reference = read_annotated(record, lead)
        waves = rrnet.delineate(recording.signal, 500)
        parts[lead] = score_waves(reference, {"P": waves.p, "QRS": waves.qrs, "T": waves.t}, 500)
    expected = pool_waves(parts.values())
    for _ in ("made", "kept"):
        (result,) = rrnet.evaluate(record, task="waves", channel="all", resume=tmp_path / "kept").results
        assert result.scores == expected.scores and result.scores["P"].tp
        assert result.deviations["T end"] == expected.deviations["T end"]
    for suffix in ("csv", "json", "qrs"):
        out = tmp_path / f"a.{suffix}"
        assert cli("detect", record.path, "--channel", "ii", "--waves", "--out", out).status == 0
        written = run_json("score", record.path, "--channel", "ii", "--test", out, "--task", "waves")
        assert counts(written["results"][0]) == {k: (s.tp, s.fp, s.fn) for k, s in parts["ii"].scores.items()}


def test_pwave_scores_p_alone(data):
    (result,) = rrnet.evaluate("pwave:122", data=data, task="waves").results
    assert list(result.scores) == ["P"] and result.scores["P"].beats > 2000


def test_the_warning_is_for_the_patients_that_the_model_has_seen(data):
    with pytest.warns(RrnetWarning, match=r"waves has seen 1 record \(1\)"):
        (result,) = rrnet.evaluate(["ludb:1", "ludb:5"], data=data, task="waves").results
    assert result.seen == ["1"]


def test_models_are_compared_behind_each_detector(cli, run_json, simulated, tmp_path):
    mine = shutil.copy(packaged("models") / "classes.rrnet", tmp_path / "mine.rrnet")
    arguments = ("evaluate", simulated / "sim1.hea", "--task", "classes", "--model", mine)
    written = run_json(*arguments, "--model", "classes", "-d", "default", "-d", "fs2")
    names = [result["detector"].replace(str(tmp_path), "") for result in written["results"]]
    assert names == ["/mine.rrnet", "classes", "/mine.rrnet on fs2", "classes on fs2"]
    assert "overwrite the input" in cli(*arguments, "--json", mine).err


def test_a_program_is_judged_by_its_own_labels(cli, run_json, record, program):
    path = record("a", (800, "p"), 1000, (2000, "V"))
    labelling = program("print('1000 V\\n2000 V')")
    assert counts(run_json("evaluate", path, "-d", labelling, "--task", "classes")["results"][0])["V"] == (
        1,
        1,
        0,
    )
    assert (
        "has no wave marks: it holds 'V' (2)" in cli("evaluate", path, "-d", labelling, "--task", "waves").err
    )


def test_beats_that_were_never_classified_get_a_warning(cli, record, program):
    path = record("a", *((at, "V") for at in range(500, 15_000, 500)))
    assert "is labelled N" in cli("evaluate", path, "-d", program("print(500)"), "--task", "classes").err


@pytest.mark.parametrize(
    ("text", "task", "status", "message"),
    [
        ("sample\n1000\n2000\n", "classes", 2, "has no class labels"),
        ("sample,label\n1000,N\n1500,N\n2000,Zork\n", "classes", 0, "'Zork' (1)"),
        ("sample,symbol\n800,p\n1200,t\n", "classes", 2, "it holds 'p' (1), 't' (1)"),
        ("sample,symbol\n1000,N\n2000,V\n", "waves", 2, "no wave marks: it holds 'N' (1), 'V' (1)"),
    ],
)
@pytest.mark.parametrize("side", ["--test", "--reference"])
def test_labels_of_another_kind_are_named(cli, record, tmp_path, text, task, status, message, side):
    (tmp_path / "marks.csv").write_text(text)
    other = {"--test": "--reference", "--reference": "--test"}[side]
    path = record("a", (800, "p"), 1000, (2000, "V"))
    run = cli("score", path, side, tmp_path / "marks.csv", other, "atr", "--task", task)
    assert run.status == status and message in run.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"task": "class"}, "Did you mean 'classes'"),
        ({"model": "classes"}, "Pass task='classes' too"),
        ({"task": "waves", "model": packaged("models") / "classes.rrnet"}, "classes"),
    ],
)
def test_mistakes(simulated, arguments, cause):
    with pytest.raises(RrnetError, match=cause):
        rrnet.evaluate(simulated, **arguments)
