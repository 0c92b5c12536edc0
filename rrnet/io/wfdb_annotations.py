"""The MIT annotation format.

Coded here because wfdb's reader never returns from some damaged files, and its writer refuses an empty list
and most file names. The tests compare both directions with wfdb.
"""

import re
import struct
from pathlib import Path

import numpy as np

from rrnet.core.errors import RrnetError
from rrnet.core.recording import Annotations

SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'  # by code
NOTE, SKIP, NUM, SUB, CHAN, AUX = 22, 59, 60, 61, 62, 63
MAX_STEP = 1023
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")


def decode_annotations(path: Path, content: bytes) -> tuple[Annotations, float | None]:
    """The marks in the file's own steps, and the steps in a second if the file states them."""
    words = np.frombuffer(content[: len(content) // 2 * 2], "<u2").tolist()
    marks: list[list] = []  # time, code, subtype, note
    time = at = 0
    while at < len(words) and words[at]:
        code, value = divmod(words[at], 1024)
        at += 1
        if code == SKIP:
            high, low = (*words[at : at + 2], 0, 0)[:2]
            time += (high << 16 | low) - (high >> 15 << 32)
            at += 2
        elif code == AUX:
            if marks:
                marks[-1][3] = content[2 * at : 2 * at + (value & 255)].decode("latin-1").rstrip("\0")
            at += ((value & 255) + 1) // 2
        elif code == SUB and marks:
            marks[-1][2] = (value & 127) - (value & 128)
        elif code < SKIP:
            time += value
            marks.append([time, code, 0, ""])
    if at >= len(words) or any(words[at:]):
        raise RrnetError(
            f"{path} is cut off, or is not a WFDB annotation file: it does not end as one "
            f"(byte {min(2 * at, len(content)):,}). Copy it again."
        )
    stated = [found for mark in marks[:8] if (found := _RESOLUTION.match(mark[3]))]
    kept = [mark for mark in marks if mark[1] and mark[:2] != [0, NOTE]]  # those hold definitions
    kept.sort(key=lambda mark: mark[0])
    annotations = Annotations(
        np.array([mark[0] for mark in kept], np.int64),
        tuple(SYMBOLS[mark[1] : mark[1] + 1].strip() or '"' for mark in kept),
        tuple(mark[2] for mark in kept),
        tuple(mark[3] for mark in kept),
    )
    return annotations, (float(stated[0][1]) or None) if stated else None


def encode_annotations(annotations: Annotations, fs: float, origin: str = "") -> bytes:
    """`origin` goes among the definitions at the start, which readers do not list as marks."""
    definitions = filter(None, [f"## time resolution: {fs:.12g}", origin])
    parts = [*(_word(NOTE, 0) + _note(text) for text in definitions), _skip(-1), _word(0, 1)]
    encoded = bytearray(b"".join(parts))
    steps = np.diff(annotations.samples, prepend=0)
    for step, symbol, subtype, note in zip(
        map(int, steps), annotations.symbols, annotations.subtypes, annotations.notes, strict=True
    ):
        while not 0 <= step <= MAX_STEP:
            jump = min(step, 2**31 - 1)
            encoded += _skip(jump)
            step -= jump
        encoded += _word(SYMBOLS.index(symbol), step)
        if subtype:
            encoded += _word(SUB, subtype & 255)
        if note:
            encoded += _note(note)
    return bytes(encoded + _word(0, 0))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(step: int) -> bytes:
    return _word(SKIP, 0) + struct.pack("<hH", step >> 16, step & 0xFFFF)


def _note(text: str) -> bytes:
    content = text.encode("latin-1", "replace")[:255]
    return _word(AUX, len(content)) + content + b"\0" * (len(content) % 2)
