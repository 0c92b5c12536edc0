import json

import numpy as np
import pytest

import rrnet
from rrnet.core.errors import RrnetError, RrnetWarning
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import resolve_records
from rrnet.detectors.classical.calibrated import Candidates
from rrnet.dsp.simulator import simulate
from rrnet.io.writing import write_recording
from rrnet.training.calibration import RULES, THRESHOLDS, count_errors

GOOD = {"format_version": 1, "detectors": {"df2": {"threshold": 0.3, "options": {"m": 6}}}}


def write_echoing(path, seed):
    """Every beat has an echo of half its size, which the shipped thresholds take for a beat."""
    signal, fs, beats, _ = simulate(40, 250, seed=seed, noise=0.005)
    signal = signal + 0.5 * np.roll(signal, 105)
    return write_recording(path, Recording(signal, fs, channel="ECG"), Annotations.from_beats(beats))


def test_a_users_calibration_removes_errors_on_another_recording(cli, tmp_path):
    mine, other = write_echoing(tmp_path / "mine.hea", 0), write_echoing(tmp_path / "other.hea", 1)
    out = tmp_path / "mine.json"
    assert cli("calibrate", mine, "--out", out).status == 0
    assert list(json.loads(out.read_text())["detectors"]) == list(RULES)
    shipped, calibrated = rrnet.evaluate(other, ["fd1", f"fd1:{out}+none"]).results
    assert shipped.total.fp > 30
    assert calibrated.total.errors == 0
    with pytest.warns(RrnetWarning, match="has seen"):
        rrnet.evaluate(mine, f"fd1:{out}")


def test_errors_are_counted_at_every_threshold():
    # Two peaks on the first beat, a false one, none on the second beat, and a vetoed one on the third.
    at, ratio = np.array([80, 130, 300, 900]), np.array([0.4, 0.9, 0.6, 0.9])
    errors = count_errors(Candidates(at, ratio, np.array([0, 0, 0, 0.35])), np.array([100.0, 500, 900]))
    by_threshold = dict(zip(THRESHOLDS.tolist(), errors.tolist(), strict=True))
    assert [by_threshold[t] for t in (0.3, 0.38, 0.5, 0.7, 0.95)] == [4, 3, 2, 1, 3]


def test_calibrate_never_replaces_a_recording(cli, tmp_path):
    record = write_echoing(tmp_path / "mine.hea", 0)
    before = record.with_suffix(".dat").read_bytes()
    run = cli("calibrate", record, "--out", record.with_suffix(".dat"))
    assert run.status == 2
    assert "not a calibration" in run.err
    assert record.with_suffix(".dat").read_bytes() == before


def test_only_threshold_detectors_can_be_calibrated(cli, tmp_path):
    run = cli(
        "calibrate", write_echoing(tmp_path / "a.hea", 0), "-d", "wavelet", "--out", tmp_path / "c.json"
    )
    assert run.status == 2
    assert "gritzali" in run.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_calibration_loads_as_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "c.json").write_text(json.dumps(GOOD), encoding)
    assert rrnet.load(f"df2:{tmp_path / 'c.json'}").setting.threshold == 0.3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("}}}", "", "not valid JSON"),
        ('version": 1', 'version": 2', "newer rrnet"),
        ("format_version", "version", "format_version"),
        ("0.3", "NaN", "threshold"),
        ("0.3", "-1", "threshold"),
        ('"m": 6', '"m": 1e9', "Choose from: 3, 6"),
        ('"m"', '"n"', "needs the options"),
        ("df2", "fs1", "no calibration for df2"),
    ],
)
def test_a_bad_calibration_is_refused_with_the_cause(tmp_path, old, new, message):
    (tmp_path / "c.json").write_text(json.dumps(GOOD).replace(old, new))
    with pytest.raises(RrnetError, match=message):
        rrnet.load(f"df2:{tmp_path / 'c.json'}")


def test_the_shipped_calibration_has_seen_no_test_patient(data):
    detector = rrnet.load("fs2")
    assert detector.has_seen(resolve_records("mitdb:101", data)[0])
    assert not any(map(detector.has_seen, resolve_records(["mitdb:ds2", "nstdb", "mitdb:201"], data)))
