"""From a file of any supported kind to one channel of samples."""

import os
from dataclasses import replace
from pathlib import Path

from rrnet.errors import RrnetError, warn
from rrnet.io.channels import Channel
from rrnet.io.recording import Recording
from rrnet.io.source import Source, check_given_rate

RATE_TOLERANCE = 0.02  # device clocks are this far from their nominal rate


def read(path: str | os.PathLike[str], channel: Channel = None, fs: float | None = None) -> Recording:
    """One channel of a WFDB record, an EDF or BDF file, a .npy array or a text table.

    `channel` is a name or a number from 0; the default is the first that is named as an ECG. `fs` is for
    files that do not give their rate. Missing samples and jumps in time become NaN.
    """
    return open_source(path, channel, fs).load()


def open_source(path: str | os.PathLike[str], channel: Channel = None, fs: float | None = None) -> Source:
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
        warn(f"{file} gives its rate as {source.fs:g} Hz, but --fs says {fs:g}. Using {fs:g} Hz.")
    return replace(source, fs=fs)


def list_all_channels(path: Path) -> tuple[str, ...]:
    from rrnet.io.wfdb_signals import list_wfdb_channels

    return list_wfdb_channels(locate(path))


def locate(path: str | os.PathLike[str]) -> Path:
    """The file to open. A WFDB record may be named by its header, its signal file or neither suffix."""
    file = Path(path).expanduser()
    if os.path.isfile(f"{file}.hea"):  # noqa: PTH113 (Path raises on an overlong name)
        return Path(f"{file}.hea")
    if not os.path.exists(file):  # noqa: PTH110
        raise RrnetError(f"There is no file or WFDB record {file}. Check the path.")
    if file.is_dir():
        raise RrnetError(f"{file} is a folder. Name a recording in it.")
    if file.suffix in (".dat", ".mat") and file.with_suffix(".hea").is_file():
        return file.with_suffix(".hea")
    return file


def _open(file: Path, channel: Channel, fs: float | None) -> Source:
    from rrnet.io.wfdb_signals import open_wfdb

    return open_wfdb(file, channel)
