"""A trained model as a detector."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError
from rrnet.core.results import Spikes, Trace
from rrnet.detectors.base import Detector
from rrnet.detectors.gaps import GapFinder
from rrnet.detectors.names import CHECKPOINT
from rrnet.detectors.neural.recall import Recall
from rrnet.detectors.neural.spikes import SpikeFinder
from rrnet.detectors.stages.choices import make_stage
from rrnet.detectors.stages.stage import Stage
from rrnet.dsp.resample import resample
from rrnet.networks.checkpoint import find_checkpoint, open_model
from rrnet.networks.model import Model
from rrnet.networks.runtime import run_graph

if TYPE_CHECKING:
    from rrnet.datasets.records import Record


class TrainedDetector(Detector):
    def __init__(self, model: Model) -> None:
        self.model, self.threshold, self.rhythm = model, model.picking.threshold, model.picking.rhythm
        self.contextual, self.block_s = model.contextual, model.shape.network.block_s
        self.gives_chances = model.picking.recall

    def open_finder(self, fs: float, live: bool, outlined: bool = True) -> SpikeFinder:
        recall = Recall(self.model.shape.sample_rate) if self.model.picking.recall else None
        return SpikeFinder(self.model, self.threshold, fs, recall)

    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        finder = self.open_finder(fs, live=False)
        return np.concatenate([finder.push(signal, is_last=True)[1], finder.flush()])

    def make_stage(self) -> Stage:
        return make_stage(self.rhythm, self.model.tuning_name)

    def trace(self, signal: Floats, fs: float) -> Trace:
        rate, shape = check_rate(fs, self.time_scale), self.model.shape
        times_s, outputs = [np.empty(0)], [np.empty(0, np.float32)]
        for start, piece in GapFinder(rate).push(signal)[0]:
            samples, step = resample(piece - piece[0], rate, shape.sample_rate)
            output = run_graph(self.model.graph, np.pad(samples, (0, shape.delay), "edge")[None])
            outputs.append(output[0, shape.delay :])
            times_s.append((start + step * np.arange(len(samples))) / fs)
        inner = {"times_s": np.concatenate(times_s), "output": np.concatenate(outputs)}
        return replace(super().trace(signal, fs), threshold=self.threshold, **inner)  # type: ignore[arg-type]

    def has_seen(self, record: "Record") -> bool:
        from rrnet.datasets.seen import has_seen

        return has_seen(self.model.origin.get("seen", {}), record)


def build(name: str, argument: str | None) -> TrainedDetector:
    if name != CHECKPOINT and argument is not None:
        raise RrnetError(f"{name} takes nothing after a colon. For a model of your own, give its path.")
    file = find_checkpoint(name or Path(argument or ""))
    detector = TrainedDetector(open_model(file))
    detector.files = (file,)
    return detector
