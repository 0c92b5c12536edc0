"""Print the tables of docs/background/classical.md: accuracy, speed beside XQRS, and Jósko's breakdowns."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

from wfdb.processing import xqrs_detect

import rrnet
from rrnet.cli.printing import print_markdown
from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetWarning
from rrnet.core.progress import track
from rrnet.datasets.databases import SUBSETS
from rrnet.datasets.records import resolve_records
from rrnet.evaluation.failure_tables import RHYTHM_NAMES
from rrnet.evaluation.results import DetectorResult
from rrnet.scoring.breakdowns import pool
from rrnet.scoring.metrics import Score
from rrnet.training.calibration import RULES

DETECTORS = ["wavelet", "pan-tompkins", *RULES]
TIMED_RECORDS = ["mitdb:100", "mitdb:105", "mitdb:213"]
# Jósko's Tables 2 to 4: missed beats by type; missed and false ones by rhythm and by signal quality.
PAPER_TYPES = {"N": 62, "V": 49, "a": 18, "L": 3, "Q": 3, "/": 2, "F": 2, "A": 1}
PAPER_ARTEFACTS_TAKEN = 17
PAPER_RHYTHMS = {
    "N": (83, 46), "AFIB": (27, 11), "AFL": (5, 8), "B": (9, 3), "P": (5, 3), "SBR": (0, 8), "VT": (8, 0),
    "T": (2, 0), "BII": (1, 0), "IVR": (0, 1), "NOD": (0, 1), "PREX": (0, 1), "SVTA": (0, 1),
}  # fmt: skip
PAPER_QUALITIES = {"clean": (71, 19), "noisy": (69, 56), "unreadable": (0, 8)}


def time_cpu_s(detect: Callable[[Floats, float], object], recordings: list[rrnet.Recording]) -> float:
    detect(recordings[0].signal[:5000], recordings[0].fs)
    started = time.process_time()
    for recording in recordings:
        detect(recording.signal, recording.fs)
    return time.process_time() - started


def measure_speedups(data: str | None) -> dict[str, float]:
    recordings = [rrnet.read(record.path) for record in resolve_records(TIMED_RECORDS, data)]
    xqrs_s = time_cpu_s(partial(xqrs_detect, verbose=False), recordings)
    return {
        name: xqrs_s / time_cpu_s(rrnet.load(name).detect, recordings) for name in track(DETECTORS, "Timing")
    }


def print_accuracy(results: list[DetectorResult], speedups: dict[str, float]) -> None:
    rows = []
    for result in results:
        total = result.total
        test = sum((r.score for r in result.records if r.record in SUBSETS["mitdb:ds2"]), Score())
        rates = (f"{100 * score.error_rate:.2f}" for score in (total, test))
        rows.append([f"`{result.detector}`", total.fp, total.fn, *rates, f"{speedups[result.detector]:.0f}"])
    print_markdown(
        ["Detector", "False", "Missed", "Error %, all 48", "Error %, ds2", "Times XQRS's speed"], rows
    )


def print_breakdowns(result: DetectorResult) -> None:
    breakdowns = [record.breakdown for record in result.records]
    types = pool(breakdown.by_type for breakdown in breakdowns)
    rows = [[f"`{symbol}`", s.beats, s.fn, PAPER_TYPES.get(symbol, 0)] for symbol, s in types.items()]
    marked, taken = (sum(breakdown.artefacts[i] for breakdown in breakdowns) for i in (0, 1))
    rows.append(["Artefacts taken for beats", marked, taken, PAPER_ARTEFACTS_TAKEN])
    print_markdown(["Beat type", "Beats", "Missed", "Paper"], rows)
    for state, paper in (("rhythm", PAPER_RHYTHMS), ("quality", PAPER_QUALITIES)):
        rows = []
        for key, s in pool(getattr(breakdown, f"by_{state}") for breakdown in breakdowns).items():
            missed, false = paper.get(key, (0, 0))
            rows.append([RHYTHM_NAMES.get(key, key), s.beats, s.fn, missed, s.fp, false])
        print_markdown([state.capitalize(), "Beats", "Missed", "Paper", "False", "Paper"], rows)
    worst = max(result.records, key=lambda record: record.score.error_rate)
    print(f"The worst record is {worst.record}, with {worst.score.error_rate:.2%} errors.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="folder that holds mitdb; default: RRNET_DATA")
    data = parser.parse_args().data
    with warnings.catch_warnings(action="ignore", category=RrnetWarning):  # the 48 include training records
        results = list(rrnet.evaluate("mitdb", DETECTORS, data=data).results)
    print_accuracy(results, measure_speedups(data))
    print_breakdowns(results[0])


if __name__ == "__main__":
    main()
