import warnings

import pytest

from rrnet.core.recording import Annotations, Recording
from rrnet.dsp.simulator import simulate
from rrnet.io.writing import write_recording


@pytest.fixture
def wfdb():
    """The wfdb package, without the warnings that its use of pandas draws."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The inplace keyword")
        import wfdb

        yield wfdb


@pytest.fixture
def make(tmp_path):
    """Write a simulated recording, and return its path with the simulation."""

    def write(name, seed=0, duration_s=20, annotated=True, change=lambda signal: signal):
        made = simulate(duration_s, 250, seed=seed)
        marks = Annotations.from_beats(made.beats) if annotated else None
        recording = Recording(change(made.signal.copy()), 250, channel="ECG", unit="mV")
        return write_recording(tmp_path / name, recording, marks), made

    return write
