import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet import RrnetError, Score
from rrnet.scoring.matching import match_beats, pair_marks, walk_marks
from rrnet.scoring.metrics import average_figures, list_figures

MARKS = st.lists(st.integers(0, 3000), max_size=30).map(sorted)


@pytest.mark.parametrize(
    ("reference", "beats", "expected"),
    [
        ([1000], [850], Score(1, 0, 0)),
        ([1000], [1150], Score(1, 0, 0)),
        ([1000], [849], Score(0, 1, 1)),
        ([1000], [1151], Score(0, 1, 1)),
        ([1000], [1000, 1000], Score(1, 1, 0)),
        ([1000, 1200], [1100], Score(1, 0, 1)),
        ([1000, 1160], [880, 1100], Score(2, 0, 0)),  # 1100 is nearer to 1000, but nearer still to 1160
        ([], [], Score()),
        ([1000], [], Score(0, 0, 1)),
        ([], [1000], Score(0, 1, 0)),
        ([2000, 1000], (2001.2, 999.7), Score(2, 0, 0)),
        (np.array([1000], np.uint16), np.array([900], np.uint16), Score(1, 0, 0)),
    ],
)
def test_counts(reference, beats, expected):
    assert rrnet.score(reference, beats, 1000) == expected


def test_the_better_detection_takes_the_beat():
    assert match_beats([1000], [900, 1010], 1000).list_errors() == [(900, "false")]


def test_the_window_is_rounded_to_samples():
    assert [rrnet.score([1000], [1000 + late], 250).tp for late in (38, 39)] == [1, 0]


@pytest.mark.parametrize(
    ("reference", "beats", "expected"),
    [
        ([500, 1010], [400, 990], Score(1, 0, 0)),  # found just before the start
        ([990, 2000], [1010, 2000], Score(1, 0, 0)),  # a beat from before the start, found after it
        ([2000], [1200, 2000], Score(1, 1, 0)),
        ([500], [500], Score()),
    ],
)
def test_start(reference, beats, expected):
    assert rrnet.score(reference, beats, 1000, start_s=1) == expected


def test_nothing_counts_in_an_unscored_span_but_a_match_across_its_edge():
    beats = [1050, 1500, 2999, 3000]
    assert rrnet.score([950, 2000], beats, 1000, unscored=[(1500, 3000), (1000, 1600)]) == Score(1, 1, 0)


@pytest.mark.parametrize(
    ("beats", "fs", "cause"),
    [
        ([0.8, 1.6, 2.5], 250, "look like seconds"),
        ([1, np.nan], 250, "NaN"),
        ([True, False], 250, "bool"),
        ([[1, 2], [3, 4]], 250, "shape"),
        (["a"], 250, "sample indices"),
        (None, 250, "sample indices"),
        ([1], 0, "sampling rate"),
        ([1], None, "sampling rate"),
    ],
)
def test_bad_input(beats, fs, cause):
    with pytest.raises(RrnetError, match=cause):
        rrnet.score([100], beats, fs)


def test_figures():
    assert list_figures(Score(6, 4, 2)) == pytest.approx(
        {
            "sensitivity": 0.75,
            "precision": 0.6,
            "f1": 2 / 3,
            "error_rate": 0.75,
            "reliability": 0.25,
            "specificity": 0.5,
        }
    )
    assert sum([Score(1, 2, 3), Score(4, 5, 6)]) == Score(5, 7, 9)
    assert (Score().sensitivity, Score().precision, Score().f1) == (0, 0, 0)


def test_figures_of_the_wavelet_paper():
    figures = list_figures(Score(109_492 - 140, 83, 140))
    names = ("sensitivity", "precision", "error_rate", "reliability", "specificity")
    assert [round(100 * figures[name], 2) for name in names] == [99.87, 99.92, 0.20, 99.80, 99.92]


def test_an_average_weighs_records_alike_and_skips_what_is_undefined():
    average = average_figures([Score(90, 0, 0), Score(5, 5, 5), Score(0, 0, 4)])
    assert (average["sensitivity"], average["precision"]) == (0.5, 0.75)


@settings(max_examples=300)
@given(MARKS, MARKS, st.integers(0, 200))
def test_the_short_cut_pairs_as_the_full_walk_does(reference, test, window):
    partner = pair_marks(np.array(reference, np.int64), np.array(test, np.int64), window)
    paired = np.flatnonzero(partner >= 0)
    assert (paired.tolist(), partner[paired].tolist()) == walk_marks(reference, test, window)


@given(MARKS, MARKS)
def test_every_mark_is_counted_once(reference, beats):
    counts, matching = rrnet.score(reference, beats, 1000), match_beats(reference, beats, 1000)
    assert (counts.tp + counts.fn, counts.tp + counts.fp) == (len(reference), len(beats))
    assert (abs(matching.reference[matching.found] - matching.beats[matching.true]) <= 150).all()


def test_counts_equal_those_of_bxb(run_json, data, samples):
    rows = list(csv.DictReader((samples / "scoring" / "expected.csv").read_text().splitlines()))
    records = [f"{row['database']}:{row['record']}" for row in rows]
    counted = {}
    for start in ("0", "300"):
        tests = [
            word for name in ("det", "jit") for word in ("--test", samples / f"scoring/{{record}}.{name}")
        ]
        for result in run_json("score", *records, *tests, "--data", data, "--start", start)["results"]:
            for r in result["records"]:
                counted[r["record"], result["detector"][-3:], start] = (r["tp"], r["fp"], r["fn"])
    assert counted == {
        (r["record"], r["annotator"], r["start_s"]): (int(r["tp"]), int(r["fp"]), int(r["fn"])) for r in rows
    }
