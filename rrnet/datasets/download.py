"""Downloading a public database, or a part of one: the files that rrnet reads, and no others."""

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import quote

from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.files import check_writable, write_atomic
from rrnet.core.progress import track
from rrnet.core.text import printable
from rrnet.datasets.databases import DATABASES, PWAVE, SETS, Database, is_in_set
from rrnet.datasets.transfer import NotOnServer, Transfers

PHYSIONET = "https://physionet.org/files"
CHECKSUMS = "SHA256SUMS.txt"
AT_A_TIME = 4
SIGNAL_ENDINGS = ("hea", "dat", "mat")
# No part of a name may start with a dot, so none can climb out of the folder.
_ENTRY = re.compile(
    r"([0-9a-fA-F]{64}) [ *]?(?:\./)?((?:\w[\w.+~() -]{0,99}/){0,4}\w[\w.+~() -]{0,99})", re.ASCII
)


class Downloaded(NamedTuple):
    folder: Path
    fetched: int
    kept: int


def group_downloads(specs: Iterable[str]) -> dict[str, list[str]]:
    """The sets and records that are wanted of each database, with the signals that they annotate."""
    wanted: dict[str, list[str]] = {}
    for spec in specs:
        name = spec.partition(":")[0]
        if name not in DATABASES:
            raise unknown_choice("database", name, DATABASES)
        wanted.setdefault(name, []).append(spec)
        if other := DATABASES[name].signals_from:
            records = [f"{other}:{number}" for number in PWAVE if is_in_set(spec, str(number))]
            wanted.setdefault(other, []).extend(records)
    return {name: specs for name, specs in wanted.items() if specs}


def download_database(
    name: str, data: Path, base_url: str = PHYSIONET, specs: Sequence[str] = ()
) -> Downloaded:
    """Fetch what `data/name` lacks of `specs`, such as `mitdb:ds1` or `mitdb:100`; by default of it all."""
    if not re.match(r"https?://[^/\s]+\S*$", base_url):
        raise RrnetError(f"--base-url must start with https:// or http://, as in {PHYSIONET}.")
    folder, transfers = data / name, Transfers()
    check_writable(folder, folder=True)
    url, listing, digests = _fetch_list(transfers, base_url.rstrip("/"), name)
    files = _choose_files(name, specs or [name], list(digests))
    for parent in {(folder / file).parent for file in files}:
        if not parent.resolve().is_relative_to(folder.resolve()):
            raise RrnetError(f"{parent} is a link that leads out of {folder}. Remove it.")
    with ThreadPoolExecutor(AT_A_TIME) as pool:
        try:
            work = [pool.submit(transfers.save, f"{url}/{quote(f)}", folder / f, digests[f]) for f in files]
            fetched = sum(
                done.result() for done in track(as_completed(work), f"Downloading {name}", len(work))
            )
        finally:
            transfers.stop.set()
            pool.shutdown(cancel_futures=True)
    write_atomic(folder / CHECKSUMS, listing)
    return Downloaded(folder, fetched, len(files) - fetched)


def parse_checksums(listing: bytes, where: str, database: Database) -> dict[str, str]:
    """The digest of each file that rrnet reads. One odd line refuses the list, as it comes from outside."""
    digests = {}
    for number, line in enumerate(listing.decode("utf-8-sig", "replace").splitlines(), 1):
        line = line.strip()
        name = line[64:].lstrip(" *").removeprefix("./")
        folder = name.rpartition("/")[0]
        # Web pages, papers, and records that were replaced or cut.
        elsewhere = re.match(r"[-\w]+/", name) and not any(fnmatchcase(folder, at) for at in database.folders)
        if not line or (elsewhere and ".." not in name.split("/")) or re.fullmatch(r"\.[a-z]+", name):
            continue
        if not (found := _ENTRY.fullmatch(line)):
            raise RrnetError(
                f"{where}, line {number}: expected a checksum and a plain file name inside the database's "
                f"folder, but found '{printable(line, 120)}'. Nothing was downloaded."
            )
        digests[found[2]] = found[1].lower()
    endings = database.marks if database.signals_from else (*SIGNAL_ENDINGS, *database.marks)
    return {
        name: digest
        for name, digest in digests.items()
        if name.rpartition("/")[2] == database.labels
        or name.rpartition(".")[2] in endings
        and (database.signals_from or f"{name.rpartition('.')[0]}.hea" in digests)
    }


def _choose_files(name: str, specs: Sequence[str], files: list[str]) -> list[str]:
    labels = [file for file in files if PurePosixPath(file).name == DATABASES[name].labels]
    records = {file: PurePosixPath(file).stem for file in files if file not in labels}
    chosen = dict.fromkeys(labels)
    for spec in specs:
        covered = [file for file, record in records.items() if spec == name or is_in_set(spec, record)]
        if not covered:
            names = [f"{name}:{record}" for record in dict.fromkeys(records.values())]
            raise unknown_choice(
                "set or record", spec, [*(s for s in SETS if s.startswith(name)), *names[:50]]
            )
        chosen |= dict.fromkeys(covered)
    return list(chosen)


def _fetch_list(transfers: Transfers, base_url: str, name: str) -> tuple[str, bytes, dict[str, str]]:
    """PhysioNet has a folder for each version. A mirror may be a plain copy of a data folder."""
    database = DATABASES[name]
    remote = f"{database.remote or name}/{database.version}"
    lists = [f"{remote}/{CHECKSUMS}", f"{name}/{CHECKSUMS}"]
    if database.remote:  # a challenge may keep its list with its training set
        lists += [f"{remote}/training/{CHECKSUMS}", f"{remote}/training/SHA256SUMS"]
    for url in (f"{base_url}/{place}" for place in lists):
        with suppress(NotOnServer):
            listing = transfers.read_list(url)
            digests = parse_checksums(listing, url, database)
            if {PurePosixPath(file).name for file in digests} - {database.labels}:
                return url.rpartition("/")[0], listing, digests
    raise RrnetError(f"{base_url} has no {remote}/{CHECKSUMS} that lists its records. Check --base-url.")
