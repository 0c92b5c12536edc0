"""The public names: their types, their docstrings, and the examples in them."""

import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import rrnet

RELEASED = (
    "detect analyze load Detector Detection Stretch read Recording simulate score Score evaluate train "
    "export_model RrnetError RrnetWarning"
)


def test_no_released_name_is_lost():
    assert set(RELEASED.split()) <= set(rrnet.__all__)


@pytest.mark.parametrize("name", rrnet.__all__)
def test_the_docstring_explains_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = getattr(rrnet, name)
    text = inspect.getdoc(value)
    if inspect.isfunction(value):
        described = text[text.index("Parameters\n") : text.index("Returns\n")]
        assert [
            argument for argument in inspect.signature(value).parameters if argument not in described
        ] == []
    runner, report = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    for example in doctest.DocTestFinder().find(value, globs={}):
        runner.run(example, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_a_type_checker_sees_every_public_name(tmp_path):
    lines = ["import rrnet", *(f"reveal_type(rrnet.{name})" for name in rrnet.__all__)]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--no-site-packages",
        "--follow-imports=silent",
        tmp_path / "user.py",
    ]
    run = subprocess.run(
        [*command, "--cache-dir", tmp_path, "--config-file=", "--ignore-missing-imports"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        check=False,
    )
    types = [line.partition("Revealed type is ")[2] for line in run.stdout.splitlines() if "Revealed" in line]
    assert len(types) == len(rrnet.__all__), run.stdout + run.stderr
    assert all("def (" in seen or "Overload" in seen for seen in types), types
