"""Atomic output, and the files that ship with the package."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rrnet.core.errors import RrnetError


def anchor_name(name: str) -> str:
    """A file's absolute path, for a worker in another folder. Any other name stays as it is."""
    return str(Path(name).absolute()) if os.path.exists(name) else name  # noqa: PTH110


def packaged(folder: str) -> Path:
    """`configs` or `models`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise RrnetError(f"Cannot write {target}: it is a folder. Give a file name.")
    if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
        yield target
        return
    final = target.resolve()
    scratch = final.with_name(f".{secrets.token_hex(4)}.{final.name[-100:]}.part")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    except OSError as error:
        raise RrnetError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_atomic(path: str | Path, content: str | bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def check_writable(path: Path, folder: bool = False) -> None:
    """Refuse an output that cannot be written, before long work and not after it."""
    nearest = next(part for part in (path.absolute(), *path.absolute().parents) if part.exists())
    if path.exists() and path.is_dir() != folder:
        kinds = ("a file", "a folder") if folder else ("a folder", "a file name")
        raise RrnetError(f"Cannot write {path}: it is {kinds[0]}. Give {kinds[1]}.")
    if not path.exists() and not nearest.is_dir():
        raise RrnetError(f"Cannot write {path}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK):
        raise RrnetError(f"Cannot write {path}: {nearest} is read-only. Choose another place.")
