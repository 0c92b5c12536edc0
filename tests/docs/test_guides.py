"""The quick start and the guides run as they are written, and give what they say."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.docs.pages import DOCS, run_page

CHECKED = {"firmware", "hrv", "reviewing", "testing", "your-own-model"}


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: run_page(DOCS / f"{name}.md", cli)


@pytest.mark.parametrize("guide", sorted({page.stem for page in DOCS.glob("guides/*.md")} - CHECKED))
def test_any_other_guide_runs(follow, tmp_path, guide):
    follow(f"guides/{guide}")
    assert any(tmp_path.iterdir())


def test_the_readme_finds_the_beats_and_the_arrhythmia(follow):
    names, _ = follow("../README")
    assert len(names["beats"]) == len(names["ecg"].beats)
    assert "vt" in names["findings"].kinds


def test_the_quick_start_finds_the_tachycardia(follow):
    names, _ = follow("quick-start")
    assert {"N", "V"} <= set(names["labels"])
    assert "\nvt," in Path("episodes.csv").read_text()
    assert all(Path(name).is_file() for name in ("beats.csv", "beats.png", "summary.html"))


def test_the_python_page_flags_the_gap_that_it_shows(follow):
    names, _ = follow("reference/python")
    assert f"# {names['found'].stretches}" in (DOCS / "reference/python.md").read_text("utf-8")


def test_the_hrv_guide_gets_the_true_figures_despite_ectopic_beats_and_a_gap(follow):
    names, _ = follow("guides/hrv")
    ecg, summary = names["ecg"], names["findings"].summary
    normal, rr_ms = np.array(ecg.symbols) == "N", 1000 * np.diff(ecg.beats) / ecg.fs
    nn_ms = rr_ms[normal[1:] & normal[:-1]]
    assert rr_ms.std() > 2 * nn_ms.std()
    assert summary["sdnn_ms"] == pytest.approx(nn_ms.std(), rel=0.05)
    assert names["in_time"]["HRV_RMSSD"][0] == pytest.approx(summary["rmssd_ms"], rel=0.01)


def test_the_review_guide_writes_its_page(follow):
    follow("guides/reviewing")
    assert "<canvas" in Path("p0.html").read_text("utf-8")


def test_the_guide_leads_from_csv_files_to_an_export(follow):
    _, printed = follow("guides/your-own-model")
    assert "default (before)" in printed
    assert "all folds" in printed
    assert Path("mine.onnx").is_file()
    assert Path("firmware/example.c").is_file()


def test_the_firmware_finds_pythons_beats_and_its_caller_compiles(follow):
    follow("guides/firmware")
    in_python, in_c = json.loads(Path("proof.json").read_text())["results"]
    assert in_c["f1"] > 0.99
    assert abs(in_c["fp"] + in_c["fn"] - in_python["fp"] - in_python["fn"]) <= 1
    caller = re.search(r"```c\n(.*?)```", (DOCS / "guides/firmware.md").read_text("utf-8"), re.S)[1]
    Path("caller.c").write_text(caller)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-Ifirmware", "-c", "caller.c"], check=True)


def test_the_test_bench_guide_scores_a_program_and_a_device(follow):
    _, printed = follow("guides/testing")
    assert printed.count("theirs.awk") >= 2
    assert all(Path(f"{name}.html").is_file() for name in ("report", "stress", "device"))
