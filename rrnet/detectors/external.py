"""`exec:COMMAND`: a program that gets one sample a line and prints one beat index a line."""

import math
import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError
from rrnet.core.recording import BEAT_SYMBOLS, Annotations
from rrnet.core.results import Detection, Spikes, make_spikes
from rrnet.core.text import printable
from rrnet.detectors.base import Detector
from rrnet.detectors.program import run_program
from rrnet.detectors.stages.choices import make_stage
from rrnet.io.tables.text import guess_encoding

BASE_LIMIT_S, LIMIT_PER_MINUTE_S = 20.0, 1.0
BASE_OUTPUT_BYTES, OUTPUT_BYTES_PER_S = 1 << 20, 2000
WRITE_SAMPLES = 1 << 18
WAVE_SYMBOLS = frozenset("()pt")
_LINE = re.compile(r"([-+]?\d{1,18}(?:\.\d{0,30})?(?:[eE][-+]?\d{1,3})?)(?:[\s,;]+(\S+))?", re.ASCII)
_DRIVE_PATH = re.compile(r"""(^|[\s="'])[A-Za-z]:\\\w""")
_CONTRACT = "It must print one beat index a line, counted from 0, and may follow each with a label such as V."


@dataclass(frozen=True, eq=False)
class LabelledDetection(Detection):
    """`marks` holds the beats with the labels that the program gave them, and any wave boundaries."""

    marks: Annotations


class ExternalDetector(Detector):
    """The program gets one lead's samples as they are, in one run, and its beats are taken as printed."""

    def __init__(self, words: list[str]) -> None:
        self.words, self.name = words, f"exec:{shlex.join(words)}"
        named = [shutil.which(words[0]) or "", *words[1:]]
        self.files = tuple(Path(word) for word in named if os.path.isfile(word))  # noqa: PTH113
        self.time_limit_s: float | None = None  # by default it grows with the recording

    def find_spikes(self, signal: Floats, fs: float) -> Spikes:
        return _as_spikes(self._run([signal], fs * self.time_scale).beats, fs)

    def drive(self, blocks: Iterable[Floats], fs: float, flag_noise: bool) -> Detection:
        rest = iter(blocks)
        first = next(rest, np.empty(0))
        if first.ndim == 2 and first.shape[1] > 1:  # a program takes one lead, so it is run on each
            return super().drive(chain([first], rest), fs, flag_noise)
        rate = check_rate(fs, self.time_scale)
        marks = self._run(map(np.ravel, chain([first], rest)), fs)
        if self.rhythm != "none":
            labels = dict(zip(marks.beats.tolist(), marks.beat_symbols, strict=True))
            kept = make_stage(self.rhythm).run(_as_spikes(np.unique(marks.beats), rate))["sample"]
            marks = Annotations.from_beats(kept, tuple(labels[beat] for beat in kept.tolist()))
        beats = marks.beats
        return LabelledDetection(
            beats, np.ones(len(beats), np.float32), [], fs, marks, time_scale=self.time_scale
        )

    def _run(self, blocks: Iterable[Floats], fs: float) -> Annotations:
        name, rate = printable(self.name, 120), f"{fs:.10g}"
        # From a file, the program may read at its own pace, or not at all, and nothing can deadlock.
        with tempfile.TemporaryFile() as samples:
            length = 0
            for block in blocks:
                length += len(block)
                for start in range(0, len(block), WRITE_SAMPLES):
                    samples.write(format_samples(block[start : start + WRITE_SAMPLES]))
            samples.seek(0)
            output = run_program(
                [re.sub(r"(^|=)\{fs\}$", rf"\g<1>{rate}", word) for word in self.words],
                samples,
                name=name,
                time_limit_s=self.time_limit_s or choose_time_limit(length / fs),
                output_limit=BASE_OUTPUT_BYTES + round(OUTPUT_BYTES_PER_S * self.time_scale * length / fs),
                environment={"RRNET_FS": rate},
            )
        return parse_output(output, length, name)


def build(name: str, argument: str | None) -> ExternalDetector:
    command = (argument or "").strip()
    try:
        words = [command] if os.path.isfile(command) else split_command(command)  # noqa: PTH113
    except ValueError as error:
        raise RrnetError(f"Cannot split {name}:{command} into words: {error}. Check its quotes.") from None
    if not words:
        raise RrnetError(f"{name}: needs a command, as in {name}:./detector.")
    if not shutil.which(words[0]):
        program = printable(words[0], 200)
        if not os.path.isfile(words[0]):  # noqa: PTH113
            raise RrnetError(f"There is no program {program}. Give its path; no shell reads the command.")
        fix = f"Write ./{program}" if os.access(words[0], os.X_OK) else "Make it executable"
        raise RrnetError(f"Cannot run {program}. {fix}, or name its interpreter: exec:python {program}")
    return ExternalDetector(words)


def split_command(command: str, windows: bool = os.name == "nt") -> list[str]:
    """The words as a POSIX shell would split them. In a Windows path, a backslash is an ordinary letter."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if windows or _DRIVE_PATH.search(command):
        lexer.escape = ""
    return list(lexer)


def choose_time_limit(duration_s: float) -> float:
    given = os.environ.get("RRNET_TIMEOUT")
    if not given:
        return BASE_LIMIT_S + LIMIT_PER_MINUTE_S * duration_s / 60
    try:
        if 0 < float(given) < math.inf:
            return float(given)
    except ValueError:
        pass
    raise RrnetError(f"RRNET_TIMEOUT must be a number of seconds above 0, not {given!r}.")


def format_samples(samples: Floats) -> bytes:
    """The shortest text that reads back as the same double. Whole numbers have no decimal point."""
    # A converter gives few distinct values, so each is formatted only once.
    values, places = np.unique(samples + 0.0, return_inverse=True)
    lines = np.array([repr(value).removesuffix(".0") + "\n" for value in values.tolist()], object)
    return "".join(lines[places].tolist()).encode()


def parse_output(output: bytes, length: int, name: str) -> Annotations:
    marks = []
    for number, line in enumerate(output.decode(guess_encoding(output[:4096]), "replace").splitlines(), 1):
        if not line.strip():
            continue
        found = _LINE.fullmatch(line.strip())
        if not found or not float(found[1]).is_integer():
            problem = "which is not a sample index"
        elif not 0 <= float(found[1]) < length:
            problem = f"but it was given only {length:,} samples"
        elif found[2] and found[2] not in BEAT_SYMBOLS and found[2] not in WAVE_SYMBOLS:
            problem = f"but the labels are {' '.join(sorted(BEAT_SYMBOLS | WAVE_SYMBOLS))}"
        else:
            marks.append((int(float(found[1])), found[2] or "N"))
            continue
        raise RrnetError(f'{name} printed "{printable(line)}" on line {number}, {problem}. {_CONTRACT}')
    marks.sort(key=lambda mark: mark[0])
    samples = np.array([sample for sample, _ in marks], np.int64)
    return Annotations.from_beats(samples, tuple(symbol for _, symbol in marks))


def _as_spikes(beats: Ints, rate: float) -> Spikes:
    return make_spikes(beats, np.rint(beats * 1000 / rate), 1.0, 1.0)
