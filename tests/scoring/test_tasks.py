import numpy as np
import pytest

from rrnet import Score
from rrnet.core.recording import Annotations
from rrnet.scoring.classes import score_classes
from rrnet.scoring.intervals import IntervalScore, score_intervals
from rrnet.scoring.waves import pool_waves, score_waves


def annotate(samples, symbols, unscored=()):
    count = len(symbols)
    spans = np.array(unscored, np.int64).reshape(-1, 2)
    return Annotations(np.array(samples), tuple(symbols), (0,) * count, ("",) * count, spans)


@pytest.mark.parametrize(
    ("truth", "given", "v", "s"),
    [
        ("E", "V", Score(1, 0, 0), Score()),
        ("a", "S", Score(), Score(1, 0, 0)),
        ("A", "V", Score(0, 1, 0), Score(0, 0, 1)),
        ("V", "S", Score(0, 0, 1), Score(0, 1, 0)),
        ("V", "Q", Score(0, 0, 1), Score()),
        ("L", "V", Score(0, 1, 0), Score()),
        ("F", "V", Score(), Score()),
        ("/", "V", Score(), Score()),
        ("F", "S", Score(), Score(0, 1, 0)),
        ("Q", "S", Score(), Score()),
    ],
)
def test_a_label_counts_as_in_bxb(truth, given, v, s):
    assert score_classes(annotate([1000], truth), [1010], [given], 1000) == {"V": v, "S": s}


def test_missed_and_false_beats_count_against_their_class():
    scores = score_classes(annotate([1000, 2000], "VA"), [1500, 2500, 3000], np.array(list("VSS")), 1000)
    assert scores == {"V": Score(0, 1, 1), "S": Score(0, 2, 1)}


def test_waves_are_paired_by_their_peaks():
    reference = annotate([100, 150, 200, 260, 300, 340, 1100, 1150, 1200], "(p)(N)(p)", [(1201, 9999)])
    p = [[1110, 1150, -1], [-1, -1, -1], [80, 160, 206], [600, 650, 700], [2000, 2050, 2100]]
    scored = score_waves(reference, {"P": np.array(p), "T": np.array([[400, 500, 600]])}, 1000)
    assert scored.scores == {"P": Score(2, 1, 0), "QRS": Score(0, 0, 1), "T": Score(0, 1, 0)}
    onset, end = scored.deviations["P onset"], scored.deviations["P end"]
    assert (onset.mean_ms, onset.mean_absolute_ms, end.marked, end.found) == (-5, 15, 2, 1)
    twice = pool_waves([scored, scored])
    assert (twice.scores["P"], twice.deviations["P onset"].mean_absolute_ms) == (Score(4, 2, 0), 15)


def test_a_reference_of_p_peaks_scores_nothing_else():
    waves = {name: np.array([[90, 110, 130]]) for name in ("P", "QRS", "T")}
    scored = score_waves(annotate([100, 300, 900], "pNp"), waves, 500)
    assert scored.scores == {"P": Score(1, 0, 1)}
    assert {point: sums.mean_absolute_ms for point, sums in scored.deviations.items()} == {"P peak": 20}


def test_only_intervals_between_found_normal_beats_count():
    reference = annotate(np.arange(1, 10) * 250, "NLRNVNNNN")
    times_s = np.array([1.05, 2.05, 3.07, 4.0, 5.1, 6.0, 8.0, 9.0205])
    scored = score_intervals(reference, times_s, 250)
    assert (scored.intervals, scored.off, scored.share_off) == (4, 2, 0.5)
    assert scored.rms_ms == pytest.approx(np.sqrt((20**2 + 70**2 + 20.5**2) / 4))
    assert (scored + scored).intervals == 8
    assert score_intervals(reference, [], 250) == IntervalScore()
