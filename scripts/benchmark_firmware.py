"""Measure the exports and print Markdown: the C on an emulated Cortex-M4F, and against Python on mitdb:ds2.

Needs RRNET_DATA, a C compiler, and Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from board import FS, LIMITS, describe_tools, find_missing_tools, read_as_counts, run_on_board

import rrnet
from rrnet.core.arrays import Floats, Ints
from rrnet.core.progress import track
from rrnet.core.recording import Annotations
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.detectors.external import format_samples
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.export.exporting import export_model

MODELS = ("default", "trigger", "mlp", "pnn")
BUILDS = (*LIMITS, ("trigger", False), ("trigger", True), ("mlp", False), ("pnn", False))
BOARD_RECORD, BOARD_S = "mitdb:208", 60
MITDB_FS = 360


class Case(NamedTuple):
    signal: Floats
    reference: Annotations
    text: Path  # the samples as example.c reads them


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in (header, ["---", *["---:"] * (len(header) - 1)], *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def measure_board(scratch: Path) -> None:
    counts, rows = read_as_counts(resolve_records(BOARD_RECORD)[0].path, BOARD_S), []
    for spec, int8 in track(BUILDS, "On the board"):
        facts = export_model(spec, scratch / "board", format="c", fs=FS, int8=int8)
        measured = run_on_board(scratch / "board", counts, FS)
        costs = measured.flash_bytes, measured.ram_bytes, measured.instructions_per_s
        cells = [f"{costs[0] / 1024:.1f} KiB", f"{costs[1] / 1024:.2f} KiB", f"{costs[2]:,}"]
        for at, limit in enumerate(LIMITS.get((spec, int8), ())):
            cells[at] += " (over the limit)" if costs[at] > limit else ""
        calls = f"{measured.longest_push_instructions:,}", f"{measured.flush_instructions:,}"
        delay = f"{facts['delay_ms']:,} / {facts['longest_delay_ms']:,} ms"
        rows.append([f"`{spec}{' --int8' * int8}`", *cells, *calls, delay])
    print(f"{BOARD_S} s of `{BOARD_RECORD}` at {FS} Hz; {describe_tools()}.\n")
    header = [
        "Export",
        "Flash",
        "RAM",
        "Instructions a second",
        "Longest push",
        "Flush",
        "Delay, usual / longest",
    ]
    print_table(header, rows)


def detect_in_c(spec: str, int8: bool, cases: list[Case], folder: Path) -> list[Ints]:
    export_model(spec, folder, format="c", fs=MITDB_FS, int8=int8)
    program, beats = folder / "example", []
    subprocess.run(["cc", "-std=c99", "-O3", *folder.glob("*.c"), "-lm", "-o", program], check=True)
    for case in cases:
        with case.text.open("rb") as samples:
            beats.append(np.array(subprocess.check_output([program], stdin=samples).split(), np.int64))
    return beats


def detect_in_python(detector: TrainedDetector, cases: list[Case]) -> list[Ints]:
    return [detector.detect(case.signal, MITDB_FS) for case in cases]


def count_strays(beats: list[Ints], others: list[Ints]) -> int:
    """Beats that have none of the others within one sample."""
    return sum(int((~np.isin(a, [b - 1, b, b + 1])).sum()) for a, b in zip(beats, others, strict=True))


def format_score(beats: list[Ints], cases: list[Case]) -> str:
    scores = (rrnet.score(case.reference, found, MITDB_FS) for case, found in zip(cases, beats, strict=True))
    total = sum(scores, rrnet.Score())
    return f"{100 * total.f1:.3f} ({total.errors:,})"


def compare_with_python(scratch: Path) -> None:
    cases, parity, rounding = [], [], []
    for record in resolve_records("mitdb:ds2"):
        recording, reference = read_annotated(record)
        cases.append(Case(recording.signal, reference, scratch / f"{record.name}.txt"))
        cases[-1].text.write_bytes(format_samples(recording.signal))
    for spec in track((*MODELS, "mlp+triangular"), "Against Python"):
        detector = rrnet.load(spec)
        python, c = detect_in_python(detector, cases), detect_in_c(spec, False, cases, scratch / "c")
        count, strays = sum(map(len, c)), count_strays(c, python)
        share = f"{100 * (1 - strays / count):.3f}%"
        parity.append([f"`{spec}`", f"{count:,}", share, str(strays), str(count_strays(python, c))])
        if spec in MODELS:
            export_model(spec, scratch / "int8.onnx", int8=True)
            graph = TrainedDetector(replace(detector.model, graph=(scratch / "int8.onnx").read_bytes()))
            runs = python, detect_in_c(spec, True, cases, scratch / "c"), detect_in_python(graph, cases)
            rounding.append([f"`{spec}`", *(format_score(beats, cases) for beats in runs)])
    print(f"`example.c` on the host against Python, on `mitdb:ds2` at {MITDB_FS} Hz.\n")
    print_table(["Detector", "Beats in C", "Within one sample", "Only in C", "Only in Python"], parity)
    print("F1 (and errors) on `mitdb:ds2`, with int8 calibrated on the simulator.\n")
    print_table(["Detector", "Float", "int8 C", "int8 ONNX"], rounding)


if __name__ == "__main__":
    if reason := find_missing_tools():
        sys.exit(f"This benchmark {reason}.")
    with tempfile.TemporaryDirectory() as temporary:
        measure_board(Path(temporary))
        compare_with_python(Path(temporary))
