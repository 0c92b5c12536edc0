"""Each table, on a case small enough to work out on paper. A sample is a millisecond."""

import csv

import numpy as np
import pytest

from rrnet import Score
from rrnet.scoring.breakdowns import name_quality
from rrnet.scoring.uncertainty import adjust_for_many, bootstrap_intervals, compare, count_patients_needed


def pick(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


@pytest.fixture
def tables(run_json, record, saved):
    """Eight beats: 3000, 6000 and 7000 are missed, and 4500 and 8500 are false."""
    rhythms = [(1500, "+", 0, "(N"), (5000, "+", 0, "(AFIB")]
    quality = [(4400, "~", 1), (6500, "~", 2), (8200, "~", -1)]
    beats = [(1000 * (i + 1), symbol) for i, symbol in enumerate("NNVNNVAV")]
    path = record("a", *sorted([*beats, *rhythms, *quality, (2500, "|"), (4520, "|")]))
    test = saved("a", 1000, (2000, "V"), 4000, (4500, "V"), (5000, "V"), (8000, "V"), 8500)
    return run_json("score", path, "--test", test)["tables"]


def test_misses_by_beat_type(tables):
    assert pick(tables["beat_types"], "symbol", "beats", "fn", "fn_of_type", "fn_of_misses") == [
        ("V", 3, 2, 2 / 3, 2 / 3),
        ("A", 1, 1, 1, 1 / 3),
        ("N", 4, 0, 0, 0),
    ]
    assert pick(tables["artefacts"], "artefacts", "fp", "fp_of_false") == [(2, 1, 0.5)]


def test_errors_by_rhythm(tables):
    assert pick(tables["rhythms"], "rhythm", "beats", "fn", "fn_of_beats", "fp", "fp_of_false") == [
        ("atrial fibrillation", 4, 2, 2 / 8, 1, 0.5),
        ("normal sinus rhythm", 3, 1, 1 / 8, 1, 0.5),
        ("not annotated", 1, 0, 0, 0, 0),
    ]


def test_errors_by_the_quality_of_the_scored_channel(tables):
    assert pick(tables["signal_quality"], "quality", "beats", "fn", "fp") == [
        ("clean", 6, 2, 0),
        ("noisy", 2, 1, 1),
        ("unreadable", 0, 0, 1),
    ]
    assert [name_quality(subtype, 1) for subtype in (1, 2, 0x22, 0x11)] == [
        "clean",
        "noisy",
        "unreadable",
        "clean",
    ]


def test_confusion(tables):
    rows = {row["reference"]: [row[name] for name in ("N", "S", "V", "none")] for row in tables["confusion"]}
    assert rows["N"] == [2, 0, 2, 0]
    assert rows["S"] == [0, 0, 0, 1]
    assert rows["V"] == [0, 0, 1, 2]
    assert rows["none"] == [1, 0, 1, None]
    ventricular = pick(tables["classes"], "class", "tp", "fp", "fn", "taken_for", "really")[-1]
    assert ventricular == ("V", 1, 3, 2, ["none 2"], ["N 2", "none 1"])


def test_every_error_is_listed(tables):
    expected = [("missed", 3000), ("false", 4500), ("missed", 6000), ("missed", 7000), ("false", 8500)]
    assert pick(tables["errors"], "kind", "sample") == expected


def test_unlabelled_beats_get_no_confusion_table(run_json, record, saved):
    tables = run_json("score", record("a", (1000, "V")), "--test", saved("a", 1000))["tables"]
    assert tables["confusion"] == tables["classes"] == []


def test_worst_records_gross_and_average(run_json, record, saved):
    record("long", 1000, 2000, 3000, 4000, 5000, 6000), saved("long", 1000, 2000, 3000, 4000)
    record("short", 1000, 2000), saved("short", 1000)
    folder = record("right", 1000, 2000).parent
    written = run_json("score", folder, "--test", saved("right", 1000, 2000))
    worst = pick(written["tables"]["worst_records"], "record", "error_rate", "of_errors")
    assert worst == [("short", 1 / 2, 1 / 3), ("long", 1 / 3, 2 / 3)]
    assert written["results"][0]["sensitivity"] == 0.7
    assert written["results"][0]["average"]["sensitivity"] == pytest.approx((2 / 3 + 1 / 2 + 1) / 3)


def test_histogram_and_curve_of_deviations(run_json, record, saved):
    for name, late in {"a": 0, "b": 2, "c": 2, "d": -20}.items():
        path, test = record(name, 1000, 2000), saved(name, 999 + late, 2001 + late)
    tables = run_json("score", path.parent, "--test", test)["tables"]
    assert pick(tables["deviation_histogram"], "samples", "records") == [
        (-20, ["d"]),
        (0, ["a"]),
        (2, ["b", "c"]),
    ]
    assert pick(tables["deviation_curve"], "dropped", "record") == [(0, "d"), (1, "b"), (2, "c"), (3, "a")]
    spread = [row["records_sd_ms"] for row in tables["deviation_curve"]]
    assert spread == pytest.approx([(344 / 3) ** 0.5, (4 / 3) ** 0.5, 2**0.5, None])
    assert pick(tables["deviations"], "found", "mean_ms", "sd_ms") == [
        (8, -4, pytest.approx((696 / 7) ** 0.5))
    ]


def test_wave_boundaries(run_json, record, saved):
    truth = zip((800, 840, 880, 960, 1000, 1040, 1200, 1300, 1400), "(p)(N)(t)", strict=True)
    given = zip((790, 841, 950, 1002, 1045, 1700, 1800), "(p(N)t)", strict=True)
    tables = run_json("score", record("a", *truth), "--test", saved("a", *given))["tables"]
    assert pick(tables["deviations"], "point", "mean_ms") == [
        ("R peak", 2),
        ("P onset", -10),
        ("P peak", 1),
        ("QRS onset", -10),
        ("QRS end", 5),
    ]


def test_one_ludb_lead_against_another_covers_every_point(run_json, data):
    tables = run_json("score", "ludb:1", "ludb:11", "--channel", "ii", "--test", "v5", "--data", data)[
        "tables"
    ]
    assert len(tables["deviations"]) == 9
    assert all(abs(row["mean_ms"]) < 40 for row in tables["deviations"])


def test_csv_files_hold_what_json_holds(run_json, record, saved, tmp_path):
    path = record("-a", 1000, 2000)
    tables = run_json("score", path, "--test", saved("-a", 1000), "--csv", tmp_path / "csv")["tables"]
    read = {
        file.stem: list(csv.DictReader(file.read_text().splitlines()))
        for file in (tmp_path / "csv").iterdir()
    }
    assert {key: len(rows) for key, rows in read.items()} == {key: len(rows) for key, rows in tables.items()}
    assert pick(read["records"], "record", "tp", "sensitivity") == [("'-a", "1", "0.5")]


def test_the_bootstrap_draws_patients_and_not_beats():
    intervals = bootstrap_intervals({"a": Score(1000, 0, 0), "b": Score(500, 0, 500)})
    assert intervals["sensitivity"] == (0.5, 1)
    assert bootstrap_intervals({"a": Score(9, 1, 1), "has none": Score()})["f1"] == (0.9, 0.9)
    assert bootstrap_intervals({"a": Score(9, 1, 1)})["f1"] == (None, None)


def test_two_records_of_one_patient_are_one_draw(run_json, data):
    written = run_json("score", "mitdb:201", "mitdb:202", "--test", "atr", "--data", data)
    assert pick(written["tables"]["ranking"], "records", "f1", "f1_low") == [(2, 1, None)]


@pytest.mark.parametrize("patients", [1, 5, 6])
def test_a_clean_sweep_has_the_chance_of_two_swaps(patients):
    better, worse = ({str(i): Score(100 - lost, 0, lost) for i in range(patients)} for lost in (0, 1))
    assert compare(better, worse).p_value == 2 / 2**patients


def test_pairing_finds_a_small_steady_gap_between_wide_intervals():
    first, second = (
        {str(i): Score(900 - 20 * i - lost, 0, 20 * i + lost) for i in range(20)} for lost in (0, 3)
    )
    assert bootstrap_intervals(first)["f1"][0] < bootstrap_intervals(second)["f1"][1]
    comparison = compare(first, second)
    assert comparison.p_value < 0.001 and comparison.interval[0] > 0
    assert compare(first, first)[1:] == (0, (0, 0), 1)


def test_one_bad_patient_is_no_proof():
    first = {str(i): Score(1000, 0, 0) for i in range(20)}
    assert compare(first, {**first, "0": Score(0, 0, 1000)}).p_value == 1


def test_equal_detectors_seldom_differ():
    random = np.random.default_rng(0)

    def draw():
        return {str(i): Score(1000, *random.geometric(0.05, 2).tolist()) for i in range(8)}

    assert sum(compare(draw(), draw()).p_value < 0.05 for _ in range(60)) <= 7


def test_more_detectors_need_more_patients():
    assert [count_patients_needed(pairs) for pairs in (1, 3, 78)] == [6, 7, 12]


def test_holm():
    assert adjust_for_many([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
