"""A MATLAB file as a recording: which of its variables are samples, their names, and their rate."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.clock import DAY_S
from rrnet.core.errors import RrnetError
from rrnet.core.text import printable
from rrnet.io.channels import ECG_WORD, Channel, is_ecg, is_other_signal
from rrnet.io.contents import RATE_NAME, Blocks, ChannelInfo, Contents, NoSamples, TableText, slice_blocks
from rrnet.io.libraries import reading_as
from rrnet.io.matlab_variables import KIND, Matrix, Variables, read_variables
from rrnet.io.source import check_channel_count, missing_blocks
from rrnet.io.tables.cells import join_cells
from rrnet.io.tables.units import seconds_in

MIN_SAMPLES = 50  # a shorter array is a setting
GLANCE_SAMPLES = 10_000
MAX_PERIOD_S = 0.025  # a `dt` with no unit is in seconds only if that gives 40 Hz or more
DATENUM_SHIFT_DAYS = 367  # from MATLAB's day 0 to datetime.min
_NAMES = re.compile(r"(ch(an(nel)?)?|lead|sig(nal)?)?_?(labels?|names?)|titles|channels|leads", re.I)
_UNITS = re.compile("units?", re.I)
_QUALIFIED_RATE = re.compile(rf"(?P<before>\w*?)_?(?:{RATE_NAME.pattern})_?(?P<after>\w*)", re.I)
_LABCHART = ("data", "datastart", "dataend", "samplerate")


class _Series(NamedTuple):
    """One column of the variable `key`. Time runs along a matrix's longer side."""

    key: str
    matrix: Matrix
    column: int
    name: str
    unit: str

    @property
    def length(self) -> int:
        return max(self.matrix.shape)

    def read(self, start: int, stop: int) -> Floats:
        along, across = slice(start, stop), slice(self.column, self.column + 1)
        upright = self.matrix.shape[0] >= self.matrix.shape[1]
        return np.ravel(self.matrix[along, across] if upright else self.matrix[across, along])

    def rises(self) -> bool:
        """As times, row numbers and lists of beats do, and no signal does."""
        values = self.read(0, GLANCE_SAMPLES).astype(np.float64)
        values = values[np.isfinite(values)]
        return (
            bool((values[1:] >= values[:-1]).all()) and len(np.unique(values)) > len(values) / MIN_SAMPLES + 2
        )


def describe_matlab(path: Path, channel: Channel) -> Contents | TableText:
    """Samples that come with their times are read as a table, which finds the rate and the gaps."""
    variables = read_variables(path)
    if all(key in variables for key in _LABCHART):
        with reading_as(path, KIND):
            return _describe_labchart(path, variables)
    series = _list_series(path, variables)
    rising = [one for one in series if one.rises()]
    signals = [one for one in series if not any(one is other for other in rising)]
    if not signals:
        raise _explain_absence(path, variables)
    main = max(signals, key=lambda one: (one.name == channel, is_ecg(one.name), one.length))
    if times := [one for one in rising if one.length == main.length]:
        columns = times + [one for one in signals if one.length == main.length]
        return TableText(lambda: _as_text(columns, _find_rate(variables, main)), channel)

    def open_channels(indices: list[int]) -> tuple[int, Blocks]:
        return _open_series([signals[index] for index in indices])

    channels = [ChannelInfo(one.name, one.unit, _find_rate(variables, one), one.length) for one in signals]
    return Contents(
        path, channels, open_channels, lacks_rate="has no variable, such as fs, that settles its rate"
    )


def _open_series(series: list[_Series]) -> tuple[int, Blocks]:
    return slice_blocks(
        lambda start, stop: np.column_stack([one.read(start, stop) for one in series]),
        series[0].length,
        len(series),
    )


def _list_series(path: Path, variables: Variables) -> list[_Series]:
    series: list[_Series] = []
    for key, matrix in variables.items():
        if matrix is None or isinstance(matrix, list) or max(matrix.shape) < MIN_SAMPLES:
            continue
        width = min(matrix.shape)
        check_channel_count(path, len(series) + width)
        labels = None if width == 1 and is_ecg(key) else _find_texts(variables, key, _NAMES, width)
        names = labels or ([key] if width == 1 else [f"{key} {column}" for column in range(width)])
        units = _find_texts(variables, key, _UNITS, width) or [""] * width
        series += [_Series(key, matrix, at, printable(names[at], 200), units[at]) for at in range(width)]
    return series


def _find_texts(variables: Variables, key: str, pattern: re.Pattern[str], count: int) -> list[str] | None:
    """A text for each column, from a variable in the same struct. A lone one must have a lone owner."""
    scope = key.rpartition(".")[0]
    beside = {name: value for name, value in variables.items() if name.rpartition(".")[0] == scope}
    shapes = [value.shape for value in beside.values() if value is not None and not isinstance(value, list)]
    if count == 1 and sum(min(shape) == 1 and max(shape) >= MIN_SAMPLES for shape in shapes) > 1:
        return None
    for name, value in beside.items():
        if isinstance(value, list) and len(value) == count and pattern.fullmatch(name.rpartition(".")[2]):
            return value
    return None


