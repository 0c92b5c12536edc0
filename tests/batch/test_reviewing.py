import json
import re

import numpy as np
import pytest

import rrnet
from rrnet.batch.review import doubts, part
from rrnet.batch.review.groups import NO_GROUP, cut_complexes, group_by_shape, measure_height
from rrnet.core.recording import Annotations
from rrnet.io.reviewed_beats import COLUMNS
from rrnet.io.writing import write_recording
from rrnet.reports.review.content import Curve, Doubt
from rrnet.reports.review.page import BLOCK_POINTS, MISSING_CODE, pack_points

ECG = rrnet.simulate(30, 250, seed=1, rhythm="bigeminy", noise=0.02)
TRUTH = Annotations.from_beats(ECG.beats, ECG.symbols)


@pytest.fixture
def review(cli, tmp_path):
    """Run the command, and give the facts on its page."""

    def run(file, *flags):
        result = cli("review", file, "--out", tmp_path / "page.html", *flags)
        assert result.status == 0, result.err
        return json.loads(re.search(r'id="facts">(.*?)</script>', (tmp_path / "page.html").read_text())[1])

    return run


@pytest.fixture
def file(tmp_path):
    return write_recording(tmp_path / "a.hea", rrnet.Recording(ECG.signal, 250), TRUTH)


@pytest.mark.parametrize("sign", [1, -1])
def test_beats_fall_into_their_shapes(sign):
    points = sign * ECG.signal
    points[ECG.beats[4]] = np.nan
    curve = Curve(points, 250, 0, len(points))
    complexes = cut_complexes(curve, ECG.beats, 1)
    groups, symbols = group_by_shape(complexes), np.array(ECG.symbols)
    assert np.flatnonzero(groups == NO_GROUP).tolist() == [4]
    assert [len(set(symbols[groups == group])) for group in range(groups.max() + 1)] == [1, 1]
    assert sign * measure_height(curve, complexes[symbols == "N"]) > 0.5


def test_a_missing_and_an_extra_beat_are_doubted_but_a_known_gap_is_not():
    beats = np.sort(np.r_[np.setdiff1d(np.arange(100, 8000, 200), [1100, 6100]), 3180])
    curve, gap = Curve(np.zeros(8000), 250, 0, 8000), rrnet.Stretch(6000, 6200, "missing")
    assert [doubt.sample for doubt in doubts.doubt_intervals(beats, curve, [gap])] == [1100, 3180]


def test_doubts_come_worst_first_and_each_place_once():
    given = [Doubt(0.3, 100, "a"), Doubt(0.5, 5000, "b"), Doubt(0.9, 400, "c")]
    assert [doubt.reason for doubt in doubts.rank_doubts(given, 250, 1)] == ["c", "b"]


def test_vf_is_the_first_doubt():
    episodes = [rrnet.Episode("af", 0, 900), rrnet.Episode("vf", 1000, 3000)]
    given = [Doubt(3, 5000, "rrnet finds a beat here"), *doubts.doubt_episodes(episodes)]
    assert [doubt.sample for doubt in doubts.rank_doubts(given, 250, 1)] == [1000, 5000]


def test_points_keep_their_detail_through_drift_and_gaps():
    points = (ECG.signal + np.linspace(0, 100, len(ECG.signal))).astype(np.float32)
    points[1000:1300] = np.nan
    codes, scales = pack_points(points)
    codes, scales = np.frombuffer(codes, np.uint8), np.frombuffer(scales, "<f4").reshape(-1, 2)
    low, size = scales.repeat(BLOCK_POINTS, axis=0).T
    unpacked = np.where(codes == MISSING_CODE, np.nan, low + codes * size)[: len(points)]
    np.testing.assert_allclose(unpacked, points, atol=0.01)


def test_a_fast_rate_is_averaged_across_blocks():
    curve = part.read_curve(np.split(1e9 + np.arange(20.0), [7, 9]), 4000, 0, 20, 1)
    assert (curve.step, np.diff(curve.points).tolist()) == (4, [4] * 4)


