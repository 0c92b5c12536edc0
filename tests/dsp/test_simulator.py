import numpy as np
import pytest

import rrnet
from rrnet.dsp.simulator import SHAPES


@pytest.mark.parametrize("shape", SHAPES)
def test_beats_are_on_the_peaks(shape):
    ecg = rrnet.simulate(20, 500, shape=shape, ectopic=0.2)
    around = np.abs(ecg.signal[ecg.beats[:, None] + np.arange(-20, 21)])
    assert np.abs(around.argmax(axis=1) - 20).max() <= 3
    assert set(ecg.symbols) == {"N", "V"}


def test_rhythms_have_their_marks():
    def intervals(rhythm):
        return np.diff(rrnet.simulate(120, 100, rhythm=rhythm, heart_rate_bpm=60).beats) / 100

    assert intervals("sinus").mean() == pytest.approx(1, abs=0.02)
    assert intervals("af").std() > 4 * intervals("sinus").std()
    assert intervals("bigeminy")[::2].max() < 0.8 < 1.2 < intervals("bigeminy")[1::2].min()
    assert intervals("tachycardia").min() < 0.52


def test_the_seed_decides_everything():
    first, again, other = (rrnet.simulate(10, seed=seed, noise=0.1).signal for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_wrong_choice_lists_the_right_ones():
    with pytest.raises(ValueError, match="sinus, af, bigeminy"):
        rrnet.simulate(rhythm="waltz")
