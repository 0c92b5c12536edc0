import re

import numpy as np
import pandas as pd
import pytest

import rrnet
from rrnet.arrhythmia import open_chronicles
from rrnet.arrhythmia.chronicle_file import ChronicleFile, combine
from rrnet.arrhythmia.chronicles import Joining
from rrnet.core.arrays import inside_spans, merge_spans
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.records import resolve_records
from rrnet.dsp.simulator import P_WAVE, SHAPES, VENTRICULAR, draw_beats
from rrnet.training.config_file import load_config
from rrnet.training.rhythms import simulated
from rrnet.training.rhythms.background import BIASES, Bias, complete_truth
from rrnet.training.rhythms.bases import Bases, Found, learn_kind
from rrnet.training.rhythms.clauses import Clause, Cover, Goal
from rrnet.training.rhythms.config import Search
from rrnet.training.rhythms.examples import Examples, Measured
from rrnet.training.rhythms.flows import Flow, Truth
from rrnet.training.rhythms.language import list_literals
from rrnet.training.rhythms.task import recognise
from rrnet.training.rhythms.writing import write_chronicles
from rrnet.training.starter import write_starter

FS = 250


def true_flow(number):
    """The events of a simulated heart, without a signal and so without mistakes."""
    heart = simulated.draw_heart(np.random.default_rng([1, number]), number)
    beats, p_waves = (np.round(np.sort(x) * FS).astype(np.int64) for x in (heart.times_s, heart.p_s))
    truth = Truth(complete_truth(heart.blocks(FS), False, beats, heart.shapes, FS), tuple(BIASES))
    gap = merge_spans([(beats[60] + 1, beats[61] - 1)] if number < 4 else [])
    return Flow(truth, FS, beats, heart.shapes, p_waves[~inside_spans(p_waves, gap)], 10**9, gap)


@pytest.fixture(scope="module")
def examples():
    return Examples([Measured.of(true_flow(number), f"p{number}") for number in range(32)])


def shown(examples, chronicles, level, kind):
    flows = (measured.flow for measured in examples.flows)
    return np.concatenate([inside_spans(x.beats, recognise(x, chronicles, level).of(kind)) for x in flows])


def test_labels_define_couplets_geminy_and_runs():
    shapes = "NVVNVNVNVNNVNNVNNNVVVNNVVVNAJAN"
    intervals = np.full(len(shapes), 140)
    intervals[24:26] = 150  # 100 bpm is not yet a tachycardia
    beats = np.cumsum(intervals)
    truth = complete_truth(RhythmSpans({}), False, beats, shapes, FS)
    found = {kind: np.searchsorted(beats, spans).tolist() for kind, spans in truth.spans.items()}
    assert found == {
        "couplet": [[1, 3]], "bigeminy": [[4, 9]], "trigeminy": [[8, 15]],
        "vt": [[18, 21]], "svt": [[27, 30]],
    }  # fmt: skip
    assert "bigeminy" not in complete_truth(RhythmSpans({}), True, beats, shapes, FS).spans


@pytest.mark.parametrize("seed", range(12))
def test_a_written_clause_covers_what_the_learner_thought(examples, seed):
    few, rng, literals = Examples(examples.flows[:4]), np.random.default_rng(seed), list_literals("L4")
    clause, joining = Clause(3, seed % 4 == 0), Joining(1 + seed % 2, seed % 3)
    for place in (-1, 0, 1, 2, 3):
        wider = clause
        while clause is wider or not 0 < len(clause.match(few)) < len(wider.match(few)):
            clause = Clause(3, wider.fast, (*wider.literals, (place, literals[rng.integers(len(literals))])))
        if len(clause.match(few)) < 40:
            break
    cover = Cover(few, "vt", Goal(joining, 1, 0, 0, 0))
    cover.add(clause)
    bias = Bias((3,), rate_limit="vt_bpm" * clause.fast)
    text = write_chronicles([Bases("vt", bias, joining, [Found(clause, ["L4"], True, 0, 0, 0)])], [])
    assert np.array_equal(shown(few, combine([ChronicleFile(text, "x")]), "L4", "vt"), cover.covered())


def learn(examples, kind):
    training = Examples(examples.flows[:20])
    bases = learn_kind(kind, training, training, Search())
    return combine([ChronicleFile(write_chronicles([bases], []), "x")])


@pytest.mark.parametrize(
    ("kind", "level", "least"),
    [("couplet", "L2", 0.99), ("vt", "L2", 0.99), ("av_block", "L3", 0.8)],
)
def test_what_is_learned_holds_in_other_hearts(examples, kind, level, least):
    others = Examples(examples.flows[20:])
    found, true = shown(others, learn(examples, kind), level, kind), others.judge(kind)[0] > 0
    assert (found & true).sum() > least * (found | true).sum()


