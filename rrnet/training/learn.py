"""From one split of the records to one model."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from rrnet import __version__
from rrnet.datasets.seen import describe_seen
from rrnet.networks.graph import build_graph
from rrnet.networks.model import Model, Picking
from rrnet.scoring.metrics import Score
from rrnet.training.batches import StripBatches, VectorBatches
from rrnet.training.config import Config
from rrnet.training.corpus import Leads, Split
from rrnet.training.fit import LossLog, fit_network
from rrnet.training.networks import CausalNet, Mlp, Network, restore_network
from rrnet.training.pnn import classify, fit_pnn
from rrnet.training.strips import Noises, StripMaker
from rrnet.training.threshold import choose_threshold
from rrnet.training.vectors import Vectors, sample_vectors, split_vectors

LIBRARIES = ("torch", "lightning", "scikit-learn", "numpy", "onnx", "onnxruntime")
MOST_VALIDATION_BATCHES = 60


@dataclass
class Learned:
    model: Model
    loss: LossLog = field(default_factory=list)
    smoothing: list[tuple[float, float]] | None = None
    test_vectors: Score | None = None  # with the published split, which holds out vectors and not records


@dataclass(frozen=True)
class Learner:
    config: Config
    parent: Model | None
    leads: Leads
    noises: Noises
    scratch: Path  # where an interrupted run leaves its state

    def learn(self, split: Split) -> Learned:
        config, shape = self.config, self.config.model.shape()
        before = self.parent.origin.get("seen") if self.parent else None
        origin = {
            "config": config.model_dump(mode="json"),
            "seed": config.seed,
            "seen": describe_seen(split.training + split.evaluation, config.data.patients, before),
            "versions": {"rrnet": __version__, **{name: version(name) for name in LIBRARIES}},
        }
        run = [origin, [record.name for record in split.evaluation], self._checksum()]
        key = hashlib.sha256(json.dumps(run).encode()).hexdigest()[:16]
        confirm = max(1, round(config.detection.confirm_ms * shape.sample_rate / 1000))
        learned = Learned(Model(shape, Picking(0.5, confirm, config.detection.rhythm), {}, b"", origin))
        with _repeatable(config.seed):
            fit = self._fit_strips if shape.kind == "conv" else self._fit_vectors
            weights = fit(split, key, learned).get_weights()

        threshold = config.detection.threshold
        if threshold == "auto":
            leads = [lead for record in split.evaluation or split.training for lead in self.leads[record]]
            threshold = choose_threshold(_finish(learned.model, weights, 0.5), leads)
        return replace(learned, model=_finish(learned.model, weights, threshold))

    def _checksum(self) -> list[float]:
        """Changes when the annotations or the starting weights do, so that no stale run is resumed."""
        beats = [float(lead.beats.sum()) for leads in self.leads.values() for lead in leads]
        return beats + [
            float(weight.sum()) for weight in (self.parent.weights if self.parent else {}).values()
        ]

    def _maker(self, records: list) -> StripMaker:
        leads = [self.leads[record] for record in records]
        return StripMaker(leads, self.config.model.shape(), self.config.augment, self.noises)

    def _start(self) -> Network:
        if self.parent:
            return restore_network(self.parent.shape, self.parent.weights)
        model = self.config.model
        return CausalNet(model.shape()) if model.kind == "conv" else Mlp(model.hidden)

    def _fit_strips(self, split: Split, key: str, learned: Learned) -> Network:
        settings, network = self.config.fitting(), self._start()
        batches, fixed = (
            StripBatches(self._maker(side), settings, self.config.seed)
            for side in (split.training, split.evaluation)
        )
        validation = [
            fixed.make(0, step) for step in range(min(settings.steps // 5 + 1, MOST_VALIDATION_BATCHES))
        ]
        learned.loss = fit_network(network, batches, validation, settings, self.scratch, key)
        return network

    def _fit_vectors(self, split: Split, key: str, learned: Learned) -> Network:
        config, rng = self.config, np.random.default_rng(self.config.seed)

        def sample(records: list) -> Vectors:
            leads = [lead for record in records for lead in self.leads[record]]
            return sample_vectors(
                leads, self._maker(records), config.model.shape(), config.data.non_beats, rng
            )

        if config.data.split == "published":
            training, evaluation, test = split_vectors(sample(split.training), config.data, rng)
        else:
            training, evaluation, test = sample(split.training), sample(split.evaluation), None
        network: Network
        if config.model.kind == "pnn":
            network, learned.smoothing = fit_pnn(training, evaluation, config.model, config.seed)
        else:
            settings, network = config.fitting(), self._start()
            batches = VectorBatches(training, settings.batch_size or 0, config.seed)
            validation = [(*evaluation, np.ones_like(evaluation.is_beat))]
            learned.loss = fit_network(network, batches, validation, settings, self.scratch, key)
        if test and len(test.is_beat):
            said, truth = classify(network, test), test.is_beat > 0
            learned.test_vectors = Score(
                *(int(n.sum()) for n in (said & truth, said & ~truth, ~said & truth))
            )
        return network


def _finish(model: Model, weights: dict, threshold: float) -> Model:
    picking = model.picking._replace(threshold=threshold)
    graph = build_graph(model.shape, picking, weights).SerializeToString()
    return replace(model, picking=picking, weights=weights, graph=graph)


@contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """One thread, since the order of a sum must not depend on the machine's cores. It is no slower."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1), torch.random.fork_rng([]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)
