"""The task `waves`: from leads with wave marks to a delineator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from rrnet.api import analyze
from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.progress import track
from rrnet.datasets.labels import read_label
from rrnet.datasets.recorded_noise import load_noise
from rrnet.datasets.records import Record
from rrnet.io.reading import read
from rrnet.morphology.waves.delineator import Delineator
from rrnet.morphology.waves.graph import build_graph
from rrnet.morphology.waves.shape import RATE_HZ
from rrnet.networks.checkpoint import Checkpoint
from rrnet.networks.runtime import run_named
from rrnet.scoring.waves import pool_waves, score_waves
from rrnet.training.corpus import Split, read_leads
from rrnet.training.fit import Batch
from rrnet.training.task import Fit, Learned, Scores, Task
from rrnet.training.waves.config import Config
from rrnet.training.waves.labels import MarkedLead, has_wave_marks, mark_by_rhythm, mark_lead, no_wave_marks
from rrnet.training.waves.network import WaveNet
from rrnet.training.waves.strips import NOISE_SNR_DB, WaveStrips

MOST_EVALUATION_BATCHES = 24
GRAPH_TOLERANCE = 1e-3


@dataclass
class _Batches:
    strips: WaveStrips
    seed: int
    size: int
    strip_s: float
    steps: int

    def make(self, epoch: int, step: int) -> Batch:
        return self.strips.make_batch(
            np.random.default_rng([self.seed, epoch, step]), self.size, self.strip_s
        )


class WaveTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        self._marked: dict[Record, list[MarkedLead]] = {}
        self._unmarked: dict[Record, list[MarkedLead]] = {}
        names = {f"{r.database}:{r.path.stem}" if r.database else r.name: r for r in records}
        for name in self.config.data.leave_out:
            if name not in names:
                raise unknown_choice("record in data.leave_out", name, names)
        left_out = {names[name] for name in self.config.data.leave_out}
        for record in track([record for record in records if record not in left_out], "Reading records"):
            if not any(record.path == other.path for other in self._marked):  # pwave's records are mitdb's
                self._read(record)
        if not self._marked:
            raise RrnetError("No record has wave marks. Add one that marks `p` or `t`, such as ludb:train.")
        kinds = NOISE_SNR_DB if self.config.augment.recorded_noise else {}
        self._noises = {kind: load_noise(kind, RATE_HZ, self.data) for kind in kinds}
        return [*self._marked, *self._unmarked]

    def _read(self, record: Record) -> None:
        if record.database == "cinc2017" and self.config.augment.unmarked:
            if (label := read_label(record)) in ("N", "A"):
                self._unmarked[record] = [mark_by_rhythm(read(record.path), is_af=label == "A")]
            return
        for recording, annotations in read_leads(record, self.config.data):
            if not has_wave_marks(annotations) and not self.config.augment.unmarked:
                raise no_wave_marks(record.name, annotations)
            kept = self._marked if has_wave_marks(annotations) else self._unmarked
            kept.setdefault(record, []).append(mark_lead(recording, annotations))

    def checksum(self) -> list[float]:
        records = [*self._marked.values(), *self._unmarked.values()]
        return [float(lead.marks["at"].sum()) for leads in records for lead in leads]

    def learn(self, split: Split, fit: Fit) -> Learned:
        model = self.config.model
        network = WaveNet(model.fine_channels, model.coarse_channels)
        if self.parent:
            network.set_weights(self.parent.weights)
        training, evaluation = self._batch(split.training, "train"), self._batch(split.evaluation, "evaluate")
        checks = [evaluation.make(0, step) for step in range(min(evaluation.steps, MOST_EVALUATION_BATCHES))]
        loss = fit(network, training, checks)
        weights = network.get_weights()
        graph = build_graph(weights).SerializeToString()
        _check_graph(network, graph, checks[0][0])
        checkpoint = Checkpoint(Delineator.task, {"version": Delineator.version}, weights, graph)
        return Learned(checkpoint, loss, {"Parameters": f"{sum(w.size for w in weights.values()):,}"})

    def _batch(self, records: Sequence[Record], purpose: str) -> _Batches:
        marked, unmarked = (
            [kept[r] for r in records if r in kept] for kept in (self._marked, self._unmarked)
        )
        if not marked:
            raise RrnetError(
                f"No record with wave marks is left to {purpose} on. "
                "Add some, or choose the sides with data.evaluation_records."
            )
        strips, settings = (
            WaveStrips(marked, unmarked, self.config.augment, self._noises),
            self.config.fitting(),
        )
        return _Batches(strips, self.config.seed, settings.batch_size or 0, settings.strip_s, settings.steps)

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        model, parts = Delineator(checkpoint), []
        for record in (record for record in records if record in self._marked):
            for lead, reference in read_leads(record, self.config.data):
                waves = model.delineate_blocks([lead.signal], lead.fs, analyze(lead.signal, lead.fs))
                parts.append(score_waves(reference, {"P": waves.p, "QRS": waves.qrs, "T": waves.t}, lead.fs))
        return [(f"{wave} waves", score) for wave, score in pool_waves(parts).scores.items() if wave != "QRS"]


def _check_graph(network: WaveNet, graph: bytes, signals: Floats) -> None:
    with torch.no_grad():
        wanted = network.cpu().probability(torch.from_numpy(signals)).numpy()
    if not (error := np.abs(run_named(graph, signal=signals)[0] - wanted).max()) < GRAPH_TOLERANCE:
        raise RuntimeError(f"The ONNX graph differs from the trained network by {error:g}.")


TASK = WaveTask
