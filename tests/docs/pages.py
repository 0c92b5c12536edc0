"""Reading the manual's pages, and running their examples."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n+)?```(\w*)\n(.*?)^```$", re.M | re.S)
SHORT_TRAINING = ["--set", "training.epochs=1", "--set", "training.steps=10"]


def name_page(page):
    return page.relative_to(ROOT).as_posix()


def read_prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def list_lines(block):
    """A shell block's commands, without the empty lines and comments."""
    return [line for line in block.replace("\\\n", "").splitlines() if shlex.split(line, comments=True)]


def list_tables(page):
    """Each table as rows of cells, without the rule under its header."""
    tables = []
    for text in re.findall(r"(?m)(?:^\|.*\n)+", read_prose(page)):
        header, _, *rows = (re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines())
        tables.append([[cell.strip() for cell in row] for row in (header, *rows)])
    return tables


def run_line(line, cli):
    program, *arguments = words = shlex.split(line, comments=True)
    if program == "rrnet" and not {"|", "<", ">", "&&"} & set(words):
        status, out, err = cli(*arguments, *(SHORT_TRAINING if arguments[0] == "train" else []))
    else:
        if program == "cc" and not shutil.which("cc"):
            pytest.skip("needs a C compiler")
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = ["bash", "-o", "pipefail", "-c", line]
        done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
        status, out, err = done.returncode, done.stdout, done.stderr
    assert status == 0, f"{line}\n{err}"
    return out


def run_page(page, cli):
    """Run its examples in the working folder. Gives the Python names, and what the commands printed."""
    names, printed = {}, ""
    for not_run, language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python" and not not_run:
            for extra in re.findall(r"(?m)^import (neurokit2|wfdb)", block):
                pytest.importorskip(extra)
            exec(compile(block, str(page), "exec"), names)
        elif language == "sh" and not not_run:
            printed += "".join(run_line(line, cli) for line in list_lines(block))
    return names, printed
