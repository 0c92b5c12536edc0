import json
import shutil
from collections import Counter

import pytest

import rrnet
from rrnet.core.arrays import merge_spans
from rrnet.core.recording import Annotations
from rrnet.core.review import COLUMNS
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.databases import DATABASES
from rrnet.io.writing import write_recording
from rrnet.scoring.strips import WHOLE_SET, is_called_af, weigh_af_figures

HEADER = "kind,start_s,stop_s\n"
TASK = "--task", "rhythms"


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's record with VT: labelled beats, and a table of episodes."""
    ecg, folder = rrnet.simulate(30, 250, rhythm="vt"), tmp_path_factory.mktemp("own")
    rows = "".join(f"VT,{episode.start / 250},{episode.stop / 250}\n" for episode in ecg.episodes)
    (folder / "a.rhythms.csv").write_text(HEADER + rows)
    beats = Annotations.from_beats(ecg.beats, tuple(ecg.symbols))
    return write_recording(folder / "a.csv", rrnet.Recording(ecg.signal, 250), beats)


@pytest.fixture
def answers(tmp_path):
    """Write a table of episodes for each record, and return their folder."""

    def write(**rows):
        (tmp_path / "answers").mkdir(exist_ok=True)
        for name, text in rows.items():
            (tmp_path / "answers" / f"{name}.episodes.csv").write_text(HEADER + text)
        return tmp_path / "answers"

    return write


def test_the_monitor_is_scored_on_a_users_record_and_resumed(own, tmp_path):
    first, again = (rrnet.evaluate(own, task="rhythms", resume=tmp_path).results[0] for _ in range(2))
    assert first.episodes["vt"].sensitivity == first.runs["V long"].sensitivity == 1
    assert first.episodes["vt"].duration_f1 == pytest.approx(first.scores["vt"].f1, abs=0.001)
    assert (again.episodes, again.runs, again.run_time_s) == (first.episodes, first.runs, first.run_time_s)
    assert "tachycardia" not in first.episodes  # the reference does not use that kind
    strict = rrnet.evaluate(own, task="rhythms", resume=tmp_path, limits={"vt_bpm": 250}).results[0]
    assert strict.episodes["vt"].sensitivity == 0


def test_each_saved_format_scores_as_the_monitor_does(own, cli, run_json, tmp_path):
    (direct,) = run_json("evaluate", own, *TASK)["results"]
    for form in ("csv", "json", "wfdb"):
        assert cli("monitor", own, "--out", tmp_path / form, "--format", form).status == 0
        (saved,) = run_json("score", own, *TASK, "--test", tmp_path / form)["results"]
        assert saved["episodes"] == direct["episodes"]
        assert saved.get("runs") == (None if form == "csv" else direct["runs"])


def test_the_figures_and_the_page_of_known_answers(record, answers, cli, run_json, tmp_path):
    notes = [(0, "(N"), (2000, "(AFIB"), (6000, "(AFL"), (8000, "(WPW"), (9000, "(N")]
    a = record("a", *sorted([(1000, "N"), *((at, "+", 0, note) for at, note in notes)]))
    record("b", (0, "+", 0, "(N"), 1000)
    folder = answers(a="af,3,8\npause,10,13\nwpw,8,9\n", b="af,1,2\nwpw,5,6\n")
    written = run_json("score", a.parent, *TASK, "--test", folder, "--report", tmp_path / "a.html")
    rows = [
        (r["kind"], r["sensitivity"], r["precision"], r["duration_f1"]) for r in written["tables"]["episodes"]
    ]
    assert rows == [("af", 1, 0.5, 0.75), ("wpw", 1, 0.5, pytest.approx(2 / 3))]
    assert [(row["target"], row["record"], row["time_s"]) for row in written["tables"]["errors"]] == [
        ("af", "b", 1),
        ("wpw", "b", 5),
    ]
    assert "0 missed, 1 false wpw episode" in (tmp_path / "a.html").read_text()
    hidden = run_json("score", a.parent, *TASK, "--test", folder, "--statistics-only", "--start", 4)
    assert (hidden["tables"]["errors"], hidden["results"][0]["episodes"]["af"]["duration_f1"]) == ([], 1)


