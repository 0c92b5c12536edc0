"""From a file of any supported kind to its samples."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError, option, warn
from rrnet.core.recording import Recording
from rrnet.io.biopac import describe_biopac
from rrnet.io.channels import Channel
from rrnet.io.contents import Contents, TableText, open_contents
from rrnet.io.dicom import DICOM_MARK, DICOM_MARK_AT, describe_dicom
from rrnet.io.edf import describe_edf, is_edf
from rrnet.io.ishne import ISHNE_START, describe_ishne
from rrnet.io.matlab import describe_matlab
from rrnet.io.matlab_variables import MATLAB_START
from rrnet.io.npy import NPY_START, describe_npy
from rrnet.io.parquet import PARQUET_START, describe_parquet
from rrnet.io.source import RATE_TOLERANCE, Source, check_given_rate
from rrnet.io.tables.hints import NO_HINTS, Rows, TableHints
from rrnet.io.tables.signals import list_table_channels, open_table
from rrnet.io.tables.text import is_text
from rrnet.io.wfdb_header import find_beside, is_header
from rrnet.io.wfdb_signals import describe_wfdb
from rrnet.io.workbooks import OLE_START, ZIP_START, describe_workbook

HEAD_BYTES = 1024


class FileFormat(NamedTuple):
    """`is_start` knows it by a file's first bytes. The channel tells `describe` which part to look in."""

    suffixes: tuple[str, ...]
    is_start: Callable[[bytes], bool]
    describe: Callable[[Path, Channel], Contents | TableText]


def _starts(*marks: bytes) -> Callable[[bytes], bool]:
    """A text table may start with the same letters, as a column named PAR1 does."""
    return lambda head: head.startswith(marks) and not is_text(head)


FORMATS = (
    FileFormat((".edf", ".bdf"), is_edf, lambda path, _: describe_edf(path)),
    FileFormat((".npy",), _starts(NPY_START), lambda path, _: describe_npy(path)),
    FileFormat((".ishne",), _starts(ISHNE_START), lambda path, _: describe_ishne(path)),
    FileFormat((".mat",), _starts(MATLAB_START), describe_matlab),
    FileFormat((".parquet", ".pq"), _starts(PARQUET_START), describe_parquet),
    FileFormat(
        (".xlsx", ".xlsm", ".xls"),
        lambda head: head.startswith(OLE_START) or (head.startswith(ZIP_START) and b"xl/" in head),
        describe_workbook,
    ),
    FileFormat((".acq",), _starts(), lambda path, _: describe_biopac(path)),
    FileFormat(
        (".dcm", ".dicom"),
        lambda head: _starts(DICOM_MARK)(head[DICOM_MARK_AT:]),
        lambda path, _: describe_dicom(path),
    ),
)
TEXT_IN_DISGUISE = (".xls", ".xlsx", ".mat")  # instruments and `save -ascii` write plain tables under these


def read(
    path: str | os.PathLike[str],
    channel: Channel = None,
    fs: float | None = None,
    *,
    time_column: str | int | None = None,
    rows: Rows = None,
) -> Recording:
    """Read one channel of a recording, or all of its ECG leads.

    It takes WFDB, EDF, BDF, ISHNE, MATLAB, .npy and text tables, also with gzip. With the `formats` extra it
    takes Excel, Parquet, BIOPAC, DICOM and MATLAB 7.3 too.

    Parameters
    ----------
    path : str or path
        The file. A WFDB record may be named by its header, its signal file or neither suffix.
    channel : str or int, optional
        A name, a number from 0, or `"all"` for every ECG lead. The default is the first that is named as an
        ECG. In a workbook, `"Sheet2!ECG"` also names the sheet.
    fs : float, optional
        Samples a second, for a file that does not say. It overrides the file's own rate, with a warning if
        they are over 2% apart.
    time_column : str or int, optional
        A table's column of times: its name, its number from 1, or `"none"`.
    rows : str, list of str or dict, optional
        Keep only a table's rows that have a value in a column, such as `"source=ECG"`.

    Returns
    -------
    Recording
        Its `signal` is float64 in the file's unit: one dimension, or [samples, leads] for `"all"`. Missing
        samples and jumps in time are NaN.

    Raises
    ------
    RrnetError
        If the file is damaged, or leaves its rate or its ECG in doubt. The message names the way out.

    Examples
    --------
    >>> import numpy, rrnet
    >>> ecg = rrnet.simulate(10, 250).signal
    >>> numpy.savetxt("ecg.csv", numpy.c_[ecg, -ecg], delimiter=",", header="II,aVR", comments="")
    >>> recording = rrnet.read("ecg.csv", fs=250)
    >>> recording.channel, recording.signal.shape
    ('II', (2500,))
    >>> both = rrnet.read("ecg.csv", channel="all", fs=250)
    >>> both.leads, both.signal.shape
    (('II', 'aVR'), (2500, 2))
    """
    return open_source(path, channel, fs, hints=TableHints.parse(time_column, rows)).load()


