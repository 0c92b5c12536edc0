"""NumPy's .npy arrays, read in blocks and never unpickled."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.io.channels import Channel, choose_channel
from rrnet.io.source import BLOCK_VALUES, Source, check_channel_count

NPY_START = b"\x93NUMPY"


def open_npy(path: Path, channel: Channel, fs: float | None) -> Source:
    names = list_npy_channels(path)
    index = choose_channel(path, names, channel)
    if fs is None:
        raise RrnetError(
            f"{path} is a bare array with no sampling rate. Pass it with --fs, such as --fs 250."
        )
    length = len(map_columns(path))

    def blocks() -> Iterator[Floats]:
        step = BLOCK_VALUES // len(names)
        for start in range(0, length, step):  # mapped anew each time, so that pages do not pile up in memory
            block = np.array(map_columns(path)[start : start + step, index], np.float64)
            block[np.isinf(block)] = np.nan
            yield block

    return Source(path, fs, length, names[index], names, "", blocks)


def list_npy_channels(path: Path) -> tuple[str, ...]:
    return tuple(f"signal {index}" for index in range(map_columns(path).shape[1]))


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
