"""A YAML header above a table."""

import re
from collections.abc import Sequence

MAX_YAML_CHARS = 1 << 16
_LIST_KEY = r"(?:channel|column|signal|lead|field|label|name|datatype)s?(?:[ _]?(?:names|labels))?"


def count_fenced_lines(lines: Sequence[str]) -> int:
    """The length of a header between two lines of `---`, whatever it holds."""
    fences = [at for at, line in enumerate(lines[:2000]) if line.rstrip(" \t,;") in ("---", "...")][:2]
    if len(fences) < 2 or any(map(str.strip, lines[: fences[0]])):
        return 0
    return fences[1] + 1 if any(re.match(r"\w[\w ]*:", line) for line in lines[: fences[1]]) else 0


def find_yaml_columns(lines: Sequence[str], width: int) -> tuple[list[str], list[str]] | None:
    """Names and units, from a list with an entry for each column, or for each but the time."""
    if not any(re.match(rf"\W*{_LIST_KEY}\s*:\s*($|\[)", line, re.I) for line in lines):
        return None
    import yaml

    bare = [re.sub("^# ?", "", line) for line in lines[: count_fenced_lines(lines) or None]]
    text = "\n".join(line for line in bare if not line.startswith(("---", "...", "%")))[:MAX_YAML_CHARS]
    try:
        waiting = [yaml.load(text.expandtabs(), yaml.BaseLoader)]  # only strings, lists and mappings
    except (yaml.YAMLError, RecursionError):
        return None
    for node in waiting:
        for key, value in node.items() if isinstance(node, dict) and len(waiting) < 1000 else ():
            waiting.append(value)
            if isinstance(value, list) and re.fullmatch(_LIST_KEY, key, re.I):
                entries = [_describe(entry) for entry in value]
                entries = [("time", ""), *entries] if len(entries) == width - 1 else entries
                if len(entries) == width and any(name for name, _ in entries):
                    return [name for name, _ in entries], [unit for _, unit in entries]
    return None


def _describe(entry: object) -> tuple[str, str]:
    fields = entry if isinstance(entry, dict) else {"name": entry}
    texts = {key.lower(): value for key, value in fields.items() if isinstance(value, str)}
    return texts.get("name") or texts.get("label", ""), texts.get("unit") or texts.get("units", "")
