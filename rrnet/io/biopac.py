"""BIOPAC AcqKnowledge files, through bioread."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rrnet.core.errors import RrnetError, warn
from rrnet.io.contents import Blocks, ChannelInfo, Contents, slice_blocks
from rrnet.io.libraries import import_library, measure_inflated, reading_as
from rrnet.io.limits import check_unpacked

KIND = "a BIOPAC AcqKnowledge file"
NEW_SEGMENT = "apnd"  # the marker at which recording started or went on


def describe_biopac(path: Path) -> Contents:
    bioread = import_library("bioread", path, KIND)
    with _reading(path), path.open("rb") as file:
        reader = bioread.reader.Reader.read_headers(file)
        if reader.read_errors or reader.datafile is None:
            raise ValueError(next(iter(reader.read_errors), "it has no header"))
        about = reader.datafile
        channels = [ChannelInfo(each.name, each.units, each.samples_per_second) for each in about.channels]
        segments = [marker for marker in about.event_markers or () if marker.type_code == NEW_SEGMENT]

    def open_channels(indices: list[int]) -> tuple[int, Blocks]:
        with _reading(path):
            _check_size(path, reader)
            read = bioread.read(str(path), indices).channels
        if joins := [marker.sample_index for marker in segments if marker.sample_index > 0]:
            warn(
                f"{path} was recorded in {len(joins) + 1} segments, which are joined without their pauses, "
                f"first at {joins[0] / about.samples_per_second:.2f} s. No interval across a join is real."
            )
        leads = [read[index] for index in indices]
        return slice_blocks(
            lambda start, stop: np.column_stack(
                [lead.raw_data[start:stop] * float(lead.raw_scale_factor) + lead.raw_offset for lead in leads]
            ),
            min(len(lead.raw_data) for lead in leads),
            len(leads),
        )

    whole = len(segments) == 1 and segments[0].sample_index == 0
    return Contents(path, channels, open_channels, segments[0].date_created_utc if whole else None)


def _check_size(path: Path, reader: Any) -> None:
    size = sum(channel.data_length for channel in reader.datafile.channels)
    check_unpacked(path, size)
    if not reader.is_compressed and reader.data_start_offset + size > path.stat().st_size:
        raise RrnetError(f"{path} is truncated at byte {path.stat().st_size:,}. Copy it again.")
    total = 0
    with path.open("rb") as file:
        for header in reader.channel_compression_headers if reader.is_compressed else ():
            file.seek(header.compressed_data_offset)
            total = measure_inflated(path, file, header.compressed_data_len, total)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """bioread prints each fault as well as recording it."""
    logger = logging.getLogger("bioread")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with reading_as(path, KIND):
            yield
    finally:
        logger.disabled = was_disabled
