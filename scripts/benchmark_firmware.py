"""Measure the exports and print Markdown: the C on emulated chips, and the C's and the ONNX files' accuracy.

Usage: benchmark_firmware.py [--write] [MODEL|rhythms...]. Names limit the rows; --write updates the manual.
Needs RRNET_DATA, a C compiler, and Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
"""

import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from board import (
    FS,
    LIMITS,
    Measured,
    describe_tools,
    export_c,
    find_missing_tools,
    read_as_counts,
    run_on_board,
)

import rrnet
from rrnet.core.arrays import Floats, Ints
from rrnet.core.progress import track
from rrnet.core.recording import Annotations
from rrnet.core.rhythms import KINDS
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.detectors.external import format_samples
from rrnet.dsp.resample import resample
from rrnet.export.facts import Facts

MODELS = ("default", "large", "tiny", "trigger", "mlp", "pnn")
BUILDS = (
    *("default", "default --int8", "default --fixed-point", "large --int8", "tiny --fixed-point"),
    *("trigger", "trigger --int8", "trigger --fixed-point"),
    *("mlp", "mlp --fixed-point", "mlp+triangular", "pnn"),
)
REVIEWS = tuple(f"default {flag} --classes --rhythms" for flag in ("--int8", "--fixed-point"))
BOARD_RECORD, BOARD_S = "mitdb:208", 60
CLEAN, NOISY = "mitdb:ds2", "nstdb"
MITDB_FS, COUNTS_PER_MV = 360, 200
SAME_BEAT_S = SAME_EDGE_S = 0.15
MANUAL = Path(__file__).resolve().parents[1] / "docs/reference/exporting.md"
CARD = MANUAL.parents[1] / "background/cards/firmware.md"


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


def update_page(page: Path, rows: list[dict[str, str]]) -> None:
    """In the table with these columns, replace the row of each export."""
    lines = page.read_text("utf-8").split("\n")
    top = lines.index(f"| {' | '.join(rows[0])} |")
    for cells in (list(row.values()) for row in rows):
        at = next(at for at in range(top, len(lines)) if lines[at].startswith(f"| {cells[0]} |"))
        lines[at] = f"| {' | '.join(cells)} |"
    page.write_text("\n".join(lines), "utf-8")


def measure_costs(words: str, folder: Path) -> tuple[Facts, Measured, dict[str, str]]:
    facts = export_c(words, folder)
    board = run_on_board(folder, read_as_counts(resolve_records(BOARD_RECORD)[0].path, BOARD_S), FS)
    costs = board.flash_bytes, board.ram_bytes, board.instructions_per_s
    limits = zip(costs, LIMITS.get(words, costs), strict=True)
    over = [" (over the limit)" * (cost > most) for cost, most in limits]
    cells = {
        "Flash": f"{costs[0] / 1024:.1f} KiB{over[0]}",
        "RAM": f"{costs[1] / 1024:.2f} KiB{over[1]}",
        "Instructions a second": f"{round(costs[2], -3):,}{over[2]}",
    }
    return facts, board, cells


def build_example(words: str, folder: Path) -> Path:
    """C99 forbids fused multiply-adds, so the processor changes only the speed."""
    export_c(words, folder, MITDB_FS)
    flags = "-std=c99", "-O3", "-march=native"
    subprocess.run(["cc", *flags, *folder.glob("*.c"), "-lm", "-o", folder / "example"], check=True)
    return folder / "example"


def measure_c(words: str, folder: Path) -> tuple[dict[str, str], dict[str, str]]:
    """A row of the table to choose from, and one of the details."""
    (facts, board, costs), program = measure_costs(words, folder), build_example(words, folder)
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
        **costs,
    }, {
        "Export": f"`{words}`",
        "Longest push": f"{round(board.longest_push_instructions, -3):,}",
        "Flush": f"{round(board.flush_instructions, -3):,}",
        "Beats in C": f"{count:,}",
        "Within one sample of Python's": f"{100 * (1 - strays / count):.3f}%",
        "Only in C": str(agreement.fp),
        "Only in Python": str(agreement.fn),
    }


