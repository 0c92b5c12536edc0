"""Fit the pilot's estimator of the line on training records, write it to models/, and check it on others."""

import argparse
import json
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from rrnet.bench.contexts.strips import draw_noise
from rrnet.cli.printing import print_markdown
from rrnet.core.arrays import Floats
from rrnet.core.files import packaged, write_atomic
from rrnet.core.progress import track
from rrnet.datasets.labels import label_rhythms
from rrnet.datasets.records import Record, open_record, read_annotated, resolve_records
from rrnet.datasets.seen import describe_seen
from rrnet.dsp import simulator
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from rrnet.pilot.context import CLEAN, LINES, NOISES, SNRS_DB, Line
from rrnet.pilot.estimator import MODEL_FILE, LineModel
from rrnet.pilot.features import BLOCK_S, LineMeter
from scripts.tuning.clips import HELD_OUT_EVERY, Clip, add_jump, add_pause, cut_clip

HOLTERS, STRIPS, RUNS = ("mitdb:train", "mitdb:paced", "svdb:train"), "ludb:train", "vfdb:train"
CLIPS = (40, 14)  # minutes from a Holter's first lead, and from its second
STRIP_LEADS, STRIP_COPIES = 8, 5
SIMULATED, RUN_CLIPS = 500, 12
SPEEDS = (0.8, 1.0, 1.0, 1.25)  # at which a clip is played
STRETCH_BLOCKS = (6, 25)  # how long one noise lasts
CLEAN_SHARE, CLEAN_FROM_DB = 0.3, 12
PAUSE_SHARE = JUMP_SHARE = 0.06
NO_SPANS = np.empty((0, 2), np.int64)
Examples = tuple[Floats, list[int]]  # the inputs of each block, and its place in LINES


def name_line(noise: str, snr_db: float) -> Line:
    return CLEAN if snr_db >= CLEAN_FROM_DB else Line(noise, min(SNRS_DB, key=lambda db: abs(db - snr_db)))


def measure(signal: Floats, fs: float) -> Floats:
    meter = LineMeter(fs)
    return np.vstack([meter.push(signal), meter.flush()]).astype(np.float32)


def leave_clean(signal: Floats, fs: float) -> Examples:
    inputs = measure(signal, fs)
    return inputs, [LINES.index(CLEAN)] * len(inputs)


def add_lines(clip: Clip, random: Generator, data: Path | None) -> Examples:
    """The clip with another line every 12 to 50 s."""
    signal, fs = clip.signal.astype(float), clip.fs * random.choice(SPEEDS)
    amplitude, block, labels = qrs_amplitude(signal, clip.beats, clip.fs), round(BLOCK_S * fs), list[int]()
    while len(rest := signal[len(labels) * block :]):
        count, line = random.integers(*STRETCH_BLOCKS), CLEAN
        if random.random() > CLEAN_SHARE and len(stretch := rest[: count * block]) > block:
            kind, snr_db = str(random.choice(list(NOISES))), random.uniform(-20, 18)
            noise = draw_noise(kind, len(stretch), clip.fs, random, data, "training")
            noise -= np.linspace(noise[0], noise[-1], len(noise))  # so that no step marks its ends
            stretch += scale_to_snr(noise, clip.fs, amplitude, snr_db)
            line = name_line(kind, snr_db)
        labels += [LINES.index(line)] * count
    inputs = measure(signal, fs)
    return inputs, labels[: len(inputs)]


def cut_holter(record: Record, random: Generator, data: Path | None) -> Iterator[Examples]:
    """A pause and a jump in size are no noise."""
    for lead, count in enumerate(CLIPS):
        recording, marks = read_annotated(record, lead)
        whole = Clip(recording.signal, recording.fs, marks.beats, marks.unscored)
        for clip in filter(None, (cut_clip(whole, random) for _ in range(count))):
            if random.random() < JUMP_SHARE:
                yield leave_clean(add_jump(clip, random, data).signal, clip.fs)
            else:
                clip = add_pause(clip, random, data) if random.random() < PAUSE_SHARE else clip
                yield add_lines(clip, random, data)


def cut_strip(record: Record, random: Generator, data: Path | None) -> Iterator[Examples]:
    for lead in random.choice(12, STRIP_LEADS, replace=False).tolist():
        recording, marks = read_annotated(record, lead)
        for _ in range(STRIP_COPIES):
            yield add_lines(Clip(recording.signal, recording.fs, marks.beats, NO_SPANS), random, data)


