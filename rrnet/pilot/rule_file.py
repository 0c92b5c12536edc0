"""Rule files: lines of IF condition THEN detector, of which the first that holds decides."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from rrnet.core.errors import RrnetError
from rrnet.core.files import packaged
from rrnet.io.decoding import read_text
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CONTEXTS, Context
from rrnet.pilot.syntax import Contexts, parse_choice, parse_condition

FORMAT_VERSION = 1
MAX_BYTES, MAX_RULES, MAX_LINE = 1 << 20, 500, 1000
SHIPPED = ("learned", "published")
EXAMPLE = "IF em and SNR <= -5 dB THEN df2"
# What word processors and typesetters make of the signs.
PLAIN = str.maketrans({"≥": ">=", "≤": "<=", "−": "-", "–": "-", "’": "'"})


class Rules(NamedTuple):
    """`seen` holds the patients and the fingerprints of the records that the rules were learned on."""

    choices: Mapping[Context, Choice]
    seen: dict[str, list[str]]


class _RuleReader:
    """Takes a file line by line. THEN may follow its IF on the next line, as in the paper."""

    def __init__(self) -> None:
        self.choices: dict[Context, Choice] = {}
        self.seen: set[str] = set()
        self.condition: Contexts | None = None
        self.count, self.had_default = 0, False

    def take(self, line: str) -> None:
        if len(line) > MAX_LINE:
            raise RrnetError(f"It is over {MAX_LINE} characters long. Split it into several rules.")
        keyword, *words = line.split()
        if self.condition is not None and not re.match(r"then\b", line, re.IGNORECASE):
            raise RrnetError(f"THEN is missing after the IF before this line. Write: {EXAMPLE}")
        if keyword.upper() == "SEEN":
            self.seen.update(words)
        elif keyword.upper() == "VERSION":
            check_version(" ".join(words))
        else:
            self.take_rule(line)

    def take_rule(self, line: str) -> None:
        condition, *choice = re.split(r"\bthen\b", line, maxsplit=1, flags=re.IGNORECASE)
        if self.condition is None:
            if not re.match(r"if\b", condition, re.IGNORECASE):
                raise RrnetError(f"A rule starts with IF, not {line.split()[0][:40]!r}. Write: {EXAMPLE}")
            if self.had_default:
                raise RrnetError("No rule after IF default is ever reached. Move this one up.")
            if self.count == MAX_RULES:
                raise RrnetError(f"A file holds at most {MAX_RULES} rules.")
            self.condition, self.count = parse_condition(condition[2:]), self.count + 1
            self.had_default = self.condition == CONTEXTS
        if choice:
            self.choices = dict.fromkeys(self.condition, parse_choice(choice[0])) | self.choices
            self.condition = None


def check_version(version: str) -> None:
    if not re.fullmatch(r"[1-9][0-9]{0,5}", version):
        raise RrnetError(f"VERSION takes a whole number. Write: VERSION {FORMAT_VERSION}")
    if int(version) > FORMAT_VERSION:
        raise RrnetError(f"Version {version} is from a newer rrnet. Upgrade rrnet to use these rules.")


def parse_rules(text: str, source: str) -> Rules:
    reader, last = _RuleReader(), 1
    try:
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            if words := line.partition("#")[0].translate(PLAIN).split():
                last = number
                reader.take(" ".join(words))
        if reader.condition is not None:
            raise RrnetError(f"This IF has no THEN. Write: {EXAMPLE}")
        if len(reader.choices) < len(CONTEXTS):
            raise RrnetError(
                "Some contexts have no rule. End the file with one such as: IF default THEN wavelet"
            )
    except RrnetError as error:
        raise RrnetError(f"{source}, line {last}: {error}") from None
    return Rules(reader.choices, dict.fromkeys(("patients", "fingerprints"), sorted(reader.seen)))


def read_rules(path: Path) -> Rules:
    return parse_rules(read_text(path, MAX_BYTES), str(path))


@cache
def _read_shipped(name: str) -> Rules:
    return read_rules(packaged("models") / f"{name}.rules")


def open_rules(argument: str) -> Rules:
    """`argument` is `learned`, `published` or a path."""
    if argument in SHIPPED:
        return _read_shipped(argument)
    path = Path(argument).expanduser()
    if not path.is_file():
        raise RrnetError(
            f"There is no rule file at {argument!r}. Write pilot, pilot:published, "
            "or pilot:FILE with a file from `rrnet contexts`."
        )
    return read_rules(path)
