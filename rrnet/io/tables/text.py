"""From bytes to lines, whatever the encoding and the line end."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from rrnet.core.errors import RrnetError
from rrnet.io.channels import ECG_WORD
from rrnet.io.limits import check_unpacked

Text = Callable[[], Iterator[str]]  # each call yields a whole table anew, in pieces that end in a line feed

MAX_LINE_CHARS = 1 << 25  # room for four hours at 250 Hz in one row
CHUNK_CHARS = 1 << 18
BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949")
GZIP_START = b"\x1f\x8b"
USUAL_PACKING_RATIO = 50  # no recording shrinks more
OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an Office document. Save the samples as CSV or .xlsx",
    GZIP_START: "compressed twice. Unpack it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"%PDF": "a PDF. Export the samples as CSV or EDF",
    b"\x89HDF": "an HDF5 file. Save the samples as CSV, EDF or .npy",
    b"RIFF": "a sound file. Save the samples as CSV or .npy",
    b"<?xml": "XML. Export the samples as CSV or EDF",
}
_TOO_LONG = f"a line may have at most {MAX_LINE_CHARS:,} characters. Save one sample on each line."
_BINARY = (
    "binary data where text should be. The file is damaged, or is not a format that rrnet reads. "
    "A WFDB signal file needs its .hea file beside it."
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_WIDE = re.compile("[\ufeff\uff01-\uff5e]")  # stray byte-order marks, and East Asian full-width characters
_NARROW = {0xFEFF: None} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


@contextmanager
def _open_bytes(path: Path) -> Iterator[Any]:
    """The file's content, unpacked if it is gzip."""
    with path.open("rb") as file:
        if not file.peek(2).startswith(GZIP_START):
            yield file
            return
        try:
            with gzip.GzipFile(fileobj=file) as unpacked:
                yield unpacked
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise RrnetError(
                f"{path} is a gzip file that is cut off or damaged ({error}). Copy it again."
            ) from None


def _probe_packed(path: Path, file: gzip.GzipFile) -> None:
    """Unpacking alone is quick, so what swells beyond the limit is found before any of it is parsed."""
    check_unpacked(path, path.stat().st_size)
    assert file.fileobj is not None
    while file.read(1 << 23) and file.tell() > USUAL_PACKING_RATIO * file.fileobj.tell():  # type: ignore[union-attr]
        check_unpacked(path, file.tell())


def find_encoding(path: Path) -> str:
    with _open_bytes(path) as file:
        head = file.read(1 << 16)
        if isinstance(file, gzip.GzipFile):
            _probe_packed(path, file)
            if _CONTROL.search(head.decode(guess_encoding(head), "replace").rstrip("\x00\x1a")):
                raise RrnetError(f"{path} is compressed with gzip, and is no text table. Unpack it first.")
    for start, what in OTHER_FORMATS.items():
        if head.startswith(start):
            raise RrnetError(f"{path} is {what}.")
    return guess_encoding(head)


def guess_encoding(head: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can only garble a column's name."""
    for mark, encoding in BOMS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:2000:2], head[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and 0 not in low:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return max(CODE_PAGES, key=lambda page: len(ECG_WORD.findall(head[:4096].decode(page, "replace"))))
    return "utf-8"


def is_text(head: bytes) -> bool:
    return not _CONTROL.search(head.decode(guess_encoding(head), "replace").rstrip("\x1a"))


def read_chunks(path: Path, encoding: str) -> Iterator[str]:
    """The text in pieces of whole lines, each ending in a line feed."""

    def refuse(text: str, problem: str) -> RrnetError:
        """Counting lines is slow, so it is left until one must be named."""
        above = sum(chunk.count("\n") for chunk in islice(read_chunks(path, encoding), done))
        line = 1 + above + text.count("\n")
        return RrnetError(f"{path}, line {line:,}: {problem}")

    done = 0
    with _open_bytes(path) as content, io.TextIOWrapper(content, encoding, "replace") as file:
        while text := file.read(CHUNK_CHARS):
            if isinstance(content, gzip.GzipFile):
                check_unpacked(path, content.tell())
            rest = file.readline(MAX_LINE_CHARS)
            if len(text) - text.rfind("\n") + len(rest) > MAX_LINE_CHARS:
                found = _CONTROL.search(text)
                raise refuse(text[: found.start()], _BINARY) if found else refuse(text, _TOO_LONG)
            text += rest
            if not text.endswith("\n"):  # the end: DOS marks it, and loggers leave unused space there
                text = text.rstrip("\x00\x1a") + "\n"
            if found := _CONTROL.search(text if "\x00" in text else "" if done else text[: 1 << 12]):
                raise refuse(text[: found.start()], _BINARY)
            yield text if text.isascii() or not _WIDE.search(text) else text.translate(_NARROW)
            done += 1
