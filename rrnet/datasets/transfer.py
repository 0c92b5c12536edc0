"""Files over HTTP: resumed, retried and checked. This is the only code in rrnet that fetches anything."""

import hashlib
import http.client
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import TypeVar

from rrnet import __version__
from rrnet.core.errors import RrnetError
from rrnet.core.progress import note
from rrnet.core.text import printable

MAX_LIST_BYTES, MAX_FILE_BYTES = 1 << 24, 1 << 28
TIMEOUT_S = 30
RETRY_WAITS_S = (0.5, 2.0, 5.0)  # after failures in a row that brought no new bytes
MAX_RETRY_AFTER_S = 300
MAX_REQUESTED_WAITS = 10  # in a row, for one file
TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)
T = TypeVar("T")


class NotOnServer(RrnetError):
    """The server says that it has no such file."""


class Transfers:
    """Shared by threads: if the server asks one of them to wait, all do, and `stop` ends them all."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self._not_before = 0.0

    def read_list(self, url: str) -> bytes:
        def attempt() -> bytes:
            with _open(url) as response:
                content = response.read(MAX_LIST_BYTES + 1)
                if len(content) > MAX_LIST_BYTES:
                    raise RrnetError(f"{url} is too large for a list of checksums. Check --base-url.")
                if response.length:
                    raise http.client.IncompleteRead(content)
                return content

        return self._retry(url, attempt)

    def save(self, url: str, target: Path, digest: str) -> bool:
        """Whether it had to be fetched. The file gets its name only once its SHA-256 is right."""
        if target.is_file() and _hash(target) == digest:
            return False
        target.parent.mkdir(parents=True, exist_ok=True)
        part = target.with_name(f"{target.name}.part")
        if part.is_symlink():
            part.unlink()
        for _ in range(1 + part.exists()):  # what an earlier run left may have been at fault
            self._retry(url, lambda: self._append(url, part), lambda: _measure(part))
            if _hash(part) == digest:
                part.replace(target)
                return True
            part.unlink()
        raise RrnetError(
            f"{url} does not match its checksum, so it was discarded. Run the command again later."
        )

    def _retry(self, url: str, attempt: Callable[[], T], measure: Callable[[], int] = lambda: 0) -> T:
        """Goes on for as long as `measure` shows that attempts get further."""
        furthest, failures, requests, wait_s = measure(), 0, 0, 0.0
        while not self.stop.wait(max(wait_s, self._not_before - time.monotonic())):
            wait_s = 0
            if self._not_before > time.monotonic():  # another thread was asked to wait meanwhile
                continue
            try:
                return attempt()
            except (OSError, http.client.HTTPException) as error:
                asked_s = _check_transient(url, error)
                if measure() > furthest:
                    furthest, failures, requests = measure(), 0, 0
                elif asked_s is not None and requests < MAX_REQUESTED_WAITS:
                    requests += 1
                    self._not_before = max(self._not_before, time.monotonic() + asked_s)
                    note(f"The server asks for a pause of {asked_s:.0f} s.")
                elif asked_s is None and failures < len(RETRY_WAITS_S):
                    wait_s, failures = RETRY_WAITS_S[failures], failures + 1
                else:
                    raise RrnetError(_explain(url, error)) from None
        raise InterruptedError

    def _append(self, url: str, part: Path) -> None:
        start = _measure(part)
        try:
            response = _open(url, start)
        except urllib.error.HTTPError as error:
            if error.code != 416 or not start:
                raise
            return error.close()  # there is nothing after what we have
        with response, part.open("ab" if response.status == 206 else "wb") as out:
            while (
                out.tell() <= MAX_FILE_BYTES and not self.stop.is_set() and (block := response.read1(1 << 16))
            ):
                out.write(block)
            unfinished = response.length or self.stop.is_set()
        if _measure(part) > MAX_FILE_BYTES:
            part.unlink()
            raise RrnetError(
                f"{url} is larger than the limit of {MAX_FILE_BYTES >> 20} MB. Check --base-url."
            )
        if unfinished:
            raise http.client.IncompleteRead(b"")
        return None


def _open(url: str, start: int = 0) -> http.client.HTTPResponse:
    headers = {"User-Agent": f"rrnet/{__version__}"} | ({"Range": f"bytes={start}-"} if start else {})
    return urllib.request.build_opener().open(urllib.request.Request(url, headers=headers), timeout=TIMEOUT_S)


def _check_transient(url: str, error: Exception) -> float | None:
    """Raises unless another attempt may succeed. Returns the seconds that the server asks for, if it does."""
    if not isinstance(error, urllib.error.HTTPError):
        return None
    error.close()
    if error.code not in TRANSIENT_STATUSES:
        raise (NotOnServer if error.code == 404 else RrnetError)(_explain(url, error)) from None
    text, asked_s = error.headers.get("Retry-After", "").strip(), None
    with suppress(ValueError, OverflowError):
        asked_s = (
            float(text) if text.isdecimal() else max(0, parsedate_to_datetime(text).timestamp() - time.time())
        )
    if asked_s and asked_s > MAX_RETRY_AFTER_S:
        raise RrnetError(
            f"The server of {url} asks for a pause of {asked_s / 60:,.0f} min. "
            "Run the command again then, to resume."
        ) from None
    return asked_s


def _measure(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _explain(url: str, error: Exception) -> str:
    broke = isinstance(error, http.client.IncompleteRead)
    cause = "the connection broke" if broke else printable(str(error), 200)
    return f"Cannot download {url}: {cause}. Run the command again to resume where it stopped."
