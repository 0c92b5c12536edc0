"""The task `vf`: whether a lead shows ventricular fibrillation, an organised heart or only noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrnet.arrhythmia.fibrillation.vf import FRAME, KIND, WINDOW, VfModel
from rrnet.core.arrays import Ints
from rrnet.core.errors import RrnetError
from rrnet.core.progress import track
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.records import Record
from rrnet.networks.checkpoint import Checkpoint
from rrnet.scoring.episodes import EpisodeScore, score_episodes
from rrnet.training.corpus import Split
from rrnet.training.fibrillation import NOISE_BANDS_HZ, gather_noise, read_rhythms, split_examples, tabulate
from rrnet.training.fit import Batch
from rrnet.training.task import Fit, Learned, Scores, Task
from rrnet.training.vf.config import Config
from rrnet.training.vf.network import VfNet
from rrnet.training.vf.sources import FS, Source, Truth, prepare_source
from rrnet.training.vf.strips import CREDIT, StripDrawer, Strips

WINDOWS = 4  # of a strip, in one batch
WEIGHTS = np.array([0, 1, 2, 2, 2], np.float32)  # by Truth: almost all of a patient's time is not VF


def _make_batch(strips: Strips, rows: Ints, first: int, windows: int) -> Batch:
    start = strips.inputs.shape[2] - WINDOW - (strips.truth.shape[1] - 1 - first) * FRAME
    inputs = strips.inputs[rows, :, start : start + WINDOW + (windows - 1) * FRAME]
    truth = strips.truth[rows, first : first + windows]
    return inputs.astype(np.float32), CREDIT[truth].transpose(0, 2, 1), WEIGHTS[truth]


@dataclass
class RandomWindows:
    strips: Strips
    rows: Ints
    size: int
    seed: int
    steps: int

    def make(self, epoch: int, step: int) -> Batch:
        rng, windows = np.random.default_rng([self.seed, epoch, step]), self.strips.truth.shape[1]
        rows, first = rng.choice(self.rows, self.size), int(rng.integers(windows - WINDOWS + 1))
        return _make_batch(self.strips, rows, first, WINDOWS)


class VfTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        prepared = ((r, prepare_source(r, self.config.data)) for r in track(records, "Reading records"))
        self._sources: dict[Record, Source] = {record: source for record, source in prepared if source}
        self._check_for_vf(list(self._sources), "records")
        noises = gather_noise(NOISE_BANDS_HZ, self.config.strips.recorded_noise, FS, self.data)
        drawer = StripDrawer(self._sources, noises, np.random.default_rng(self.config.seed))
        self._strips, self._makers = drawer.draw(self.config.strips.count)
        return list(self._sources)

    def checksum(self) -> list[float]:
        return [float(source.truth.sum(dtype=np.int64)) for source in self._sources.values()]

    def learn(self, split: Split, fit: Fit) -> Learned:
        self._check_for_vf(split.training, "training records")
        config, network, strips = self.config, VfNet(self.config.model), self._strips
        if self.parent:
            network.set_weights(self.parent.weights)
        training, evaluation = split_examples(self._makers, split)
        size, steps = config.fitting().batch_size or 0, config.training.steps
        batches = RandomWindows(strips, training, size, config.seed, steps)
        loss = fit(network, batches, [_make_batch(strips, evaluation, 0, strips.truth.shape[1])])
        settings = {"version": VfModel.version, **config.decision.model_dump()}
        weights = network.get_weights()
        facts = {"Weights": f"{sum(weight.size for weight in weights.values()):,}"}
        return Learned(Checkpoint(KIND, settings, weights, network.build_graph()), loss, facts)

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        model, total = VfModel(checkpoint), EpisodeScore()
        for record in track(records, "Scoring"):
            leads, fs, reference = read_rhythms(record, self.config.data)
            total += score_episodes(reference, RhythmSpans.from_episodes(model.find(leads, fs)), KIND, fs)
        return tabulate(total)

    def _check_for_vf(self, records: Sequence[Record], which: str) -> None:
        sources = (self._sources[record] for record in records)
        if not any(((source.seconds == Truth.VF) & (source.waviness > 0)).any() for source in sources):
            raise RrnetError(
                f"None of the {which} has VF. Label it as vf or (VF, add vfdb:train to data.records, "
                "or set data.evaluation_records so that a patient with VF is trained on."
            )


TASK = VfTask
