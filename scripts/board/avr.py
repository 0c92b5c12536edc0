"""Runs an export on a simulated ATmega2560, where `int` has 16 bits: alone, or as an Arduino library."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from rrnet.export.c.render import SKETCH

from . import HERE, run_tool

CHIP, CLOCK_HZ, ARDUINO_BOARD = "atmega2560", 16_000_000, "arduino:avr:mega:cpu=atmega2560"
ARDUINO_HARDWARE = Path("/usr/share/arduino/hardware"), Path("/usr/share/arduino-builder")
# Put before the sketch, this gives it the samples in place of the pin's, and stops the simulator after them.
PLAYBACK = """
#include <avr/sleep.h>
#include "samples.h"
static int play_back()
{
    static unsigned at;
    if (at == SAMPLE_COUNT) { cli(); sleep_mode(); }
    return (int)pgm_read_dword(&SAMPLES[at++]);
}
#define analogRead(pin) play_back()
"""


def find_missing_tools(arduino: bool = False) -> str | None:
    """Why the AVR cannot run here, if it cannot."""
    if not (shutil.which("avr-gcc") and shutil.which("simavr")):
        return "needs an AVR tool chain: on Debian, install gcc-avr, avr-libc and simavr"
    if arduino and not (
        shutil.which("arduino-builder") and (ARDUINO_HARDWARE[0] / "arduino" / "avr").is_dir()
    ):
        return "needs Debian's arduino-builder, arduino-core-avr and arduino-ctags"
    return None


def _write_samples(folder: Path, counts: np.ndarray) -> None:
    values = ", ".join(map(str, counts.astype(int).tolist()))
    text = f"#define SAMPLE_COUNT {len(counts)}u\nstatic const int32_t SAMPLES[] PROGMEM = {{{values}}};\n"
    (folder / "samples.h").write_text(text)


def _simulate(program: Path) -> np.ndarray:
    words = ["simavr", "-m", CHIP, "-f", str(CLOCK_HZ), str(program)]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=600, check=True)
    return np.array(re.findall(rb"beat (\d+)", done.stdout + done.stderr), np.int64)


def run_on_avr(export: Path, counts: np.ndarray) -> np.ndarray:
    """The beats, from a folder of C with the default prefix."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _write_samples(scratch, counts)
        gcc = ["avr-gcc", f"-mmcu={CHIP}", "-std=gnu99", "-Os", "-Wall", "-Wextra", "-Werror"]
        sources = [f"-I{export}", f"-I{scratch}", str(HERE / "avr.c"), str(export / "rrnet.c")]
        run_tool([*gcc, *sources, "-lm", "-o", scratch / "avr.elf"])
        return _simulate(scratch / "avr.elf")


def run_sketch(export: Path, counts: np.ndarray) -> np.ndarray:
    """The beats that the export's own sketch prints. The export's parent is the folder of libraries."""
    with tempfile.TemporaryDirectory() as name:
        built, sketch = Path(name) / "built", Path(name) / "Sketch" / "Sketch.ino"
        built.mkdir()
        sketch.parent.mkdir()
        sketch.write_text(PLAYBACK + (export / SKETCH).read_text("ascii"))
        _write_samples(sketch.parent, counts)
        places = [f"-hardware={folder}" for folder in ARDUINO_HARDWARE]
        places += ["-tools=/usr/bin", f"-libraries={export.parent}", f"-build-path={built}"]
        # Debian's core uses this macro, and its compiler defines it only for C.
        fix = "-prefs=compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"
        run_tool(["arduino-builder", "-compile", f"-fqbn={ARDUINO_BOARD}", *places, fix, sketch])
        return _simulate(built / "Sketch.ino.elf")
