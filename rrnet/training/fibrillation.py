"""What the tasks `af` and `vf` share: leads with their rhythms, noise, and the scores of episodes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.folders import find_rhythm_tables
from rrnet.datasets.labels import advise_labels, label_rhythms, read_alarm, read_label, read_with_rhythms
from rrnet.datasets.recorded_noise import load_noise
from rrnet.datasets.records import Record, list_channels
from rrnet.io.reading import read
from rrnet.io.rhythm_notes import has_rhythm_notes
from rrnet.scoring.episodes import EpisodeScore
from rrnet.scoring.metrics import Score
from rrnet.training.augment import low_pass
from rrnet.training.config import Data
from rrnet.training.corpus import Split
from rrnet.training.train import Scores

VENTRICULAR_ALARMS = ("Ventricular_Tachycardia", "Ventricular_Flutter_Fib")
NOISE_BANDS_HZ = {"baseline": (0.05, 0.5), "electrode": (0.5, 4.0), "muscle": (5.0, 40.0)}
SIMULATED_NOISE_S = 300
SIMULATED_FOR_EACH_EVALUATED = 25
MOST_EVALUATED = 4000  # examples, which make one batch


def read_rhythms(record: Record, settings: Data) -> tuple[Floats, float, RhythmSpans]:
    """The leads that the config names as [samples, leads], their rate, and the reference."""
    names: list[str | None] = [*settings.channels]
    if settings.channels in (["first"], ["all"]):
        names = ["all" if settings.channels == ["all"] and len(list_channels(record)) > 1 else None]
    if record.database in ("cinc2015", "cinc2017") and not settings.reference:
        recordings = [read(record.path, name) for name in names]
        rhythms = _label_strip(record, len(recordings[0].signal))
    else:
        pairs = [read_with_rhythms(record, name, settings.fs, settings.reference) for name in names]
        recordings, marks = [recording for recording, _ in pairs], pairs[0][1]
        if not (record.database or has_rhythm_notes(marks) or find_rhythm_tables(record.path)):
            raise RrnetError(f"{record.path} has beats but no rhythm labels. {advise_labels(record)}")
        rhythms = label_rhythms(record, marks, len(recordings[0].signal))
    return np.column_stack([recording.signal for recording in recordings]), recordings[0].fs, rhythms


def _label_strip(record: Record, length: int) -> RhythmSpans:
    """The challenges have one label a record. A true alarm does not say when its episode began."""
    whole = np.array([[0, length]])
    if record.database == "cinc2017":
        return RhythmSpans({"af": whole} if read_label(record) == "A" else {})
    alarm = read_alarm(record)
    return RhythmSpans({}, whole) if alarm.true and alarm.kind in VENTRICULAR_ALARMS else RhythmSpans({})


def gather_noise(
    kinds: Iterable[str], recorded: bool, fs: float, data: str | Path | None
) -> dict[str, list[Floats]]:
    """Stretches of each kind: nstdb's, or without that database random noise in the same band."""
    if recorded:
        return {kind: load_noise(kind, fs, data) for kind in kinds}
    rng, noises = np.random.default_rng(0), {}
    for kind in kinds:
        white, (low, high) = (
            np.append(0, rng.normal(size=round(SIMULATED_NOISE_S * fs))),
            NOISE_BANDS_HZ[kind],
        )
        noises[kind] = [low_pass(white - low_pass(white, low, fs), high, fs)]
    return noises


def split_examples(makers: Sequence[set[Record]], split: Split) -> tuple[Ints, Ints]:
    """The examples to train on and to evaluate on, by the records that each was made from.

    They are drawn once for all folds. One that mixes the sides is on neither.
    """
    training, evaluation = set(split.training), set(split.evaluation)
    sides: tuple[list[int], list[int]] = [], []
    for row, records in enumerate(makers):
        if records <= evaluation and (records or row % SIMULATED_FOR_EACH_EVALUATED == 0):
            sides[1].append(row)
        elif records <= training:
            sides[0].append(row)
    if not all(sides):
        raise RrnetError("One side of the split has nothing to learn from. Add recordings with usable ECG.")
    return np.array(sides[0]), np.array(sides[1][:MOST_EVALUATED])


def tabulate(score: EpisodeScore) -> Scores:
    overlap, reported, reference = map(round, (score.overlap_s, score.reported_s, score.reference_s))
    return [
        ("seconds", Score(overlap, reported - overlap, reference - overlap)),
        ("episodes", Score(score.found, score.reported - score.true, score.reference - score.found)),
    ]
