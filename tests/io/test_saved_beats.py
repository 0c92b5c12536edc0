"""Beats with classes and waves, written and read back."""

import csv
import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.core.results import Detection, Stretch
from rrnet.core.waves import Waves
from rrnet.io.annotations import read_annotations
from rrnet.io.beat_columns import Details, mark_waves
from rrnet.io.beat_formats import write_beats

NONE = [-1, -1, -1]
DETECTION = Detection(np.array([100, 500, 1700]), np.ones(3), [Stretch(1000, 1200, "noisy")], 250)
CLASSES = SimpleNamespace(
    labels=np.array(list("NSQ")),
    shapes=np.array(list("LAP")),
    symbols=tuple("LA/"),
    confidence=np.ones(3) / 4,
)
WAVES = Waves(
    p=np.array([[50, 60, 70], [250, 260, 270], [-1, 460, 470], [950, 960, -1]]),
    qrs=np.array([[90, 100, 110], [490, 500, 515], [-1, 1700, -1]]),
    t=np.array([[140, 160, 190], [-1, 560, 590], NONE]),
    beat_p=np.array([[50, 60, 70], [-1, 460, 470], NONE]),
    blocked=np.array([False, True, False, False]),
    rr_s=DETECTION.rr_s,
    fs=250,
)
SYMBOLS = "(p)(L)(t)(p)p)(A)t)(p/"
SAMPLES = [
    50,
    60,
    70,
    90,
    100,
    110,
    140,
    160,
    190,
    250,
    260,
    270,
    460,
    470,
    490,
    500,
    515,
    560,
    590,
    950,
    960,
    1700,
]
STORED = Path(__file__).parents[1] / "stored/format-1"


def save(path, **details):
    write_beats(path, DETECTION, details=Details(**details))
    return path


def spell(marks):
    kept = [
        (symbol, at)
        for symbol, at in zip(marks.symbols, marks.samples.tolist(), strict=True)
        if symbol != "~"
    ]
    return "".join(symbol for symbol, _ in kept), [at for _, at in kept]


@pytest.mark.parametrize("suffix", [".csv", ".json", ".qrs"])
@pytest.mark.parametrize("scale", [1, 4])
def test_classes_and_waves_read_back_at_any_rate(tmp_path, monkeypatch, suffix, scale):
    monkeypatch.setattr("rrnet.io.beat_formats.BEATS_AT_A_TIME", 2)
    for path in (save(tmp_path / f"b{suffix}", classes=CLASSES, waves=WAVES), STORED / f"described{suffix}"):
        marks = read_annotations(path, 250 * scale)
        assert spell(marks) == (SYMBOLS, [at * scale for at in SAMPLES])
        assert marks.samples[marks.notes.index("blocked")] == 260 * scale
        assert marks.labels != ()


@pytest.mark.parametrize("suffix", [".csv", ".json", ".qrs"])
def test_no_classes_is_not_the_same_as_all_normal(tmp_path, suffix):
    normal = SimpleNamespace(**dict.fromkeys(vars(CLASSES), np.full(3, "N")) | {"confidence": np.ones(3)})
    assert read_annotations(save(tmp_path / f"b{suffix}", waves=WAVES), 250).labels == ()
    assert read_annotations(save(tmp_path / f"b{suffix}", classes=normal), 250).labels != ()


def test_intervals_are_empty_where_a_wave_is_unknown(tmp_path):
    rows = list(csv.DictReader(save(tmp_path / "b.csv", waves=WAVES).read_text().splitlines()))
    assert [
        [row[name] for name in ("pr_s", "qrs_s", "qt_s", "qtc_s", "blocked_p", "unpaired_p")] for row in rows
    ] == [
        ["0.1600", "0.0800", "0.4000", "", "", ""],
        ["", "0.1000", "0.4000", "0.3162", "250/260/270", ""],
        ["", "", "", "", "", "950/960/"],
    ]
    (saved,) = json.loads(save(tmp_path / "b.json", waves=WAVES).read_text())["recordings"]
    assert (saved["p_onset"], saved["qtc_s"]) == ([50, None, None], [None, 0.3162, None])


@pytest.mark.parametrize("suffix", [".csv", ".json", ".qrs"])
def test_p_waves_with_no_beats_at_all(tmp_path, suffix):
    lone = replace(Waves.join([], 250), p=WAVES.p[:1], blocked=np.array([True]))
    write_beats(
        tmp_path / f"b{suffix}",
        Detection(np.empty(0, int), np.empty(0), [], 250),
        details=Details(waves=lone),
    )
    assert spell(read_annotations(tmp_path / f"b{suffix}", 250))[0] == ("" if suffix == ".csv" else "(p)")


def test_wfdb_reads_the_labels_and_waves(wfdb, tmp_path):
    theirs = wfdb.rdann(str(save(tmp_path / "b.qrs", classes=CLASSES, waves=WAVES).with_suffix("")), "qrs")
    assert "".join(theirs.symbol) == SYMBOLS[:-1] + "~~/"


def test_corrections_made_in_a_spreadsheet(tmp_path):
    header, *rows = save(tmp_path / "b.csv", classes=CLASSES, waves=WAVES).read_text().splitlines()
    rows = [rows[2], rows[0].replace(",N,L,", ",v,L,"), ",3.2", rows[1], ",,,"]
    text = (
        "\r\n".join(["Patient 4", header.replace("_", " ").title(), *rows])
        .replace(",", ";")
        .replace(".", ",")
    )
    (tmp_path / "b.csv").write_text(text.replace("1700", "1.700"), "utf-16")
    with pytest.warns(rrnet.RrnetWarning, match="disagree for 1 of its beats"):
        marks = read_annotations(tmp_path / "b.csv", 250)
    assert (marks.beats.tolist(), marks.beat_symbols) == ([100, 500, 800, 1700], tuple("VAN/"))
    assert marks.times_s.tolist() == [0.4, 2.0, 3.2, 6.8]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(",490,", ",early,", "line 3: its qrs_onset is 'early'"), ("250/260/270", "260", "ONSET/PEAK/END"),
     (",490,", ",1e30,", "outside any recording"), (",490,", ",4,9,0,", "line 3")],
)  # fmt: skip
def test_a_slip_in_a_correction_is_named(tmp_path, old, new, message):
    path = save(tmp_path / "b.csv", waves=WAVES)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(rrnet.RrnetError, match=message):
        read_annotations(path, 250)


@given(st.lists(st.tuples(*[st.integers(-1, 40)] * 3), max_size=8))
def test_overlapping_waves_keep_time_order_and_their_own_bounds(rows):
    marks = mark_waves(np.array(rows, np.int64).reshape(-1, 3), np.full(len(rows), "p"), {})
    symbols, samples = spell(marks)
    assert samples == sorted(samples) and symbols.count("p") == sum(peak >= 0 for _, peak, _ in rows)
    for at, symbol in enumerate(symbols):
        assert symbol != "(" or (samples[at], samples[at + 1]) in [row[:2] for row in rows]
        assert symbol != ")" or (samples[at - 1], samples[at]) in [row[1:] for row in rows]
