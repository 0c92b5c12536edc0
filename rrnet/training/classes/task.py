"""The task `classes`: from labelled beats to a classifier."""

from collections.abc import Sequence

import numpy as np
import torch

from rrnet.api import load
from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, warn
from rrnet.core.progress import track
from rrnet.datasets.recorded_noise import NOISE_RECORDS, load_noise
from rrnet.datasets.records import Record
from rrnet.dsp.noise import noise_power
from rrnet.evaluation.tasks.classes import ClassScorer
from rrnet.morphology.classes import Classifier
from rrnet.morphology.classes.inputs import RATE_HZ
from rrnet.networks.checkpoint import Checkpoint
from rrnet.networks.runtime import run_named
from rrnet.scoring.classes import EXCUSED, score_classes
from rrnet.scoring.metrics import Score
from rrnet.training.classes.config import Config
from rrnet.training.classes.graph import build_graph
from rrnet.training.classes.inferred import RHYTHM_DATABASES, infer_patients
from rrnet.training.classes.network import ClassNet
from rrnet.training.classes.patients import Patient, prepare_patient
from rrnet.training.classes.sequences import Examples, SequenceBatches, SequenceMaker, make_validation
from rrnet.training.corpus import Split, read_leads
from rrnet.training.task import Fit, Learned, Scores, Task

GRAPH_TOLERANCE = 0.01  # in probability


class ClassTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        self._patients: dict[Record, list[Patient]] = {}
        for record in track(records, "Reading records"):
            if (patients := self._read(record)) or self._is_inferred(record):
                self._patients[record] = patients
        if not any(self._patients.values()):
            raise RrnetError("No record has labelled beats. `rrnet data check` shows what was understood.")
        kinds = NOISE_RECORDS if self.config.augment.recorded_noise else {}
        self._noise = [_unit_power(part) for kind in kinds for part in load_noise(kind, RATE_HZ, self.data)]
        return list(self._patients)

    def _is_inferred(self, record: Record) -> bool:
        return record.database in RHYTHM_DATABASES and self.config.augment.inferred > 0

    def _read(self, record: Record) -> list[Patient]:
        if self._is_inferred(record):
            return infer_patients(record)
        channels = list(read_leads(record, self.config.data))
        ClassScorer().check(channels[0][1], record.name)
        patient = prepare_patient(record, channels)
        if not patient and record.database != "ludb":  # where the diagnoses leave the labels open
            warn(f"{record.name} is left out: it has no labelled beat on a live signal.")
        return [patient] if patient else []

    def checksum(self) -> list[float]:
        return [float(p.beats @ p.codes) for patients in self._patients.values() for p in patients]

    def learn(self, split: Split, fit: Fit) -> Learned:
        config, network = self.config, ClassNet()
        if self.parent:
            network.set_weights(Classifier(self.parent, config.model.start_from or "").checkpoint.weights)
            network.enrich(1)
        training, evaluation = (
            self._gather(split.training, "train"),
            self._gather(split.evaluation, "evaluate"),
        )
        batches = SequenceBatches(training, config.fitting(), config.seed)
        validation = make_validation(evaluation, config.seed)
        torch.set_flush_denormal(True)  # the weights of unlike beats would slow every step
        try:
            loss = fit(network, batches, validation)
        finally:
            torch.set_flush_denormal(False)
        network.enrich(-1)
        facts = {"Parameters": f"{sum(weight.numel() for weight in network.parameters()):,}"}
        return Learned(make_checkpoint(network, validation[0]), loss, facts)

    def _gather(self, records: Sequence[Record], purpose: str) -> SequenceMaker:
        if not (patients := [patient for record in records for patient in self._patients[record]]):
            raise RrnetError(
                f"No record with labelled beats is left to {purpose} on. "
                "Add some, or choose the sides with data.evaluation_records."
            )
        return SequenceMaker(patients, self._noise, self.config.augment)

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        totals, classifier, detector = dict.fromkeys(EXCUSED, Score()), Classifier(checkpoint), load()
        for record in (record for record in records if not self._is_inferred(record)):
            recording, marks = next(read_leads(record, self.config.data))
            signal, fs = recording.signal, recording.fs
            detection = detector.analyze(signal, fs)
            found = classifier.classify_blocks([signal], fs, detection.beats, detection.stretches)
            for name, score in score_classes(marks, found.beats, found.labels.tolist(), fs).items():
                totals[name] += score
        return list(totals.items())


def make_checkpoint(network: ClassNet, batch: Examples) -> Checkpoint:
    """With a graph that has been checked against the network on a sequence of `batch`."""
    weights = network.get_weights()
    graph = build_graph(weights).SerializeToString()
    with torch.no_grad():
        expected = network.cpu()(torch.tensor(batch.waves[:1]), torch.tensor(batch.facts[:1]))[0][0].softmax(
            1
        )
    given = run_named(graph, waves=batch.waves[0], facts=batch.facts[0])[0]
    if not np.allclose(given, expected.numpy(), atol=GRAPH_TOLERANCE):
        raise RuntimeError("The ONNX graph does not give what the trained network gives.")
    return Checkpoint(Classifier.task, {"version": Classifier.version}, weights, graph)


def _unit_power(noise: Floats) -> Floats:
    return (noise - noise.mean()) / np.sqrt(noise_power(noise, RATE_HZ))


TASK = ClassTask
