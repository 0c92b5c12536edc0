"""The package as a user gets it: built, installed, and run away from the checkout."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import distributions, packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
HIDE_TRAINING = """
from importlib.machinery import PathFinder
find, hidden = PathFinder.find_spec, ("torch", "lightning", "sklearn", "threadpoolctl")
PathFinder.find_spec = lambda name, *rest: None if name in hidden else find(name, *rest)
"""
WITHOUT_TRAINING = """
import rrnet
from rrnet import *
help(rrnet)
ecg = simulate(20, 250)
assert score(ecg.beats, detect(ecg.signal, 250), 250).errors == 0
export_model("default", "a.onnx")
export_model("pnn", "b.onnx", window=2048)
export_model("mlp", "c", format="c", fs=250, int8=True)
"""


def install(source, folder):
    """Builds a wheel by way of a source archive. Gives a way to run Python with it ahead of the checkout."""
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source]
    subprocess.run(build, check=True, capture_output=True)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"]
    subprocess.run(
        [*pip, "--target", folder / "site", *folder.glob("*.whl")], check=True, capture_output=True
    )

    def run(*arguments, status=0, with_notes=False):
        environment = os.environ | {"PYTHONPATH": str(folder / "site")}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stderr * with_notes + done.stdout

    assert str(folder) in run("-c", "from rrnet.core.files import packaged; print(packaged('models'))")
    return folder, run


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return install(ROOT, tmp_path_factory.mktemp("installed"))


def test_the_demo_trains_evaluates_exports_and_monitors(installed):
    folder, run = installed
    printed = run("-m", "rrnet", "demo", "--out", "demo", with_notes=True)
    assert "simulated" in printed
    assert all(name in printed for name in ("model.rrnet+triangular", "af1", "df2", "default"))
    made = {path.name for path in (folder / "demo").iterdir()}
    assert made >= {"model.rrnet", "model.onnx", "report.html", "evaluation.html", "monitor.html"}
    lines = printed.splitlines()
    assert len(lines) <= 30
    ours, theirs = re.search(r"new model (\d+), best classical (\d+)", printed).groups()
    assert 2 * int(ours) < int(theirs)
    assert re.search("Found: .*vt ", printed)
    assert lines[-4] == "Open next:"
    assert all((folder / line.split(":")[0].strip()).is_file() for line in lines[-3:])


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


def name_package(requirement):
    return canonicalize_name(Requirement(requirement).name)


def list_imports():
    for path in (ROOT / "rrnet").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_what_is_imported_is_declared_and_nothing_else():
    modules, homes = set(list_imports()) - {"rrnet", *sys.stdlib_module_names}, packages_distributions()
    imported = {canonicalize_name(homes.get(module, [module])[0]) for module in modules}
    extras = PROJECT["optional-dependencies"]
    optional = {name_package(line) for name, lines in extras.items() if name != "dev" for line in lines}
    assert imported - optional == set(map(name_package, PROJECT["dependencies"]))


def test_each_dependency_has_a_floor_and_a_pin_above_it():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = {name_package(line): line.partition("==")[2] for line in lines if not line.startswith("#")}
    for line in PROJECT["dependencies"]:
        (floor,) = Requirement(line).specifier
        assert floor.operator == ">="
        assert pins[name_package(line)] in floor


@pytest.fixture(scope="module")
def lite(tmp_path_factory):
    """The lite package, where the training libraries cannot be found."""
    folder, run = install(ROOT / "packaging" / "lite", tmp_path_factory.mktemp("lite"))
    (folder / "site" / "sitecustomize.py").write_text(HIDE_TRAINING)
    assert "No module named 'torch'" in run("-c", "import torch", status=1)
    return folder, run


def test_lite_is_the_same_package_with_fewer_requirements(installed, lite):
    def list_files(site):
        paths = (path for path in (site / "rrnet").rglob("*") if "__pycache__" not in path.parts)
        return sorted(path.relative_to(site) for path in paths)

    sites = [folder / "site" for folder, _ in (installed, lite)]
    assert list_files(sites[0]) == list_files(sites[1])
    full, less = (next(distributions(name="rrnet", path=[str(site)])) for site in sites)
    left_out = set(map(name_package, set(full.requires) - set(less.requires)))
    assert left_out == {"lightning", "scikit-learn", "threadpoolctl", "torch"}
    assert (full.version, full.read_text("entry_points.txt")) == (
        less.version,
        less.read_text("entry_points.txt"),
    )


def test_lite_detects_exports_and_gives_help(lite):
    printed = lite[1]("-c", WITHOUT_TRAINING)
    assert all(f"{name}(" in printed for name in ("detect", "evaluate", "export_model", "train"))


@pytest.mark.parametrize("command", ["train mlp", "demo"])
def test_lite_says_what_training_needs(lite, command):
    assert "pip install" in lite[1]("-m", "rrnet", *command.split(), status=2)
