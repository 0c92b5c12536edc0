"""Downloading a public database. This is the only code in rrnet that fetches anything."""

import hashlib
import http.client
import re
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from rrnet import __version__
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.files import check_writable, write_atomic
from rrnet.core.progress import track
from rrnet.core.text import printable
from rrnet.datasets.databases import DATABASES

PHYSIONET = "https://physionet.org/files"
CHECKSUMS = "SHA256SUMS.txt"
MAX_LIST_BYTES, MAX_FILE_BYTES = 1 << 22, 1 << 28
TIMEOUT_S = 30
RETRY_WAITS_S = (0.5, 2.0)
# No part of a name may start with a dot, so none can climb out of the folder.
_ENTRY = re.compile(
    r"([0-9a-fA-F]{64}) [ *]?(?:\./)?((?:\w[\w.+~() -]{0,99}/){0,4}\w[\w.+~() -]{0,99})", re.ASCII
)
_EXTRAS = ("mitdbdir/", "x_mitdb/", "old/")  # web pages, and records that were replaced or cut


class Downloaded(NamedTuple):
    folder: Path
    fetched: int
    kept: int


def download_database(name: str, data: Path, base_url: str = PHYSIONET) -> Downloaded:
    """Fetch what `data/name` lacks. Each file gets its name only once its SHA-256 is right."""
    if name not in DATABASES:
        raise unknown_choice("database", name, DATABASES)
    if not re.match(r"https?://[^/\s]+\S*$", base_url):
        raise RrnetError(f"--base-url must start with https:// or http://, as in {PHYSIONET}.")
    folder = data / name
    check_writable(folder, folder=True)
    url, listing = _fetch_list(base_url.rstrip("/"), name)
    digests = parse_checksums(listing, f"{url}/{CHECKSUMS}")
    fetched = 0
    for file, digest in track(digests.items(), f"Downloading {name}"):
        target = folder / file
        if not target.parent.resolve().is_relative_to(folder.resolve()):
            raise RrnetError(f"{target.parent} is a link that leads out of {folder}. Remove it.")
        if not (target.is_file() and _hash(target) == digest):
            _download(f"{url}/{quote(file)}", target, digest)
            fetched += 1
    write_atomic(folder / CHECKSUMS, listing)
    return Downloaded(folder, fetched, len(digests) - fetched)


def parse_checksums(listing: bytes, where: str) -> dict[str, str]:
    """Each wanted file's digest. The list comes from outside, so one odd line refuses all of it."""
    digests = {}
    for number, line in enumerate(listing.decode("utf-8-sig", "replace").splitlines(), 1):
        line = line.strip()
        name = line[64:].lstrip(" *")
        if not line or name.startswith(_EXTRAS) and ".." not in name or re.fullmatch(r"\.[a-z]+", name):
            continue
        if not (found := _ENTRY.fullmatch(line)):
            raise RrnetError(
                f"{where}, line {number}: expected a checksum and a plain file name inside the database's "
                f"folder, but found '{printable(line, 120)}'. Nothing was downloaded."
            )
        if found[2] != CHECKSUMS:
            digests[found[2]] = found[1].lower()
    if not digests:
        raise RrnetError(f"{where} lists no files. Check --base-url.")
    return digests


def _open(url: str, start: int = 0) -> http.client.HTTPResponse:
    headers = {"User-Agent": f"rrnet/{__version__}"} | ({"Range": f"bytes={start}-"} if start else {})
    return urllib.request.build_opener().open(urllib.request.Request(url, headers=headers), timeout=TIMEOUT_S)


def _fetch_list(base_url: str, name: str) -> tuple[str, bytes]:
    """PhysioNet has a folder for each version. A mirror may be a plain copy of a data folder."""
    remote = f"{DATABASES[name].remote or name}/{DATABASES[name].version}"
    for url in (f"{base_url}/{remote}", f"{base_url}/{name}"):
        try:
            with _open(f"{url}/{CHECKSUMS}") as response:
                listing = response.read(MAX_LIST_BYTES + 1)
                if len(listing) > MAX_LIST_BYTES:
                    raise RrnetError(
                        f"{url}/{CHECKSUMS} is too large for a list of checksums. Check --base-url."
                    )
                if response.length:
                    raise http.client.IncompleteRead(listing)
            return url, listing
        except urllib.error.HTTPError as error:
            error.close()
            if error.code != 404:
                raise _explain(f"{url}/{CHECKSUMS}", error) from None
        except (OSError, http.client.HTTPException) as error:
            raise _explain(f"{url}/{CHECKSUMS}", error) from None
    raise RrnetError(f"{base_url} has no {remote}/{CHECKSUMS}. Check --base-url.")


def _download(url: str, target: Path, digest: str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    part = target.with_name(f"{target.name}.part")
    if part.is_symlink():
        part.unlink()
    for wait_s in (*RETRY_WAITS_S, None):
        resumed = part.exists()
        try:
            _append(url, part)
        except (OSError, http.client.HTTPException) as error:
            if isinstance(error, urllib.error.HTTPError):
                error.close()
            if wait_s is None or 400 <= getattr(error, "code", 0) < 429:
                raise _explain(url, error) from None
            time.sleep(wait_s)
            continue
        if _hash(part) == digest:
            part.replace(target)
            return
        part.unlink()
        if not resumed:  # otherwise the older half may have been at fault
            break
    raise RrnetError(f"{url} does not match its checksum, so it was discarded. Run the command again later.")


def _append(url: str, part: Path) -> None:
    start = part.stat().st_size if part.exists() else 0
    try:
        response = _open(url, start)
    except urllib.error.HTTPError as error:
        if error.code != 416 or not start:
            raise
        return error.close()  # there is nothing after what we have
    with response, part.open("ab" if response.status == 206 else "wb") as out:
        while block := response.read1(1 << 16):
            out.write(block)
            if out.tell() > MAX_FILE_BYTES:
                part.unlink()
                raise RrnetError(
                    f"{url} is larger than the limit of {MAX_FILE_BYTES >> 20} MB. Check --base-url."
                )
        if response.length:
            raise http.client.IncompleteRead(b"", response.length)
    return None


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _explain(url: str, error: Exception) -> RrnetError:
    cause = (
        "the connection broke"
        if isinstance(error, http.client.IncompleteRead)
        else printable(str(error), 200)
    )
    return RrnetError(f"Cannot download {url}: {cause}. Run the command again to resume where it stopped.")
