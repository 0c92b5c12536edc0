import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.detectors.gaps import GapFinder

MODELS = ["default", "large", "trigger", "mlp", "pnn"]


def rough_signal(fs, seed):
    """Noisy and irregular, with a flat stretch, a long gap, and short ones on and between beats."""
    ecg = rrnet.simulate(50, fs, seed=seed, rhythm="af", ectopic=0.1, noise=0.3)
    signal = ecg.signal.copy()
    signal[round(20 * fs) : round(23 * fs)] = 0
    signal[round(28 * fs) : round(29 * fs)] = np.nan
    signal[ecg.beats[5] - 1 : ecg.beats[5] + 2] = signal[ecg.beats[9] + 20] = np.nan
    return signal


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=15)
@given(
    stage=st.sampled_from(["none", "triangular", "adaptive"]),
    fs=st.sampled_from([50, 128, 250, 499.31]),
    seed=st.integers(0, 1000),
    chunks=st.sampled_from([2, 7, 60, 700]),
)
def test_any_chunking_gives_the_whole_record_result(name, stage, fs, seed, chunks):
    signal, detector = rough_signal(fs, seed), rrnet.load(f"{name}+{stage}")
    whole, stream = detector.analyze(signal, fs), detector.stream(fs)
    beats, confidence, stretches = [], [], []
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(signal), chunks))
    for chunk in [*np.split(signal, cuts), None]:
        beats += list(stream.flush() if chunk is None else stream.push(chunk))
        confidence += list(stream.confidence)
        stretches += stream.stretches
    assert len(beats) > 5
    assert beats == list(whole.beats) == sorted(set(beats))
    assert beats == list(detector.detect(signal, fs))
    assert sorted(stretches) == whole.stretches
    np.testing.assert_allclose(confidence, whole.confidence, atol=1e-4)


@pytest.mark.parametrize(("name", "limit_s"), [("default", 1.0), ("trigger", 0.14)])
def test_sample_by_sample_each_beat_comes_in_time(name, limit_s):
    ecg, buffer = rrnet.simulate(30, 250, ectopic=0.1, noise=0.02), np.empty(1)
    stream, beats = rrnet.load(name).stream(250), []
    for now, buffer[0] in enumerate(ecg.signal):  # one reused buffer, as a driver has
        for beat in stream.push(buffer):
            assert 0 < now - beat <= limit_s * 250
            beats.append(beat)
    assert [*beats, *stream.flush()] == list(rrnet.detect(ecg.signal, 250, name))
    assert len(beats) >= len(ecg.beats) - 2


@pytest.mark.parametrize("name", ["default", "mlp+triangular", "mlp+adaptive"])
def test_the_state_does_not_grow(name):
    signal, stream, sizes = rough_signal(250, 0), rrnet.load(name).stream(250), []
    clean = rrnet.simulate(50, 250).signal
    for chunk in [clean] * 9 + [signal] * 30 + [clean] * 30 + [np.zeros(12500)] * 5 + [clean]:
        stream.push(chunk)
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes[12:]) < max(sizes[:12]) + 2000


def test_a_flushed_stream_is_over():
    stream = rrnet.load().stream(250)
    assert len(stream.flush()) == len(stream.flush()) == 0
    with pytest.raises(ValueError, match="flushed"):
        stream.push([0.0])


@pytest.mark.parametrize("name", ["fs2", "wavelet+adaptive", "pan-tompkins", "pilot"])
def test_a_classical_detector_streams_on_buffers(name):
    ecg, runs = rrnet.simulate(40, 250, ectopic=0.1, noise=0.02), []
    for size in (37, 4000):
        stream = rrnet.load(name).stream(250)
        live = [beat for at in range(0, 10_000, size) for beat in stream.push(ecg.signal[at : at + size])]
        assert len(live) >= len(ecg.beats) - 6
        runs.append([*live, *stream.flush()])
    assert runs[0] == runs[1]
    assert rrnet.score(ecg.beats, runs[0], 250).errors == 0


def test_a_classical_detector_loses_no_beat_between_its_hours():
    ecg = rrnet.simulate(3800, 100)
    assert rrnet.score(ecg.beats, rrnet.detect(ecg.signal, 100, "fs2"), 100).errors == 0


@pytest.mark.parametrize("name", ["default", "mlp+triangular", "fs2"])
def test_nothing_turns_up_before_the_settled_sample(name):
    signal, stream, settled, known = rough_signal(250, 1), rrnet.load(name).stream(250), 0, set()
    for at in range(0, len(signal), 50):
        assert (stream.push(signal[at : at + 50]) >= settled).all()
        starts = {stretch.start for stretch in stream.stretches + stream.open_stretches}
        assert min(starts - known, default=settled) >= settled
        assert max(settled, at - 6 * 250) <= stream.settled
        settled, known = stream.settled, known | starts


RUNS = st.lists(
    st.tuples(st.sampled_from([0.0, 1.0, np.nan, None]), st.integers(1, 90)), min_size=1, max_size=9
)


@given(RUNS, st.lists(st.integers(0, 500), max_size=6))
def test_gaps_are_cut_as_a_plain_loop_cuts_them(runs, cuts):
    signal = np.concatenate([np.arange(n) + 2.0 if value is None else np.full(n, value) for value, n in runs])
    expected, repeated, held, missing, repeats = {}, {}, np.nan, 0, 0
    for index, value in enumerate(signal):
        missing, held = (missing + 1, held) if np.isnan(value) else (0, value)
        repeats = repeats + 1 if index and value == signal[index - 1] else 0
        if missing <= 4 and repeats <= 60 and not np.isnan(held):
            expected[index], repeated[index] = held, repeats
    finder = GapFinder(40)
    pieces = [
        (*piece, finder.count_repeats(piece))
        for chunk in np.split(signal, sorted(cuts))
        for piece in finder.push(chunk)[0]
    ]
    assert {start + i: value for start, part, _ in pieces for i, value in enumerate(part)} == expected
    assert all(count == repeated[start + len(part) - 1] for start, part, count in pieces)
