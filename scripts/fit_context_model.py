"""Fit the pilot's estimators of noise and QRS shape on training records, and write them to models/."""

import argparse
import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from rrnet.bench.contexts.strips import Pool, Splice, add_noise, collect_pools, draw_strip
from rrnet.core.arrays import Floats
from rrnet.core.files import packaged, write_atomic
from rrnet.core.progress import track
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.datasets.seen import describe_seen
from rrnet.detectors.classical.front import RATE_HZ, gather_windows, to_working_rate
from rrnet.dsp.placement import place_on_r
from rrnet.pilot.context import CLEAN, LINES, NOISES, SHAPES, SNRS_DB, Line
from rrnet.pilot.estimator import MODEL_FILE
from rrnet.pilot.features import TEMPLATE, measure_line, measure_shape

RECORDS = ("mitdb:train", "mitdb:paced", "svdb")
EXCERPT_S, EXCERPTS = 14, (160, 40)  # from a record's first lead, and from its second
CLEAN_SHARE, CLEAN_FROM_DB = 0.25, 12
# Most signals are mostly normal beats, and a wrong rare shape costs more than a wrong normal one.
STRIPS = {"N": 3000, "A": 150, "J": 100, "V": 500, "F": 150, "P": 500, "R": 300, "L": 300}
Example = tuple[Floats, int]


def name_line(noise: str, snr_db: float) -> Line:
    return CLEAN if snr_db >= CLEAN_FROM_DB else Line(noise, min(SNRS_DB, key=lambda db: abs(db - snr_db)))


def make_line_examples(
    whole: Splice, count: int, random: np.random.Generator, data: Path | None
) -> Iterator[Example]:
    size = round(EXCERPT_S * whole.fs)
    for start in random.integers(len(whole.signal) - size, size=count):
        beats = whole.beats[(whole.beats >= start) & (whole.beats < start + size)] - start
        strip = Splice(whole.signal[start : start + size], beats, whole.fs)
        if len(beats) < 5 or not np.isfinite(strip.signal).all():
            continue
        noisy = Line(str(random.choice(list(NOISES))), random.uniform(-20, 15))
        line = CLEAN if random.random() < CLEAN_SHARE else noisy
        if working := to_working_rate(add_noise(strip, line, random, data).signal, strip.fs):
            yield from ((row, LINES.index(name_line(*line))) for row in measure_line(working.x)[1:-1])


def make_shape_examples(
    pools: dict[str, list[Pool]], random: np.random.Generator, data: Path | None
) -> Iterator[Example]:
    for label, shape in enumerate(track(SHAPES, "Shapes")):
        for _ in range(STRIPS[shape]):
            line = Line(str(random.choice(list(NOISES))), random.uniform(3, 30))
            strip = add_noise(draw_strip(pools[shape], 16, random), line, random, data)
            if working := to_working_rate(strip.signal, strip.fs):
                near = np.rint(strip.beats / working.step).astype(np.int64)
                at = place_on_r(working.x, near, RATE_HZ)[0]
                yield measure_shape(gather_windows(working.x, at, *TEMPLATE)), label


def fit(model: MLPClassifier | LogisticRegression, examples: list[Example]) -> list[list[object]]:
    """The layers, with the standardisation folded into the first."""
    features, labels = (np.array(column) for column in zip(*examples, strict=True))
    mean, spread = features.mean(0), features.std(0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit((features - mean) / spread, labels)
    if isinstance(model, MLPClassifier):
        layers = list(zip(model.coefs_, model.intercepts_, strict=True))
    else:
        layers = [(model.coef_.T, model.intercept_)]
    weights = layers[0][0] / spread[:, None]
    layers[0] = weights, layers[0][1] - mean @ weights
    return [[np.round(part.astype(float), 4).tolist() for part in layer] for layer in layers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="folder of mitdb, svdb and nstdb; default: RRNET_DATA")
    parser.add_argument("--out", type=Path, default=packaged("models") / MODEL_FILE)
    arguments = parser.parse_args()
    data, random = arguments.data, np.random.default_rng(0)
    records, lines = resolve_records(RECORDS, data), list[Example]()
    pools: dict[str, list[Pool]] = {shape: [] for shape in SHAPES}
    for record in track(records, "Noise"):
        for channel, count in enumerate(EXCERPTS):
            recording, marks = read_annotated(record, channel)
            lines += make_line_examples(
                Splice(recording.signal, marks.beats, recording.fs), count, random, data
            )
            # svdb calls a bundle branch block normal.
            for shape, pool in collect_pools(recording, marks).items() if record.database == "mitdb" else ():
                pools[shape].append(pool)
    model = {
        "format_version": 1,
        "line": fit(MLPClassifier((48,), alpha=0.01, max_iter=60, random_state=0), lines),
        "shape": fit(LogisticRegression(C=0.1, max_iter=500), list(make_shape_examples(pools, random, data))),
        "seen": describe_seen(records),
    }
    write_atomic(arguments.out, json.dumps(model) + "\n")
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
