"""The task `beats`: from annotated leads to a detector."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

from rrnet.core.errors import RrnetError, warn
from rrnet.core.progress import note, track
from rrnet.datasets.records import Record
from rrnet.datasets.references import NoReference
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.evaluation.evaluate import evaluate
from rrnet.io.reading import read
from rrnet.networks.checkpoint import Checkpoint, pack_model, unpack_model
from rrnet.networks.graph import build_graph
from rrnet.networks.model import Model, Picking
from rrnet.training.agreement import label_lead
from rrnet.training.beats.classifier import Lesson
from rrnet.training.beats.config import Config
from rrnet.training.corpus import Split, choose_channels, prepare_leads, sum_beats
from rrnet.training.leads import Lead
from rrnet.training.strips import load_noises
from rrnet.training.task import Fit, Learned, Scores, Task
from rrnet.training.threshold import choose_threshold
from rrnet.training.witness import label_leads


class BeatTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        rate = self.config.model.sample_rate
        shares = [run.augment for run in (self.config, *self.config.polishing())]
        self._labels_by_witness = any(each.witnessed for each in shares)
        self._labels_by_agreement = any(each.model_labelled for each in shares)
        self._labels_by_model = self._labels_by_witness or self._labels_by_agreement
        self._leads: dict[Record, list[Lead]] = {}
        for record in track(records, "Reading records"):
            if usable := self._prepare(record):
                self._leads[record] = usable
        if not self._leads:
            raise RrnetError(
                "No record has beats to learn from. `rrnet data check` shows what was understood."
            )
        if self._labels_by_model:
            note(f"{len(self._leads)} of {len(records)} records have reference or model-labelled beats")
        wants_noise = any(each.recorded_noise or each.motion for each in shares)
        self._noises = load_noises(rate, self.data) if wants_noise else {}
        return list(self._leads)

    def _prepare(self, record: Record) -> list[Lead]:
        data, rate = self.config.data, self.config.model.sample_rate
        try:
            leads = prepare_leads(record, data, rate)
        except NoReference:
            if not self._labels_by_model:
                raise
            if data.test_share or not data.evaluation_records:
                raise RrnetError(
                    f"{record.name} has no reference, and model-labelled beats cannot judge a model. "
                    "Name annotated records in data.evaluation_records, and set data.test_share to 0."
                ) from None
            return self._label(record)
        if not leads:
            warn(f"{record.name} is left out: none of its reference beats lies on a live signal.")
        return leads

    def _label(self, record: Record) -> list[Lead]:
        data, rate = self.config.data, self.config.model.sample_rate
        channels = choose_channels(record, data)
        if self._labels_by_witness and (len(channels) > 1 or not self._labels_by_agreement):
            return label_leads([read(record.path, channel, data.fs) for channel in channels], rate)
        return label_lead(read(record.path, fs=data.fs), rate)

    def checksum(self) -> list[float]:
        return sum_beats(self._leads)

    def learn(self, split: Split, fit: Fit) -> Learned:
        config, shape = self.config, self.config.model.shape()
        training, evaluation = ([self._leads[r] for r in side] for side in (split.training, split.evaluation))
        lesson = Lesson(config, self.parent, training, evaluation, self._noises, fit)
        fitted = import_module(f"rrnet.training.beats.{shape.kind}").learn(lesson)
        confirm = max(1, round(config.detection.confirm_ms * shape.sample_rate / 1000))
        picking = Picking(0.5, confirm, config.detection.rhythm, config.detection.recall)
        model = Model(shape, picking, fitted.network.get_weights(), b"")
        threshold = config.detection.threshold
        if threshold == "auto":
            leads = [lead for record in evaluation or training for lead in record]
            threshold = choose_threshold(_finish(model, 0.5), leads)
        checkpoint, facts = (
            pack_model(_finish(model, threshold)),
            {"Network": shape.kind, "Threshold": f"{threshold:g}"},
        )
        return Learned(checkpoint, fitted.loss, facts, dict(fitted.figures), fitted.test_vectors)

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        data, detector = self.config.data, TrainedDetector(unpack_model(replace(checkpoint, origin={})))
        annotated = [record for record in records if not self._leads[record][0].model_labelled]
        channel = None if data.channels[0] in ("first", "all") else data.channels[0]
        evaluation = evaluate(annotated, detector, channel=channel, fs=data.fs, reference=data.reference)
        return [("", evaluation.results[0].total)]


def _finish(model: Model, threshold: float) -> Model:
    picking = model.picking._replace(threshold=threshold)
    graph = build_graph(model.shape, picking, model.weights).SerializeToString()
    return replace(model, picking=picking, graph=graph)


TASK = BeatTask
