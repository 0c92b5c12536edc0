"""The grammar of a detector's name: FAMILY, FAMILY:ARGUMENT or a checkpoint's path, then perhaps +STAGE."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import unknown_choice
from rrnet.detectors.stages.choices import STAGES

CHECKPOINT, EXTERNAL = "", "exec"  # the two families that are not built in


class DetectorName(NamedTuple):
    """`argument` is the text after the colon, or a checkpoint's path."""

    family: str
    argument: str | None = None
    stage: str | None = None

    @property
    def base(self) -> str:
        """The name without its stage."""
        return ":".join(part for part in (self.family or None, self.argument) if part is not None)

    def __str__(self) -> str:
        return f"{self.base}+{self.stage}" if self.stage else self.base


def parse_name(text: str, families: Collection[str]) -> DetectorName:
    """Whatever does not start with one of `families` must look like a path."""
    before, plus, after = text.rpartition("+")
    base, stage = (before, after) if plus and after in STAGES else (text, None)
    family, colon, argument = base.partition(":")
    if family in families or (family == EXTERNAL and colon):
        return DetectorName(family, argument if colon else None, stage)
    exists = os.path.exists(base)  # noqa: PTH110  # pathlib raises on a name that is too long
    before, plus, after = base.rpartition("+")
    if plus and not exists and (before in families or os.path.isfile(before)):  # noqa: PTH113
        raise unknown_choice("rhythm stage", after, STAGES)
    if exists or os.sep in base or Path(base).suffix:
        return DetectorName(CHECKPOINT, base, stage)
    raise unknown_choice("detector", base, [*families, "a checkpoint's path"])
