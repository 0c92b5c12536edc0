"""The task `recall`: the chance that a doubtful peak is a beat."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.progress import track
from rrnet.datasets.recorded_noise import load_noise
from rrnet.datasets.records import Record
from rrnet.detectors.neural.recall import NAMES, RECALL, WEIGHT_BITS
from rrnet.detectors.stages.stage import THRESHOLD
from rrnet.networks.builder import GraphBuilder
from rrnet.networks.checkpoint import Checkpoint, open_model
from rrnet.networks.runtime import run_named
from rrnet.scoring.metrics import score_verdicts
from rrnet.training.batches import WeightedBatches
from rrnet.training.corpus import Split, read_leads
from rrnet.training.leads import OVERSAMPLING, Lead, prepare_lead
from rrnet.training.network import Network
from rrnet.training.recall.config import Config
from rrnet.training.recall.examples import Peaks, draw_strips, label_peaks
from rrnet.training.strips import NOISE_SHARES
from rrnet.training.task import Fit, Learned, Scores, Task

WEIGHTS = {
    "whole": 4.0,
    "augmented": 1.0,
    "disturbed": 1.0,
    "stopped": 1.0,
}  # of a peak; most signal is as it was recorded
EVALUATION_SHARE = 0.3  # of the strips that are drawn for training


class RecallNet(Network):
    """It adds to the detector's own log odds, which are the first clue."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(len(NAMES), hidden), nn.Linear(hidden, 1)

    def loss(self, *batch: Tensor) -> Tensor:
        clues, is_beat, weight = batch
        logits = clues[:, 0] + self.output(torch.relu(self.hidden(clues)))[:, 0]
        return functional.binary_cross_entropy_with_logits(logits, is_beat, weight)

    def get_weights(self) -> dict[str, Floats]:
        """As 16 bits hold them, so that the C has the very same."""
        one = 2**WEIGHT_BITS
        return {
            k: (v * one).round().clip(-(2**15), 2**15 - 1) / one for k, v in super().get_weights().items()
        }


def build_graph(weights: dict[str, Floats]) -> bytes:
    graph = GraphBuilder()

    def apply(name: str, values: str) -> str:
        weight, bias = (graph.constant(weights[f"{name}.{part}"]) for part in ("weight", "bias"))
        return graph.op("Gemm", values, weight, bias, transB=1)

    correction = apply("output", graph.op("Relu", apply("hidden", "clues")))
    graph.op("Sigmoid", graph.op("Add", graph.cut("clues", 0, 1, axis=1), correction), name="strength")
    return graph.finish({"clues": ["peaks", len(NAMES)]}, {"strength": ["peaks", 1]}, {}).SerializeToString()


class RecallTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        self._model = open_model(self.config.examples.detector)
        if not self._model.picking.recall:
            raise RrnetError("examples.detector must be a model that was trained with detection.recall.")
        rate = self._model.shape.sample_rate
        self._leads: dict[Record, list[Lead]] = {}
        for record in track(records, "Reading records"):
            prepared = (prepare_lead(*pair, rate) for pair in read_leads(record, self.config.data))
            if leads := [lead for lead in prepared if lead]:
                self._leads[record] = leads
        self._noises = {kind: load_noise(kind, OVERSAMPLING * rate, self.data) for kind in NOISE_SHARES}
        return list(self._leads)

    def checksum(self) -> list[float]:
        beats = [float(lead.beats.sum()) for leads in self._leads.values() for lead in leads]
        return beats + [float(weight.sum()) for weight in self._model.weights.values()]

    def learn(self, split: Split, fit: Fit) -> Learned:
        config, network = self.config, RecallNet(self.config.model.hidden)
        if self.parent:
            network.set_weights(self.parent.weights)
        training, evaluation = self._draw(split.training, 1), self._draw(split.evaluation, EVALUATION_SHARE)
        evaluation = evaluation._replace(weight=evaluation.weight / evaluation.weight.mean())
        loss = fit(network, WeightedBatches(*training, config), [evaluation])
        weights = network.get_weights()
        return Learned(Checkpoint(RECALL, {"version": 1}, weights, build_graph(weights)), loss)

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        """Of the doubtful peaks alone, before any rhythm stage."""
        peaks = self._draw(records, EVALUATION_SHARE)
        said, truth = run_named(checkpoint.graph, clues=peaks.clues)[0][:, 0] >= THRESHOLD, peaks.is_beat > 0
        return [("doubtful peaks", score_verdicts(said, truth))]

    def _draw(self, records: Sequence[Record], share: float) -> Peaks:
        leads = [self._leads[record] for record in records]
        strips = track(draw_strips(leads, self._model, self.config, self._noises, share), "Finding peaks")
        return Peaks.join([label_peaks(self._model, strip, WEIGHTS[kind]) for kind, strip in strips])


TASK = RecallTask
