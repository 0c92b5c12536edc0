"""The task `noise`: the chance that a second's beats are wrong, and the chance from which it is flagged."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.api import load
from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.progress import note, track
from rrnet.datasets.labels import read_label
from rrnet.datasets.recorded_noise import load_noise
from rrnet.datasets.records import Record
from rrnet.detectors.clues import CLUES
from rrnet.detectors.quality import AFTER, BEFORE, NOISE
from rrnet.io.reading import read
from rrnet.networks.builder import GraphBuilder
from rrnet.networks.checkpoint import Checkpoint
from rrnet.networks.runtime import run_named
from rrnet.scoring.metrics import Score
from rrnet.training.corpus import Split, read_leads
from rrnet.training.fit import Batch
from rrnet.training.leads import Lead, prepare_lead
from rrnet.training.network import Network
from rrnet.training.noise.config import Config, NoiseArchitecture
from rrnet.training.noise.examples import Seconds, label_strip, label_whole
from rrnet.training.noise.strips import FS, RATE_HZ, STRESS_SHARE, NoisyStrips
from rrnet.training.strips import NOISE_SHARES
from rrnet.training.task import Fit, Learned, Scores, Task

LABELLED = "cinc2017"  # its strips have one label each, and no beats
# The target and the weight of each of a strip's seconds. A strip that is too noisy has good ones too.
LABELS = {"~": (0.5, 2.0), "N": (0.0, 0.8), "A": (0.0, 0.3), "O": (0.0, 0.3)}
EVALUATION_SHARE = 0.3  # of the strips that are drawn for training
SPAN, NEAR = BEFORE + 1 + AFTER, 4 + AFTER  # seconds that are seen in all, and one by one


class RiskNet(Network):
    """The far seconds count only by their mean. In the graph and the C, that is one wide convolution."""

    def __init__(self, shape: NoiseArchitecture) -> None:
        super().__init__()
        self.summary, self.output = nn.Linear(CLUES, shape.summary), nn.Linear(shape.hidden, 1)
        self.mixing = nn.Linear((NEAR + 1) * shape.summary, shape.hidden)

    def loss(self, *batch: Tensor) -> Tensor:
        clues, target, weight = batch
        summaries = torch.relu(self.summary(clues.transpose(1, 2)))
        seen = torch.cat([summaries.mean(1), summaries[:, -NEAR:].flatten(1)], dim=1)
        logits = self.output(torch.relu(self.mixing(seen)))[:, 0]
        return functional.binary_cross_entropy_with_logits(logits, target, weight)

    def get_weights(self) -> dict[str, Floats]:
        weights = super().get_weights()
        mixing = weights["mixing.weight"].reshape(self.mixing.out_features, NEAR + 1, -1)
        wide = np.repeat(mixing[:, :1] / SPAN, SPAN, axis=1)
        wide[:, -NEAR:] += mixing[:, 1:]
        return weights | {"hidden.weight": wide.reshape(len(wide), -1), "hidden.bias": weights["mixing.bias"]}

    def build_graph(self) -> bytes:
        graph, weights, values = GraphBuilder(), self.get_weights(), "clues"
        for name, taps in (("summary", 1), ("hidden", SPAN), ("output", 1)):
            weight, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
            made = graph.conv(values, weight.reshape(len(bias), taps, -1).transpose(0, 2, 1), bias, name)
            values = graph.op("Sigmoid", made, name="risk") if name == "output" else graph.op("Relu", made)
        return graph.finish(
            {"clues": ["batch", CLUES, 1, "seconds"]}, {"risk": ["batch", 1, 1, "judged"]}, {}
        ).SerializeToString()


@dataclass
class RandomSeconds:
    seconds: Seconds
    size: int
    seed: int
    steps: int

    def make(self, epoch: int, step: int) -> Batch:
        rows = np.random.default_rng([self.seed, epoch, step]).integers(
            len(self.seconds.target), size=self.size
        )
        return tuple(column[rows] for column in self.seconds[:3])


class NoiseTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        self._leads: dict[Record, list[Lead]] = {}
        for record in track([record for record in records if record.database != LABELLED], "Reading records"):
            prepared = (prepare_lead(*pair, RATE_HZ) for pair in read_leads(record, self.config.data))
            if leads := [lead for lead in prepared if lead]:
                self._leads[record] = leads
        self._noises = {kind: load_noise(kind, FS, self.data) for kind in NOISE_SHARES}
        self._detectors = [load(name) for name in self.config.examples.detectors]
        self._examples: dict[tuple[Record, ...], dict[str, Seconds]] = {}
        return [record for record in records if record in self._leads or record.database == LABELLED]

    def checksum(self) -> list[float]:
        beats = [float(lead.beats.sum()) for leads in self._leads.values() for lead in leads]
        return beats + [float(sum(detector.identify().encode())) for detector in self._detectors]

    def learn(self, split: Split, fit: Fit) -> Learned:
        config, network = self.config, RiskNet(self.config.model)
        if self.parent:
            network.set_weights(self.parent.weights)
        sides = self._draw(split.training, 1), self._draw(split.evaluation, EVALUATION_SHARE)
        training, evaluation = (Seconds.join(list(side.values())) for side in sides)
        batches = RandomSeconds(
            training, config.fitting().batch_size or 0, config.seed, config.training.steps
        )
        loss, graph = fit(network, batches, [evaluation[:3]]), network.build_graph()
        risks = {kind: _estimate(graph, seconds) for kind, seconds in sides[1].items()}
        flagged = np.linspace(0, 1, 1001)
        stressed = STRESS_SHARE * _share_under(risks["motion"], flagged)
        enough = (
            stressed + (1 - STRESS_SHARE) * _share_under(risks["plain"], flagged)
            >= config.flagging.trusted_in_motion
        )
        if normal := [side["N"] for side in sides if "N" in side]:  # few are noisy, so one side is too few
            enough &= (
                _share_under(_estimate(graph, Seconds.join(normal)), flagged)
                >= config.flagging.trusted_in_normal
            )
        threshold = float(flagged[enough.argmax()])
        facts = {f"Time flagged, {kind}": f"{(risk > threshold).mean():.1%}" for kind, risk in risks.items()}
        note(f"Threshold {threshold:g}. " + "; ".join(f"{name}: {share}" for name, share in facts.items()))
        settings = {"version": 1, "threshold": threshold}
        return Learned(
            Checkpoint(NOISE, settings, network.get_weights(), graph),
            loss,
            facts | {"Threshold": f"{threshold:g}"},
        )

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        """TP and FN are the first detector's errors in and outside flagged seconds; FP, good ones flagged."""
        scores, examples = [], self._draw(records, EVALUATION_SHARE)
        for kind in examples.keys() & {"plain", "augmented", "motion"}:
            errors = examples[kind].errors
            flagged = _estimate(checkpoint.graph, examples[kind]) > checkpoint.settings["threshold"]
            counts = errors[flagged].sum(), (errors[flagged] == 0).sum(), errors[~flagged].sum()
            scores.append((f"errors flagged, {kind}", Score(*map(int, counts))))
        return sorted(scores, key=lambda row: row[0])

    def _draw(self, records: Sequence[Record], share: float) -> dict[str, Seconds]:
        """The first detector's seconds by the kind of strip, and those of the others."""
        if (key := tuple(records)) in self._examples:
            return self._examples[key]
        if not (annotated := [self._leads[record] for record in records if record in self._leads]):
            raise RrnetError("Each side of the split needs a record with reference beats. Add recordings.")
        rng, found = np.random.default_rng([self.config.seed, len(records)]), defaultdict(list)
        strips, others_share = (
            NoisyStrips(annotated, self.config, self._noises),
            self.config.examples.others_share,
        )
        for place, detector in enumerate(self._detectors):
            for kind, strip, edge in track(
                strips.draw(rng, share * (others_share if place else 1), share), detector.name
            ):
                found["other detectors" if place else kind].append(label_strip(detector, strip, edge))
        for record in track([record for record in records if record not in self._leads], "Labelled strips"):
            label, recording = read_label(record), read(record.path)
            for place, detector in enumerate(self._detectors):
                if not place or rng.random() < others_share:
                    seconds = label_whole(
                        detector, np.nan_to_num(recording.signal), recording.fs, *LABELS[label]
                    )
                    found["other detectors" if place else label].append(seconds)
        self._examples[key] = {kind: Seconds.join(parts) for kind, parts in found.items()}
        return self._examples[key]


def _estimate(graph: bytes, seconds: Seconds) -> Floats:
    return run_named(graph, clues=seconds.clues[:, :, None])[0].ravel()


def _share_under(risks: Floats, thresholds: Floats) -> Floats:
    return np.searchsorted(np.sort(risks), thresholds, side="right") / len(risks)


TASK = NoiseTask