def cut_runs(record: Record, random: Generator, data: Path | None) -> Iterator[Examples]:
    """Ventricular tachycardia leaves no quiet time between its beats, just as noise does."""
    for lead in (0, 1):
        recording, marks = read_annotated(record, lead, needs_beats=False)
        spans, fs = label_rhythms(record, marks, len(recording.signal)).of("vt"), recording.fs
        for start, stop in random.permutation(spans[np.diff(spans)[:, 0] > 3 * BLOCK_S * fs])[:RUN_CLIPS]:
            before = min(start, round(10 * BLOCK_S * fs))
            inputs, labels = leave_clean(recording.signal[start - before : stop][: round(90 * fs)], fs)
            yield inputs[(first := round(before / fs / BLOCK_S)) :], labels[first:]


def simulate_clip(random: Generator, rhythms: Sequence[str], shapes: Sequence[str]) -> Clip:
    rhythm = str(random.choice(rhythms))
    signal, fs, beats, _ = simulator.simulate(
        40,
        seed=int(random.integers(2**31)),
        heart_rate_bpm=25 * (6 if rhythm in (*simulator.BLOCKS, "tachycardia") else 9) ** random.random(),
        rhythm=rhythm,
        shape=str(random.choice(shapes)),
        noise=float(random.choice([0, 0.005, 0.02])),
    )
    return Clip(signal, fs, beats, NO_SPANS)


def fit(examples: Sequence[Examples]) -> list[tuple[Floats, Floats]]:
    """The layers, with the standardisation folded into the first."""
    inputs, labels = (np.concatenate(column) for column in zip(*examples, strict=True))
    mean, spread = inputs.mean(0), inputs.std(0)
    model = MLPClassifier(
        (48,), alpha=0.03, batch_size=512, learning_rate_init=0.002, max_iter=40, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit((inputs - mean) / spread, labels)
    layers = list(zip(model.coefs_, model.intercepts_, strict=True))
    weights = layers[0][0] / spread[:, None]
    layers[0] = weights, layers[0][1] - mean @ weights
    return [(np.round(w.astype(float), 4), np.round(b.astype(float), 4)) for w, b in layers]


def list_checks(data: Path | None) -> Iterator[tuple[str, list[tuple[Floats, float]]]]:
    """Signals without added noise that the model has not learned from."""
    random, shapes = np.random.default_rng(1), list(simulator.SHAPES)
    for name, rhythms, each in (
        ("blocks", simulator.BLOCKS, shapes),
        ("wide beats", simulator.RHYTHMS, ["wide"]),
    ):
        yield f"Simulated {name}", [simulate_clip(random, rhythms, each)[:2] for _ in range(60)]
    for name, spec in (("Bedside", "cinc2015:train"), ("Hand-held", "cinc2017:train")):
        recordings = (open_record(record).load() for record in resolve_records(spec, data)[:150])
        yield f"{name}, with its own noise", [(each.signal, each.fs) for each in recordings]
    leads = (open_record(record, "ii").load() for record in resolve_records(STRIPS, data)[::HELD_OUT_EVERY])
    yield "Resting, lead II", [(each.signal, each.fs) for each in leads]


def print_checks(model: LineModel, data: Path | None) -> None:
    rows = []
    for name, signals in list_checks(data):
        snrs_db = np.array([line.snr_db for each in signals for line in model.name_lines(measure(*each))])
        rows.append([name, *(f"{100 * np.mean(snrs_db == db):.1f}" for db in (CLEAN.snr_db, *SNRS_DB))])
    print_markdown(["Share of time, %", "No noise", *(f"{db} dB" for db in SNRS_DB)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="folder of the databases; default: RRNET_DATA")
    parser.add_argument("--out", type=Path, default=packaged("models") / MODEL_FILE)
    arguments = parser.parse_args()
    data, random = arguments.data, np.random.default_rng(0)
    strips = [record for i, record in enumerate(resolve_records(STRIPS, data)) if i % HELD_OUT_EVERY]
    sources = {
        cut_holter: resolve_records(HOLTERS, data),
        cut_strip: strips,
        cut_runs: resolve_records(RUNS, data),
    }
    examples = [
        e for cut, own in sources.items() for r in track(own, "Cutting") for e in cut(r, random, data)
    ]
    for _ in track(range(SIMULATED), "Simulating"):
        clip = simulate_clip(random, simulator.RHYTHMS + simulator.BLOCKS, list(simulator.SHAPES))
        examples.append(add_lines(clip, random, data))
    model = LineModel(fit(examples), describe_seen(record for own in sources.values() for record in own))
    layers = [[weights.tolist(), biases.tolist()] for weights, biases in model.layers]
    write_atomic(arguments.out, json.dumps({"format_version": 2, "line": layers, "seen": model.seen}) + "\n")
    print(f"Wrote {arguments.out}")
    print_checks(model, data)


if __name__ == "__main__":
    main()
