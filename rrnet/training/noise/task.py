"""The task `noise`: the chance that a second's beats are wrong, and the chance from which it is flagged."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from rrnet.api import load
from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.progress import note, track
from rrnet.datasets.labels import label_rhythms, read_label, read_with_rhythms
from rrnet.datasets.records import Record
from rrnet.detectors.clues import CLUES
from rrnet.detectors.quality import AFTER, BEFORE, NOISE
from rrnet.io.reading import read
from rrnet.networks.builder import GraphBuilder
from rrnet.networks.checkpoint import Checkpoint
from rrnet.networks.runtime import run_named
from rrnet.scoring.matching import WINDOW_S
from rrnet.scoring.metrics import Score
from rrnet.training.batches import WeightedBatches, join_columns
from rrnet.training.corpus import Split, prepare_records, sum_beats
from rrnet.training.network import Network
from rrnet.training.noise.config import Config, NoiseArchitecture
from rrnet.training.noise.examples import Seconds, label_episode, label_strip, label_whole
from rrnet.training.noise.strips import FS, RATE_HZ, STRESS_SHARE, NoisyStrips
from rrnet.training.strips import load_noises
from rrnet.training.task import Fit, Learned, Scores, Task

STRIPS, EPISODES = "cinc2017", "vfdb"  # they have no beats: one labels whole strips, the other rhythms
MOST_SPEED = 1.2  # by which a strip that is too noisy is played faster or slower
MOST_EPISODES, EPISODE_S = 8, 180  # of one kind in a record, and of each
EPISODE_LEADS, EPISODE_SPEEDS = 6, (0.65, 1.1)  # each is seen in blends of its leads, and mostly slowed
OTHERS, OTHERS_HEARTLESS = "other detectors", "other detectors, heartless"
# Of a second, by its kind. A flag on a true pause or on VT would silence an alarm, so those weigh most.
WEIGHTS = {
    "plain": 4.0, "augmented": 0.7, "motion": 3.0, "heartless": 9.0, OTHERS: 1.5, OTHERS_HEARTLESS: 5.0,
    "runs": 12.0, "pauses": 20.0, "recovered": 15.0, "real vt": 120.0, "real asystole": 40.0,
    "~": 60.0, "N": 20.0, "A": 2.0, "O": 2.0,
}  # fmt: skip
MOTION_ERROR_WEIGHT = 6.0  # or the threshold that spares hand-held strips lets errors in motion pass
RUN_WINDOW_S = 0.25  # within which a beat is right where complexes merge, since either turn will do
MARGIN_S = 1.5  # around noise, in which a flag is neither right nor wrong
EVALUATION_SHARE = 0.3  # of the strips that are drawn for training
SPAN, NEAR = BEFORE + 1 + AFTER, 4 + AFTER  # seconds that are seen in all, and one by one


class RiskNet(Network):
    """The far seconds count only by their mean. In the graph, that is one wide convolution."""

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


class NoiseTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        annotated = [record for record in records if record.database not in (STRIPS, EPISODES)]
        self._leads = prepare_records(annotated, self.config.data, RATE_HZ)
        self._noises = load_noises(RATE_HZ, self.data)
        self._detectors = [load(name) for name in self.config.examples.detectors]
        self._examples: dict[tuple[Record, ...], dict[str, Seconds]] = {}
        return [
            record for record in records if record in self._leads or record.database in (STRIPS, EPISODES)
        ]

    def checksum(self) -> list[float]:
        detectors = [float(sum(detector.identify().encode())) for detector in self._detectors]
        return sum_beats(self._leads) + detectors

    def learn(self, split: Split, fit: Fit) -> Learned:
        config, network = self.config, RiskNet(self.config.model)
        if self.parent:
            network.set_weights(_add_clues(self.parent.weights))
        sides = self._draw(split.training, 1), self._draw(split.evaluation, EVALUATION_SHARE)
        training, evaluation = (join_columns([_weigh(*part) for part in side.items()]) for side in sides)
        evaluation = evaluation._replace(weight=evaluation.weight / evaluation.weight.mean())
        batches = WeightedBatches(training.clues, training.target, training.weight, config)
        loss, graph = fit(network, batches, [evaluation[:3]]), network.build_graph()
        threshold = self._choose_threshold(graph, *sides)
        facts = {
            f"Sound time flagged, {kind}": f"{(risks > threshold).mean():.1%}"
            for kind, seconds in sides[1].items()
            if len(risks := _estimate_sound(graph, seconds))
        }
        note(f"Threshold {threshold:g}. " + "; ".join(f"{name}: {share}" for name, share in facts.items()))
        settings = {"version": 1, "threshold": threshold}
        return Learned(
            Checkpoint(NOISE, settings, network.get_weights(), graph),
            loss,
            facts | {"Threshold": f"{threshold:g}"},
        )

    def _choose_threshold(self, graph: bytes, *sides: dict[str, Seconds]) -> float:
        """The lowest that leaves enough of the last side trusted."""
        wanted, evaluation, thresholds = self.config.flagging, sides[-1], np.linspace(0, 1, 1001)

        def trusted(risks: Floats) -> Floats:
            return np.searchsorted(np.sort(risks), thresholds, side="right") / len(risks)

        motion, plain = (trusted(_estimate(graph, evaluation[kind])) for kind in ("motion", "plain"))
        enough = STRESS_SHARE * motion + (1 - STRESS_SHARE) * plain >= wanted.trusted_in_motion
        if normal := [side["N"] for side in sides if "N" in side]:  # few are noisy, so one side is too few
            enough &= trusted(_estimate(graph, join_columns(normal))) >= wanted.trusted_in_normal
        if "pauses" in evaluation:
            enough &= trusted(_estimate_sound(graph, evaluation["pauses"])) >= wanted.trusted_in_pauses
        return float(thresholds[enough.argmax()])

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        """TP and FN are the first detector's errors in and outside flagged seconds; FP, good ones flagged."""
        scores, examples = [], self._draw(records, EVALUATION_SHARE)
        known = checkpoint.weights["summary.weight"].shape[1]  # a stored model may have fewer clues
        for kind in examples.keys() & {"plain", "augmented", "motion"}:
            seconds = examples[kind]._replace(clues=examples[kind].clues[:, :known])
            errors = seconds.errors
            flagged = _estimate(checkpoint.graph, seconds) > checkpoint.settings["threshold"]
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
        judged_s = int(self.config.training.strip_s)  # and not a lead-in before them
        for place, detector in enumerate(self._detectors):
            for kind, strip, edge in track(
                strips.draw(rng, share * (others_share if place else 1), share), detector.name
            ):
                window_s = RUN_WINDOW_S if kind == "runs" else WINDOW_S
                others = OTHERS_HEARTLESS if kind == "heartless" else OTHERS
                seconds = label_strip(detector, strip, edge, window_s)
                found[others if place else kind].append(Seconds._make(x[-judged_s:] for x in seconds))
        for record in track([record for record in records if record not in self._leads], "Labelled records"):
            label = self._label_strip if record.database == STRIPS else self._label_episodes
            for kind, seconds in label(record, rng):
                if len(seconds.target):
                    found[kind].append(seconds)
        for seconds in self._label_recovered(strips, share):
            found["recovered"].append(seconds)
        self._examples[key] = {kind: join_columns(parts) for kind, parts in found.items()}
        return self._examples[key]

    def _label_recovered(self, strips: NoisyStrips, share: float) -> Iterator[Seconds]:
        for strip, start, stop in strips.draw_recovered(np.random.default_rng([self.config.seed, 0]), share):
            seconds = label_strip(self._detectors[0], strip, len(strip.signal), WINDOW_S)
            unsound = np.s_[max(0, round(start / FS - MARGIN_S)) : round(stop / FS + MARGIN_S)]
            yield Seconds._make(np.delete(column, unsound, axis=0) for column in seconds)

    def _label_strip(self, record: Record, rng: Generator) -> Iterator[tuple[str, Seconds]]:
        label, recording, counts = read_label(record), read(record.path), self.config.examples
        signal, repeats = np.nan_to_num(recording.signal), counts.too_noisy_repeats if label == "~" else 1
        target = float(label == "~")
        for speed in [1, *MOST_SPEED ** rng.uniform(-1, 1, repeats - 1)]:
            fs = round(recording.fs * speed)
            yield label, label_whole(self._detectors[0], signal, fs, target, 1 / repeats)
        for detector in self._detectors[1:]:
            if rng.random() < counts.others_share:
                yield OTHERS, label_whole(detector, signal, recording.fs, target, 1.0)

    def _label_episodes(self, record: Record, rng: Generator) -> Iterator[tuple[str, Seconds]]:
        """Real VT and asystole, which look more like noise than the simulated kinds do."""
        recording, marks = read_with_rhythms(record, "all")
        rhythms, fs = label_rhythms(record, marks, len(recording.signal)), recording.fs
        for kind in ("vt", "asystole"):
            for start, stop in rng.permutation(rhythms.of(kind))[:MOST_EPISODES].tolist():
                first = max(0, start - round(BEFORE * fs))
                leads = np.nan_to_num(recording.signal[first : min(stop, start + round(EPISODE_S * fs))])
                for angle in np.pi * np.arange(EPISODE_LEADS) / EPISODE_LEADS:
                    lead = leads @ np.cos(angle - np.pi / 2 * np.arange(leads.shape[1]))
                    played = round(fs * rng.uniform(*EPISODE_SPEEDS))
                    yield f"real {kind}", label_episode(self._detectors[0], lead, played, kind, start - first)


def _weigh(kind: str, seconds: Seconds) -> Seconds:
    more = np.where(seconds.errors > 0, MOTION_ERROR_WEIGHT, 1.0) if kind == "motion" else 1.0
    return seconds._replace(weight=WEIGHTS[kind] * more * seconds.weight)


def _add_clues(weights: dict[str, Floats]) -> dict[str, Floats]:
    """A model that was stored with fewer clues starts by ignoring the others."""
    summary = weights["summary.weight"]
    return weights | {"summary.weight": np.pad(summary, ((0, 0), (0, CLUES - summary.shape[1])))}


def _estimate(graph: bytes, seconds: Seconds) -> Floats:
    return run_named(graph, clues=seconds.clues[:, :, None])[0].ravel()


def _estimate_sound(graph: bytes, seconds: Seconds) -> Floats:
    """The risks of the seconds that should not be flagged."""
    return _estimate(graph, seconds)[(seconds.target == 0) & (seconds.weight > 0)]


TASK = NoiseTask
