"""Chronicle files, and how a user's file is laid over the shipped ones."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

from rrnet.arrhythmia.chronicles import MOST_APART, Chronicle, Chronicles, Joining
from rrnet.arrhythmia.drafts import Draft, at_line
from rrnet.arrhythmia.syntax import LIMIT_NAME, NUMBER, SIGNS, Phrases, check_limit, quote, unit_of_limit
from rrnet.core.errors import RrnetError, option, unknown_choice
from rrnet.core.files import packaged
from rrnet.core.rhythms import KINDS, LEVELS
from rrnet.io.decoding import read_text
from rrnet.networks.checkpoint import open_checkpoint, refusing_damage

FORMAT_VERSION = 1
MAX_BYTES, MAX_LINE, MAX_CHRONICLES, MAX_ALL_STEPS, MAX_MATCHES = 1 << 20, 500, 500, 4096, 100
SHIPPED = ("definitions.chronicles", "rhythms.chronicles")
TASK, TRAINED = "rhythms", "model.chronicles"  # what `rrnet train` writes beside its checkpoint
NAME = r"\w[\w.+/-]{0,39}"
RESERVED = ("af", "vf", "missing", "flat", "noisy", "all")  # the monitor's other tasks report these
# What word processors make of the signs.
PLAIN = str.maketrans({"≥": ">=", "≤": "<=", "−": "-", "–": "-", "×": "x", "\u200b": ""})

ChronicleSource = str | os.PathLike[str] | Chronicles | None


class ChronicleFile:
    """What one file says, with its chronicles still as text."""

    def __init__(self, text: str, source: str, path: Path | None = None) -> None:
        self.source, self.path = source, path
        self.drafts: list[Draft] = []
        self.limits: dict[str, float] = {}
        self.joining: dict[str, Joining] = {}
        self.seen: dict[str, Any] = {"patients": [], "fingerprints": []}
        self.lines: dict[tuple[str, str], int] = {}  # where each keyword names each thing
        self._open: Draft | None = None
        for self._number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            words = unicodedata.normalize("NFC", line.partition("#")[0]).translate(PLAIN).split()
            with at_line(source, self._number):
                if words:
                    self._take(words[0], " ".join(words[1:]))
        if not self.lines:
            raise RrnetError(f"{source} holds no chronicle and no limit. Is it the right file?")

    def named(self, keyword: str) -> list[str]:
        return [name for word, name in self.lines if word == keyword]

    def _take(self, first: str, rest: str) -> None:
        keyword = first.lower()
        if len(keyword) + len(rest) >= MAX_LINE:
            raise RrnetError(f"It is over {MAX_LINE} characters long.")
        readers = {
            "version": self._take_version, "limit": self._take_limit, "chronicle": self._take_chronicle,
            "episode": self._take_joining, "seen": self._take_seen,
        }  # fmt: skip
        if keyword in readers:
            self._open = None
            readers[keyword](rest)
        elif keyword in ("keep", "drop"):
            self._open = None
            for kind in re.split(r"[, ]+", rest):
                self._note(keyword, kind.lower() if kind.lower() in (*KINDS, "all") else kind)
        elif self._open:
            line = re.sub(r"[<>]=?", lambda sign: f" {SIGNS[sign[0]]} ", f"{keyword} {rest}".lower())
            self._open.lines.append((self._number, " ".join(line.split())))
            self._open.written.append(f"{first} {rest}".strip())
            if len(self._open.lines) > MAX_LINE:
                raise RrnetError("This chronicle has too many lines.")
        else:
            raise RrnetError(
                f"{quote(first)} is no keyword. Outside a chronicle, a line starts with VERSION, LIMIT, "
                "CHRONICLE, EPISODE, KEEP, DROP or SEEN."
            )

    def _note(self, keyword: str, name: str) -> None:
        if (earlier := self.lines.setdefault((keyword, name), self._number)) != self._number:
            raise RrnetError(f"{keyword.upper()} {name} is on line {earlier} already.")

    def _take_version(self, rest: str) -> None:
        if not re.fullmatch(r"[1-9][0-9]{0,5}", rest):
            raise RrnetError(f"VERSION takes a whole number. Write: VERSION {FORMAT_VERSION}")
        if int(rest) > FORMAT_VERSION:
            raise RrnetError(f"Version {rest} is from a newer rrnet. Upgrade rrnet to use these chronicles.")

    def _take_limit(self, rest: str) -> None:
        if not (given := re.fullmatch(rf"({LIMIT_NAME}) ?[= ] ?({NUMBER}) ?(\w+|%)?", rest.lower())):
            raise RrnetError(
                "A limit has a name, and a number with a decimal point. Write: LIMIT pause_s = 2.5"
            )
        name, value, unit = given.groups()
        if unit not in (None, unit_of_limit(name)):
            raise RrnetError(f"{name} is in {unit_of_limit(name)}, not in {unit}.")
        self._note("limit", name)
        self.limits[name] = check_limit(name, float(value))

    def _take_chronicle(self, rest: str) -> None:
        head = re.fullmatch(rf"({NAME}) (shows|suspects) ({NAME})(?: at (.+?))?:?", rest, re.IGNORECASE)
        if not head:
            raise RrnetError(
                "Write a chronicle's first line as: CHRONICLE my-name SHOWS vt AT L2 L4. "
                "A name or kind is one word of up to 40 letters, digits and . + / - _"
            )
        given = [word for word in re.split(r"[, ]+", (head[4] or "").upper()) if word not in ("", "AND")]
        if unknown := [word for word in given if word not in LEVELS]:
            raise unknown_choice("level", unknown[0][:40], LEVELS)
        if len(self.drafts) == MAX_CHRONICLES:
            raise RrnetError(f"A file holds at most {MAX_CHRONICLES} chronicles.")
        self._note("chronicle", head[1])
        levels, shows = tuple(level for level in LEVELS if level in given), head[2].lower() == "shows"
        self._open = Draft(self.source, self._number, head[1], _read_kind(head[3]), shows, levels)
        self._open.written.append(f"CHRONICLE {rest}")
        self.drafts.append(self._open)

    def _take_joining(self, rest: str) -> None:
        pattern = (
            rf"({NAME})(?: needs ([0-9]+) match(?:es)?,?)?(?: at most ([0-9]+) beats? apart,?)?"
            r"(?: ends ([0-9]+) ?% of the way to the next beat)?"
        )
        if not (given := re.fullmatch(pattern, rest, re.IGNORECASE)):
            raise RrnetError(
                "Write this line with any of these parts, in this order: "
                "EPISODE vt needs 2 matches, at most 6 beats apart, ends 70% of the way to the next beat"
            )
        numbers = zip(given.groups()[1:], Joining(), strict=True)
        joining = Joining(*(int(number or default) for number, default in numbers))
        if joining.end_percent > 100:
            raise RrnetError("An episode ends 0% to 100% of the way to the next beat.")
        if not 1 <= joining.matches <= MAX_MATCHES or joining.apart > MOST_APART:
            raise RrnetError(
                f"An episode needs 1 to {MAX_MATCHES} matches, at most {MOST_APART} beats apart."
            )
        self._note("episode", kind := _read_kind(given[1]))
        self.joining[kind] = joining

    def _take_seen(self, rest: str) -> None:
        """A first word such as `mitdb/` stands before each of the others."""
        first, _, others = rest.partition(" ")
        names = [first + name for name in others.split()] if first.endswith("/") else rest.split()
        for known in self.seen.values():
            known += names


def _read_kind(word: str) -> str:
    if word.lower() in RESERVED:
        raise RrnetError(
            f"No chronicle may be about {word}: {', '.join(RESERVED)} are the monitor's own words."
        )
    return word.lower() if word.lower() in KINDS else word


def combine(files: Sequence[ChronicleFile], limits: Mapping[str, float] | None = None) -> Chronicles:
    """Each file replaces the kinds that it shows, and the limits that it names, in those before it."""
    values = {name: value for file in files for name, value in file.limits.items()}
    phrases = Phrases(values | _check_limits(limits, values))
    kept: list[tuple[ChronicleFile, Chronicle]] = []
    joining: dict[str, Joining] = {}
    for file in files:
        replaced = _find_replaced(file, {chronicle.kind for _, chronicle in kept})
        kept = [pair for pair in kept if pair[1].kind not in replaced]
        kept += [(file, chronicle) for chronicle in _build(file, phrases)]
        joining = {kind: rule for kind, rule in joining.items() if kind not in replaced} | file.joining
        _check_names(file, [chronicle for _, chronicle in kept], phrases)
    seen = tuple(file.seen for file in files if file.seen["fingerprints"] and any(file is x for x, _ in kept))
    paths = tuple(file.path for file in files if file.path)
    return Chronicles(tuple(chronicle for _, chronicle in kept), joining, phrases.limits, seen, paths)


def _build(file: ChronicleFile, phrases: Phrases) -> list[Chronicle]:
    built, steps = [], 0
    for draft in file.drafts:
        built.append(draft.build(phrases))
        if (steps := steps + len(built[-1].steps)) > MAX_ALL_STEPS:
            raise RrnetError(
                f"{file.source}, line {draft.number}: A file holds at most {MAX_ALL_STEPS} beats."
            )
    return built


def _find_replaced(file: ChronicleFile, known: set[str]) -> set[str]:
    for (keyword, kind), number in file.lines.items():
        if keyword in ("keep", "drop") and kind not in (*known, *KINDS, "all"):
            with at_line(file.source, number):
                raise unknown_choice("kind", kind[:40], [*sorted(known), "all"])
        if keyword == "drop" and kind in ("af", "vf"):
            raise RrnetError(
                f"{file.source}, line {number}: {kind} comes from a task of its own, not a chronicle."
            )
    dropped, kept = (set(file.named(keyword)) for keyword in ("drop", "keep"))
    shown = set() if "all" in kept else {draft.kind for draft in file.drafts if draft.shows}
    return (known if "all" in dropped else shown | dropped) - kept


def _check_names(file: ChronicleFile, chronicles: list[Chronicle], phrases: Phrases) -> None:
    """A limit or a kind that nothing uses is most likely misspelt."""
    of_beats = {chronicle.kind for chronicle in chronicles if chronicle.shows and chronicle.steps}
    of_silence = {chronicle.kind for chronicle in chronicles if chronicle.shows and chronicle.silence_s}
    for (keyword, name), number in file.lines.items():
        with at_line(file.source, number):
            if keyword == "limit" and name not in phrases.used:
                raise RrnetError(
                    f"No chronicle uses this limit. {unknown_choice('limit', name, sorted(phrases.used))}"
                )
            if keyword == "episode" and name not in of_beats:
                raise RrnetError(
                    f"No chronicle of beats shows {name}. They show: {', '.join(sorted(of_beats))}."
                )
    for draft in file.drafts:
        if draft.kind in of_beats & of_silence:
            with at_line(file.source, draft.number):
                raise RrnetError(
                    f"{draft.kind} is shown both by beats and by a silence. Give each its own kind."
                )


def _check_limits(limits: Mapping[str, float] | None, known: Mapping[str, float]) -> dict[str, float]:
    if limits is not None and not isinstance(limits, Mapping):
        raise RrnetError(
            f"{option('limits', flag='--limit')} must map names to numbers, such as {{'pause_s': 3}}."
        )
    checked: dict[str, float] = {}
    for name, value in (limits or {}).items():
        if name not in known:
            raise unknown_choice("limit", name, known)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise RrnetError(f"The limit {name} must be a number, not {quote(str(value))}.")
        checked[name] = check_limit(name, float(value))
    return checked


def read_file(path: Path) -> ChronicleFile:
    """A text file, or the folder or the checkpoint that `rrnet train` wrote."""
    path = path / TRAINED if path.is_dir() else path
    if not path.exists():
        raise RrnetError(
            f"There are no chronicles at {path}. Give {option('chronicles')} a text file, "
            "or the folder that `rrnet train` wrote for the task rhythms."
        )
    if path.suffix != ".rrnet":
        return ChronicleFile(read_text(path, MAX_BYTES), str(path), path)
    checkpoint = open_checkpoint(path, TASK)
    with refusing_damage(path):
        file = ChronicleFile(checkpoint.settings["chronicles"], str(path), path)
        file.seen = checkpoint.origin["seen"]
    return file


@cache
def _read_shipped() -> tuple[ChronicleFile, ...]:
    return tuple(read_file(packaged("models") / name) for name in SHIPPED)


@cache
def _open_shipped() -> Chronicles:
    return combine(_read_shipped())


def open_chronicles(source: ChronicleSource = None, limits: Mapping[str, float] | None = None) -> Chronicles:
    """Read the shipped chronicles, with your own laid over them.

    Parameters
    ----------
    source : str, path or Chronicles, optional
        A chronicle file, or what `train` wrote for the task `rhythms`. It replaces the shipped chronicles of
        each kind that it shows, and leaves the others.
    limits : mapping, optional
        Values in place of the files' own: `pause_s`, `asystole_s`, `bradycardia_bpm`, `bradycardia_beats`,
        `tachycardia_bpm`, `tachycardia_beats`, `paced_beats`, `vt_bpm`, `svt_bpm`, and any that you define.

    Returns
    -------
    Chronicles

    Examples
    --------
    >>> import pathlib, rrnet
    >>> _ = pathlib.Path("mine.chronicles").write_text("CHRONICLE triplet SHOWS triplet\\n  3 QRS shape V")
    >>> chronicles = rrnet.open_chronicles("mine.chronicles", limits={"pause_s": 3})
    >>> chronicles.kinds()[-1], "vt" in chronicles.kinds()
    ('triplet', True)
    """
    if isinstance(source, Chronicles):
        if limits:
            raise RrnetError("These chronicles are already open. Pass limits to open_chronicles instead.")
        return source
    if source is None:
        return _open_shipped() if limits is None else combine(_read_shipped(), limits)
    if not isinstance(source, str | os.PathLike):
        raise RrnetError(f"{option('chronicles')} is a {type(source).__name__}. Pass the path of a file.")
    return combine([*_read_shipped(), read_file(Path(source).expanduser())], limits)
