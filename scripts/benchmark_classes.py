"""The figures of docs/background/cards/classes.md. All are end to end, on rrnet's own beats in one lead."""

import argparse
import time
from collections import Counter, defaultdict
from typing import Any

import numpy as np

import rrnet
from rrnet.cli.printing import print_markdown
from rrnet.datasets.labels import read_label, read_marks
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.morphology.classes.labels import CLASSES, SHAPES
from rrnet.scoring.classes import score_classes
from rrnet.scoring.matching import match_beats

STRIP_S = 10
SHAPE_OF_SYMBOL = {"a": "A", "e": "A", "j": "J", "E": "V"}


def percent(count: float, total: float) -> str:
    return f"{100 * count / total:.1f}" if total else "-"


def classify_strips(recording: rrnet.Recording, model: rrnet.Classifier) -> tuple[Any, Any]:
    """Every strip on its own. The beats of the whole record are kept, so that only the labels differ."""
    signal, fs, size = recording.signal, recording.fs, round(STRIP_S * recording.fs)
    whole, labels = rrnet.analyze(signal, fs), []
    for start in range(0, len(signal), size):
        beats = whole.beats[slice(*whole.beats.searchsorted([start, start + size]))] - start
        stretches = [rrnet.Stretch(a - start, b - start, kind) for a, b, kind in whole.stretches]
        labels += model.classify_blocks([signal[start : start + size]], fs, beats, stretches).labels.tolist()
    return whole.beats, labels


def score_databases(data: str | None, model: rrnet.Classifier) -> Any:
    totals: dict[str, dict[str, rrnet.Score]] = defaultdict(lambda: defaultdict(rrnet.Score))
    shapes, seconds = Counter[Any](), np.zeros(2)

    def add(row: str, marks: rrnet.Annotations, beats: Any, labels: Any, fs: float) -> None:
        for name, score in score_classes(marks, beats, labels, fs).items():
            totals[row][name] += score

    for name in ("mitdb:ds2", "svdb:test"):
        for record in resolve_records(name, data):
            recording, marks = read_annotated(record, 0)
            signal, fs, start = recording.signal, recording.fs, time.process_time()
            detection = rrnet.analyze(signal, fs)
            detected = time.process_time()
            found = model.classify_blocks([signal], fs, detection.beats, detection.stretches)
            seconds += detected - start, time.process_time() - detected
            add(f"`{name}`", marks, found.beats, found.labels, fs)
            if name == "mitdb:ds2":
                if record.name != "232":
                    add("`mitdb:ds2` without 232", marks, found.beats, found.labels, fs)
                add(f"`mitdb:ds2` as {STRIP_S} s strips", marks, *classify_strips(recording, model), fs)
                matching, truth = match_beats(marks, found.beats, fs), marks.beat_symbols
                for i, j in zip(matching.found, matching.true, strict=True):
                    shapes[SHAPE_OF_SYMBOL.get(truth[i], truth[i]), found.shapes[j]] += 1
            second = rrnet.classify(read_annotated(record, 1)[0].signal, fs, model=model)
            add(f"`{name}`, second lead", marks, second.beats, second.labels, fs)
    return totals, shapes, seconds


def describe(score: rrnet.Score) -> Any:
    found, missed, false = score.tp, score.fn, score.fp
    return (
        percent(2 * found, 2 * found + missed + false),
        percent(found, found + missed),
        percent(found, found + false),
    )


def count_hand_held(data: str | None, model: rrnet.Classifier) -> Any:
    counts: Any = {"N": Counter(), "A": Counter()}
    for record in resolve_records("cinc2017:test", data):
        if (rhythm := read_label(record)) in counts:
            strip = rrnet.read(record.path)
            counts[rhythm].update(rrnet.classify(strip.signal, strip.fs, model=model).labels.tolist())
    return {"Normal rhythm": counts["N"], "AF": counts["A"]}


def count_vt(data: str | None, model: rrnet.Classifier) -> Any:
    """The labels of the beats that were detected in episodes of VT, by whether their stretch was trusted."""
    counts: Any = {"Trusted signal": Counter(), "Untrusted signal": Counter()}
    for record in resolve_records("vfdb:test", data):
        recording, marks = rrnet.read(record.path), read_marks(record).marks
        found = rrnet.classify(recording.signal, recording.fs, model=model)
        in_vt = np.array(["", *marks.notes])[marks.samples.searchsorted(found.beats)] == "(VT"
        for row, chosen in zip(counts.values(), (found.confidence > 0, found.confidence == 0), strict=True):
            row.update(found.labels[in_vt & chosen].tolist())
    return counts


def print_shares(title: str, counts: Any) -> None:
    rows = [
        [name, f"{row.total():,}", *(percent(row[label], row.total()) for label in CLASSES)]
        for name, row in counts.items()
    ]
    print_markdown([title, "Beats", *(f"{label} %" for label in CLASSES)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the databases; default: RRNET_DATA")
    parser.add_argument("--model", help="a checkpoint; default: the shipped model")
    arguments = parser.parse_args()
    model = rrnet.load_classifier(arguments.model)
    rrnet.classify(rrnet.simulate(10).signal, 250, model=model)  # opens the graphs before the clock starts

    totals, shapes, (detecting_s, classifying_s) = score_databases(arguments.data, model)
    header = ["Records", *(f"{name} {figure}" for name in "VS" for figure in ("F1", "Se", "+P"))]
    print_markdown(header, [[row, *describe(s["V"]), *describe(s["S"])] for row, s in sorted(totals.items())])
    rows = [[true, *(f"{shapes[true, given]:,}" for given in SHAPES)] for true in "NLRAJVF"]
    print_markdown(["Reference", *SHAPES], rows)
    print_shares("`cinc2017:test`", count_hand_held(arguments.data, model))
    print_shares("VT in `vfdb:test`", count_vt(arguments.data, model))
    print(
        f"Classifying took {classifying_s:.2f} s of CPU, {classifying_s / detecting_s:.1f} times detecting."
    )


if __name__ == "__main__":
    main()
