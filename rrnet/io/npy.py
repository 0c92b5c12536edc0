"""NumPy's .npy arrays, read in blocks and never unpickled."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.errors import RrnetError
from rrnet.io.contents import Blocks, ChannelInfo, Contents, slice_blocks
from rrnet.io.source import check_channel_count

NPY_START = b"\x93NUMPY"


def describe_npy(path: Path) -> Contents:
    length, width = map_columns(path).shape

    def open_channels(indices: list[int]) -> tuple[int, Blocks]:
        # Mapped anew each time, so that pages do not pile up in memory.
        def cut(start: int, stop: int) -> Any:
            return map_columns(path)[start:stop, indices]

        return slice_blocks(cut, length, width)

    channels = [ChannelInfo(f"signal {index}") for index in range(width)]
    return Contents(path, channels, open_channels, lacks_rate="is a bare array with no sampling rate")


def map_columns(path: Path) -> NDArray[np.number]:
    """The array with a column for each channel. Time runs along its longer side."""
    try:
        array: NDArray[np.number] = np.lib.format.open_memmap(path, "r")
    except OSError:
        raise
    except Exception as error:  # a damaged header fails in the tokenizer, the parser or numpy
        raise RrnetError(
            f"{path} is truncated at byte {path.stat().st_size:,}, or is not a plain .npy array of numbers "
            f"({error}). Save it again with numpy.save."
        ) from None
    shape = [size for size in array.shape if size != 1]
    if array.dtype.kind not in "fiu" or len(shape) > 2:
        raise RrnetError(
            f"{path} holds {array.dtype.name} values in the shape {array.shape}. "
            "Save real numbers, as one lead or as samples by leads."
        )
    array = array.reshape(shape) if len(shape) == 2 else array.reshape(array.size, 1)
    array = array.T if 0 < array.shape[0] < array.shape[1] else array
    check_channel_count(path, array.shape[1])
    return array