def open_source(
    path: str | os.PathLike[str],
    channel: Channel = None,
    fs: float | None = None,
    may_override: bool = True,
    hints: TableHints = NO_HINTS,
) -> Source:
    """Like `read`, but the samples of a binary format stay on disk until they are asked for."""
    fs = None if fs is None else check_given_rate(fs)
    file = locate(path)
    try:
        source = _open(file, channel, fs, hints)
    except OSError as error:
        raise RrnetError(f"Cannot read {error.filename or file}: {error.strerror or error}.") from None
    if fs is None:
        return source
    if abs(fs / source.fs - 1) > RATE_TOLERANCE:
        conflict = f"{file} gives its rate as {source.fs:g} Hz, but {option('fs')} says {fs:g}."
        if not may_override:
            raise RrnetError(f"{conflict} Leave the rate out, or correct the file.")
        warn(f"{conflict} Using {fs:g} Hz; leave {option('fs')} out to use the file's own.")
    return replace(source, fs=fs)


def list_all_channels(file: Path, hints: TableHints = NO_HINTS) -> tuple[tuple[str, ...], list[int]]:
    """Every channel's name, and the numbers of those that are ECG."""
    held = describe_file(file)
    return (
        (held.names, held.ecg) if isinstance(held, Contents) else list_table_channels(file, hints, held.text)
    )


def describe_file(file: Path, channel: Channel = None) -> Contents | TableText:
    """The format is known by the content where it tells, and else by the suffix. The rest are text tables."""
    if is_header(file):
        return describe_wfdb(file)
    with file.open("rb") as opened:
        head = opened.read(HEAD_BYTES)
    suffix = file.suffix.lower()
    known = [form for form in FORMATS if form.is_start(head)]
    if not known and not (suffix in TEXT_IN_DISGUISE and is_text(head)):
        known = [form for form in FORMATS if suffix in form.suffixes]
    return known[0].describe(file, channel) if known else TableText(None, channel)


def locate(path: str | os.PathLike[str]) -> Path:
    """The file to open. A WFDB record may be named by its header, its signal file or neither suffix."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path raises on a name such as ~$a.csv)
    for suffix in (".hea", ".HEA"):
        if os.path.isfile(f"{file}{suffix}"):  # noqa: PTH113 (Path raises on an overlong name)
            return Path(f"{file}{suffix}")
    if not os.path.exists(file):  # noqa: PTH110
        raise RrnetError(f"There is no file or WFDB record {file}. Check the path.")
    if file.is_dir():
        raise RrnetError(f"{file} is a folder. Name a recording in it.")
    if not file.is_file():
        raise RrnetError(f"{file} is a pipe or a device. Save the recording as a file first.")
    header = find_beside(file, f"{file.stem}.hea")
    return header if file.suffix.lower() in (".dat", ".mat") and header.is_file() else file


def _open(file: Path, channel: Channel, fs: float | None, hints: TableHints) -> Source:
    held = describe_file(file, channel)
    if isinstance(held, TableText):
        return open_table(file, held.channel, fs, hints, held.text)
    if hints != NO_HINTS:
        warn(f"{file} is not a table, so {option('time_column')} and {option('rows')} do not apply to it.")
    return open_contents(held, channel, fs)
