"""Which files in a folder are recordings, and which list their beats."""

import os
import re
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError
from rrnet.io.beat_formats import WFDB_SUFFIXES, is_own_output
from rrnet.io.contents import Contents, NoSamples
from rrnet.io.edf import has_signals
from rrnet.io.libraries import MissingLibrary
from rrnet.io.npy import map_columns
from rrnet.io.reading import FORMATS, describe_file
from rrnet.io.reviewed_beats import is_reviewed_table
from rrnet.io.saved_episodes import is_episode_table
from rrnet.io.source import name_recording
from rrnet.io.tables.beats import lists_beats
from rrnet.io.tables.layout import NoTable, find_layout
from rrnet.io.tables.text import Text
from rrnet.io.wfdb_header import is_header

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".asc", ".log", ".ecg")
RECORDING_SUFFIXES = (
    ".hea",
    ".rec",
    *(suffix for form in FORMATS for suffix in form.suffixes),
    *TABLE_SUFFIXES,
)
BEAT_SUFFIXES = (*TABLE_SUFFIXES, ".json", ".npy", ".edf")
_BEAT_WORD = r"beats?|r?[ _-]?peaks?|qrs|ann|anns|annot|annotations?|labels?|ref|reference|markers?|truth|atr"
_BEAT_ENDING = re.compile(rf"[._ -]?(?<![^\W\d_])(?:{_BEAT_WORD})$", re.I)
_SIGNAL_ENDING = re.compile(r"(^|[._ -])(e[ck]g|signal|samples|data|raw|recording)$", re.I)
_DOCUMENT = re.compile(
    r"(read_?me.*|licen[cs]e|notes|changelog|records|requirements|(sha\d+|md5)sums?)\.txt", re.I
)
_KEY_NAME = re.compile("file|record|patient|subject|participant", re.I)
RHYTHM_ENDINGS = (".rhythms", "_rhythms", ".episodes", "_episodes")
LISTS_BEATS = "a list of beats or times"
SETTLE_NS = 2 * 10**9
MIN_ROWS = 50  # a second of ECG at the lowest rate


class Listing(NamedTuple):
    """`skipped` has the files that might have been recordings, each with the reason why it is not."""

    recordings: list[Path]
    skipped: list[tuple[Path, str]]


def list_folder(folder: Path) -> Listing:
    """Search the folder and those in it. A damaged recording is listed, so that reading it reports it."""
    listing = Listing([], [])
    for files in _walk(folder):
        parts = _find_wfdb_parts(files)
        owners = {name for file in files for name in _list_owner_names(file)}
        for file in files:
            if (
                _find_suffix(file) not in RECORDING_SUFFIXES
                or file.name.lower() in parts
                or _DOCUMENT.fullmatch(file.name)
            ):
                continue
            if owners.intersection(_find_owners(file)) and not is_header(file) and not _holds_samples(file):
                continue
            if reason := _find_reason_to_skip(file):
                listing.skipped.append((file, reason))
            else:
                listing.recordings.append(file)
    return listing


def _find_suffix(file: Path) -> str:
    """In lower case, and for a table that gzip has packed, the table's own."""
    inner = Path(file.stem).suffix.lower()
    return inner if file.suffix.lower() == ".gz" and inner in TABLE_SUFFIXES else file.suffix.lower()


def _find_owners(file: Path) -> list[str]:
    """Whose beats the name may stand for: `a_r_peaks` could be those of `a` or of `a_r`."""
    stem = name_recording(file)
    return [stem[:at] for at in range(len(stem)) if _BEAT_ENDING.match(stem, at)]


def _list_owner_names(recording: Path) -> list[str]:
    """What the name of its beat file may start with: `a_ecg.csv` goes with `a_beats.csv`."""
    stem = name_recording(recording)
    return list(dict.fromkeys([stem, recording.name, _SIGNAL_ENDING.sub("", stem)]))


def find_twin_tables(recording: Path) -> list[Path]:
    """Tables of beats that differ from the recording only in their suffix."""
    suffixes = (suffix for suffix in (".csv", ".tsv", ".txt") if suffix != recording.suffix)
    twins = [recording.with_name(name_recording(recording) + suffix) for suffix in suffixes]
    return [twin for twin in twins if twin.is_file() and _find_reason_to_skip(twin) == LISTS_BEATS]


def find_beat_files(recording: Path) -> list[Path]:
    """The files beside a recording that are named as its beats: `a.atr`, `a.beats.csv`, `a_rpeaks.txt`."""
    folder = recording.parent
    changed_ns = folder.stat().st_mtime_ns
    # A listing for each recording would be slow, but a folder's time is too coarse to trust at once.
    settled = time.time_ns() - changed_ns > SETTLE_NS
    index = (_index_beat_files if settled else _index_beat_files.__wrapped__)(folder.absolute(), changed_ns)
    names = [name for owner in _list_owner_names(recording) for name in index.get(owner, ())]
    return [folder / name for name in dict.fromkeys(names) if not _holds_samples(folder / name)]


