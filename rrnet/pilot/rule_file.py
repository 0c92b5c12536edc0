"""Rule files: lines of IF condition THEN action. Of the rules for one thing, the first that holds decides."""

import os
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

from rrnet.core.errors import RrnetError, option
from rrnet.core.files import packaged
from rrnet.core.text import printable
from rrnet.io.decoding import read_text
from rrnet.pilot.actions import AUTO, DETECTOR, LEVEL, TASKS, parse_action
from rrnet.pilot.choice import NAMES
from rrnet.pilot.conditions import DURATION, SECONDS, WORDS, Condition, parse_condition
from rrnet.pilot.context import CONTEXTS
from rrnet.pilot.rules import PilotRule, Rules

FORMAT_VERSION = 2
MAX_BYTES, MAX_RULES, MAX_LINE = 1 << 20, 500, 1000
LONGEST_REASON = 200  # characters
MONITOR = "monitor"  # these rules also fill in what a file leaves out
SHIPPED = (MONITOR, "learned", "classical", "published")
EXAMPLE = "IF em and SNR <= -5 dB THEN df2"
ENDINGS = {DETECTOR: "wavelet", LEVEL: "level L2"}  # of a last rule, for the groups that need one
AS_NEEDED = PilotRule(WORDS["default"], AUTO, "no rule holds")
# What word processors and typesetters make of the signs.
PLAIN = str.maketrans({"≥": ">=", "≤": "<=", "−": "-", "–": "-", "’": "'", "“": '"', "”": '"'})


class _RuleReader:
    """Takes a file line by line. THEN may follow its IF on the next line, as in the paper."""

    def __init__(self, folder: Path) -> None:
        self.groups: dict[str, list[PilotRule]] = defaultdict(list)
        self.seen: set[str] = set()
        self.hold_s: float | None = None
        self.waiting: tuple[Condition, str] | None = None  # an IF without its THEN, and its text
        self.folder = folder

    def take(self, line: str) -> None:
        if len(line) > MAX_LINE:
            raise RrnetError(f"It is over {MAX_LINE} characters long. Split it into several rules.")
        keyword, _, rest = line.partition(" ")
        if self.waiting and not re.match(r"then\b", line, re.IGNORECASE):
            raise RrnetError(f"THEN is missing after the IF before this line. Write: {EXAMPLE}")
        if keyword.upper() == "SEEN":
            self.seen.update(rest.split())
        elif keyword.upper() == "VERSION":
            check_version(rest)
        elif keyword.upper() == "HOLD":
            self.take_hold(rest)
        else:
            self.take_rule(line)

    def take_hold(self, text: str) -> None:
        if self.hold_s is not None or not (hold := re.fullmatch(DURATION, text.lower())):
            raise RrnetError("HOLD comes once, with a time and its unit. Write: HOLD 10 s")
        self.hold_s = float(hold[1]) * SECONDS[hold[2]]

    def take_rule(self, line: str) -> None:
        condition, action = _split_at("then", line)
        if not self.waiting:
            if not re.match(r"if\b", condition, re.IGNORECASE):
                raise RrnetError(f"A rule starts with IF, not {line.split()[0][:40]!r}. Write: {EXAMPLE}")
            if sum(map(len, self.groups.values())) == MAX_RULES:
                raise RrnetError(f"A file holds at most {MAX_RULES} rules.")
            self.waiting = parse_condition(text := _unbracket(condition[2:])), text
        if action is not None:
            self.add(*self.waiting, *_split_at("because", action))
            self.waiting = None

    def add(self, condition: Condition, text: str, action: str, because: str | None) -> None:
        group, value = parse_action(_unbracket(action), self.folder)
        if any(rule.condition.certain == CONTEXTS for rule in self.groups[group][-1:]):
            raise RrnetError(f"No rule after IF default is ever reached for the {group}. Move this one up.")
        if group == DETECTOR and "readable" in condition.asks:
            raise RrnetError(
                "The detector decides what is unreadable, so that cannot choose it. Test the SNR."
            )
        reason = because or ("no other rule holds" if text.lower() == "default" else text)
        self.groups[group].append(PilotRule(condition, value, printable(reason, LONGEST_REASON)))

    def finish(self, files: tuple[Path, ...]) -> Rules:
        if self.waiting:
            raise RrnetError(f"This IF has no THEN. Write: {EXAMPLE}")
        for group, rules in (self.groups or {DETECTOR: []}).items():
            if group in TASKS:
                rules.append(AS_NEEDED)
            elif frozenset().union(*(rule.condition.certain for rule in rules)) != CONTEXTS:
                raise RrnetError(
                    f"Some contexts have no rule for the {group}. "
                    f"End the file with one such as: IF default THEN {ENDINGS[group]}"
                )
        own = {group: tuple(rules) for group, rules in self.groups.items()}
        groups = {g: own.get(g) or _read_shipped(MONITOR).groups[g] for g in (LEVEL, *TASKS, DETECTOR)}
        hold_s = _read_shipped(MONITOR).hold_s if self.hold_s is None else self.hold_s
        models = [rule.value for rule in groups[DETECTOR] if rule.value.detector not in NAMES]
        files += tuple(file for choice in dict.fromkeys(models) for file in choice.load().files)
        return Rules(groups, hold_s, dict.fromkeys(("patients", "fingerprints"), sorted(self.seen)), files)


def _split_at(keyword: str, text: str) -> tuple[str, str | None]:
    """The text before and after the keyword's first use outside quotes."""
    for found in re.finditer(rf'"[^"]*"|\b({keyword})\b', text, re.IGNORECASE):
        if found[1]:
            return text[: found.start()].strip(), text[found.end() :].strip()
    return text, None


def _unbracket(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if text.startswith("<") and text.endswith(">") else text


def check_version(version: str) -> None:
    if not re.fullmatch(r"[1-9][0-9]{0,5}", version):
        raise RrnetError(f"VERSION takes a whole number. Write: VERSION {FORMAT_VERSION}")
    if int(version) > FORMAT_VERSION:
        raise RrnetError(f"Version {version} is from a newer rrnet. Upgrade rrnet to use these rules.")


def parse_rules(text: str, source: str | Path) -> Rules:
    reader, last = _RuleReader(Path(source).parent), 1
    try:
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            if words := line.partition("#")[0].translate(PLAIN).split():
                last = number
                reader.take(" ".join(words))
        return reader.finish((source,) if isinstance(source, Path) else ())
    except RrnetError as error:
        raise RrnetError(f"{source}, line {last}: {error}") from None


def read_rules(path: Path) -> Rules:
    return parse_rules(read_text(path, MAX_BYTES), path)


@cache
def _read_shipped(name: str) -> Rules:
    return read_rules(packaged("models") / f"{name}.rules")


def open_rules(source: str | os.PathLike[str] | Rules | None = None) -> Rules:
    """`source` is one of SHIPPED or a path. None gives the monitor's."""
    if isinstance(source, Rules):
        return source
    if source is None or (isinstance(source, str) and source in SHIPPED):
        return _read_shipped(source or MONITOR)
    advice = f"Give {', '.join(SHIPPED)}, or a file such as `rrnet contexts` writes."
    if not isinstance(source, str | os.PathLike):
        raise RrnetError(f"{option('rules')} is a {type(source).__name__}. {advice}")
    if not os.path.isfile(path := os.path.expanduser(source)):  # noqa: PTH111, PTH113  # pathlib may raise
        raise RrnetError(f"There is no rule file at {os.fspath(source)[:200]!r}. {advice}")
    return read_rules(Path(path))
