"""Print the monitor's episode errors and CPU time in changing noise, at each fixed level and piloted."""

import argparse
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import rrnet
from rrnet.bench.contexts.changing import add_changing_noise
from rrnet.cli.printing import print_markdown
from rrnet.core.findings import Findings
from rrnet.core.progress import track
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.core.rhythms import LEVELS
from rrnet.datasets.labels import label_rhythms
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.scoring.episodes import list_episode_errors

KINDS = ("vf", "vt", "av_block", "af", "svt", "bigeminy", "trigeminy")  # that the references mark


def count_errors(reference: RhythmSpans, findings: Findings) -> Counter[tuple[str, str]]:
    """By kind, and "missed" or "false". An episode that is lost in noise is missed."""
    found = RhythmSpans.from_episodes(findings.episodes)
    return Counter(
        (kind, error) for kind in KINDS for *_, error in list_episode_errors(reference, found, kind)
    )


def count_wave_samples(findings: Findings) -> int:
    lengths = np.diff([decision.sample for decision in findings.decisions], append=findings.length)
    return int(lengths @ ["waves" in decision.tasks for decision in findings.decisions])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="*", default=["mitdb:ds2"])
    parser.add_argument("--data", type=Path, help="folder of mitdb and nstdb; default: RRNET_DATA")
    parser.add_argument("--noise", choices=["test", "training"], default="test", help="which minutes")
    parser.add_argument("--levels", nargs="*", choices=LEVELS, default=LEVELS)
    parser.add_argument("--rules", nargs="*", default=["monitor"], help="a row for each")
    arguments = parser.parse_args()
    runs: dict[str, dict[str, Any]] = {level: {"level": level} for level in arguments.levels}
    runs |= {f"Pilot: {Path(rules).stem}": {"rules": rules} for rules in arguments.rules}
    for settings in runs.values():  # so that loading the models is not timed
        rrnet.monitor(rrnet.simulate(10, 360).signal, 360, **settings)
    errors = defaultdict[str, Counter[tuple[str, str]]](Counter)
    cpu_s, with_waves, episodes, length = defaultdict[str, float](float), Counter[str](), 0, 0
    for index, record in enumerate(track(resolve_records(arguments.records, arguments.data), "Monitoring")):
        recording, marks = read_annotated(record)
        random = np.random.default_rng(index)
        signal = add_changing_noise(recording, marks, random, arguments.data, arguments.noise).signal
        reference = label_rhythms(record, marks, len(signal))
        episodes, length = episodes + sum(len(reference.of(kind)) for kind in KINDS), length + len(signal)
        for name in random.permutation(list(runs)).tolist():  # so that no run always finds the caches cold
            began = time.process_time()
            findings = rrnet.monitor(signal, recording.fs, **runs[name])
            cpu_s[name] += time.process_time() - began
            errors[name] += count_errors(reference, findings)
            with_waves[name] += count_wave_samples(findings)
    rows, by_kind = [], []
    for name in runs:
        missed, false = ([errors[name][kind, error] for kind in KINDS] for error in ("missed", "false"))
        costs = f"{100 * with_waves[name] / length:.0f}", f"{cpu_s[name]:.1f}"
        rows.append([name, sum(missed), sum(false), errors[name].total(), *costs])
        by_kind.append([name, *(f"{a} + {b}" for a, b in zip(missed, false, strict=True))])
    print_markdown(["Run", "Missed", "False", "Errors", "Time with P waves, %", "CPU s"], rows)
    print_markdown(["Missed + false", *KINDS], by_kind)
    print(f"{episodes} reference episodes.")


if __name__ == "__main__":
    main()
