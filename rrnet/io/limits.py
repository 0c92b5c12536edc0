"""How far a compressed file may unpack."""

from pathlib import Path

from rrnet.core.errors import RrnetError

MAX_UNPACKED_BYTES = 4 << 30
MAX_PACKING_RATIO = 200  # real ECG shrinks 3 to 10 times
ANY_RATIO_BYTES = 64 << 20  # up to here the ratio is free, since a flat line shrinks a thousand times


def check_unpacked(path: Path, unpacked_bytes: int) -> None:
    limit = min(MAX_UNPACKED_BYTES, max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * path.stat().st_size))
    if unpacked_bytes > limit:
        raise RrnetError(
            f"{path} unpacks to over {limit >> 20:,} MiB. The limit is {MAX_PACKING_RATIO} times a file's "
            f"own size (at least {ANY_RATIO_BYTES >> 20} MiB, at most {MAX_UNPACKED_BYTES >> 30} GiB). "
            "If it is a recording, save it without compression."
        )
