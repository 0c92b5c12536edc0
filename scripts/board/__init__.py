"""Builds an export for a Cortex-M4F and runs it on an emulated board, for the tests and the benchmark."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rrnet
from rrnet.dsp.rates import change_rate

FS = 250
# The most flash and RAM in bytes, and instructions a second, by detector and whether it is int8.
LIMITS = {
    ("default", False): (96 * 1024, 16 * 1024, 3_000_000),
    ("default", True): (32 * 1024, 8 * 1024, 3_000_000),
    ("mlp+triangular", False): (8 * 1024, 2 * 1024, 200_000),
}

HERE = Path(__file__).resolve().parent
GCC, SIZE, QEMU = "arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm"
PACKAGES = "gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm"
TARGET = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-O2")
WARNINGS = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wdouble-promotion")
LINKING = ("--specs=nano.specs", "-nostartfiles", "-Wl,--gc-sections", f"-T{HERE / 'board.ld'}", "-lm")
EMULATOR = (QEMU, "-M", "mps2-an386", "-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio")


class Measured(NamedTuple):
    """Flash has all that the detector links: code, tables, libm, libc and libgcc.

    RAM has the state, the beat array, the deepest stack of the run and the libraries' variables.
    """

    beats: np.ndarray
    flash_bytes: int
    ram_bytes: int
    state_bytes: int
    stack_bytes: int
    instructions_per_s: int
    longest_push_instructions: int
    flush_instructions: int


def _run(words: Sequence[str | Path], folder: str | None = None) -> str:
    done = subprocess.run(
        words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300, check=False
    )
    if done.returncode:
        raise RuntimeError(f"{words[0]} failed:\n{done.stderr}")
    return done.stdout


def find_missing_tools() -> str | None:
    """Why the board cannot run here, if it cannot."""
    missing = [tool for tool in (GCC, SIZE, QEMU) if not shutil.which(tool)]
    if not missing and not Path(_run([GCC, "-print-file-name=nano.specs"]).strip()).is_file():
        missing = ["newlib"]
    return f"needs {', '.join(missing)}: on Debian, install {PACKAGES}" if missing else None


def describe_tools() -> str:
    gcc, qemu = _run([GCC, "-dumpversion"]).strip(), _run([QEMU, "--version"]).split()[3]
    return f"{GCC} {gcc} with `{' '.join(TARGET)}` and newlib-nano, on QEMU {qemu} (mps2-an386)"


def read_as_counts(path: Path, seconds: float) -> np.ndarray:
    """The start of a record in mV, as an unsigned 24-bit converter would give it at `FS`."""
    recording = rrnet.read(path)
    signal = change_rate(recording.signal[: round(seconds * recording.fs)], recording.fs, FS)
    return np.round(2**23 + 20_000 * signal)


def run_on_board(export: Path, signal: np.ndarray, fs: float) -> Measured:
    """`export` is a folder of C with the default prefix."""
    export = export.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        signal.astype("<f4").tofile(Path(scratch) / "samples.bin")
        _run([GCC, *TARGET, *WARNINGS, "-c", export / "rrnet.c", "-o", "rrnet.o"], scratch)
        roots = "-Wl,-e,rrnet_init,-u,rrnet_push,-u,rrnet_flush"
        _run([GCC, *TARGET, "rrnet.o", roots, *LINKING, "-o", "alone.elf"], scratch)
        text, data, bss = map(int, _run([SIZE, "alone.elf"], scratch).splitlines()[1].split()[:3])
        sources = [f"-I{export}", str(HERE / "board.c"), "rrnet.o"]
        _run([GCC, *TARGET, *sources, "-Wl,-e,start", *LINKING, "-o", "board.elf"], scratch)
        output = _run([*EMULATOR, "-no-reboot", "-icount", "shift=0", "-kernel", "board.elf"], scratch)
    lines = [(name, int(value)) for name, value in map(str.split, output.splitlines())]
    found = dict(lines)
    if "flush_ticks" not in found:
        raise RuntimeError(f"The board stopped on a fault, after {len(lines)} lines of output.")
    each_tick = found["known_instructions"] / found["known_ticks"]
    return Measured(
        beats=np.array([value for name, value in lines if name == "beat"], np.int64),
        flash_bytes=text + data,
        ram_bytes=found["state_bytes"] + found["beat_bytes"] + found["stack_bytes"] + data + bss,
        state_bytes=found["state_bytes"],
        stack_bytes=found["stack_bytes"],
        instructions_per_s=round(each_tick * found["ticks"] * fs / len(signal)),
        longest_push_instructions=round(each_tick * found["longest_push_ticks"]),
        flush_instructions=round(each_tick * found["flush_ticks"]),
    )
