import json
import shlex
import sys

import numpy as np
import pytest

from rrnet.core.recording import Annotations, Recording
from rrnet.dsp.simulator import simulate
from rrnet.io.writing import write_recording


def make_marks(*marks):
    """Each mark is (sample, symbol), with a subtype and a note if it needs them."""
    samples, symbols, subtypes, notes = zip(
        *((*mark, *(0, "")[len(mark) - 2 :]) for mark in marks), strict=True
    )
    return Annotations(np.array(samples), symbols, subtypes, notes)


@pytest.fixture
def marks():
    return make_marks


@pytest.fixture
def record(tmp_path):
    """Write a record at 1000 Hz, where a sample is a millisecond, with a spike at each beat."""

    def write(name, *given, length=20_000):
        reference = make_marks(*((mark, "N") if isinstance(mark, int) else mark for mark in given))
        signal = np.zeros(length)
        signal[reference.beats] = 1
        (tmp_path / "records").mkdir(exist_ok=True)
        return write_recording(tmp_path / "records" / f"{name}.hea", Recording(signal, 1000.0), reference)

    return write


@pytest.fixture
def saved(tmp_path):
    """Write the beats that a device found in a record, and return their folder."""

    def write(name, *given, folder="device"):
        path = tmp_path / folder / f"{name}.csv"
        path.parent.mkdir(exist_ok=True)
        rows = ((mark, "N") if isinstance(mark, int) else mark for mark in given)
        path.write_text("sample,symbol\n" + "".join(f"{at},{symbol}\n" for at, symbol in rows))
        return path.parent

    return write


@pytest.fixture
def run_json(cli, tmp_path):
    """Run a command that must succeed, and return what it wrote with --json."""

    def run(*arguments):
        result = cli(*arguments, "--json", tmp_path / "out.json")
        assert result.status == 0, result.err
        return json.loads((tmp_path / "out.json").read_text())

    return run


@pytest.fixture
def program(tmp_path):
    """An exec: detector from Python source."""

    def write(source, name="program.py"):
        (tmp_path / name).write_text(source)
        return "exec:" + shlex.join([sys.executable, "-S", str(tmp_path / name)])

    return write


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Three simulated records of 30 s at 250 Hz."""
    folder = tmp_path_factory.mktemp("simulated")
    for seed in range(3):
        ecg = simulate(30, 250, seed=seed, ectopic=0.1)
        reference = Annotations.from_beats(ecg.beats, tuple(ecg.symbols))
        write_recording(folder / f"sim{seed}.hea", Recording(ecg.signal, ecg.fs, unit="mV"), reference)
    return folder
