"""The numbers and texts in a MATLAB file: through scipy, or through h5py for version 7.3."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrnet.core.errors import RrnetError
from rrnet.io.libraries import import_library, measure_inflated, reading_as
from rrnet.io.limits import check_unpacked

KIND = "a MATLAB file"
MATLAB_START, HDF5_START = b"MATLAB ", b"\x89HDF"
HEADER_BYTES, HDF5_AT = 128, 512
COMPRESSED = 15  # the type of an element that zlib has packed
MAX_VARIABLES, MAX_DEPTH = 5000, 8
SMALL_VALUES = 1 << 16  # a larger array of version 7.3 stays on disk


@dataclass(frozen=True)
class StoredMatrix:
    """A matrix in an HDF5 file, which has its rows as columns. It is read when it is sliced."""

    path: Path
    key: str
    shape: tuple[int, int]

    def __getitem__(self, place: tuple[slice, slice]) -> NDArray[Any]:
        import h5py

        with reading_as(self.path, KIND), h5py.File(self.path, "r", locking=False) as file:
            stored = file[self.key]
            return np.atleast_2d(stored[place[::-1]].T if stored.ndim == 2 else stored[place[1]])


Matrix = NDArray[Any] | StoredMatrix
Variables = dict[str, Matrix | list[str] | None]  # None is an object that only MATLAB can open


def read_variables(path: Path) -> Variables:
    """Matrices and rows of text, under names such as `data.ecg` and `trial{2}`."""
    with path.open("rb") as file:
        head = file.read(HDF5_AT + len(HDF5_START))
    if head.startswith(HDF5_START) or head[HDF5_AT:] == HDF5_START:
        h5py = import_library("h5py", path, "a MATLAB file of version 7.3")
        with reading_as(path, KIND), h5py.File(path, "r", locking=False) as stored:
            return _collect(path, _Hdf5Walk(path, h5py).visit("", stored, 0))
    from scipy.io import loadmat

    with reading_as(path, KIND), path.open("rb") as file:
        if head[126:128] in (b"IM", b"MI"):
            _check_size(path, "<II" if head[126:128] == b"IM" else ">II")
        loaded = loadmat(file, struct_as_record=False)
        named = ((name, value) for name, value in loaded.items() if not name.startswith("__"))
        return _collect(path, (leaf for name, value in named for leaf in _walk(name, value, 0)))


def _collect(path: Path, leaves: Iterator[tuple[str, Any]]) -> Variables:
    found = list(islice(leaves, MAX_VARIABLES + 1))
    if len(found) > MAX_VARIABLES:
        raise RrnetError(f"{path} has over {MAX_VARIABLES:,} variables and fields. Save the ECG on its own.")
    return dict(found)


def _check_size(path: Path, tag: str) -> None:
    at, total = HEADER_BYTES, 0
    with path.open("rb") as file:
        while file.seek(at) and len(head := file.read(8)) == 8:
            kind, size = struct.unpack(tag, head)
            if kind == COMPRESSED:
                total = measure_inflated(path, file, size, total)
            at += 8 + size


def _walk(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > 2 * MAX_DEPTH:  # a struct takes two steps
        return
    if hasattr(value, "_fieldnames"):
        for field in value._fieldnames:
            yield from _walk(f"{name}.{field}", getattr(value, field), depth + 1)
    elif type(value) is not np.ndarray:
        yield name, None
    elif value.dtype.kind == "U":
        yield name, [text.strip(" \0") for text in value.ravel().tolist()]
    elif value.dtype.kind == "O":
        cells = value.ravel(order="F")
        parts = (_walk(_name_cell(name, at, len(cells)), cell, depth + 1) for at, cell in enumerate(cells))
        yield from _join_texts(name, parts)
    elif value.dtype.kind in "fiu" and np.squeeze(value).ndim <= 2:
        yield name, value if value.ndim == 2 else np.atleast_2d(np.squeeze(value))


def _name_cell(name: str, at: int, count: int) -> str:
    return name if count == 1 else f"{name}{{{at + 1}}}"


def _join_texts(name: str, cells: Iterator[Iterator[tuple[str, Any]]]) -> Iterator[tuple[str, Any]]:
    """A cell array of texts is one list, as a matrix of characters is."""
    leaves = list(islice((leaf for cell in cells for leaf in cell), MAX_VARIABLES + 1))
    if leaves and all(isinstance(value, list) and key.partition("{")[0] == name for key, value in leaves):
        yield name, ["".join(value) for _, value in leaves]
    else:
        yield from leaves


class _Hdf5Walk:
    """Never follows a link, so it stays inside the file."""

    def __init__(self, path: Path, h5py: Any) -> None:
        self.path, self.h5py, self.size, self.visits = path, h5py, 0, 0

    def visit(self, name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
        self.visits += 1
        if depth > MAX_DEPTH or self.visits > 2 * MAX_VARIABLES or node.attrs.get("MATLAB_empty"):
            return
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            yield name, None
        elif isinstance(node, self.h5py.Group):
            for key in node:
                if not key.startswith("#") and isinstance(node.get(key, getlink=True), self.h5py.HardLink):
                    yield from self.visit(f"{name}.{key}" if name else key, node[key], depth + 1)
        elif (
            isinstance(node, self.h5py.Dataset) and node.ndim <= 2 and not (node.external or node.is_virtual)
        ):
            self.size += node.nbytes
            check_unpacked(self.path, self.size)
            yield from self._read(name, node, depth)

    def _read(self, name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
        if self.h5py.check_ref_dtype(node.dtype):
            links = np.ravel(node[()])
            cells = ((_name_cell(name, at, len(links)), node.file[to]) for at, to in enumerate(links) if to)
            yield from _join_texts(name, (self.visit(key, cell, depth + 1) for key, cell in cells))
        elif node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = np.atleast_2d(node[()].T).tolist() if node.size <= SMALL_VALUES else []
            yield name, ["".join(map(chr, row)).strip(" \0") for row in rows]
        elif node.dtype.kind in "fiu" and node.size > SMALL_VALUES:
            width, height = [*node.shape, 1][:2]
            yield name, StoredMatrix(self.path, node.name, (height, width))
        elif node.dtype.kind in "fiu":
            yield name, np.atleast_2d(node[()].T)
