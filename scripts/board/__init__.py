"""Builds an export for a Cortex-M and runs it on an emulated board, for the tests and the benchmark."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rrnet
from rrnet.dsp.rates import change_rate
from rrnet.export.facts import Facts

FS = 250
# The most flash and RAM in bytes, and instructions a second, by what follows `rrnet export`.
LIMITS = {
    "default": (96 * 1024, 16 * 1024, 3_000_000),
    "default --int8": (32 * 1024, 8 * 1024, 600_000),
    "tiny --fixed-point": (16 * 1024, 3 * 1024, 1_000_000),
    "trigger --int8": (32 * 1024, 8 * 1024, 1_200_000),
    "default --int8 --classes --rhythms": (96 * 1024, 32 * 1024, 3_000_000),
    "mlp+triangular": (8 * 1024, 2 * 1024, 200_000),
}

FUNCTIONS = ("push", "flush", "noisy", "next_event", "kind_name")
HERE = Path(__file__).resolve().parent
GCC, SIZE, NM, QEMU = "arm-none-eabi-gcc", "arm-none-eabi-size", "arm-none-eabi-nm", "qemu-system-arm"
PACKAGES = "gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm"
WARNINGS = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wdouble-promotion")
LINKING = ("--specs=nano.specs", "-nostartfiles", "-Wl,--gc-sections", f"-T{HERE / 'board.ld'}", "-lm")
EMULATING = ("-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot")


class Board(NamedTuple):
    machine: str
    ram_bytes: int
    flags: str
    options: tuple[str, ...] = ()  # of the emulator


M4F_BOARD = Board("mps2-an386", 2**22, "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2")
M0_BOARD = Board(
    "microbit", 2**16, "-mcpu=cortex-m0 -mthumb -O2", ("-global", f"nrf51-soc.sram-size={2**16}")
)


class Measured(NamedTuple):
    """Flash has all that the detector links: code, tables, libc and libgcc.

    RAM has the state, the beat array, the deepest stack of the run and the libraries' variables.
    """

    beats: np.ndarray
    confidence_bits: list[int]
    labels: str
    episodes: list[int]  # their kinds
    symbols: set[str]  # all that the detector links
    flash_bytes: int
    ram_bytes: int
    state_bytes: int
    stack_bytes: int
    instructions_per_s: int
    longest_push_instructions: int
    flush_instructions: int


def run_tool(words: Sequence[str | Path], folder: str | None = None) -> str:
    done = subprocess.run(
        words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300, check=False
    )
    if done.returncode:
        raise RuntimeError(f"{words[0]} failed:\n{done.stderr}")
    return done.stdout


def find_missing_tools() -> str | None:
    """Why the board cannot run here, if it cannot."""
    missing = [tool for tool in (GCC, SIZE, NM, QEMU) if not shutil.which(tool)]
    if not missing and not Path(run_tool([GCC, "-print-file-name=nano.specs"]).strip()).is_file():
        missing = ["newlib"]
    return f"needs {', '.join(missing)}: on Debian, install {PACKAGES}" if missing else None


def describe_tools() -> str:
    gcc, qemu = run_tool([GCC, "-dumpversion"]).strip(), run_tool([QEMU, "--version"]).split()[3]
    boards = " or ".join(f"`{board.flags}` ({board.machine})" for board in (M4F_BOARD, M0_BOARD))
    return f"{GCC} {gcc} and newlib-nano, on QEMU {qemu}, with {boards}"


def read_as_counts(path: Path, seconds: float) -> np.ndarray:
    """The start of a record in mV, as an unsigned 24-bit converter would give it at `FS`."""
    recording = rrnet.read(path)
    signal = change_rate(recording.signal[: round(seconds * recording.fs)], recording.fs, FS)
    return np.round(2**23 + 20_000 * signal)


def export_c(words: str, folder: Path, fs: float = FS) -> Facts:
    """`words` are a detector and its flags, such as `default --int8`."""
    detector, *flags = words.split()
    options: dict[str, Any] = {flag[2:].replace("-", "_"): True for flag in flags}
    return rrnet.export_model(detector, folder, format="c", fs=fs, **options)


def is_fixed_point(export: Path) -> bool:
    return "RRNET_FIXED_POINT" in (export / "rrnet.h").read_text("ascii")


def pack_samples(export: Path, signal: np.ndarray) -> np.ndarray:
    """As `rrnet_push` takes them."""
    return (
        np.nan_to_num(signal, nan=-(2**31)).astype("<i4") if is_fixed_point(export) else signal.astype("<f4")
    )


def run_on_board(export: Path, signal: np.ndarray, fs: float, *flags: str) -> Measured:
    """`export` is a folder of C with the default prefix. Fixed point runs on the Cortex-M0."""
    export, board = export.resolve(), M0_BOARD if is_fixed_point(export) else M4F_BOARD
    gcc, linking = (
        (GCC, *board.flags.split(), *flags),
        (f"-Wl,--defsym=RAM_BYTES={board.ram_bytes}", *LINKING),
    )
    with tempfile.TemporaryDirectory() as scratch:
        pack_samples(export, signal).tofile(Path(scratch) / "samples.bin")
        run_tool([*gcc, *WARNINGS, "-c", export / "rrnet.c", "-o", "rrnet.o"], scratch)
        roots = "-Wl,-e,rrnet_init" + "".join(f",-u,rrnet_{name}" for name in FUNCTIONS)
        run_tool([*gcc, "rrnet.o", roots, *linking, "-o", "alone.elf"], scratch)
        text, data, bss = map(int, run_tool([SIZE, "alone.elf"], scratch).splitlines()[1].split()[:3])
        symbols = set(run_tool([NM, "--format=just-symbols", "alone.elf"], scratch).split())
        sources = [f"-I{export}", str(HERE / "board.c"), "rrnet.o"]
        run_tool([*gcc, *sources, "-Wl,-e,start", *linking, "-o", "board.elf"], scratch)
        emulator = QEMU, "-M", board.machine, *board.options, *EMULATING, "-icount", "shift=0"
        output = run_tool([*emulator, "-kernel", "board.elf"], scratch)
    lines = [(name, int(value)) for name, value in map(str.split, output.splitlines())]
    found = dict(lines)
    if "flush_ticks" not in found:
        raise RuntimeError(f"The board stopped on a fault, after {len(lines)} lines of output.")
    each_tick = found["known_instructions"] / found["known_ticks"]
    return Measured(
        beats=np.array([value for name, value in lines if name == "beat"], np.int64),
        confidence_bits=[value for name, value in lines if name == "confidence"],
        labels="".join(chr(value) for name, value in lines if name == "label"),
        episodes=[value for name, value in lines if name == "episode"],
        symbols=symbols,
        flash_bytes=text + data,
        ram_bytes=found["state_bytes"] + found["beat_bytes"] + found["stack_bytes"] + data + bss,
        state_bytes=found["state_bytes"],
        stack_bytes=found["stack_bytes"],
        instructions_per_s=round(each_tick * found["ticks"] * fs / len(signal)),
        longest_push_instructions=round(each_tick * found["longest_push_ticks"]),
        flush_instructions=round(each_tick * found["flush_ticks"]),
    )
