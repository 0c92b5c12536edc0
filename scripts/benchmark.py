"""Accuracy, time and delay of the shipped models beside sleepecg, NeuroKit2 and wfdb's XQRS, as Markdown.

Needs the `peers` extra, and mitdb and nstdb under --data or RRNET_DATA.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import neurokit2
import numpy as np
import sleepecg
from threadpoolctl import threadpool_limits
from wfdb.processing import xqrs_detect

import rrnet
from rrnet.core.arrays import Floats, Ints
from rrnet.core.progress import track
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.scoring.matching import match_beats
from rrnet.scoring.metrics import Score, score

Detect = Callable[[Floats, float], Ints]
Records = list[tuple[Recording, Annotations]]

OURS = (
    "default", "large", "tiny", "trigger", "mlp+adaptive", "mlp+none", "pnn+adaptive", "wavelet",
    "pan-tompkins",
)  # fmt: skip
DELAY_LIMITS_S = {"default": 1.0, "trigger": 0.14}
REPEAT_UNDER_S, REPEATS = 0.06, 3
DELAY_EVERY = 5  # beats; each costs a run of the network


def detect_with_neurokit(signal: Floats, fs: float) -> Ints:
    cleaned = neurokit2.ecg_clean(signal, sampling_rate=round(fs))
    return np.asarray(neurokit2.ecg_peaks(cleaned, sampling_rate=round(fs))[1]["ECG_R_Peaks"])


PEERS: dict[str, Detect] = {
    "sleepecg": sleepecg.detect_heartbeats,
    "NeuroKit2": detect_with_neurokit,
    "wfdb XQRS": partial(xqrs_detect, verbose=False),
}


def run_all(
    detectors: dict[str, Detect], records: Records, label: str, timed: bool
) -> dict[str, tuple[Score, float]]:
    """Each detector's score and CPU seconds. They take turns on each record, so all meet the same load."""
    totals = dict.fromkeys(detectors, (Score(), 0.0))
    for recording, marks in track(records, label):
        for name, detect in detectors.items():
            times: list[float] = []
            while not times or (timed and len(times) < REPEATS and min(times) < REPEAT_UNDER_S):
                start = time.process_time()
                beats = detect(recording.signal, recording.fs)
                times.append(time.process_time() - start)
            total, seconds = totals[name]
            totals[name] = total + score(marks, beats, recording.fs), seconds + float(np.median(times))
    return totals


def share_in_time(name: str, records: Records, limit_s: float) -> float:
    """The share of true detections that a stream has returned `limit_s` after the reference beat."""
    in_time = count = 0
    for recording, marks in track(records, f"Delay of {name}"):
        signal, fs, detector = recording.signal, recording.fs, rrnet.load(name)
        matching = match_beats(marks, detector.detect(signal, fs), fs)
        stream, pushed, reported = detector.stream(fs), 0, set()
        pairs = zip(matching.reference[matching.found], matching.beats[matching.true], strict=True)
        for reference, beat in list(pairs)[::DELAY_EVERY]:
            deadline = reference + int(limit_s * fs) + 1
            reported.update(stream.push(signal[pushed:deadline]).tolist())
            pushed, in_time, count = deadline, in_time + (beat in reported), count + 1
    return in_time / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--only", nargs="+", choices=[*OURS, *PEERS], help="sleepecg always runs")
    arguments = parser.parse_args()
    detectors = {name: partial(rrnet.detect, detector=name) for name in OURS} | PEERS
    detectors = {n: d for n, d in detectors.items() if n in (arguments.only or detectors) or n == "sleepecg"}

    def load(name: str, channel: int) -> Records:
        return [read_annotated(record, channel) for record in resolve_records(name, arguments.data)]

    ds2 = load("mitdb:ds2", 0)
    for detect in detectors.values():  # imports and compilation are not part of the time
        detect(ds2[0][0].signal[:21600], ds2[0][0].fs)
    first = run_all(detectors, ds2, "mitdb:ds2", timed=True)
    second = run_all(detectors, load("mitdb:ds2", 1), "Second lead", timed=False)
    noisy = run_all(detectors, load("nstdb", 0), "nstdb", timed=False)

    print(
        "| Detector | ds2 errors (FP + FN) | ds2 F1 | Second lead errors | nstdb errors | nstdb F1 | Time |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, (clean, seconds) in first.items():
        print(
            f"| {f'`{name}`' if name in OURS else name} | {clean.errors:,} ({clean.fp:,} + {clean.fn:,}) "
            f"| {100 * clean.f1:.2f} | {second[name][0].errors:,} | {noisy[name][0].errors:,} "
            f"| {100 * noisy[name][0].f1:.2f} | {seconds / first['sleepecg'][1]:.2f} |"
        )
    print(f"\nTime is relative to sleepecg, which took {first['sleepecg'][1]:.2f} s.")
    for name, limit_s in DELAY_LIMITS_S.items():
        if name in detectors:
            print(f"`{name}` reported {share_in_time(name, ds2, limit_s):.2%} of beats within {limit_s:g} s.")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
