"""A text table as a recording."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats, Ints, find_runs
from rrnet.core.errors import RrnetError, option
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.beat_formats import CSV_HEADER
from rrnet.io.channels import (
    ALL,
    Channel,
    choose_channels,
    find_ecg_channels,
    is_other_signal,
    refuse_unnamed,
    wants_all,
)
from rrnet.io.marks import label_marks
from rrnet.io.source import BLOCK_VALUES, Source, check_length, missing_blocks
from rrnet.io.tables.axis import Axis, find_axis
from rrnet.io.tables.body import Body
from rrnet.io.tables.check import check_kinds, check_span, find_sample_rows
from rrnet.io.tables.hints import NO_HINTS, TableHints
from rrnet.io.tables.layout import FileColumn, Layout, find_layout
from rrnet.io.tables.roles import MARKER_NAMES, UNMARKED, Roles, assign_roles, is_selector, rank_marker
from rrnet.io.tables.started import find_started
from rrnet.io.tables.text import Text

MAX_STATES = 2  # a column with no more values than this is a switch, not a signal
MIN_MARKS_PER_S = 0.2


def open_table(
    path: Path, channel: Channel, fs: float | None, hints: TableHints = NO_HINTS, text: Text | None = None
) -> Source:
    """The table in `path`, or the one that `text` yields for it. It is parsed once for all its leads."""
    layout = find_layout(path, text=text, hints=hints)
    roles = _find_roles(layout, hints)
    names = tuple(column.label for column in roles.signals)
    several = wants_all(names, channel)
    likely, named = _find_leads(roles)
    by_default = bool(likely) and (several or (channel is None and (named or len(likely) == 1)))
    chosen = (likely if several else likely[:1]) if by_default else choose_channels(path, names, channel)
    columns = [roles.signals[index] for index in chosen]
    body = Body(layout, [*columns, *filter(None, [roles.counter])], roles.labels, *roles.times[:1])
    _drop_other_rows(body, columns)
    values = [body.values[column.place] for column in columns]
    check_kinds(body, values[0])
    if by_default and not (named or several) and not _are_still(body, roles, columns[0]):
        raise refuse_unnamed(path, names)
    axis, kept = find_axis(body, roles, values[0], fs), body.kept
    check_length(path, body.count + axis.lost.sum(dtype=float))
    length = body.count + int(axis.lost.sum())
    check_span(body, length, fs or axis.fs)

    def place_rows(rows: Ints) -> Ints:
        rows = rows if kept is None else np.searchsorted(kept, rows)
        return rows + np.r_[0, np.cumsum(axis.lost)][np.searchsorted(axis.gap_rows, rows, side="right")]

    def marks(name: str | None) -> Annotations | None:
        return _read_markers(layout, roles, name, length / (fs or axis.fs), place_rows)

    units = {column.unit for column in columns}
    return Source(
        path, axis.fs, length, ALL if several else columns[0].label, names,
        units.pop() if len(units) == 1 else "", lambda: _fill_gaps(values, axis, several), marks,
        axis.start_s,
        place_rows=place_rows if len(axis.lost) or kept is not None else None,
        leads=tuple(column.label for column in columns) if several else (),
        started=find_started(layout, roles, axis),
    )  # fmt: skip


def list_table_channels(
    path: Path, hints: TableHints = NO_HINTS, text: Text | None = None
) -> tuple[tuple[str, ...], list[int]]:
    """All channels, and which of them are ECG."""
    layout = find_layout(path, text=text, hints=hints)
    roles = _find_roles(layout, hints)
    names = tuple(column.label for column in roles.signals)
    likely, named = _find_leads(roles)
    if named or len(likely) != 1:
        return names, likely if named else []
    column = roles.signals[likely[0]]
    return names, likely if _are_still(Body(layout, [column], roles.labels), roles, column) else []


def _find_roles(layout: Layout, hints: TableHints) -> Roles:
    if layout.preamble and layout.preamble[0].startswith(CSV_HEADER):
        raise RrnetError(f"{layout.path} holds beats that rrnet found, not a recording. Name the ECG's file.")
    roles = assign_roles(layout, hints)
    if not roles.signals:
        raise RrnetError(
            f"{layout.path} has no column of samples, only times, counts or text. "
            "If it lists beats, name the recording instead."
        )
    return roles


def _find_leads(roles: Roles) -> tuple[list[int], bool]:
    """The likely leads, and whether their names say so. If not, they are all but the switches."""
    indices = [index for index, column in enumerate(roles.signals) if not is_selector(column)]
    if named := find_ecg_channels([roles.signals[index].label for index in indices]):
        return [indices[at] for at in named], True
    unknown = [index for index in indices if not is_other_signal(roles.signals[index].label)]
    return [index for index in unknown if len(set(roles.signals[index].cells)) > MAX_STATES], False


def _are_still(body: Body, roles: Roles, chosen: FileColumn) -> bool:
    """Whether the other columns stay constants or switches in the whole file."""
    others = [
        column for column in roles.signals if column is not chosen and not is_other_signal(column.label)
    ]
    labels = [body.labels[column.place] for column in others if column.place in body.labels]
    return all(
        len(each.kinds) <= MAX_STATES + 1 or is_selector(each.column) and not each.overflowed
        for each in labels
    )


def _drop_other_rows(body: Body, leads: list[FileColumn]) -> None:
    if not body.stamps or not all(np.isnan(body.values[lead.place].sum()) for lead in leads):
        return
    empty = np.logical_and.reduce([np.isnan(body.values[lead.place]) for lead in leads])
    if (rows := find_sample_rows(~empty, body.stamps.whole)) is not None:
        body.keep(rows)


def _fill_gaps(leads: list[Floats], axis: Axis, several: bool) -> Iterator[Floats]:
    """Blocks of rows with NaN in the gaps. Short gaps are filled in place, as there may be very many."""
    long, count = axis.lost > BLOCK_VALUES // 1024, len(leads[0])
    cuts = np.union1d(axis.gap_rows[long], np.arange(0, count, BLOCK_VALUES // 16)).tolist()
    before = dict(zip(axis.gap_rows[long].tolist(), axis.lost[long].tolist(), strict=True))
    rows, lost = axis.gap_rows[~long], axis.lost[~long]
    for start, stop in zip(cuts, [*cuts[1:], count], strict=True):
        yield from missing_blocks(before.get(start, 0), len(leads) * several)
        inside = slice(*np.searchsorted(rows, [start, stop]))
        block = np.column_stack([lead[start:stop] for lead in leads]) if several else leads[0][start:stop]
        yield np.insert(block, np.repeat(rows[inside] - start, lost[inside]), np.nan, axis=0)


def _choose_marker(layout: Layout, roles: Roles, name: str | None) -> FileColumn | None:
    if name is not None:
        return next((column for column in layout.columns if column.label.casefold() == name.casefold()), None)
    ranks = [rank_marker(column) or 0 for column in roles.markers]
    best = [column for column, rank in zip(roles.markers, ranks, strict=True) if rank == min(ranks)]
    if len(best) > 1:
        names = ", ".join(printable(column.label) for column in best)
        raise RrnetError(
            f"{layout.path} has several columns that may mark beats. "
            f"Pass {option('reference')} with one of: {names}."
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
