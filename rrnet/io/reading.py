"""From a file of any supported kind to one channel of samples."""

import os
from dataclasses import replace
from pathlib import Path

from rrnet.core.errors import RrnetError, warn
from rrnet.core.recording import Recording
from rrnet.io.channels import Channel, find_ecg_channels
from rrnet.io.edf import is_edf, list_edf_channels, open_edf
from rrnet.io.npy import NPY_START, list_npy_channels, open_npy
from rrnet.io.source import RATE_TOLERANCE, Source, check_given_rate
from rrnet.io.tables.signals import list_table_channels, open_table
from rrnet.io.wfdb_signals import list_wfdb_channels, open_wfdb


def read(path: str | os.PathLike[str], channel: Channel = None, fs: float | None = None) -> Recording:
    """One channel of a WFDB record, an EDF or BDF file, a .npy array or a text table.

    `channel` is a name or a number from 0; the default is the first that is named as an ECG. `fs` is for
    files that do not give their rate. Missing samples and jumps in time become NaN.
    """
    return open_source(path, channel, fs).load()


def open_source(
    path: str | os.PathLike[str], channel: Channel = None, fs: float | None = None, may_override: bool = True
) -> Source:
    """Like `read`, but WFDB, EDF and .npy samples stay on disk until they are asked for."""
    fs = None if fs is None else check_given_rate(fs)
    file = locate(path)
    try:
        source = _open(file, channel, fs)
    except OSError as error:
        raise RrnetError(f"Cannot read {error.filename or file}: {error.strerror or error}.") from None
    if fs is None:
        return source
    if abs(fs / source.fs - 1) > RATE_TOLERANCE:
        conflict = f"{file} gives its rate as {source.fs:g} Hz, but --fs says {fs:g}."
        if not may_override:
            raise RrnetError(f"{conflict} Leave the rate out, or correct the file.")
        warn(f"{conflict} Using {fs:g} Hz; leave --fs out to use the file's own.")
    return replace(source, fs=fs)


def list_all_channels(file: Path) -> tuple[tuple[str, ...], list[int]]:
    """Every channel's name, and the numbers of those that are ECG."""
    kind = find_kind(file)
    if kind == "table":
        return list_table_channels(file)
    if kind == "wfdb":
        names = list_wfdb_channels(file)
    else:
        names = list_edf_channels(file) if kind == "edf" else list_npy_channels(file)
    return names, find_ecg_channels(names)


def find_kind(file: Path) -> str:
    """`wfdb`, `edf`, `npy` or `table`, by the content where it tells, and else by the suffix."""
    if file.suffix == ".hea":
        return "wfdb"
    with file.open("rb") as opened:
        head = opened.read(256)
    if head.startswith(NPY_START) or file.suffix.lower() == ".npy":
        return "npy"
    return "edf" if is_edf(head) or file.suffix.lower() in (".edf", ".bdf") else "table"


def locate(path: str | os.PathLike[str]) -> Path:
    """The file to open. A WFDB record may be named by its header, its signal file or neither suffix."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path raises on a name such as ~$a.csv)
    if os.path.isfile(f"{file}.hea"):  # noqa: PTH113 (Path raises on an overlong name)
        return Path(f"{file}.hea")
    if not os.path.exists(file):  # noqa: PTH110
        raise RrnetError(f"There is no file or WFDB record {file}. Check the path.")
    if file.is_dir():
        raise RrnetError(f"{file} is a folder. Name a recording in it.")
    if not file.is_file():
        raise RrnetError(f"{file} is a pipe or a device. Save the recording as a file first.")
    if file.suffix in (".dat", ".mat") and file.with_suffix(".hea").is_file():
        return file.with_suffix(".hea")
    return file


def _open(file: Path, channel: Channel, fs: float | None) -> Source:
    kind = find_kind(file)
    if kind == "wfdb":
        return open_wfdb(file, channel)
    if kind == "table":
        return open_table(file, channel, fs)
    return open_edf(file, channel) if kind == "edf" else open_npy(file, channel, fs)
