import json
import shlex
import sys

import numpy as np
import pytest

import rrnet
from rrnet.bench.contexts.learning import format_rules, learn_rules
from rrnet.bench.contexts.strips import add_noise, collect_pools, draw_strip
from rrnet.bench.contexts.study import Design, Study, list_recognised, project_on_principal_axes, run_study
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.dsp.noise import noise_power, qrs_amplitude, signal_power
from rrnet.dsp.simulator import simulate
from rrnet.evaluation.selection import Conditions, Selection, select_records
from rrnet.io.writing import write_recording
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CLEAN, LINES, Context, Line
from rrnet.pilot.rule_file import open_rules, parse_rules


@pytest.fixture(scope="module")
def bigeminy():
    signal, fs, beats, symbols = simulate(40, 250, rhythm="bigeminy")
    wander = np.sin(np.arange(len(signal)) / 900)
    return Recording(signal + wander, fs, channel="ECG"), Annotations.from_beats(beats, tuple(symbols))


@pytest.fixture
def record(bigeminy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_recording(tmp_path / "mine.hea", *bigeminy)


def test_a_strip_has_its_beats_where_it_says_and_no_steps(bigeminy):
    pools = collect_pools(*bigeminy)
    assert list(pools) == ["N", "V"]
    signal, beats, fs = draw_strip([pools["V"]], 20, np.random.default_rng(0))
    assert rrnet.score(beats, rrnet.detect(signal, fs, "wavelet"), fs) == rrnet.Score(20, 0, 0)
    assert np.abs(np.diff(signal)).max() <= np.abs(np.diff(bigeminy[0].signal)).max() + 0.01


def test_noise_is_added_at_the_lines_snr(bigeminy, data):
    clean = draw_strip([collect_pools(*bigeminy)["N"]], 20, np.random.default_rng(0))
    noise = add_noise(clean, Line("ma", -5), np.random.default_rng(0), data).signal - clean.signal
    ratio = signal_power(qrs_amplitude(*clean)) / noise_power(noise, clean.fs)
    assert 10 * np.log10(ratio) == pytest.approx(-5)


@pytest.mark.parametrize("recognised", [["N", "V"], ["N"]])
def test_only_a_clear_gain_by_a_built_in_detector_becomes_a_rule(recognised):
    names = ["df2", "wavelet", "exec:perfect"]
    errors = {Context(line, s): np.repeat([[9], [5], [0]], 10, 1) for s in "NV" for line in LINES}
    errors[Context(Line("em", -5), "N")][0] = errors[Context(Line("em", -5), "V")][0] = 1
    errors[Context(Line("ma", 5), "V")][0] = 2
    errors[Context(CLEAN, "V")][0] = [0, 9] * 5  # ahead, but by luck
    selection = Selection({}, [], Conditions())
    study = Study(selection, Design(10), None, names, list(map(Choice, names)), errors, [], recognised)
    choices = parse_rules(format_rules(study, learn_rules(study)), "rules").choices
    assert {choice.detector for choice in choices.values()} == {"df2", "wavelet"}
    expected = {Context(Line("em", -5), "N"), Context(Line("em", -5), "V")}
    expected |= {Context(Line("ma", 5), "V")} if "V" in recognised else set()
    assert {context for context in errors if choices[context].detector == "df2"} == expected


def test_a_shape_is_recognised_only_where_the_classifier_agrees(data):
    normal, paced = (
        collect_pools(*read_annotated(record)) for record in resolve_records(["mitdb:101", "mitdb:107"], data)
    )
    pools = {"N": [normal["N"]], "P": [paced["P"]], "F": [normal["N"]]}
    assert list_recognised(pools, Design(3)) == ["N", "P"]


def test_the_first_principal_axis_follows_the_errors_that_go_together():
    points, _, variance = project_on_principal_axes(np.outer([0.0, 1, 2], [1, 5]))
    assert points[:, 0] == pytest.approx(np.sqrt(3) * np.array([-1, 0, 1]))
    assert variance == pytest.approx([1, 0])


@pytest.mark.filterwarnings("ignore:The records have too few")
def test_a_study_depends_on_its_seed_and_not_on_the_processes(record, data):
    selection = select_records(record, data, Conditions())
    serial, parallel, other = (
        np.array(
            list(run_study(selection, ["af2"], Design(3, 8, seed), data=data, jobs=jobs).errors.values())
        )
        for seed, jobs in ((0, 1), (0, 2), (1, 1))
    )
    assert np.array_equal(serial, parallel)
    assert not np.array_equal(serial, other)


def test_the_command_writes_a_page_tables_and_rules_that_the_pilot_runs(cli, record, data, tmp_path):
    options = "-d", "wavelet", "-d", "fs1", "--strips", 4, "--beats", 10, "--tune", "--json", "study.json"
    run = cli("contexts", record, "--data", data, *options)
    assert run.status == 0
    assert "too few beats of A, J, F, P, R, L" in run.err
    rows = json.loads((tmp_path / "study.json").read_text())["contexts"]
    assert len(rows) == 2 * 10 * 2
    assert {row["errors"] for row in rows if row["noise"] == "no_noise" and row["detector"] == "wavelet"} == {
        0
    }
    page = (tmp_path / "contexts.html").read_text()
    assert "Principal components" in page
    assert "Context and choice over time" in page
    assert any(choice.band_hz for choice in open_rules("contexts.rules").choices.values())
    run = cli("evaluate", record, "-d", "pilot:contexts.rules", "--report", "pilot.html")
    assert "has seen" in run.err
    assert "pilot:contexts.rules on record mine" in (tmp_path / "pilot.html").read_text()


def test_an_external_program_is_studied_but_gets_no_rule(cli, record, data, tmp_path):
    program = "exec:" + shlex.join([sys.executable, "-S", "-c", "import sys; sys.stdin.read()"])
    run = cli("contexts", record, "--data", data, "-d", program, "--strips", 2, "--beats", 3)
    assert run.status == 0
    assert "100.0% of the beats" in " ".join(run.out.split())
    assert "No rules were written" in run.err
    assert not (tmp_path / "contexts.rules").exists()


@pytest.mark.parametrize("option", ["--rules", "--report", "--json"])
def test_no_output_replaces_an_input(cli, record, data, option):
    before = record.read_bytes()
    assert cli("contexts", record, "--data", data, option, record).status == 2
    assert record.read_bytes() == before