def test_records_and_answers_without_rhythm_labels_are_refused(record, own, saved, cli, tmp_path):
    plain = record("a", 1000, 2000)
    assert "has no rhythm labels, only the places of beats" in cli("evaluate", plain, *TASK).err
    assert "has no rhythm labels" in cli("score", own, *TASK, "--test", saved("a", 100, 300)).err
    bare = shutil.copy(own, tmp_path)
    assert "Put a table a.rhythms.csv beside it" in cli("evaluate", bare, *TASK).err
    assert "are for the monitor" in cli("evaluate", own, "--level", "L2").err


@pytest.mark.parametrize("table", ["", HEADER])
def test_the_monitor_is_warned_of_its_own_draft(own, cli, tmp_path, table):
    file, beats = shutil.copy(own, tmp_path), rrnet.simulate(30, 250, rhythm="vt").beats
    credits = "model:default@00000000,model:classes@00000000"
    rows = [f"{at},{at / 250},V,{credits},,,,1" for at in beats]
    (tmp_path / "a.beats.csv").write_text("\n".join([",".join(COLUMNS), *rows]))
    if table:
        (tmp_path / "a.rhythms.csv").write_text(table)
    result = cli("evaluate", file, *TASK)
    assert (result.status, "own untouched draft" in result.err) == (0, True)


def test_vfdb_is_scored_without_beats(data, run_json, tmp_path):
    written = run_json("score", "vfdb:426", *TASK, "--test", "atr", "--data", data)
    assert {row["kind"]: row["duration_f1"] for row in written["tables"]["episodes"]} == {"vf": 1, "vt": 1}
    assert written["tables"]["runs"] == []


def test_a_database_of_rhythms_names_its_task(data, cli):
    name = next((data / "cinc2015").rglob("a1*.hea")).stem
    assert "score it with --task rhythms" in cli("evaluate", f"cinc2015:{name}", "--data", data).err


def test_the_challenges_are_scored_by_their_tables(data, answers, cli, tmp_path):
    def list_rows(database):
        table = data / database / DATABASES[database].labels
        here = {path.stem for path in (data / database).rglob("*.hea")}
        return [row for line in table.read_text().split() if (row := line.split(","))[0] in here]

    strips = {label: name for name, label in reversed(list_rows("cinc2017")) if int(name[1:]) % 4}
    alarms = {true: name for name, kind, true in reversed(list_rows("cinc2015")) if kind == "Asystole"}
    rows = dict.fromkeys(strips.values(), "")
    specs = [
        *(f"cinc2017:{name}" for name in strips.values()),
        *(f"cinc2015:{name}" for name in alarms.values()),
    ]
    for label in "AO":
        recording = rrnet.read(next((data / "cinc2017").rglob(f"{strips[label]}.hea")))
        rows[strips[label]] = f"af,1,{len(recording.signal) / recording.fs}\n"
    end_s = min(300, len(rrnet.read(next((data / "cinc2015").rglob(f"{alarms['1']}.hea"))).signal) / 250)
    rows |= {alarms["1"]: f"asystole,{end_s - 20},{end_s - 15}\n", alarms["0"]: "asystole,1,9\n"}
    result = cli(
        "score", *specs, *TASK, "--test", answers(**rows), "--data", data, "--json", tmp_path / "a.json"
    )
    tables = json.loads((tmp_path / "a.json").read_text())["tables"]
    assert tables["strip_figures"][0]["f1"] == pytest.approx(2 * 758 / (2 * 758 + 2415))
    assert [(row["kind"], row["true_raised"], row["false_raised"]) for row in tables["alarms"]] == [
        ("Asystole", 1, 0),
        ("All", 1, 0),
    ]
    assert "do not name their patients" in " ".join(result.out.split())
    table = (data / "cinc2017" / DATABASES["cinc2017"].labels).read_text()
    assert Counter(line[-1] for line in table.split()) == WHOLE_SET


def test_a_strip_is_af_by_half_of_its_readable_time():
    spans = {"af": merge_spans([(0, 40)])}
    assert not is_called_af(RhythmSpans(spans), 100)
    assert is_called_af(RhythmSpans(spans, merge_spans([(80, 100)])), 100)
    assert not is_called_af(RhythmSpans({}, merge_spans([(0, 100)])), 100)
    assert weigh_af_figures(Counter({("A", True): 5}))["f1"] is None
