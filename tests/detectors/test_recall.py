"""The second look at doubtful spikes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

import rrnet
from rrnet.detectors.neural import recall
from rrnet.detectors.neural.marks import SIDE
from rrnet.detectors.neural.recall import EXAMPLES, NAMES, Recall
from rrnet.detectors.neural.trained import TrainedDetector

FS = 250
PLACES = np.arange(-SIDE, SIDE + 1)


def wave(at=0.0, width=1.5):
    return np.exp(-0.5 * ((PLACES - at) / width) ** 2)


def read_last_clues(*complexes):
    """All but the last are clear beats, a second apart."""
    count = len(complexes)
    strength = np.append(np.full(count - 1, 0.98), 0.3)
    given = np.column_stack(complexes), 100 * np.arange(1, count + 1), strength, np.ones(count, bool)
    doubtful, clues = Recall(100).read_clues(*given)
    assert doubtful.tolist() == [count - 1]
    return dict(zip(NAMES, clues[0], strict=True))


@pytest.mark.parametrize("at", [-5, 0, 3])
def test_a_beat_matches_its_example_wherever_noise_has_put_its_peak(at):
    clues = read_last_clues(-wave(), wave(), wave(width=4), wave(at) + 100)
    assert clues["match"] == pytest.approx(-np.log(recall.BEST_MATCH), abs=0.05)
    assert (clues["examples"], clues["time since a clear beat"]) == (3 / EXAMPLES, 0)


@pytest.mark.parametrize("other", [-wave(), 5 * wave(), wave() / 5], ids=["inverted", "large", "small"])
def test_size_and_polarity_count(other):
    assert read_last_clues(wave(), other)["match"] < 0.5


def test_the_oldest_example_is_forgotten():
    assert read_last_clues(wave(), *[-wave()] * (EXAMPLES - 1), wave())["match"] > 3
    assert read_last_clues(wave(), *[-wave()] * EXAMPLES, wave())["match"] < 0.5


@pytest.mark.parametrize("only", [wave(), 0 * wave(), 1e-30 * wave(), 1e30 * wave()])
def test_without_an_example_nothing_matches(only):
    clues = read_last_clues(only)
    assert (clues["examples"], clues["size"]) == (0, 0)
    assert clues["match"] == pytest.approx(0, abs=0.03)


@given(st.integers(0, 1000), st.integers(1, 30))
def test_any_chunking_gives_the_same_strengths(seed, chunks):
    rng, count = np.random.default_rng(seed), 60
    peaks = np.cumsum(rng.integers(9, 500, count))
    given = rng.normal(size=(len(PLACES), count)), peaks, rng.random(count) ** 0.1, rng.random(count) < 0.8
    parts, live = np.split(np.arange(count), np.sort(rng.integers(0, count, chunks))), Recall(100)
    strengths = [live.weigh(*(each[..., part] for each in given)) for part in parts]
    np.testing.assert_allclose(np.concatenate(strengths), Recall(100).weigh(*given), atol=1e-6)


def test_fewer_errors_in_heavy_motion_once_the_beats_have_been_seen():
    model = rrnet.load().model
    plain = TrainedDetector(replace(model, picking=model.picking._replace(recall=False)))
    ecg = rrnet.simulate(600, FS, noise=0.02, ectopic=0.1)
    band = butter(2, (1, 12), "bandpass", fs=FS, output="sos")
    motion = sosfilt(band, np.random.default_rng(0).standard_normal(len(ecg.signal)))
    signal = ecg.signal + 0.35 * motion / motion.std() * (np.arange(len(motion)) > 30 * FS)
    errors = [
        rrnet.score(ecg.beats, rrnet.detect(signal, FS, each), FS).errors for each in ("default", plain)
    ]
    assert errors[0] < 0.8 * errors[1]
