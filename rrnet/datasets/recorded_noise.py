"""Real noise from the MIT-BIH Noise Stress Test Database, split so that training never hears the test's."""

from functools import lru_cache
from pathlib import Path

from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.datasets.records import data_folder
from rrnet.dsp.rates import change_rate
from rrnet.io.reading import read

NOISE_RECORDS = {"baseline": "bw", "muscle": "ma", "electrode": "em"}
# The database's twelve noisy records use the `test` minutes.
MINUTES = {
    "training": [(0, 5), *((start, start + 2) for start in range(7, 29, 4))],
    "test": [(start, start + 2) for start in range(5, 30, 4)],
    "all": [(0, 31)],
}


def load_noise(kind: str, fs: float, data: str | Path | None = None, part: str = "training") -> list[Floats]:
    """Unbroken, read-only stretches of both channels at `fs`. `kind` is bw, ma or em, or its long name."""
    if part not in MINUTES:
        raise unknown_choice("part of the noise", part, MINUTES)
    return list(_cut_noise(find_noise(kind, data).resolve(), fs, part))


def find_noise(kind: str, data: str | Path | None) -> Path:
    name = NOISE_RECORDS.get(kind, kind)
    if name not in NOISE_RECORDS.values():
        raise unknown_choice("noise", kind, [*NOISE_RECORDS, *NOISE_RECORDS.values()])
    header = data_folder(data) / "nstdb" / f"{name}.hea"
    if not header.is_file():
        raise RrnetError(f"Recorded noise needs {header}. Fetch it with `rrnet data get nstdb`.")
    return header


@lru_cache(maxsize=6)
def _cut_noise(header: Path, fs: float, part: str) -> tuple[Floats, ...]:
    stretches = []
    for channel in (0, 1):
        noise = read(header, channel)
        for first, last in MINUTES[part]:
            stretch = noise.signal[round(first * 60 * noise.fs) : round(last * 60 * noise.fs)]
            if len(stretch):
                stretches.append(change_rate(stretch, noise.fs, fs))
                stretches[-1].flags.writeable = False
    return tuple(stretches)
