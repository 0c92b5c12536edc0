import numpy as np
import pytest

import rrnet
from rrnet.core.results import make_spikes
from rrnet.detectors.clues import NAMES, ClueReader

RATE = 100


def read(times_ms, name):
    spikes = make_spikes(times_ms, times_ms, 0.9, 1.0)
    return ClueReader(RATE, True).push(np.zeros(4 * RATE, np.float32), spikes, 4000)[:, NAMES.index(name)]


def test_unsteadiness_is_the_change_from_one_interval_to_the_next():
    assert read([100, 600, 1100, 1600, 2100], "unsteadiness").tolist() == [0, 0, 0, 0]
    assert read([100, 600, 1600, 2600, 2800], "unsteadiness") == pytest.approx([0, np.log(2), 1, 0])


def test_only_the_first_beat_of_each_shape_is_odd():
    ecg = rrnet.simulate(30, 250, rhythm="bigeminy")
    spikes = rrnet.load().find_spikes(ecg.signal, ecg.fs)
    oddness = spikes["oddness"][spikes["strength"] > 0.5]
    assert oddness[0] == 1
    assert (oddness > 0.2).sum() == 2
