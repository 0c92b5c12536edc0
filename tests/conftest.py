import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from rrnet.cli.main import main

pytest_plugins = ["tests.recording_files", "tests.scored_records"]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of PhysioNet databases."""
    folder = os.environ.get("RRNET_DATA")
    if not folder or not (Path(folder) / "mitdb").is_dir():
        pytest.skip("needs real ECG: set RRNET_DATA to the folder that holds mitdb")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def samples(data):
    """The folder that holds the `inputs` and `scoring` samples, beside the databases."""
    if not (data.parent / "inputs").is_dir():
        pytest.skip("needs the inputs and scoring folders beside RRNET_DATA")
    return data.parent


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