@cache
def review_in_python() -> list[tuple[rrnet.Classification, rrnet.Findings]]:
    signals = [case.counts for case in read_cases(CLEAN)]
    return [(rrnet.classify(x, MITDB_FS), rrnet.monitor(x, MITDB_FS, level="L2")) for x in signals]


def count_same_labels(lines: list[list[str]], expected: rrnet.Classification) -> int:
    """A beat that the C lacks has no equal label."""
    beats, labels = (np.array([words[at] for words in lines if words[0] == "beat"]) for at in (1, 2))
    apart = np.abs(expected.beats[:, None] - beats.astype(int))
    is_near = apart.min(axis=1) <= SAME_BEAT_S * MITDB_FS
    return int((is_near & (labels[apart.argmin(axis=1)] == expected.labels)).sum())


def compare_episodes(lines: list[list[str]], expected: rrnet.Findings) -> Counter[str]:
    """AF is not in the C, so neither is the rule that no SVT starts in it."""
    ours = [(x[3], int(x[1]), int(x[2])) for x in lines if x[0] == "end" and x[3] in KINDS]
    theirs = [(x.kind, x.start, x.stop) for x in expected.episodes if x.kind != "af"]
    af = [(x.start, x.stop) for x in expected.episodes if x.kind == "af"]
    reach, counts = SAME_EDGE_S * MITDB_FS, Counter(python=len(theirs))
    for kind, start, stop in ours:
        if any(kind == other and max(abs(start - a), abs(stop - b)) <= reach for other, a, b in theirs):
            counts["same"] += 1
        else:
            counts["in af" if kind == "svt" and any(start < b and stop > a for a, b in af) else "other"] += 1
    return counts


def measure_review(words: str, folder: Path) -> dict[str, str]:
    costs, program = measure_costs(words, folder)[2], build_example(words, folder)
    counts = Counter[str]()
    for case, (classes, findings) in zip(read_cases(CLEAN), review_in_python(), strict=True):
        output = subprocess.check_output([program, "--classes", "--rhythms"], input=case.text)
        lines = [line.split() for line in output.decode().splitlines()]
        counts += compare_episodes(lines, findings)
        counts.update(labels=count_same_labels(lines, classes), beats=len(classes.beats))
    return {
        "Export": f"`{words}`",
        **costs,
        "Labels equal": f"{100 * counts['labels'] / counts['beats']:.3f}%",
        "Episodes equal": f"{counts['same']} of {counts['python']}",
        "Other episodes in C": f"{counts['other']}, and {counts['in af']} `svt` in AF",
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


def main(names: list[str], folder: Path, write: bool) -> None:
    def report(page: Path, title: str, rows: Sequence[dict[str, str]]) -> None:
        print_table(title, list(rows))
        if write:
            update_page(page, list(rows))

    if models := [name for name in names if name in MODELS]:
        builds = [words for words in BUILDS if re.split("[ +]", words)[0] in models]
        choice, details = zip(*(measure_c(words, folder / "c") for words in track(builds, "C")), strict=True)
        report(MANUAL, f"Costs on {BOARD_S} s of `{BOARD_RECORD}` at {FS} Hz: {describe_tools()}.", choice)
        report(CARD, f"Instructions in one call, and the beats against Python's on `{CLEAN}`.", details)
        report(CARD, f"Errors on `{CLEAN}`.", [measure_onnx(x, folder) for x in track(models, "ONNX")])
    if "rhythms" in names:
        rows = [measure_review(words, folder / "c") for words in track(REVIEWS, "Classes and rhythms")]
        report(CARD, f"Classes and rhythms, against Python's on `{CLEAN}`.", rows)


if __name__ == "__main__":
    if reason := find_missing_tools():
        sys.exit(f"This benchmark {reason}.")
    named, known = [word for word in sys.argv[1:] if word != "--write"], [*MODELS, "rhythms"]
    if unknown := set(named) - set(known):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(known)}.")
    with tempfile.TemporaryDirectory() as temporary:
        main(named or known, Path(temporary), "--write" in sys.argv)
