"""What a reader needs to repeat a run."""

import platform
import shlex
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from rrnet import __version__
from rrnet.datasets.databases import cite_databases

LIBRARIES = ("numpy", "scipy", "onnxruntime")


def describe_run() -> dict[str, str]:
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return {
        "Date": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "Command": _command(),
        "Versions": f"rrnet {__version__}, Python {platform.python_version()}, {libraries}",
        "Platform": f"{platform.system()} {platform.machine()}",
    }


def _command() -> str:
    program = Path(sys.argv[0] if sys.argv else "")
    if program.stem == "rrnet" or program.parts[-2:] == ("rrnet", "__main__.py"):
        return shlex.join(["rrnet", *sys.argv[1:]])
    return f"Called from Python ({program.name or 'interactive'})"


def credit_databases(databases: Sequence[str | None]) -> dict[str, str]:
    used = cite_databases(databases)
    return {"Databases": f"{'; '.join(used)}; from PhysioNet (Goldberger et al. 2000)"} if used else {}
