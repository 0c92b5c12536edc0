"""Small text files, such as configs and rule files, in whatever encoding they were saved."""

from pathlib import Path

from rrnet.core.errors import RrnetError
from rrnet.io.tables.text import guess_encoding, is_text


def read_text(path: Path, limit_bytes: int) -> str:
    """The whole file, with line feeds for line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(limit_bytes + 1)
    except OSError as error:
        raise RrnetError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > limit_bytes:
        raise RrnetError(
            f"{path} is over {limit_bytes:,} bytes, the limit for such a file. Is it the right one?"
        )
    if not is_text(content):
        raise RrnetError(f"{path} holds binary data where text should be. Is it the right file?")
    text = content.decode(guess_encoding(content), "replace").rstrip("\x1a").replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")
