"""From a YAML file and command-line overrides to a checked config."""

import copy
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from rrnet.api import DETECTORS
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.files import packaged
from rrnet.datasets.databases import DATABASES
from rrnet.detectors.names import CHECKPOINT, parse_name
from rrnet.io.decoding import read_text
from rrnet.networks.checkpoint import Checkpoint, open_checkpoint
from rrnet.training.config import CHRONICLES, NO_FINE_TUNING, TASKS, TaskConfig
from rrnet.training.yaml_text import MAX_BYTES, parse_yaml

Overrides = Mapping[str, Any] | Sequence[str]
ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


def packaged_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(packaged("configs").glob("*.yaml"))}


def find_config(name: str | os.PathLike[str]) -> Path:
    path, known = Path(name), packaged_configs()
    if path.is_file():
        return path
    if str(path) in known:
        return known[str(path)]
    raise unknown_choice("config", str(path), [*known, "the path of a YAML file"])


def open_parent(spec: str) -> Checkpoint:
    if spec == CHRONICLES:
        raise RrnetError(NO_FINE_TUNING)
    if spec in packaged_configs():
        return open_checkpoint(spec)
    name = parse_name(spec, DETECTORS)
    if name.family not in (CHECKPOINT, *packaged_configs()):
        raise RrnetError(
            f"{spec} is not a trained model. Use {', '.join(packaged_configs())} or a checkpoint."
        )
    return open_checkpoint(name.family or Path(name.base))


def load_config(source: ConfigSource, overrides: Overrides = ()) -> tuple[TaskConfig, Checkpoint | None]:
    """The config, and the model that it starts from. Paths in a file are relative to that file."""
    if isinstance(source, Mapping):
        name, values = "The config", copy.deepcopy(dict(source))
    else:
        path = find_config(source)
        name, values = str(source), parse_yaml(read_text(path, MAX_BYTES), str(source))
        if not isinstance(values, dict):
            raise RrnetError(f"{name} is not a config: it has no `key: value` lines. Try `rrnet config`.")
        _anchor_paths(values, path.parent)
    for key, value in (overrides if isinstance(overrides, Mapping) else _parse(overrides)).items():
        _override(values, key, value)
    start_from = values["model"].get("start_from") if isinstance(values.get("model"), dict) else None
    parent = open_parent(start_from) if isinstance(start_from, str) else None
    names_task, schema = bool(values.get("task")), _find_schema(values, parent)
    values = {
        key: value for key, value in values.items() if value is not None or key not in schema.model_fields
    }
    for section, defaults in (schema.inherit(parent) if parent else {}).items():
        own = values.get(section, {})
        values[section] = {**defaults, **own} if isinstance(own, dict) else own
    try:
        config = schema.model_validate(values)
    except ValidationError as error:
        problems = " ".join(_explain(e, schema) for e in error.errors()[:3])
        raise RrnetError(
            f"{name}: {problems}{'' if names_task or parent else _suggest_task(values)}"
        ) from None
    if parent:
        config.check_parent(parent)
    return config, parent


def _find_schema(values: dict[str, Any], parent: Checkpoint | None) -> type[TaskConfig]:
    """Fills in the task where the config names none."""
    task = values["task"] = values.get("task") or (parent.task if parent else TASKS[0])
    if task not in TASKS:
        raise unknown_choice("task", task, TASKS)
    if parent and parent.task == CHRONICLES:
        raise RrnetError(NO_FINE_TUNING)
    if parent and parent.task != task:
        raise RrnetError(f"model.start_from is a model of {parent.task}, but the task is {task}.")
    return _import_schema(task)


def _import_schema(task: str) -> type[TaskConfig]:
    return import_module(f"rrnet.training.{task}.config").Config


def _suggest_task(values: dict[str, Any]) -> str:
    """For a config that names no task, and is none of beats."""
    for task in TASKS[1:]:
        with suppress(ValidationError):
            _import_schema(task).model_validate(values | {"task": task})
            return f" Without a task it learns beats, but its keys fit another: add the line `task: {task}`."
    return ""


def _anchor_paths(values: dict[str, Any], folder: Path) -> None:
    def anchor(spec: Any) -> Any:
        if isinstance(spec, list):
            return [anchor(item) for item in spec]
        if not isinstance(spec, str) or spec.partition(":")[0] in DATABASES or spec in packaged_configs():
            return spec
        path = folder / os.path.expanduser(spec)  # noqa: PTH111
        found = os.path.exists(path) or os.path.exists(f"{path}.hea")  # noqa: PTH110
        return str(path) if found else spec

    models = [("examples", key) for key in ("detector", "classes", "waves")]
    for section, key in (("data", "records"), ("model", "start_from"), *models):
        if isinstance(values.get(section), dict) and key in values[section]:
            values[section][key] = anchor(values[section][key])


def _parse(overrides: Sequence[str]) -> dict[str, Any]:
    parsed = {}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise RrnetError(f"An override is KEY=VALUE, such as training.epochs=20, not {override!r}.")
        parsed[key.strip()] = parse_yaml(text, f"The value of {key}")
    return parsed


def _override(values: Any, key: str, value: Any) -> None:
    first, _, rest = key.partition(".")
    if isinstance(values, list):
        if first not in map(str, range(len(values))):
            raise unknown_choice("list position", first, map(str, range(len(values))))
    elif not isinstance(values, dict):
        raise RrnetError(f"Cannot set {key}: the key before it holds a single value, {values!r}.")
    elif rest and values.get(first) is None:
        values[first] = {}
    place: Any = int(first) if isinstance(values, list) else first
    if rest:
        _override(values[place], rest, value)
    else:
        values[place] = value


def _explain(error: Any, section: Any) -> str:
    path, keys = [], list(section.model_fields)
    for part in error["loc"]:
        if isinstance(part, str) and section is None:  # the rest names a member of a union, not a key
            break
        path.append(str(part))
        if isinstance(part, str) and part in section.model_fields:
            kind = section.model_fields[part].annotation
            nested = [k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, BaseModel)]
            section = nested[0] if nested else None
            keys = list(section.model_fields) if section else keys
    where = ".".join(path)
    if error["type"] == "extra_forbidden":
        return str(unknown_choice("key", where, [".".join([*path[:-1], key]) for key in keys]))
    if error["type"] == "missing":
        return f"{where} is missing."
    if error["type"] == "model_type":
        return f"{where} must be a section with some of these keys: {', '.join(keys)}."
    if error["input"] is None:
        return f"{where} has no value. Give one, or remove the line."
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(error["input"], dict):
        return f"{where or 'In all'}: {reason}."
    return f"{where} cannot be {repr(error['input'])[:60]}: {reason}."
