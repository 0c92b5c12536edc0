"""The task `af`: the log odds that each beat of a lead lies in atrial fibrillation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrnet.api import load
from rrnet.arrhythmia.fibrillation.af import KIND, AfModel
from rrnet.arrhythmia.fibrillation.af_features import FEATURES
from rrnet.core.arrays import Ints
from rrnet.core.errors import RrnetError
from rrnet.core.progress import track
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.records import Record
from rrnet.networks.checkpoint import Checkpoint
from rrnet.scoring.episodes import EpisodeScore, score_episodes
from rrnet.training.af.config import Config
from rrnet.training.af.network import AfNet
from rrnet.training.af.runs import RunDrawer, Runs
from rrnet.training.af.tracks import NOISE_HZ, Patient, Track, add_noise, find_beats, prepare_patient
from rrnet.training.corpus import Split
from rrnet.training.fibrillation import gather_noise, read_rhythms, split_examples, tabulate
from rrnet.training.fit import Batch
from rrnet.training.task import Fit, Learned, Scores, Task

NOISE_KINDS = ("electrode", "muscle")
BLUR = 0.15  # added to each feature of a whole run, or the network learns its few AF patients by heart


@dataclass
class RandomRuns:
    runs: Runs
    rows: Ints
    size: int
    seed: int
    steps: int

    def make(self, epoch: int, step: int) -> Batch:
        rng = np.random.default_rng([self.seed, epoch, step])
        rows = rng.choice(self.rows, self.size)
        features, *others = (column[rows] for column in self.runs)
        return features + rng.normal(0, BLUR, (self.size, 1, FEATURES)).astype(np.float32), *others


class AfTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        self._detector, settings = load(self.config.examples.detector), self.config.data
        prepared = (
            (r, prepare_patient(r, settings, self._detector)) for r in track(records, "Finding beats")
        )
        self.patients: dict[Record, Patient] = {record: patient for record, patient in prepared if patient}
        self._check_rhythms(list(self.patients), "records")
        drawer = RunDrawer(
            self.patients, self._find_beats_in_noise(), np.random.default_rng(self.config.seed)
        )
        self._runs, self._makers = drawer.draw(self.config.examples.count)
        return list(self.patients)

    def checksum(self) -> list[float]:
        tracks = (member for patient in self.patients.values() for member in patient.tracks)
        return [float(member.times_s.sum() + np.nansum(member.af)) for member in tracks]

    def learn(self, split: Split, fit: Fit) -> Learned:
        self._check_rhythms(split.training, "training records")
        config, network = self.config, AfNet(self.config.model)
        if self.parent:
            network.set_weights(self.parent.weights)
        training, evaluation = split_examples(self._makers, split)
        size, steps = config.fitting().batch_size or 0, config.training.steps
        batches = RandomRuns(self._runs, training, size, config.seed, steps)
        loss = fit(network, batches, [tuple(column[evaluation] for column in self._runs)])
        settings = {"version": AfModel.version, **config.decision.model_dump()}
        weights = network.get_weights()
        facts = {"Weights": f"{sum(weight.size for weight in weights.values()):,}"}
        return Learned(Checkpoint(KIND, settings, weights, network.build_graph()), loss, facts)

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        model, total = AfModel(checkpoint), EpisodeScore()
        for record in track([r for r in records if self.patients[r].label != "intervals"], "Scoring"):
            leads, fs, reference = read_rhythms(record, self.config.data)
            episodes = model.find(leads, fs, *find_beats(self._detector, leads, fs))
            total += score_episodes(reference, RhythmSpans.from_episodes(episodes), KIND, fs)
        return tabulate(total)

    def _find_beats_in_noise(self) -> list[tuple[Record, Track]]:
        rng, examples, noisy = np.random.default_rng(self.config.seed), self.config.examples, []
        kinds = gather_noise(NOISE_KINDS, examples.recorded_noise, NOISE_HZ, self.data)
        noises = [stretch for stretches in kinds.values() for stretch in stretches]
        pieces = [(record, piece) for record, patient in self.patients.items() for piece in patient.pieces]
        for _ in track(range(examples.noisy if pieces else 0), "Finding beats in noise"):
            (record, piece), noise = pieces[rng.integers(len(pieces))], noises[rng.integers(len(noises))]
            noisy.append((record, add_noise(rng, piece, noise, self._detector)))
        return noisy

    def _check_rhythms(self, records: Sequence[Record], which: str) -> None:
        tracks = [member for record in records for member in self.patients[record].tracks]
        for label, rhythm in ((1, "AF"), (0, "a rhythm other than AF")):
            if not any(
                (member.usable & (member.af == label) & member.slopes.any(axis=1)).any() for member in tracks
            ):
                raise RrnetError(
                    f"None of the {which} has readable beats in {rhythm}. Label AF as af or (AFIB, add "
                    "cinc2017:train to data.records, or leave such a patient out of data.evaluation_records."
                )


TASK = AfTask
