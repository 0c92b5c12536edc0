"""Saved beats, in any supported form."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from rrnet.arrays import Ints
from rrnet.errors import RrnetError
from rrnet.io.recording import Annotations
from rrnet.io.wfdb_annotations import decode_annotations

END = 1 << 62  # the stop of a stretch that runs to the end of any recording


def read_annotations(path: str | os.PathLike[str], fs: float, frame: int = 1) -> Annotations:
    """Marks as sample indices at `fs`, from a WFDB annotation file, a table, or rrnet's CSV or JSON."""
    file = Path(path)
    try:
        content = file.read_bytes()
    except OSError as error:
        raise RrnetError(f"Cannot read the beats in {file}: {error.strerror}. Check the path.") from None
    marks, resolution = decode_annotations(file, content)
    scale = fs / resolution if resolution else frame
    marks = replace(marks, samples=np.rint(marks.samples * scale).astype(np.int64))
    return replace(marks, unscored=find_flutter(marks))


def find_flutter(marks: Annotations) -> Ints:
    """The stretches from `[` to `]`, both included."""
    spans, start = [], None
    for sample, symbol in zip(marks.samples.tolist(), marks.symbols, strict=True):
        if symbol == "[" and start is None:
            start = sample
        elif symbol == "]" and start is not None:
            spans.append((start, sample + 1))
            start = None
    return merge_spans(spans if start is None else [*spans, (start, END)])


def merge_spans(spans: list[tuple[int, int]]) -> Ints:
    merged: list[list[int]] = []
    for start, stop in sorted(span for span in spans if span[0] < span[1]):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    return np.array(merged, np.int64).reshape(-1, 2)
