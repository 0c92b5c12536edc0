"""YAML read as plain text values, within limits.

The config's own types convert the text, so `010` stays a record's name and `1e-3` is a number.
"""

import re
from typing import Any

import yaml

from rrnet.core.errors import RrnetError

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 2**20, 16, 100_000
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml(text: str, name: str) -> Any:
    text = re.sub(r"(?m)^\xa0+|(?<=[:-])\xa0", lambda found: " " * len(found[0]), text)  # pasted from a page
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise _too_deep(name)
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}," if mark else ""
        hint = " Indent with spaces, not tabs." if "\t" in text else ""
        raise RrnetError(
            f"{name}{place} is not valid YAML: {getattr(error, 'problem', error)}.{hint}"
        ) from None
    return None if root is None else _Converter(name).convert(root, 0)


def _too_deep(name: str) -> RrnetError:
    return RrnetError(f"{name} is nested more than {MAX_DEPTH} deep, which no config needs.")


class _Converter:
    def __init__(self, name: str) -> None:
        self._name, self._count = name, 0

    def convert(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if depth > MAX_DEPTH:
            raise _too_deep(self._name)
        if self._count > MAX_VALUES:  # aliases can make a small file expand without end
            raise RrnetError(f"{self._name} holds more than {MAX_VALUES:,} values. Name folders, not files.")
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value.lower() in ("", "~", "null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            place = f"{self._name}, line {key.start_mark.line + 1},"
            if not isinstance(key, yaml.ScalarNode):
                raise RrnetError(f"{place} has a key that is not a plain name.")
            if key.value in mapping:
                raise RrnetError(f"{place} gives {key.value} a second time. Keep one of them.")
            mapping[key.value] = self.convert(value, depth + 1)
        return mapping
