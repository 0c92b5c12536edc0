"""The public databases, their named sets, and who is who in them."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple


class Database(NamedTuple):
    title: str
    credit: str
    version: str
    names: str  # a pattern for its annotated records
    header: str  # a pattern for signals, rate and length, as on a header's first line
    marks: tuple[str, ...] = ("atr",)  # the endings of a record's annotation files
    labels: str = ""  # the table that has one label for each record
    signals_from: str = ""  # the database whose recordings it annotates
    folders: tuple[str, ...] = ()  # where PhysioNet keeps the records, as glob patterns
    remote: str = ""  # its name on PhysioNet, where that differs


LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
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
    "ludb": Database(
        "Lobachevsky University",
        "Kalyakulina et al. 2020",
        "1.0.1",
        r"\d{1,3}",
        "12 500 5000",
        marks=LUDB_LEADS,
        folders=("data",),
    ),
    "pwave": Database(
        "MIT-BIH Arrhythmia P-Wave Annotations",
        "Maršánová et al.",
        "1.0.0",
        r"[12][0-3]\d",
        "2 360 650000",
        marks=("pwave",),
        signals_from="mitdb",
    ),
    "vfdb": Database(
        "MIT-BIH Malignant Ventricular Ectopy", "Greenwald 1986", "1.0.0", r"[46][0-3]\d", "2 250 525000"
    ),
    "afdb": Database(
        "MIT-BIH Atrial Fibrillation",
        "Moody and Mark 1983",
        "1.0.0",
        r"0\d{4}",
        "2 250 (9205760|8325000)|0 250 0",
        marks=("atr", "qrs"),
    ),
    "cinc2017": Database(
        "PhysioNet/CinC Challenge 2017",
        "Clifford et al. 2017",
        "1.0.0",
        r"A0\d{4}",
        r"1 300 \d+",
        marks=(),
        labels="REFERENCE-v3.csv",
        folders=("training", "training/A0?"),
        remote="challenge-2017",
    ),
    "cinc2015": Database(
        "PhysioNet/CinC Challenge 2015",
        "Clifford et al. 2015",
        "1.0.0",
        r"[abftv][1-8]\d\d[sl]",
        r"[1-4] 250 (15000|75000|82500)",
        marks=(),
        labels="ALARMS",
        folders=("training",),
        remote="challenge-2015",
    ),
}
WITHOUT_BEATS = ("vfdb", "cinc2017", "cinc2015")

# The split by patient of de Chazal et al. 2004.
DS1 = (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
       124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)  # fmt: skip
DS2 = (100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
       212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)  # fmt: skip
PACED = (102, 104, 107, 217)
# 201 is the patient of the test record 202, and the noisy test records are made from 118 and 119.
LEAKS = (118, 119, 201)
NOISE_LEVELS = ("24", "18", "12", "06", "00", "_6")
PWAVE = (100, 101, 103, 106, 117, 119, 122, 207, 214, 222, 223, 231)
VFDB = (*range(418, 431), 602, 605, 607, 609, 610, 611, 612, 614, 615)
VFDB_TEST = (419, 422, 424, 427, 429, 607, 611)

# Sets that need every one of their records.
SUBSETS = {
    "mitdb:ds1": tuple(map(str, DS1)),
    "mitdb:ds2": tuple(map(str, DS2)),
    "mitdb:paced": tuple(map(str, PACED)),
    "mitdb:train": tuple(str(number) for number in DS1 if number not in LEAKS),
    "nstdb:118": tuple(f"118e{level}" for level in NOISE_LEVELS),
    "nstdb:119": tuple(f"119e{level}" for level in NOISE_LEVELS),
    "pwave:train": tuple(str(number) for number in PWAVE if number in DS1 and number not in LEAKS),
    "pwave:test": tuple(str(number) for number in PWAVE if number in DS2),
    "vfdb:train": tuple(str(number) for number in VFDB if number not in VFDB_TEST),
    "vfdb:test": tuple(map(str, VFDB_TEST)),
}
# Databases that are split by a record's number, so that a partial copy has both sides too.
_IS_TEST_NUMBER: dict[str, Callable[[int], bool]] = {
    "svdb": lambda number: number % 3 == 0,
    "ludb": lambda number: number % 10 == 5,
    "cinc2017": lambda number: number % 4 == 0,
    "cinc2015": lambda number: number >= 600,
}
SETS = (*SUBSETS, *(f"{name}:{side}" for name in _IS_TEST_NUMBER for side in ("train", "test")))


def is_in_set(spec: str, record: str) -> bool:
    """Whether a database, one of its sets or one record, such as `mitdb:100`, covers this record."""
    database, _, part = spec.partition(":")
    if spec in SUBSETS:
        return record in SUBSETS[spec]
    if part and spec not in SETS:
        return record == part
    if not re.fullmatch(DATABASES[database].names, record):
        return False
    return not part or _IS_TEST_NUMBER[database](int(re.sub(r"\D", "", record))) == (part == "test")


def cite_databases(names: Iterable[str | None]) -> list[str]:
    """The title and authors of each database, and of those whose signals they annotate."""
    used = {name for name in names if name in DATABASES}
    used |= {DATABASES[name].signals_from for name in used}
    return [
        f"{db.title}{'' if db.labels or db.signals_from else ' Database'} ({db.credit})"
        for name, db in DATABASES.items()
        if name in used
    ]


def identify_database(path: Path) -> str | None:
    """The database that a WFDB header comes from, by its name and shape, wherever it was copied to."""
    if path.suffix.lower() != ".hea":
        return None
    try:
        with path.open("rb") as file:
            shape = " ".join(file.readline(200).decode("ascii", "ignore").split()[1:4])
    except OSError:
        return None
    folder = path.absolute().parent.name
    for name, db in DATABASES.items():
        if re.fullmatch(db.names, path.stem) and (re.fullmatch(db.header, shape) or name == folder):
            return db.signals_from or name
    return None


def name_patient(database: str, record: str) -> str:
    database = DATABASES[database].signals_from or database
    if database == "nstdb" and record[:3].isdigit():
        return f"mitdb/{record[:3]}"
    return "mitdb/201" if (database, record) == ("mitdb", "202") else f"{database}/{record}"
