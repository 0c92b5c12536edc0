"""Measure the exports and print Markdown: the C on emulated chips, and the C's and the ONNX files' accuracy.

Usage: benchmark_firmware.py [--write] [MODEL...]. Models limit the rows; --write puts them in the manual.
Needs RRNET_DATA, a C compiler, and Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
"""

import re
import subprocess
import sys
import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from board import FS, LIMITS, describe_tools, export_c, find_missing_tools, read_as_counts, run_on_board

import rrnet
from rrnet.core.arrays import Floats, Ints
from rrnet.core.progress import track
from rrnet.core.recording import Annotations
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.detectors.external import format_samples
from rrnet.dsp.resample import resample

MODELS = ("default", "trigger", "mlp", "pnn")
BUILDS = (
    *(f"{model}{flag}" for model in ("default", "trigger") for flag in ("", " --int8", " --fixed-point")),
    *("mlp", "mlp --fixed-point", "mlp+triangular", "pnn"),
)
BOARD_RECORD, BOARD_S = "mitdb:208", 60
CLEAN, NOISY = "mitdb:ds2", "nstdb"
MITDB_FS, COUNTS_PER_MV = 360, 200
MANUAL = Path(__file__).resolve().parents[1] / "docs" / "exporting.md"


class Case(NamedTuple):
    counts: Floats  # as the database's converter gave them
    reference: Annotations
    text: bytes  # as example.c reads them


@cache
def read_cases(name: str) -> list[Case]:
    cases = []
    for record in resolve_records(name):
        recording, reference = read_annotated(record)
        counts = np.round(COUNTS_PER_MV * recording.signal)
        cases.append(Case(counts, reference, format_samples(counts)))
    return cases


@cache
def detect_in_python(spec: str) -> list[Ints]:
    return [rrnet.detect(case.counts, MITDB_FS, spec) for case in read_cases(CLEAN)]


def score(beats: list[Ints], name: str) -> Any:
    pairs = zip(read_cases(name), beats, strict=True)
    return sum((rrnet.score(case.reference, found, MITDB_FS) for case, found in pairs), rrnet.Score())


def count_strays(beats: list[Ints], others: list[Ints]) -> int:
    """Beats that have none of the others within one sample."""
    return sum(int((~np.isin(a, [b - 1, b, b + 1])).sum()) for a, b in zip(beats, others, strict=True))


def print_table(title: str, rows: list[dict[str, str]]) -> None:
    print(f"{title}\n")
    for cells in (list(rows[0]), ["---", *["---:"] * (len(rows[0]) - 1)], *(row.values() for row in rows)):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def update_manual(rows: list[dict[str, str]]) -> None:
    """In the table with these columns, replace the row of each export."""
    lines = MANUAL.read_text("utf-8").split("\n")
    top = lines.index(f"| {' | '.join(rows[0])} |")
    for cells in (list(row.values()) for row in rows):
        at = next(at for at in range(top, len(lines)) if lines[at].startswith(f"| {cells[0]} |"))
        lines[at] = f"| {' | '.join(cells)} |"
    MANUAL.write_text("\n".join(lines), "utf-8")


def measure_c(words: str, folder: Path) -> tuple[dict[str, str], dict[str, str]]:
    """A row of the table to choose from, and one of the details."""
    facts = export_c(words, folder)
    board = run_on_board(folder, read_as_counts(resolve_records(BOARD_RECORD)[0].path, BOARD_S), FS)
    costs = board.flash_bytes, board.ram_bytes, board.instructions_per_s
    over = [
        " (over the limit)" * (cost > most)
        for cost, most in zip(costs, LIMITS.get(words, costs), strict=True)
    ]

    export_c(words, folder, MITDB_FS)
    program = folder / "example"
    subprocess.run(["cc", "-std=c99", "-O3", *folder.glob("*.c"), "-lm", "-o", program], check=True)
    clean, noisy = (
        [
            np.array(subprocess.check_output([program], input=case.text).split(), int)
            for case in read_cases(name)
        ]
        for name in (CLEAN, NOISY)
    )
    python = detect_in_python(words.split()[0])
    count, strays = sum(map(len, clean)), count_strays(clean, python)
    agreement = sum((rrnet.score(*pair, MITDB_FS) for pair in zip(python, clean, strict=True)), rrnet.Score())
    return {
        "Export": f"`{words}`",
        "Needs an FPU": "no" if "--fixed-point" in words else "yes",
        f"`{CLEAN}` errors": f"{score(clean, CLEAN).errors:,}",
        f"`{NOISY}` F1": f"{100 * score(noisy, NOISY).f1:.2f}",
        "Delay, usual / longest": f"{facts['delay_ms']:,} / {facts['longest_delay_ms']:,} ms",
        "Flash": f"{costs[0] / 1024:.1f} KiB{over[0]}",
        "RAM": f"{costs[1] / 1024:.2f} KiB{over[1]}",
        "Instructions a second": f"{round(costs[2], -3):,}{over[2]}",
    }, {
        "Export": f"`{words}`",
        "Longest push": f"{round(board.longest_push_instructions, -3):,}",
        "Flush": f"{round(board.flush_instructions, -3):,}",
        "Beats in C": f"{count:,}",
        "Within one sample of Python's": f"{100 * (1 - strays / count):.3f}%",
        "Only in C": str(agreement.fp),
        "Only in Python": str(agreement.fn),
    }


def measure_onnx(model: str, folder: Path) -> dict[str, str]:
    """The file, with the manual's own recipe and nothing else of rrnet but its resampler."""
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)
    (recipe,) = (re.sub(r"(?m)^(signal =|print).*", "", block) for block in blocks if "onnxruntime" in block)
    row = {"Model": f"`{model}`", "In Python": f"{score(detect_in_python(model), CLEAN).errors:,}"}
    for column, int8 in (("ONNX", False), ("int8 ONNX", True)):
        rate, beats = int(rrnet.export_model(model, folder / "model.onnx", int8=int8)["sample_rate"]), []
        for case in read_cases(CLEAN):
            signal, step = resample(case.counts, MITDB_FS, rate)
            names: dict[str, Any] = {"signal": signal.astype(np.float32)}
            with chdir(folder):
                exec(recipe, names)
            beats.append(np.rint(names["beats"] * step).astype(np.int64))
        row[column] = f"{score(beats, CLEAN).errors:,}"
    return row


def main(models: list[str], folder: Path, write: bool) -> None:
    builds = [words for words in BUILDS if re.split("[ +]", words)[0] in models]
    choice, details = zip(*(measure_c(words, folder / "c") for words in track(builds, "C")), strict=True)
    print_table(f"Costs on {BOARD_S} s of `{BOARD_RECORD}` at {FS} Hz: {describe_tools()}.", list(choice))
    print_table(f"Instructions in one call, and the beats against Python's on `{CLEAN}`.", list(details))
    files = [measure_onnx(model, folder) for model in track(models, "ONNX")]
    print_table(f"Errors on `{CLEAN}`.", files)
    for rows in (choice, details, files) if write else ():
        update_manual(list(rows))


if __name__ == "__main__":
    if reason := find_missing_tools():
        sys.exit(f"This benchmark {reason}.")
    named = [word for word in sys.argv[1:] if word != "--write"]
    if unknown := set(named) - set(MODELS):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(MODELS)}.")
    with tempfile.TemporaryDirectory() as temporary:
        main(named or list(MODELS), Path(temporary), "--write" in sys.argv)
