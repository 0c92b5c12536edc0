"""Reading through other people's libraries, which may be absent and may raise anything."""

import importlib
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from rrnet.core.errors import RrnetError, RrnetWarning
from rrnet.core.text import printable
from rrnet.io.limits import check_unpacked

PIECE_BYTES = 1 << 16


class MissingLibrary(RrnetError):
    """The format needs the `formats` extra."""


def import_library(name: str, path: Path, kind: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        library = name.partition(".")[0]
        raise MissingLibrary(
            f"{path} is {kind}, which needs {library}. Run `pip install {library}`, "
            "or `pip install '.[formats]'` in rrnet's folder for every format."
        ) from None


@contextmanager
def reading_as(path: Path, kind: str) -> Iterator[None]:
    """Whatever a library raises becomes a message about the file. Its own warnings are dropped."""
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("always", RrnetWarning)
            yield
    except (RrnetError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        cause = printable(str(error), 200) or type(error).__name__
        raise RrnetError(
            f"{path} is cut off or damaged, or is not {kind} ({cause}). Save it again."
        ) from None


def measure_inflated(path: Path, file: BinaryIO, size: int, before: int = 0, raw: bool = False) -> int:
    """`before` plus what the next `size` bytes unpack to. It refuses early if that is too much."""
    inflater, total = zlib.decompressobj(-zlib.MAX_WBITS if raw else zlib.MAX_WBITS), before
    while size > 0 and not inflater.eof and (piece := file.read(min(size, PIECE_BYTES))):
        size -= len(piece)
        total += len(inflater.decompress(piece))
        check_unpacked(path, total)
    return total
