"""Print Portet and Carrault's Table 2 as Markdown: beat errors on ECGs whose noise changes."""

import argparse
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import rrnet
from rrnet.bench.contexts.changing import Changing, InformedPilot, add_changing_noise
from rrnet.cli.printing import print_markdown
from rrnet.core.arrays import Floats, Ints
from rrnet.core.progress import track
from rrnet.core.recording import Annotations
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.pilot import open_rules
from rrnet.pilot.context import CLEAN, NOISES, SNRS_DB, Line
from rrnet.pilot.estimator import estimate_lines
from rrnet.pilot.features import BLOCK_S
from rrnet.scoring.matching import match_beats

INFORMED = "informed"  # the learned rules, told the true context
DETECTORS = ["pan-tompkins", "wavelet", "pilot:published", "pilot:classical", "default", "pilot", INFORMED]
LEVELS_DB = (CLEAN.snr_db, *SNRS_DB)


def find_lines(changing: Changing, at: Ints | Floats) -> list[Line]:
    starts, contexts = zip(*changing.contexts, strict=True)
    return [contexts[i].line for i in np.searchsorted(starts, at, "right") - 1]


def count_errors(marks: Annotations, beats: Ints, fs: float, changing: Changing) -> Counter[float]:
    """False and missed beats, by the SNR that was added."""
    matching = match_beats(marks, beats, fs)
    errors = np.append(matching.beats[matching.false], matching.reference[matching.missed])
    errors = errors[errors < len(changing.signal)]
    return Counter(line.snr_db for line in find_lines(changing, errors))


def print_estimates(pairs: list[tuple[Line, Line]]) -> None:
    rows = []
    for noise in (CLEAN.noise, *NOISES):
        right = [
            (estimate.noise == noise, estimate == true) for true, estimate in pairs if true.noise == noise
        ]
        if right:
            rows.append([noise, *(f"{100 * share:.0f}" for share in np.mean(right, axis=0))])
    print_markdown(["Noise added", "Kind right, %", "Kind and SNR right, %"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="*", default=["mitdb:ds2"])
    parser.add_argument("--data", type=Path, help="folder of mitdb and nstdb; default: RRNET_DATA")
    parser.add_argument("--noise", choices=["test", "training"], default="test", help="which minutes")
    parser.add_argument("--detectors", nargs="+", default=DETECTORS)
    parser.add_argument("--minutes", type=float, default=60, help="of each record, from its start")
    arguments = parser.parse_args()
    errors, cpu_s = defaultdict[str, Counter[float]](Counter), defaultdict[str, float](float)
    records, pairs, total = resolve_records(arguments.records, arguments.data), list[tuple[Line, Line]](), 0
    for index, record in enumerate(track(records, "Scoring")):
        recording, marks = read_annotated(record)
        fs, random = recording.fs, np.random.default_rng(index)
        whole, truth = add_changing_noise(recording, marks, random, arguments.data, arguments.noise)
        signal = whole[: round(60 * arguments.minutes * fs)]
        changing, total = Changing(signal, truth), total + int(np.sum(marks.beats < len(signal)))
        for name in arguments.detectors:
            detector = InformedPilot(open_rules("learned"), truth) if name == INFORMED else rrnet.load(name)
            began = time.process_time()
            beats = detector.detect(signal, fs)
            cpu_s[name] += time.process_time() - began
            errors[name] += count_errors(marks, beats, fs, changing)
        estimates = estimate_lines(signal, fs)
        pairs += zip(
            find_lines(changing, (np.arange(len(estimates)) + 0.5) * BLOCK_S * fs), estimates, strict=True
        )
    rows = [
        [f"`{name}`", *(own[db] for db in LEVELS_DB), own.total(), f"{cpu_s[name] / len(records):.2f}"]
        for name, own in errors.items()
    ]
    print_markdown(["Errors", "No noise", *(f"{db} dB" for db in SNRS_DB), "All", "CPU s a record"], rows)
    print(f"{total:,} beats.\n")
    print_estimates(pairs)


if __name__ == "__main__":
    main()
