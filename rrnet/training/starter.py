"""A commented config from which to fine-tune a model on one's own recordings."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from rrnet.networks.checkpoint import BEATS
from rrnet.training.config import CHRONICLES
from rrnet.training.config_file import load_config, open_parent

HEADER = """\
# Train with: rrnet train THIS_FILE --out runs/mine
# Paths are relative to this file. A key that is commented out shows its default.
"""
# Mild enough for a few recordings, and enough to keep what the model knew about noise and pauses.
AUGMENT = {
    "stretch": 0.7, "simulated": 0.1, "tall_t": 0.05, "pauses": 0.1, "synthetic_noise": 0.3, "mains": 0.05,
    "gain_steps": 0.1, "artefacts": 0.1, "dropouts": 0.05,
}  # fmt: skip


def write_starter(
    records: Sequence[str], start_from: str, data_options: dict[str, Any], relocate: Callable[[str], str]
) -> str:
    """`relocate` spells a path as it is seen from the config's folder."""
    given = {key: value for key, value in data_options.items() if value is not None}
    values: dict[str, Any] = {
        "data": {"records": list(records), "evaluation_share": 0.2, "test_share": 0.2, **given},
        "model": {"start_from": start_from},
        "training": {"epochs": 8, "patience": 4, "steps": 100},
    }
    if start_from == CHRONICLES:
        values = {"task": CHRONICLES, "data": values["data"]}
    elif open_parent(start_from).task == BEATS:
        values["augment"] = AUGMENT
    config, parent = load_config(values)
    config.data.records = [relocate(spec) for spec in records]
    config.model.start_from = relocate(start_from) if parent else None
    lines = [
        HEADER,
        *(_line(key, value, type(config), chosen=True).strip() for key, value in list(config)[:2]),
    ]
    for name, section in list(config)[2:]:
        if name == "polish":  # for long trainings from scratch
            continue
        chosen = values.get(name, {})
        keys = [key for key in type(section).model_fields if key != "start_from"]
        if name == "model" and parent:
            keys = ["start_from"]  # the rest is inherited
        elif name == "training" and not parent:
            continue
        lines += [
            "",
            f"{name}:" + ("  # the share of training strips that get each change" * (name == "augment")),
        ]
        lines += [_line(key, getattr(section, key), type(section), key in chosen) for key in keys]
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any, section: Any, chosen: bool) -> str:
    """JSON is YAML, and it quotes whatever a folder's name may hold."""
    setting = f"  {'' if chosen else '# '}{key}: {json.dumps(value, ensure_ascii=False)}"
    return f"{setting:<30}  # {section.model_fields[key].description}"
