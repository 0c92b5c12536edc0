"""The part of a recording that goes on a page, and its points."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.core.wording import format_duration
from rrnet.io.source import Source
from rrnet.reports.review.content import Curve
from rrnet.scoring.matching import check_number

MAX_SECONDS = 86_400
MAX_POINTS = 32_000_000  # a day at 360 Hz, and 43 MB of page
MAX_POINTS_PER_S = 1000  # for a human heart
MIN_POINTS_PER_S = 100


def choose_part(source: Source, start_s: float, seconds: float | None) -> tuple[int, int]:
    """The samples [start, stop)."""
    duration_s = source.length / source.fs
    start = round(min(check_number(start_s, "--start"), duration_s) * source.fs)
    if start >= source.length:
        raise RrnetError(f"{source.path} lasts {duration_s:,.1f} s, so nothing follows --start {start_s:g}.")
    wanted_s = duration_s if seconds is None else check_number(seconds, "--seconds", above_zero=True)
    stop = min(source.length, start + math.ceil(min(wanted_s, duration_s) * source.fs))
    if (stop - start) / source.fs >= MAX_SECONDS + 1:
        raise RrnetError(
            f"{source.path} lasts {format_duration(duration_s)}, and a page holds at most 24 h. Take a part: "
            f"--start 0 --seconds {MAX_SECONDS}, then --start {MAX_SECONDS} --seconds {MAX_SECONDS}."
        )
    return start, stop


def cut_source(source: Source, start: int, stop: int) -> Source:
    def blocks() -> Iterator[Floats]:
        done = 0
        for block in source.blocks():
            if len(kept := block[max(0, start - done) : stop - done]):
                yield kept
            done += len(block)
            if done >= stop:
                break

    return replace(source, length=stop - start, blocks=blocks)


def read_curve(blocks: Iterable[Floats], fs: float, start: int, stop: int, time_scale: float) -> Curve:
    """Samples are averaged where there are more than a screen or a page has use for."""
    step = max(math.ceil((stop - start) / MAX_POINTS), int(fs / time_scale / MAX_POINTS_PER_S), 1)
    if step > 1 and fs / step / time_scale < MIN_POINTS_PER_S:
        fitting_s = int(MAX_POINTS / MIN_POINTS_PER_S / time_scale / 2)
        raise RrnetError(f"So fast a heart needs more points than a page holds. Pass --seconds {fitting_s}.")
    parts, level = [np.empty(0, np.float32)], None
    rest: Floats = np.empty(0)
    for block in blocks:
        known = np.isfinite(block)
        if level is None and known.any():
            level = np.median(block[known])  # a large offset would use up the digits of float32
        rest = np.concatenate([rest, np.where(known, block - (level or 0), np.nan)])
        whole = len(rest) - len(rest) % step
        parts.append(rest[:whole].reshape(-1, step).mean(axis=1).astype(np.float32))
        rest = rest[whole:]
    return Curve(np.concatenate([*parts, rest[:1].astype(np.float32)]), fs, start, stop, step)
