import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.morphology.classes.inputs import AHEAD

FS = 128


@pytest.fixture(scope="module")
def troubled():
    """More beats than the network reaches, with a missing start, a hole, a pause, a dead line and noise."""
    signal, rng = (
        rrnet.simulate(200, FS, ectopic=0.2, noise=0.03, heart_rate_bpm=90).signal,
        np.random.default_rng(0),
    )
    signal[:70] = signal[3000:3008] = signal[5000:5400] = np.nan
    signal[8000:8800] = rng.normal(0, 0.004, 800)
    signal[11000:11500] = 0.1
    signal[14000:15000] += rng.normal(0, 1, 1000)
    return signal, rrnet.analyze(signal, FS), rrnet.classify(signal, FS)


def run_live(chunks):
    """Each result, with the samples that had been pushed by then."""
    beats, classes, pushed = rrnet.load().stream(FS), rrnet.load_classifier().stream(FS), 0
    for chunk in chunks:
        found, pushed, settled = beats.push(chunk), pushed + len(chunk), classes.settled
        part = classes.push(chunk, found, beats.stretches + beats.open_stretches, beats.settled)
        assert all(settled <= beat < classes.settled for beat in part.beats)
        yield part, pushed
    yield classes.flush(beats.flush(), beats.stretches), pushed


def assert_same(found, whole):
    assert found.beats.tolist() == whole.beats.tolist()
    assert found.shapes.tolist() == whole.shapes.tolist()
    assert found.confidence == pytest.approx(whole.confidence, abs=1e-4)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 200 * FS), max_size=30))
def test_any_blocks_give_the_whole_record(troubled, cuts):
    signal, detection, whole = troubled
    blocks = np.split(signal, sorted(cuts))
    assert_same(
        rrnet.load_classifier().classify_blocks(blocks, FS, detection.beats, detection.stretches), whole
    )


def test_live_labels_are_the_same_and_come_within_seconds(troubled):
    signal, detection, whole = troubled
    assert {stretch.kind for stretch in detection.stretches} == {"missing", "flat", "noisy"}
    results = list(run_live(np.split(signal, range(83, len(signal), 83))))
    assert_same(rrnet.Classification.join([part for part, _ in results], FS), whole)
    delays_s = np.concatenate([pushed - part.beats for part, pushed in results]) / FS
    assert np.median(delays_s) < 5.5
    assert delays_s.max() < 13


def test_a_beat_waits_for_four_more_or_for_a_pause():
    ecg, stream = rrnet.simulate(10, FS), rrnet.load_classifier().stream(FS)
    assert len(stream.push(np.append(ecg.signal, np.zeros(FS)), ecg.beats).beats) == len(ecg.beats) - AHEAD
    assert len(stream.push(np.zeros(4 * FS)).beats) == AHEAD
    assert len(stream.flush().beats) == 0


def test_memory_stays_bounded_with_beats_and_without():
    ecg, stream, sizes = rrnet.simulate(60, FS), rrnet.load_classifier().stream(FS), []
    for minute in range(12):
        start = minute * len(ecg.signal)
        holes = [rrnet.Stretch(at, at + 1, "missing") for at in range(start, start + 60 * FS, 50)]
        stream.push(ecg.signal, ecg.beats + start if minute < 8 else [], holes)
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes[3:]) < sizes[2] + 2000


def test_a_stream_refuses_late_beats_and_samples_after_its_end():
    stream = rrnet.load_classifier().stream(FS)
    stream.push(np.zeros(1000))
    with pytest.raises(rrnet.RrnetError, match="too late"):
        stream.push([], [500])
    stream.flush()
    with pytest.raises(rrnet.RrnetError, match="flushed"):
        stream.push([0.0])


def test_classifying_needs_no_torch():
    code = (
        "import sys, rrnet; rrnet.classify(rrnet.simulate(5).signal, 250); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_documented_onnx_recipe_gives_the_same_shapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("classes.onnx").write_bytes(rrnet.load_classifier().checkpoint.graph)
    page = (Path(__file__).parents[3] / "docs/reference/classes.md").read_text()
    names = {}
    exec(re.search(r"## ONNX.*?```python\n(.*?)```", page, re.S)[1], names)
    ecg = rrnet.simulate(60, 360, ectopic=0.2, noise=0.05)
    probability, found = (
        names["classify"](ecg.signal, 360, ecg.beats),
        rrnet.classify(ecg.signal, 360, beats=ecg.beats),
    )
    by_class = np.add.reduceat(probability, [0, 3, 5, 6, 7], axis=1)
    assert [*map("NSVFQ".__getitem__, by_class.argmax(axis=1))] == found.labels.tolist()
    assert by_class.max(axis=1) == pytest.approx(found.confidence, abs=0.02)
