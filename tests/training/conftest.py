import pytest

from rrnet.demo import write_patients


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Six simulated patients, as CSV files with their beats beside them."""
    folder = tmp_path_factory.mktemp("recordings")
    write_patients(folder, range(6), ".csv", duration_s=60)
    return folder


@pytest.fixture
def small(recordings):
    """A config that trains in a moment."""

    def make(kind="mlp", **sections):
        layers = [{"channels": 8, "kernel": 4, "stride": 4}, {"channels": 8, "ahead": 1}]
        config = {
            "data": {"records": [str(recordings)]},
            "model": {"kind": kind, "layers": layers if kind == "conv" else []},
            "training": {"epochs": 4, "steps": 40, "batch_size": 4 if kind == "conv" else 16},
        }
        return config | {name: config.get(name, {}) | values for name, values in sections.items()}

    return make
