"""Cross-validates the AF or the VF model over its training patients, at several thresholds, as Markdown.

    python -m scripts.tune_fibrillation vf training.steps=500

Arguments after the task override its config. No test record is read.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rrnet.arrhythmia.fibrillation import vf
from rrnet.arrhythmia.fibrillation.af import GAP_S, AfJudge, Limits, estimate_odds
from rrnet.arrhythmia.fibrillation.af_features import describe_beats
from rrnet.cli.printing import print_markdown
from rrnet.core.arrays import Floats, inside_spans
from rrnet.core.progress import track
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.core.rhythms import Event
from rrnet.datasets.records import Record
from rrnet.scoring.episodes import EpisodeScore, score_episodes
from rrnet.scoring.strips import LEAST_AF_SHARE, weigh_af_figures
from rrnet.training.af.tracks import Track
from rrnet.training.config import Data
from rrnet.training.config_file import load_config
from rrnet.training.corpus import list_records, split_folds
from rrnet.training.fibrillation import read_rhythms
from rrnet.training.learn import Learner
from rrnet.training.task import Task

FAINTEST = (0, 0.2, 0.3, 0.4)
VF_GRID = [
    *(vf.Limits(onset, keep, 0.3) for onset in (0.6, 0.7, 0.8, 0.9) for keep in (0.15, 0.25, 0.4)),
    *(vf.Limits(0.7, 0.25, faintest) for faintest in FAINTEST if faintest != 0.3),
]
AF_GRID = [
    Limits(bias, onset, end) for bias in (-0.5, 0, 0.5) for onset, end in ((30, 30), (45, 45), (60, 60))
]
CLOCK_HZ = 1000  # for beats whose times are in seconds

HeldOut = dict[Record, bytes]  # the graph that never saw the record


class Watched(NamedTuple):
    chances: dict[float, Floats]  # for each of FAINTEST
    step: Fraction
    length: int
    fs: float
    reference: RhythmSpans


def hold_out(task: Task, records: Sequence[Record], folds: int) -> HeldOut:
    graphs: HeldOut = {}
    with tempfile.TemporaryDirectory() as scratch:
        for split in split_folds(records, task.config, folds):
            graphs |= dict.fromkeys(split.test, Learner(task, Path(scratch)).learn(split).checkpoint.graph)
    return graphs


def to_spans(events: list[Event]) -> RhythmSpans:
    return RhythmSpans.from_episodes(e.episode for e in events if e.event == "end" and e.episode)


def percent(*shares: float | None) -> list[str]:
    return ["none" if share is None else f"{100 * share:.1f}" for share in shares]


def watch(record: Record, graph: bytes, settings: Data) -> Watched:
    leads, fs, reference = read_rhythms(record, settings)
    streams = {faintest: vf.VfChances(graph, fs, faintest) for faintest in FAINTEST}
    chances = {faintest: stream.push(leads) for faintest, stream in streams.items()}
    return Watched(chances, streams[0].leads.step, len(leads), fs, reference)


def score_vf(one: Watched, limits: vf.Limits) -> EpisodeScore:
    judge, chances = vf.VfJudge(limits.onset, limits.keep, one.step), one.chances[limits.faintest]
    events = judge.push(chances) + judge.finish(one.length) if (chances >= limits.onset).any() else []
    return score_episodes(one.reference, to_spans(events), "vf", one.fs)


def print_vf(watched: dict[Record, Watched]) -> None:
    def list_rows() -> Iterator[Sequence[Any]]:
        for limits in VF_GRID:
            total, false = EpisodeScore(), Counter[bool]()
            for record, one in watched.items():
                if one.reference.spans or (one.chances[0] >= limits.onset).any():
                    total += (score := score_vf(one, limits))
                    false[record.database == "vfdb"] += score.reported - score.true
            figures = percent(total.duration_sensitivity, total.duration_precision, total.duration_f1)
            yield *limits, *figures, f"{total.found} of {total.reference}", false[True], false[False]

    header = (
        *(f"`{name}`" for name in vf.Limits._fields),
        "Sensitivity",
        "Precision",
        "F1",
        "Episodes found",
        "False, vfdb",
        "False, others",
    )
    print_markdown(header, list_rows())
    hours = Counter[str | None]()
    for record, one in watched.items():
        hours[record.database] += one.length / one.fs / 3600  # type: ignore[assignment]
    print("Hours:", ", ".join(f"{database} {total:.1f}" for database, total in hours.items()))


def judge_track(member: Track, odds: Floats, limits: Limits) -> np.ndarray:
    """The episodes of one lead, as rows of start and stop at CLOCK_HZ."""
    judge, events = AfJudge(limits, CLOCK_HZ), []
    if (odds > limits.bias).any():
        gaps = np.diff(member.times_s, prepend=0) > GAP_S
        for time_s, gap, beat_odds in zip(member.times_s.tolist(), gaps.tolist(), odds.tolist(), strict=True):
            events += (judge.interrupt() if gap else []) + judge.judge(int(time_s * CLOCK_HZ), "", beat_odds)
    return to_spans(events + judge.finish()).of("af")


def rate_track(member: Track, graph: bytes) -> Floats:
    features = describe_beats(member.times_s, member.slopes.astype(float), member.usable)
    return np.where(member.usable, estimate_odds(graph, features[None])[0], np.nan)


def print_af(rated: Sequence[tuple[str, Track, Floats]]) -> None:
    """Each lead counts on its own, and each beat for the interval before it."""

    def list_rows() -> Iterator[Sequence[Any]]:
        for limits in AF_GRID:
            calls, seconds, false = Counter[tuple[str, bool]](), np.zeros(3), 0
            for label, member, odds in rated:
                spans, beats = judge_track(member, odds, limits), (member.times_s * CLOCK_HZ).astype(np.int64)
                found, lengths_s = (
                    inside_spans(beats, spans),
                    np.diff(member.times_s, prepend=0).clip(0, GAP_S),
                )
                if label:
                    calls[label, bool(lengths_s @ found >= LEAST_AF_SHARE * (lengths_s @ member.usable))] += 1
                    continue
                af, other = member.af == 1, member.af == 0
                seconds += [lengths_s @ (found & af), lengths_s @ af, lengths_s @ (found & (af | other))]
                false += sum(other[first:last].all() for first, last in beats.searchsorted(spans))
            strips = weigh_af_figures(calls)
            shares = strips["sensitivity"], strips["f1"], seconds[0] / seconds[1], seconds[0] / seconds[2]
            yield limits.bias, f"{limits.onset}, {limits.end}", *percent(*shares), false

    header = "Strips, sensitivity", "Strips, F1", "Holter, sensitivity", "Holter, precision", "Holter, false"
    print_markdown(("`bias`", "`onset`, `end`", *header), list_rows())
    other_s = sum(
        np.diff(one.times_s).clip(0, GAP_S) @ (one.af[1:] == 0) for label, one, _ in rated if not label
    )
    print(f"Hours of Holter leads without AF: {other_s / 3600:.1f}")


def rate_patients(task: Any, graphs: HeldOut) -> list[tuple[str, Track, Floats]]:
    patients = [
        (task.patients[record], graph) for record, graph in graphs.items() if record.database != "afdb"
    ]
    return [
        (one.label, member, rate_track(member, graph)) for one, graph in patients for member in one.tracks
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("af", "vf"))
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--folds", type=int, default=3)
    parser.add_argument("--data")
    options = parser.parse_args()
    config, parent = load_config(options.task, options.overrides)
    task = import_module(f"rrnet.training.{options.task}.task").TASK(config, parent, options.data)
    graphs = hold_out(task, task.load(list_records(config.data, options.data)), options.folds)
    if options.task == "af":
        print_af(rate_patients(task, graphs))
    else:
        print_vf({record: watch(record, graphs[record], config.data) for record in track(graphs, "Scoring")})


if __name__ == "__main__":
    main()
