"""A text table as a recording."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats, Ints, find_runs
from rrnet.core.errors import RrnetError, warn
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.beat_formats import CSV_HEADER
from rrnet.io.channels import Channel, choose_channel, find_ecg_channels, is_other_signal
from rrnet.io.marks import label_marks
from rrnet.io.source import BLOCK_VALUES, Source, check_length, missing_blocks
from rrnet.io.tables.axis import Axis, find_axis
from rrnet.io.tables.body import Body
from rrnet.io.tables.hints import NO_HINTS, TableHints
from rrnet.io.tables.layout import FileColumn, Layout, find_layout
from rrnet.io.tables.preamble import find_length
from rrnet.io.tables.roles import MARKER_NAMES, UNMARKED, Roles, assign_roles, rank_marker
from rrnet.io.tables.text import Text

MAX_STATES = 2  # a column with no more values than this is a switch, not a signal
MIN_MARKS_PER_S = 0.2


def open_table(
    path: Path, channel: Channel, fs: float | None, hints: TableHints = NO_HINTS, text: Text | None = None
) -> Source:
    layout = find_layout(path, text=text)
    roles = _find_roles(layout)
    names = tuple(column.label for column in roles.signals)
    index = _find_only_signal(layout, roles) if channel is None else None
    column = roles.signals[choose_channel(path, names, channel) if index is None else index]
    body = Body(layout, [column, *roles.times[:1], *filter(None, [roles.counter])])
    if (promised := find_length(layout.preamble)) and promised != body.count:
        warn(f"{path} promises {promised:,} samples but has {body.count:,} rows. It may be cut off.")
    axis = find_axis(body, roles, fs)
    values = body.values[column.place]
    values[np.isinf(values)] = np.nan
    check_length(path, len(values) + axis.lost.sum(dtype=float))
    length = len(values) + int(axis.lost.sum())

    def place_rows(rows: Ints) -> Ints:
        return rows + np.r_[0, np.cumsum(axis.lost)][np.searchsorted(axis.gap_rows, rows, side="right")]

    def marks(name: str | None) -> Annotations | None:
        return _read_markers(layout, roles, name, length / (fs or axis.fs), place_rows)

    return Source(
        path, axis.fs, length, column.label, names, column.unit, lambda: _fill_gaps(values, axis), marks,
        axis.start_s, place_rows=place_rows if len(axis.lost) else None,
    )  # fmt: skip


def list_table_channels(
    path: Path, hints: TableHints = NO_HINTS, text: Text | None = None
) -> tuple[tuple[str, ...], list[int]]:
    """All channels, and which of them are ECG."""
    layout = find_layout(path, text=text)
    roles = _find_roles(layout)
    names = tuple(column.label for column in roles.signals)
    only = _find_only_signal(layout, roles)
    return names, find_ecg_channels(names) if only is None else [only]


def _find_roles(layout: Layout) -> Roles:
    if layout.preamble and layout.preamble[0].startswith(CSV_HEADER):
        raise RrnetError(f"{layout.path} holds beats that rrnet found, not a recording. Name the ECG's file.")
    roles = assign_roles(layout)
    if not roles.signals:
        raise RrnetError(
            f"{layout.path} has no column of samples, only times, counts or text. "
            "If it lists beats, name the recording instead."
        )
    return roles


def _find_only_signal(layout: Layout, roles: Roles) -> int | None:
    """With no name to go by: the one column that is more than a constant or a switch in the whole file."""
    if find_ecg_channels([column.label for column in roles.signals]):
        return None
    unknown = [column for column in roles.signals if not is_other_signal(column.label)]
    still = [column for column in unknown if len(set(column.cells)) <= MAX_STATES]
    if not still or len(unknown) - len(still) != 1:
        return None
    if any(len(np.unique(values)) > MAX_STATES + 1 for values in Body(layout, still).values.values()):
        return None
    return next(at for at, column in enumerate(roles.signals) if column in unknown and column not in still)


def _fill_gaps(values: Floats, axis: Axis) -> Iterator[Floats]:
    """Blocks of rows with NaN in the gaps. Short gaps are filled in place, as there may be very many."""
    long = axis.lost > BLOCK_VALUES // 1024
    cuts = np.union1d(axis.gap_rows[long], np.arange(0, len(values), BLOCK_VALUES // 16)).tolist()
    before = dict(zip(axis.gap_rows[long].tolist(), axis.lost[long].tolist(), strict=True))
    rows, lost = axis.gap_rows[~long], axis.lost[~long]
    for start, stop in zip(cuts, [*cuts[1:], len(values)], strict=True):
        yield from missing_blocks(before.get(start, 0))
        inside = slice(*np.searchsorted(rows, [start, stop]))
        yield np.insert(values[start:stop], np.repeat(rows[inside] - start, lost[inside]), np.nan)


def _choose_marker(layout: Layout, roles: Roles, name: str | None) -> FileColumn | None:
    if name is not None:
        return next((column for column in layout.columns if column.label.casefold() == name.casefold()), None)
    ranks = [rank_marker(column) or 0 for column in roles.markers]
    best = [column for column, rank in zip(roles.markers, ranks, strict=True) if rank == min(ranks)]
    if len(best) > 1:
        names = ", ".join(printable(column.label) for column in best)
        raise RrnetError(
            f"{layout.path} has several columns that may mark beats. Pass --reference with one of: {names}."
        )
    return best[0] if best else None


def _read_markers(
    layout: Layout, roles: Roles, name: str | None, duration_s: float, place_rows: Callable[[Ints], Ints]
) -> Annotations | None:
    """A mark that is held for several rows counts once, in their middle."""
    if (column := _choose_marker(layout, roles, name)) is None:
        return None
    # The other columns decide which lines are rows, exactly as they did for the samples.
    anchors = [*roles.times[:1], *filter(None, [roles.counter]), roles.signals[0]]
    cells = Body(layout, [*anchors, column._replace(kind="text")]).values[column.place]
    unmarked = {cell for cell in set(cells) if cell.lower() in UNMARKED or not cell.strip("0.,e+-")}
    runs = find_runs(np.array([cell not in unmarked for cell in cells], bool))
    rows = (runs[:, 0] + runs[:, 1] - 1) // 2
    marks = label_marks(place_rows(rows), cells[rows].tolist())
    vague = name is None and rank_marker(column) == len(MARKER_NAMES) - 1
    return None if vague and len(marks.beats) < MIN_MARKS_PER_S * duration_s else marks
