"""Recordings in several blocks, each under its own header, as LabChart saves them."""

from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Ints
from rrnet.core.clock import measure_delay_s
from rrnet.core.errors import RrnetError, warn
from rrnet.io.tables.body import Body
from rrnet.io.tables.dialect import is_comment
from rrnet.io.tables.preamble import find_device_names, find_rates, find_start

UNKNOWN_PAUSE_S = 2.0  # stands in for a pause of unknown length, so that no interval spans it
COARSE_START_S = 1.0  # start times may be whole seconds


class Block(NamedTuple):
    """One after the first. `delay_s` is from the first's start. `restart` is how far its stamps fall back."""

    row: int
    delay_s: float | None
    restart: float | None


def join_blocks(body: Body) -> list[Block]:
    """Check that the blocks hold the same thing. Stamps that start again are moved on, in place."""
    if not body.headers:
        return []
    layout, blocks, stamps = body.layout, [], body.stamps.whole if body.stamps else None
    first, rates, width = find_start(layout.preamble), find_rates(layout.preamble), len(layout.columns)
    origin = 0.0 if stamps is None else stamps[0]
    for row, lines in reversed(body.headers.items()):
        start, own_rates = find_start(lines), find_rates(lines)
        if not 0 < row < body.count or (all(map(is_comment, lines)) and not own_rates):
            continue
        names = find_device_names(lines, width)
        if (own_rates and own_rates != rates) or (
            names and names != find_device_names(layout.preamble, width)
        ):
            raise RrnetError(
                f"{body.place(row)}: a block starts here whose rate or channels differ from the first one's. "
                "Save each block as a file of its own."
            )
        delay_s = (measure_delay_s(first, start) or None) if first and start else None
        restart = None
        if stamps is not None and stamps[row] < stamps[row - 1] and (own_rates or delay_s):
            restart = float(stamps[row] - origin)
            recent = stamps[max(0, row - 20, *(at for at in body.headers if at < row)) : row]
            stamps[row:] += recent[-1] + np.ptp(recent) / max(1, len(recent) - 1) - stamps[row]
        if restart is not None or delay_s:
            blocks.append(Block(row, delay_s, restart))
        elif not all(map(is_comment, lines)):
            warn(f"{layout.path} repeats its header among the rows. They are read as one recording.")
    return blocks[::-1]


def add_pauses(
    body: Body, blocks: list[Block], gaps: tuple[Ints, Ints], fs: float, unit_s: float
) -> tuple[Ints, Ints]:
    """The gaps, and with them the pause before each block."""
    lost = dict(zip(gaps[0].tolist(), gaps[1].tolist(), strict=True))
    for row, delay_s, restart in blocks:
        if delay_s is None:
            warn(
                f"{body.place(row)}: a new block starts, at a time that the file does not give. A gap of "
                f"{UNKNOWN_PAUSE_S:g} s is put before it, so later times are not those of the recording."
            )
            pause = round(UNKNOWN_PAUSE_S * fs)
        else:
            due = round((delay_s + (restart or 0) * unit_s) * fs)
            pause = due - row - sum(count for at, count in lost.items() if at <= row)
        if pause < -COARSE_START_S * fs:
            raise RrnetError(
                f"{body.place(row)}: this block starts before the one above it ends. "
                "Save each block as a file of its own."
            )
        if pause > 0:
            lost[row] = lost.get(row, 0) + pause
    rows = sorted(lost)
    return np.array(rows, np.int64), np.array([lost[row] for row in rows], np.int64)
