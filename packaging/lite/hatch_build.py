"""Takes the lite package's files and metadata from the full one, so that neither is listed twice."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

HERE = Path(__file__).resolve().parent
IN_SDIST = "full"  # where a source archive keeps what a clone has two folders up
ROOT = HERE / IN_SDIST if (HERE / IN_SDIST).is_dir() else HERE.parents[1]
FULL = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


class Metadata(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        project, front = FULL["project"], ROOT / FULL["tool"]["hatch"]["version"]["path"]
        metadata |= {key: project[key] for key in ("requires-python", "optional-dependencies", "scripts")}
        metadata["version"] = re.findall(r'^__version__ = "(.+)"', front.read_text("utf-8"), re.M)[0]
        metadata["description"] = f"{project['description']} (without training)"
        metadata["dependencies"] = [
            line for line in project["dependencies"] if line.partition(">=")[0] not in self.config["without"]
        ]


class Files(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            raise ValueError("The lite package holds copies, so it cannot be editable. Leave out -e.")
        places = {"rrnet": "rrnet", **FULL["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]}
        if self.target_name == "sdist":
            places = {name: f"{IN_SDIST}/{name}" for name in (*places, "pyproject.toml")}
        build_data["force_include"] |= {str(ROOT / name): place for name, place in places.items()}
