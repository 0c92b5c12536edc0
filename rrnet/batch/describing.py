"""The classes and waves of a file's beats: further passes over one of its leads."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, merge_spans
from rrnet.core.errors import RrnetError
from rrnet.core.parallel import collect_warnings
from rrnet.core.results import Detection, Stretch
from rrnet.detectors.base import Detector
from rrnet.io.beat_columns import Details
from rrnet.io.source import Source

if TYPE_CHECKING:
    from rrnet.morphology.model import TaskModel

MAX_UNTRUSTED = 0.05  # of the time, in a lead that is good enough to look no further

Read = Callable[[Source, str], Iterator[Floats]]  # a source's blocks, with progress under a label


class Describers(NamedTuple):
    """The names or paths of the models that are asked for."""

    classes: str | None = None
    waves: str | None = None

    def anchor(self) -> "Describers":
        """With absolute paths, for a worker in another folder."""
        places = (model.files[0].absolute() for model in self.load())
        return Describers(*(name and str(next(places)) for name in self))

    def load(self) -> list["TaskModel"]:
        models: list[TaskModel] = []
        if self.classes:
            from rrnet.morphology.classes import load_classifier

            models.append(load_classifier(self.classes))
        if self.waves:
            from rrnet.morphology.waves.delineator import load_delineator

            models.append(load_delineator(self.waves))
        return models


def describe_beats(
    source: Source, detection: Detection, detector: Detector, describers: Describers, read: Read
) -> tuple[Details, str]:
    """The classes and waves that are asked for, and the lead that they come from."""
    if (np.diff(detection.beats) == 0).any():
        raise RrnetError(f"{detector.name} marked one sample twice, so its beats cannot be described.")
    if len(source.leads) > 1:
        source, stretches = _choose_lead(source, detector, read)
        detection = replace(detection, stretches=stretches)
    source, details, scale = source.pick_lead(), Details(), detection.time_scale
    if describers.classes:
        from rrnet.morphology.classes import load_classifier

        classes = load_classifier(describers.classes).classify_blocks(
            read(source, "Classes"), source.fs, detection.beats, detection.stretches, scale
        )
        details = replace(details, classes=classes)
    if describers.waves:
        from rrnet.morphology.waves.delineator import load_delineator

        delineator = load_delineator(describers.waves)
        details = replace(
            details, waves=delineator.delineate_blocks(read(source, "Waves"), source.fs, detection, scale)
        )
    return details, source.channel


def _choose_lead(source: Source, detector: Detector, read: Read) -> tuple[Source, list[Stretch]]:
    """All leads together are trusted where any one is, so each has to be judged on its own."""
    judged = []
    for lead in map(source.pick_lead, range(len(source.leads))):
        with collect_warnings():  # a dead lead is no news here
            stretches = list(detector.analyze_blocks(read(lead, f"Lead {lead.channel}"), lead.fs).stretches)
        untrusted = int(np.diff(merge_spans(stretch[:2] for stretch in stretches)).sum())
        judged.append((untrusted, lead, stretches))
        if untrusted <= MAX_UNTRUSTED * source.length:
            break
    return min(judged, key=lambda entry: entry[0])[1:]