def find_rhythm_tables(recording: Path) -> list[Path]:
    """A person's tables of episodes beside a recording, such as `a.rhythms.csv`."""
    names = (owner + ending for owner in _list_owner_names(recording) for ending in RHYTHM_ENDINGS)
    files = (recording.with_name(name + suffix) for name in names for suffix in (".csv", ".tsv", ".txt"))
    return [file for file in files if os.path.isfile(file) and not is_own_output(file)]  # noqa: PTH113


@lru_cache(maxsize=16)
def _index_beat_files(folder: Path, _changed_ns: int) -> dict[str, list[str]]:
    index: dict[str, list[str]] = {}
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() in (*WFDB_SUFFIXES, ".beats") and file.suffix != ".det":
            index.setdefault(file.stem, []).append(file.name)
        elif _find_suffix(file) in BEAT_SUFFIXES:
            for owner in _find_owners(file):
                index.setdefault(owner, []).append(file.name)
    return index


def _walk(folder: Path) -> Iterator[list[Path]]:
    def refuse(error: OSError) -> None:
        raise RrnetError(f"Cannot list {error.filename}: {error.strerror}.")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted((name for name in folders if _is_visible(name)), key=_natural_order)
        if "model.rrnet" in names and Path(parent) != folder:  # a training run and its logs
            folders.clear()
            continue
        yield [Path(parent, name) for name in sorted(filter(_is_visible, names), key=_natural_order)]


def _is_visible(name: str) -> bool:
    return not name.startswith((".", "~$", "__"))


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _find_wfdb_parts(files: list[Path]) -> set[str]:
    """The segments and signal files that the headers here name, which are not records, in lower case."""
    parts = set()
    for header in filter(is_header, files):
        parts.add(f"{header.stem}.dat")
        with suppress(OSError), header.open(encoding="ascii", errors="ignore") as opened:
            lines = [line.split() for line in opened.read(1 << 22).splitlines()]
            firsts = [words[0] for words in lines if words and not words[0].startswith("#")]
            parts.update(f"{name}.hea" if "/" in firsts[0] else name for name in firsts[1:])
    return {name.lower() for name in parts}


def _holds_samples(file: Path) -> bool:
    """`a_ref.csv` may be a reference device's recording, not the beats of `a.csv`."""
    with suppress(RrnetError, OSError):
        if file.suffix.lower() == ".edf":
            return has_signals(file)
        if file.suffix.lower() in TABLE_SUFFIXES and file.stem.lower().endswith(("ref", "reference")):
            return _find_reason_to_skip(file) is None and len(find_layout(file).columns[0].cells) > 1000
    return False


def _find_reason_to_skip(file: Path) -> str | None:
    suffix = _find_suffix(file)
    try:
        if suffix == ".hea":
            return (
                "recorded noise"
                if file.stem in ("bw", "em", "ma") and file.with_name("118e00.hea").exists()
                else None
            )
        if suffix in (".edf", ".bdf", ".rec"):
            return None if has_signals(file) else "annotations only"
        if suffix == ".npy":
            values = map_columns(file)[:1000]
            return LISTS_BEATS if len(values) > 1 and (values[1:] > values[:-1]).all() else None
        if is_own_output(file):
            return "episodes that rrnet found" if is_episode_table(file) else "beats that rrnet found"
        if file.name.lower().endswith(".csv") and is_reviewed_table(file):
            return LISTS_BEATS
        if suffix in TABLE_SUFFIXES and (
            file.stem.lower().endswith(RHYTHM_ENDINGS) or is_episode_table(file)
        ):
            return "a list of episodes"
        held = describe_file(file)
        return None if isinstance(held, Contents) else _judge_table(file, held.start or held.text)
    except NoTable:
        has_prose = suffix in (".txt", ".log", ".xlsx", ".xlsm", ".xls") and file.stat().st_size
        return "no rows of numbers" if has_prose else None
    except NoSamples:
        return "without a signal"
    except MissingLibrary as error:
        return str(error).removeprefix(f"{file} is ").rstrip(".")
    except (RrnetError, OSError):
        return None


def _judge_table(file: Path, text: Text | None) -> str | None:
    with warnings.catch_warnings(action="ignore"):  # they come again when the file is read
        layout = find_layout(file, glance=True, text=text)
    if lists_beats(layout):
        return LISTS_BEATS
    rows = len(layout.columns[0].cells)
    keys = [column for column in layout.columns if _KEY_NAME.search(column.label)]
    is_list = any(len(set(column.cells)) > rows / 2 for column in keys if column.kind == "text")
    has_text = any(column.kind == "text" for column in layout.columns) or file.suffix.lower() == ".txt"
    return "notes or a list, not samples" if is_list or (rows < MIN_ROWS and (keys or has_text)) else None
