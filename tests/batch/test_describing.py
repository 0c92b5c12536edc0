"""`rrnet detect` with several leads, classes and waves."""

import csv
import json
import shutil

import numpy as np
import pytest

import rrnet
from rrnet.core.files import packaged
from rrnet.core.recording import Recording
from rrnet.io.annotations import read_annotations
from rrnet.io.writing import write_recording


def column(text, name, kind=str):
    return [kind(row[name]) for row in csv.DictReader(text.splitlines())]


@pytest.fixture
def two_leads(tmp_path):
    """The first lead comes off after 8 s."""
    made = rrnet.simulate(30, 250, seed=2)
    first = np.where(np.arange(7500) < 2000, made.signal, np.nan)
    leads = [Recording(first, 250, channel="I"), Recording(-made.signal, 250, channel="aVR")]
    return write_recording(tmp_path / "r.hea", leads), made


def test_all_leads_give_the_beats_of_the_python_call(cli, two_leads, monkeypatch):
    path, made = two_leads
    monkeypatch.setattr("rrnet.io.wfdb_signals.BLOCK_VALUES", 999)
    run = cli("detect", path, "--channel", "all")
    beats = column(run.out, "sample", int)
    assert beats == rrnet.detect(rrnet.read(path, "all").signal, 250).tolist()
    assert rrnet.score(made.beats, beats, 250).errors == 0
    assert "leads I, aVR" in run.err and "not trusted" not in run.err


def test_beats_are_described_in_a_lead_that_can_be_read(cli, two_leads, tmp_path):
    flags = "--channel", "all", "--classes", "--waves", "--format", "json", "--plot", tmp_path / "p.png"
    run = cli("detect", two_leads[0], *flags)
    (saved,) = json.loads(run.out)["recordings"]
    assert saved["described_lead"] == "aVR" and "classes in lead aVR" in run.err
    assert "Q" not in saved["class"] and None not in saved["qt_s"][1:-1]


def test_columns_equal_the_python_calls(cli, tmp_path, monkeypatch):
    made = rrnet.simulate(40, 250, rhythm="mobitz-ii")
    path = write_recording(tmp_path / "r.hea", Recording(made.signal, 250))
    monkeypatch.setattr("rrnet.io.wfdb_signals.BLOCK_VALUES", 999)
    signal, text = rrnet.read(path).signal, cli("detect", path, "--classes", "--waves").out
    classes, waves = rrnet.classify(signal, 250), rrnet.delineate(signal, 250)
    assert (column(text, "class"), column(text, "shape")) == (
        classes.labels.tolist(),
        classes.shapes.tolist(),
    )
    assert column(text, "t_end", lambda cell: int(cell or -1)) == waves.t[:, 2].tolist()
    np.testing.assert_allclose(
        column(text, "qtc_s", lambda cell: float(cell or "nan")), waves.qtc_s, atol=1e-4
    )
    blocked = [int(wave.split("/")[1]) for wave in " ".join(column(text, "blocked_p")).split()]
    assert blocked == waves.p[waves.blocked, 1].tolist() != []
    assert cli("detect", path, "--classes", "--waves", "--out", tmp_path / "b.qrs").status == 0
    marks = read_annotations(tmp_path / "b.qrs", 250)
    assert marks.beat_symbols == tuple(classes.symbols) and marks.symbols.count("p") == len(waves.p)


def test_a_signal_with_no_beats_still_has_the_columns(make, cli):
    run = cli("detect", make("r.hea", change=np.zeros_like)[0], "--classes", "--waves")
    assert run.status == 0 and run.out.endswith(",blocked_p,unpaired_p\n") and ",class," in run.out


def test_a_model_of_ones_own_is_used_and_not_overwritten(make, cli, tmp_path):
    path, own = make("r.hea")[0], shutil.copy(packaged("models") / "waves.rrnet", tmp_path / "own.rrnet")
    (saved,) = json.loads(cli("detect", path, "--wave-model", own, "--format", "json").out)["recordings"]
    assert saved["wave_model"] == str(own) and "qt_s" in saved and "class" not in saved
    assert "would overwrite" in cli("detect", path, "--wave-model", own, "--out", own).err
    command = "detect", path, "--out", tmp_path / "out", "--skip-done"
    cli(*command)
    assert "Skipping 0" in cli(*command, "--waves").err