def test_it_finds_that_a_couplet_at_its_edge_is_no_bigeminy():
    flows, beats = [], 200 * np.arange(1, 1201)
    for number in range(4):
        units = np.random.default_rng(number).choice(["N", "NV", "NV", "NVV"], len(beats))
        shapes, none = "".join(units)[: len(beats)], merge_spans([])
        truth = Truth(complete_truth(RhythmSpans({}), False, beats, shapes, FS), ("bigeminy",))
        flows.append(Measured.of(Flow(truth, FS, beats, shapes, beats[:0], 0, none), f"p{number}"))
    (chronicle,) = learn(Examples(flows), "bigeminy").at("L2")
    assert (chronicle.before, chronicle.after) == (1, 1)
    assert ["V" in step.shapes for step in chronicle.steps] == [False, True] * 3 + [False]


def test_a_level_that_cannot_show_a_kind_learns_to_suspect_it(examples):
    chronicles = learn(examples, "av_block")
    for level in ("L1", "L2"):
        assert chronicles.at(level) and not chronicles.kinds(level)


def write_patient(folder, number):
    """Sinus rhythm, in which every fourth beat is at times ventricular."""
    rng = np.random.default_rng(number)
    shapes = "".join(
        "N" * rng.integers(8, 14) + rng.choice(["VNNN" * 5, "VNNN" * 3, "V", "VNVNV"]) for _ in range(9)
    )
    shapes += "NNNN"
    times_s = (0.7 + 0.05 * number) * (1 + np.arange(len(shapes)) - 0.35 * (np.array(list(shapes)) == "V"))
    waves = [VENTRICULAR if shape == "V" else (P_WAVE, *SHAPES["normal"]) for shape in shapes]
    length = round(times_s[-1] * FS) + 100
    signal = draw_beats(length, FS, times_s, waves) + rng.normal(0, 0.005, length)
    pd.DataFrame({"ecg": signal.round(3)}).to_csv(folder / f"p{number}.csv", index=False)
    rows = [
        (times_s[x.start()] - 0.2, times_s[x.end() - 1] + 0.2) for x in re.finditer("V(NNNV){2,}", shapes)
    ]
    table = pd.DataFrame(rows, columns=["start_s", "stop_s"]).assign(kind="Every 4th")
    table.to_csv(folder / f"p{number}.rhythms.csv", index=False)


def test_it_learns_a_users_own_rhythm(tmp_path):
    (folder := tmp_path / "ecg").mkdir()
    for number in range(5):
        write_patient(folder, number)
    (tmp_path / "mine.yaml").write_text(write_starter([str(folder)], "rhythms", {"fs": FS}, str))
    result = rrnet.train(tmp_path / "mine.yaml", out=tmp_path / "out")
    assert dict(result.held_out)["trained: every_4th at L2"].f1 > 0.9
    opened = [open_chronicles(path) for path in (result, tmp_path / "out", tmp_path / "out/model.chronicles")]
    assert opened[0].chronicles == opened[1].chronicles == opened[2].chronicles
    assert opened[0].joining["every_4th"].end_percent == 20  # the tables end it 0.2 s after a beat
    other = rrnet.simulate(
        30, FS, rhythm="bigeminy"
    )  # it has V beats as far apart, and was not in the records
    assert {e.kind for e in rrnet.monitor(other.signal, FS, chronicles=result).episodes} == {"bigeminy"}
    assert opened[0].kinds() == [*open_chronicles().kinds(), "every_4th"]
    for chronicles in opened:
        assert sum(map(chronicles.has_seen, resolve_records(folder))) == 4
    with pytest.raises(rrnet.RrnetError, match="not fine-tuned"):
        load_config({"data": {"records": "x"}, "model": {"start_from": str(result.checkpoint)}})
    with pytest.raises(rrnet.RrnetError, match="Did you mean 'every_4th'"):
        rrnet.train(tmp_path / "mine.yaml", out=tmp_path / "out", overrides={"model.kinds": "every_5th"})


@pytest.mark.parametrize(
    ("override", "message"),
    [("training.epochs=3", "remove the section training"), ("model.start_from=rhythms", "not fine-tuned")],
)
def test_settings_without_an_effect_are_refused(override, message):
    with pytest.raises(rrnet.RrnetError, match=message):
        load_config("rhythms", [override])


def test_a_models_path_is_relative_to_the_config(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "mine.yaml").write_text("task: rhythms\ndata: {records: x}\nexamples: {classes: run}")
    assert load_config(tmp_path / "mine.yaml")[0].examples.classes == str(tmp_path / "run")


def test_the_shipped_chronicles_saw_the_records_of_their_config_and_no_test_record(data):
    chronicles, config = open_chronicles(), load_config("rhythms")[0]
    named = [spec for spec in config.data.records if not spec.startswith("cinc2017")]
    assert all(map(chronicles.has_seen, resolve_records(named, data)))
    assert not any(map(chronicles.has_seen, resolve_records(["mitdb:ds2", "svdb:test"], data)))
    assert set(config.model.kinds) <= set(chronicles.kinds())
