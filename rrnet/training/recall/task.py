"""The task `recall`: the chance that a doubtful peak is a beat."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.progress import track
from rrnet.datasets.records import Record
from rrnet.detectors.neural.recall import NAMES, RECALL, WEIGHT_BITS
from rrnet.detectors.stages.stage import THRESHOLD
from rrnet.networks.builder import GraphBuilder
from rrnet.networks.checkpoint import Checkpoint, open_model
from rrnet.networks.runtime import run_named
from rrnet.scoring.metrics import score_verdicts
from rrnet.training.batches import WeightedBatches, join_columns
from rrnet.training.corpus import Split, prepare_records, sum_beats
from rrnet.training.network import Network
from rrnet.training.recall.config import Config
from rrnet.training.recall.examples import Peaks, draw_strips, label_peaks
from rrnet.training.strips import load_noises
from rrnet.training.task import Fit, Learned, Scores, Task

WHOLE_WEIGHT = 4.0  # of a peak in a whole record, over one in a strip: most signal is as it was recorded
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
        self._leads = prepare_records(records, self.config.data, rate)
        self._noises = load_noises(rate, self.data)
        return list(self._leads)

    def checksum(self) -> list[float]:
        return sum_beats(self._leads) + [float(weight.sum()) for weight in self._model.weights.values()]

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
        weighed = ((strip, WHOLE_WEIGHT if kind == "whole" else 1.0) for kind, strip in strips)
        return join_columns([label_peaks(self._model, *pair) for pair in weighed])


TASK = RecallTask
