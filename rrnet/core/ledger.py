"""Finished work that a rerun can keep."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from rrnet.core.errors import RrnetError

FORMAT_VERSION = 1


def digest(content: object) -> str:
    """A short hash of bytes, or of anything that JSON can hold."""
    data = content if isinstance(content, bytes | memoryview) else json.dumps(content).encode()
    return hashlib.sha256(data).hexdigest()[:16]


class Ledger:
    """A JSON line for each output, with a hash of its basis: all that it depends on. The last line counts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, dict[str, Any]] = {}
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, KeyError, TypeError, RecursionError):  # a run was killed mid-line
                if (entry := json.loads(line))["format_version"] == FORMAT_VERSION:
                    self.entries[entry["output"]] = entry

    def recall(self, output: str, basis: object) -> dict[str, Any]:
        """What was noted of `output`, or nothing if its basis has changed since."""
        entry = self.entries.get(output, {})
        return entry if entry.get("basis") == digest(basis) else {}

    def add(self, output: str, basis: object, **facts: object) -> None:
        entry = {"format_version": FORMAT_VERSION, "output": output, "basis": digest(basis), **facts}
        if self.entries.get(output) == entry:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a") as ledger:
                ledger.write(f"\n{json.dumps(entry)}")
        except OSError as error:
            raise RrnetError(f"Cannot write {self.path}: {error.strerror or error}.") from None
        self.entries[output] = entry
