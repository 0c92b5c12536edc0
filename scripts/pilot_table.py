"""Print the tables of docs/pilot.md as Markdown: Portet and Carrault's Table 2, on changing contexts."""

import argparse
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
from rrnet.pilot.context import CLEAN, LINES, NOISES, Context, Line
from rrnet.pilot.detector import Pilot
from rrnet.pilot.estimator import estimate_contexts
from rrnet.pilot.rule_file import Rules, open_rules
from rrnet.scoring.matching import match_beats
from rrnet.scoring.metrics import Score
from rrnet.training.calibration import RULES

CLASSICAL = ["wavelet", "pan-tompkins", *RULES]
ECGS = 5
Scores = dict[tuple[int, Line], Score]  # by test ECG and line


def run_detectors(
    changing: Changing, fs: float, rules: dict[str, Rules], others: list[str]
) -> dict[str, Ints]:
    """Each row's beats. The rules' choices also run alone, to show what the switching itself is worth."""
    signal, truth = changing
    beats = {f"`{name}`": rrnet.detect(signal, fs, name) for name in [*CLASSICAL, *others]}
    for choice in set(rules["learned"].choices.values()):
        beats[f"alone: `{choice}`"] = choice.find_beats(signal, fs)["sample"]
    for name, each in rules.items():
        beats[f"Pilot, {name} rules, true context"] = InformedPilot(each, truth).detect(signal, fs)
        beats[f"Pilot, {name} rules, estimated context"] = Pilot(each).detect(signal, fs)
    return beats


def find_contexts(changes: list[tuple[int, Context]], at: Ints | Floats) -> list[Context]:
    return [changes[i][1] for i in np.searchsorted([start for start, _ in changes], at, "right") - 1]


def score_by_line(marks: Annotations, beats: Ints, fs: float, changing: Changing) -> dict[Line, Score]:
    matching = match_beats(marks, beats, fs)
    kinds = (
        matching.reference[matching.found],
        matching.beats[matching.false],
        matching.reference[matching.missed],
    )
    counts = [Counter(context.line for context in find_contexts(changing.contexts, at)) for at in kinds]
    return {line: Score(*(count[line] for count in counts)) for line in LINES}


def add_up(scores: Scores, ecg: int | None = None, line: Line | None = None) -> Score:
    return sum((s for (e, at), s in scores.items() if ecg in (None, e) and line in (None, at)), Score())


def print_errors(scores: dict[str, Scores]) -> None:
    errors = {name: add_up(each).errors for name, each in scores.items()}
    best = min((f"`{name}`" for name in CLASSICAL), key=errors.__getitem__)
    best_alone = min((name for name in scores if name.startswith("alone")), key=errors.__getitem__)
    shown = {n: s for n, s in scores.items() if not n.startswith("alone")}
    shown[f"Best of the learned choices {best_alone}"] = scores[best_alone]
    shown = dict(sorted(shown.items(), key=lambda item: -add_up(item[1]).errors))
    rows = []
    for name, each in shown.items():
        total = add_up(each)
        figures = (
            f"{100 * total.error_rate:.1f}",
            f"{100 * total.f1:.1f}",
            f"{total.errors / errors[best] - 1:+.1%}",
        )
        rows.append([name, *(add_up(each, ecg=ecg).errors for ecg in range(ECGS)), total.errors, *figures])
    ecgs = [f"ECG {ecg + 1}" for ecg in range(ECGS)]
    print_markdown(["Detector", *ecgs, "Errors", "Error %", "F1 %", f"Against {best}"], rows)
    print(f"{add_up(scores[best]).beats:,} beats.\n")
    chosen = [name for name in shown if name in (best, "`default`") or "learned rules" in name]
    rates = [[n, *(f"{100 * add_up(shown[n], line=line).error_rate:.1f}" for line in LINES)] for n in chosen]
    print_markdown(["Error %", *map(str, LINES)], rates)


def print_estimates(pairs: list[tuple[Context, Context]]) -> None:
    """How often the estimate was the true context, second by second."""
    rows = []
    for noise in (CLEAN.noise, *NOISES):
        own = [(true, estimated) for true, estimated in pairs if true.line.noise == noise]
        right = [
            (e.line.noise == noise, e.line == t.line, e.shape == t.shape, t.shape == "N") for t, e in own
        ]
        rows.append([noise, *(f"{100 * share:.0f}" for share in np.mean(right, axis=0))])
    print_markdown(
        ["Noise added", "Kind right %", "Kind and SNR right %", "Shape right %", "Shape is N %"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="*", default=["mitdb:ds2"])
    parser.add_argument("--data", type=Path, help="folder of mitdb and nstdb; default: RRNET_DATA")
    parser.add_argument("--noise", choices=["test", "training"], default="test", help="which minutes")
    parser.add_argument(
        "--rules", default="learned", help="a rule file to test in place of the learned rules"
    )
    parser.add_argument("--also", nargs="*", default=["wavelet+triangular", "wavelet+adaptive", "default"])
    arguments = parser.parse_args()
    rules = {"published": open_rules("published"), "learned": open_rules(arguments.rules)}
    scores: dict[str, Scores] = defaultdict(lambda: defaultdict(Score))
    records, pairs = resolve_records(arguments.records, arguments.data), list[tuple[Context, Context]]()
    for index, record in enumerate(track(records, "Scoring")):
        recording, marks = read_annotated(record)
        fs, random = recording.fs, np.random.default_rng(index)
        changing = add_changing_noise(recording, marks, random, arguments.data, arguments.noise)
        for name, beats in run_detectors(changing, fs, rules, arguments.also).items():
            for line, score in score_by_line(marks, beats, fs, changing).items():
                scores[name][index * ECGS // len(records), line] += score
        seconds = np.arange(fs / 2, len(changing.signal), fs)
        estimated = find_contexts(estimate_contexts(changing.signal, fs), seconds)
        pairs += zip(find_contexts(changing.contexts, seconds), estimated, strict=True)
    print_errors(scores)
    print_estimates(pairs)


if __name__ == "__main__":
    main()