def test_a_reference_is_the_draft_and_its_differences_come_first(review, file, tmp_path):
    (tmp_path / "few.txt").write_text("\n".join(map(str, np.delete(ECG.beats, 10))))
    facts = review(file, "--reference", tmp_path / "few.txt")
    assert facts["beats"]["samples"] == np.delete(ECG.beats, 10).tolist()
    assert facts["doubts"][0] == [pytest.approx(ECG.beats[10], abs=10), "rrnet finds a beat here"]
    ((placed_by, labelled_by, _),) = facts["credits"]
    assert (placed_by, labelled_by[:14]) == ("reference", "model:classes@")
    assert facts["beats"]["labels"][:4] == "NVNV"
    assert review(file, "--reference", "atr")["credits"] == [["reference", "reference", ""]]


def test_the_output_of_detect_stays_model_labelled(cli, review, file, tmp_path):
    cli("detect", file, "--classes", "--out", tmp_path / "found.csv")
    assert review(file, "--reference", tmp_path / "found.csv")["credits"] == [
        ["model:rrnet-detect"] * 2 + [""]
    ]


def test_a_second_part_adds_to_the_saved_first(cli, review, file):
    assert review(file, "--seconds", 10)["spans"] == [[2500, 7500, "unreviewed", ""]]
    rows = [",".join(COLUMNS), "300,1.2,F,person,person,added,,,1", ",,unreviewed,,,,10,30,1"]
    file.with_name("a.beats.csv").write_text("\n".join(rows))
    facts = review(file, "--start", 10, "--seconds", 10)
    assert facts["spans"] == [[5000, 7500, "unreviewed", ""]]
    second = ECG.beats[(ECG.beats >= 2500) & (ECG.beats < 5000)]
    assert facts["beats"]["samples"] == pytest.approx([300, *second], abs=10)
    assert 300 not in review(file, "--fresh")["beats"]["samples"]
    assert "not the corrections in a.beats.csv" in cli("evaluate", file, "--brief").err


def test_all_leads_show_one_that_is_alive(review, tmp_path):
    leads = [
        rrnet.Recording(0 * ECG.signal, 250, channel="I"),
        rrnet.Recording(ECG.signal, 250, channel="II"),
    ]
    facts = review(write_recording(tmp_path / "two.hea", leads), "--channel", "all")
    assert len(facts["beats"]["samples"]) == len(ECG.beats)
    assert "<p>II · " in (tmp_path / "page.html").read_text()


def test_more_than_a_day_is_refused_with_the_way_to_take_a_part(cli, review, tmp_path):
    np.save(tmp_path / "long.npy", np.zeros(25 * 3600 * 50, np.int8))
    run = cli("review", tmp_path / "long.npy", "--fs", 50, "--out", tmp_path / "page.html")
    assert run.status == 2
    assert "--start 86400 --seconds 86400" in run.err
    assert review(tmp_path / "long.npy", "--fs", 50, "--start", 89_990)["points"] == 500


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--start", 30), "nothing follows"),
        (("--seconds", 0), "--seconds"),
        (("--fresh", "--reference", "atr"), "one of them"),
        (("--reference", "nope"), "no reference beats called"),
        (("--out", "a.dat"), "overwrite the input"),
        (("--out", "page.csv"), "ends in .html"),
    ],
)
def test_mistakes_are_named(cli, file, flags, message, monkeypatch):
    monkeypatch.chdir(file.parent)
    run = cli("review", file, "--out", "page.html", *flags)
    assert (run.status, message in run.err) == (2, True), run.err


def test_the_episodes_of_a_part_count_from_the_recordings_start(review, tmp_path):
    ecg = rrnet.simulate(30, 250, rhythm="asystole")
    facts = review(write_recording(tmp_path / "b.hea", rrnet.Recording(ecg.signal, 250)), "--start", 4)
    (start,) = (start for start, _, kind, _ in facts["episodes"] if kind == "asystole")
    assert start == pytest.approx(ecg.episodes[0].start, abs=5)
