"""The public databases, their named sets, and who is who in them."""

import re
from pathlib import Path
from typing import NamedTuple


class Database(NamedTuple):
    title: str
    credit: str
    version: str
    names: str  # a pattern for its annotated records
    header: str  # signals, rate and length, as on a header's first line


DATABASES = {
    "mitdb": Database("MIT-BIH Arrhythmia", "Moody and Mark 2001", "1.0.0", r"[12][0-3]\d", "2 360 650000"),
    "nstdb": Database(
        "MIT-BIH Noise Stress Test",
        "Moody, Muldrow and Mark 1984",
        "1.0.0",
        r"11[89]e[_\d]\d",
        "2 360 650000",
    ),
    "svdb": Database(
        "MIT-BIH Supraventricular Arrhythmia", "Greenwald 1990", "1.0.0", r"8\d\d", "2 128 230400"
    ),
    "ludb": Database("Lobachevsky University", "Kalyakulina et al. 2020", "1.0.1", r"\d{1,3}", "12 500 5000"),
}

# The split by patient of de Chazal et al. 2004.
DS1 = (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
       124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)  # fmt: skip
DS2 = (100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
       212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)  # fmt: skip
PACED = (102, 104, 107, 217)
# 201 is the patient of the test record 202, and the noisy test records are made from 118 and 119.
LEAKS = (118, 119, 201)
NOISE_LEVELS = ("24", "18", "12", "06", "00", "_6")

SUBSETS = {
    "mitdb:ds1": tuple(map(str, DS1)),
    "mitdb:ds2": tuple(map(str, DS2)),
    "mitdb:paced": tuple(map(str, PACED)),
    "mitdb:train": tuple(str(number) for number in DS1 if number not in LEAKS),
    "nstdb:118": tuple(f"118e{level}" for level in NOISE_LEVELS),
    "nstdb:119": tuple(f"119e{level}" for level in NOISE_LEVELS),
}


def identify_database(path: Path) -> str | None:
    """The database that a WFDB header comes from, by its name and shape, wherever it was copied to."""
    if path.suffix != ".hea":
        return None
    try:
        with path.open("rb") as file:
            shape = " ".join(file.readline(200).decode("ascii", "ignore").split()[1:4])
    except OSError:
        return None
    folder = path.absolute().parent.name
    for name, database in DATABASES.items():
        if re.fullmatch(database.names, path.stem) and (shape == database.header or name == folder):
            return name
    return None


def name_patient(database: str, record: str) -> str:
    if database == "nstdb" and record[:3].isdigit():
        return f"mitdb/{record[:3]}"
    return "mitdb/201" if (database, record) == ("mitdb", "202") else f"{database}/{record}"
