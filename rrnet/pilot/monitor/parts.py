"""The models, chronicles and rules that a monitor runs."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rrnet.arrhythmia import Chronicles
from rrnet.arrhythmia.fibrillation import AfModel, VfModel
from rrnet.core.rhythms import TASKS_OF_LEVEL, Level
from rrnet.detectors.base import Detector
from rrnet.morphology.classes import Classifier
from rrnet.morphology.waves.delineator import Delineator
from rrnet.pilot import Rules

if TYPE_CHECKING:
    from rrnet.datasets.records import Record


@dataclass(frozen=True)
class Parts:
    """With a `level`, the pilot decides nothing."""

    detector: Detector
    classifier: Classifier
    delineator: Delineator
    af: AfModel
    vf: VfModel
    chronicles: Chronicles
    rules: Rules
    level: Level | None
    patient: Mapping[str, object]
    limits: Mapping[str, float]

    @property
    def classifies(self) -> bool:
        return self.level is None or "classes" in TASKS_OF_LEVEL[self.level]

    @property
    def files(self) -> tuple[Path, ...]:
        parts = self.detector, self.classifier, self.delineator, self.af, self.vf, self.chronicles, self.rules
        return tuple(file for part in parts for file in part.files)

    def identify(self) -> str:
        """Text that changes when the findings may."""
        digest = hashlib.sha256(repr([sorted(self.patient.items()), sorted(self.limits.items())]).encode())
        for file in self.files[len(self.detector.files) :]:
            digest.update(file.read_bytes())
        return f"{self.detector.identify()}, {self.level or 'piloted'}, monitor {digest.hexdigest()[:16]}"

    def has_seen(self, record: "Record") -> bool:
        parts = self.detector, self.classifier, self.delineator, self.af, self.vf, self.chronicles
        return any(part.has_seen(record) for part in parts)