def _find_rate(variables: Variables, series: _Series) -> float | None:
    """The rate that is named for this variable, or else the nearest plain one. None if they disagree."""
    found: dict[tuple[int, bool], set[float]] = {}
    for key, value in variables.items():
        if not isinstance(value, np.ndarray) or not value.size or (value != value.flat[0]).any():
            continue
        scope = key.split(".")[:-1]
        stated = _read_rate(variables, key, float(value.flat[0]))
        if stated is None or not stated[0] > 0:
            continue
        owner, names = stated[1], f"{series.key} {series.name}".lower()
        shared = os.path.commonprefix([scope, series.key.split(".")[:-1]])
        elsewhere = ".".join(scope[len(shared) :])
        for_any_ecg = ECG_WORD.fullmatch(owner) and not is_other_signal(series.name)
        if (not owner or owner in names or for_any_ecg) and not (
            is_other_signal(elsewhere) or "{" in elsewhere
        ):
            found.setdefault((len(shared), bool(owner)), set()).add(stated[0])
    rates = found[max(found)] if found else set()
    return rates.pop() if len(rates) == 1 else None


def _read_rate(variables: Variables, key: str, value: float) -> tuple[float, str] | None:
    """The rate that a variable states, and the word in its name that says whose it is."""
    name, unit = key.rpartition(".")[2], variables.get(f"{key}_units")
    if name == "isi" and isinstance(unit, list) and (unit_s := seconds_in("".join(unit))) and value > 0:
        return float(f"{1 / (value * unit_s):.12g}"), ""  # as AcqKnowledge exports it
    if name.lower() in ("dt", "ts") and 0 < value <= MAX_PERIOD_S:
        return float(f"{1 / value:.12g}"), ""
    if RATE_NAME.fullmatch(name):
        return value, ""
    parts = _QUALIFIED_RATE.fullmatch(name)
    owner = (parts["before"] + parts["after"]).lower() if parts else ""
    return (value, owner) if len(owner) > 2 else None


def _as_text(columns: list[_Series], fs: float | None) -> Iterator[str]:
    head = [[f"# fs = {fs!r}"]] if fs else []
    head.append([f"{one.name} ({one.unit})" if one.unit else one.name for one in columns])
    return join_cells(chain(head, (row for block in _open_series(columns)[1]() for row in block.tolist())))


def _explain_absence(path: Path, variables: Variables) -> NoSamples:
    if any(value is None for value in variables.values()):
        return NoSamples(
            f"{path} holds a table, a timetable or another object that only MATLAB can open. "
            "Save its columns as plain arrays, or use writetable."
        )
    names = printable(", ".join(variables), 200) or "nothing"
    return NoSamples(f"{path} has no array of samples: it holds {names}. Name the file with the ECG.")


def _describe_labchart(path: Path, variables: Variables) -> Contents:
    """LabChart puts every block of every channel end to end in one row. Its tables are [channel, block]."""

    def table(key: str, default: float = 0.0) -> Floats:
        value = variables.get(key)
        return np.asarray(value, np.float64) if isinstance(value, np.ndarray) else np.full(shape, default)

    shape = np.shape(variables["datastart"])  # type: ignore[arg-type]
    starts, stops, rates = (
        table("datastart").astype(int) - 1,
        table("dataend").astype(int),
        table("samplerate"),
    )
    gains, offsets, days = table("scaleunits", 1), table("scaleoffset"), table("blocktimes").ravel()
    (data,) = _list_series(path, {"data": variables["data"]})
    if stops.max() > data.length or {stops.shape, rates.shape, gains.shape, offsets.shape} != {shape}:
        raise ValueError("its datastart and dataend do not fit its data")
    titles, units = variables.get("titles"), variables.get("unittext")
    channels, begun_s = [], (days[: shape[1]] - days[0]) * DAY_S
    for at in range(shape[0]):
        held = starts[at] >= 0
        unit_at = int(table("unittextmap")[at].max()) - 1
        channels.append(
            ChannelInfo(
                titles[at] if isinstance(titles, list) else f"signal {at}",
                units[unit_at] if isinstance(units, list) and unit_at >= 0 else "",
                float(rates[at].max()),
                tuple((stops[at] - starts[at]) * held),
            )
        )

    def open_channels(indices: list[int]) -> tuple[int, Blocks]:
        parts: list[Any] = []
        first, length = indices[0], 0
        for block in np.flatnonzero(starts[first] >= 0).tolist():
            if rates[first, block] != rates[first].max():
                raise RrnetError(f"{path} has blocks at different rates. Export each on its own.")
            # Blocks are never one stretch of time, even if their clock says so.
            pause = max(bool(parts), round(begun_s[block] * rates[first, block]) - length)
            size = int(stops[first, block] - starts[first, block])
            parts.append((block, pause, size))
            length += pause + size

        def read(block: int, start: int, stop: int) -> Floats:
            columns = [data.read(starts[at, block] + start, starts[at, block] + stop) for at in indices]
            return (np.column_stack(columns) + offsets[indices, block]) * gains[indices, block]

        def blocks() -> Iterator[Floats]:
            for block, pause, size in parts:
                yield from missing_blocks(pause, len(indices))
                yield from slice_blocks(partial(read, block), size, len(indices))[1]()

        return length, blocks

    if not np.isfinite(begun_s).all() or len(begun_s) != shape[1]:
        raise ValueError("its blocks have no times")
    started = None
    with suppress(OverflowError):
        started = datetime.min + timedelta(milliseconds=round((days[0] - DATENUM_SHIFT_DAYS) * DAY_S * 1000))
    return Contents(path, channels, open_channels, started)
