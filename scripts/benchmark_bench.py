"""Measure the test bench itself: the cost of scoring, and of a report on all of mitdb. Needs RRNET_DATA."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from wfdb.processing import compare_annotations

import rrnet

FS = 360


def time_cpu(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3))


def measure_scoring() -> None:
    """With jitter, drops and extras, so that many beats need the slow walk."""
    random = np.random.default_rng(0)
    for count in (10_000, 100_000, 1_000_000):
        reference = np.cumsum(random.integers(150, 400, count))
        jittered = reference + random.integers(-60, 60, count)
        extras = random.integers(0, reference[-1], count // 10)
        beats = np.unique(np.concatenate([jittered[random.random(count) > 0.1], extras]))
        ours = time_cpu(partial(rrnet.score, reference, beats, FS))
        line = f"score, {count:>9,} beats: {1e6 * ours / count:.2f} us a beat"
        if count <= 100_000:
            peer = time_cpu(partial(compare_annotations, reference, beats, round(0.15 * FS)))
            line += f", {peer / ours:.0f} times as fast as wfdb.processing.compare_annotations"
        print(line, flush=True)


def measure_report() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch) / "report.html"
        before = os.times()
        command = [sys.executable, "-m", "rrnet", "evaluate", "mitdb", "-d", "default", "--report", str(page)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = os.times()
        cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
        print(
            f"default on mitdb with a report: {cpu_s:.1f} s of CPU, {after.elapsed - before.elapsed:.1f} s "
            f"on the clock, {page.stat().st_size / 1e6:.2f} MB"
        )


if __name__ == "__main__":
    measure_scoring()
    measure_report()
