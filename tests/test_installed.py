"""The package as a user gets it: built, installed, and run away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs Python with the built wheel ahead of the checkout."""
    folder = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    wheel = next(folder.glob("*.whl"))
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", folder / "site"]
    subprocess.run([*install, wheel], check=True, capture_output=True)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(folder / "site")}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert str(folder) in run("-c", "from rrnet.core.files import packaged; print(packaged('models'))")
    return folder, run


def test_the_demo_trains_evaluates_and_exports(installed):
    folder, run = installed
    printed = run("-m", "rrnet", "demo", "--out", "demo")
    assert "simulated" in printed
    assert all(name in printed for name in ("model.rrnet+triangular", "af1", "df2", "default"))
    made = {path.name for path in (folder / "demo").iterdir()}
    assert made >= {"model.rrnet", "model.onnx", "report.html", "evaluation.html"}


def test_a_packaged_config_trains(installed, data):
    folder, run = installed
    run(
        "-m",
        "rrnet",
        "train",
        "mlp",
        "--data",
        data,
        "--set",
        "training.epochs=1",
        "--set",
        "data.records=mitdb:paced",
    )
    assert (folder / "runs/mlp/model.rrnet").is_file()


def test_the_templates_and_rule_files_are_packaged(installed):
    folder, run = installed
    assert "pilot" in run("-m", "rrnet", "detectors")
    run("-m", "rrnet", "export", "mlp", "--format", "c", "--fs", "250", "--out", "c")
    assert (folder / "c/example.c").is_file()
