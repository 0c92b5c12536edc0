"""What follows IF. A condition is built from a fixed set of tests; no text is ever executed."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.rhythms import KINDS
from rrnet.pilot.context import CONTEXTS, NO_NOISE, NOISES, SHAPES, SNRS_DB, Context, Situation
from rrnet.pilot.patient import HISTORY, USUAL_RHYTHMS

Test = Callable[[Situation], bool]
MAX_DEPTH = 20
BUILT_IN, OTHER = frozenset(KINDS), "other"  # any kind that only a user's chronicles have
COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt, "=": operator.eq}
NUMBER = r"(?:\d{1,6}(?:\.\d{0,9})?|\.\d{1,9})"
SECONDS = {"s": 1, "min": 60, "h": 3600}
DURATION = rf"({NUMBER}) ?({'|'.join(SECONDS)})\b"
# Where a situation has each quantity, and what its units are worth.
QUANTITIES: dict[str, tuple[str, dict[str, int]]] = {
    "snr": ("line.snr_db", {"db": 1}),
    "rate": ("heart_rate_bpm", {"bpm": 1}),
    "age": ("patient.age", {"years": 1}),
    "time": ("time_s", SECONDS),
}
UNITS = "|".join(unit for _, units in QUANTITIES.values() for unit in units)
COMPARISON = re.compile(rf"({'|'.join(QUANTITIES)}) ?(>=|<=|>|<|=)=? ?([-+]?{NUMBER})(?: ?({UNITS})\b)?")
PERIOD = re.compile(rf"every {DURATION} for {DURATION}")
TOKEN = re.compile(rf'{COMPARISON.pattern}|{PERIOD.pattern}|"[^"]+"|\w+|\S', re.IGNORECASE)
PHRASES = ("SNR >= -5 dB", "rate < 50 bpm", "age > 70", "time < 30 s", "every 60 s for 10 s")
PHRASES_OF_KINDS = ("suspected KIND", "known KIND", "usual RHYTHM")


class Condition(NamedTuple):
    """It may hold only in the `possible` contexts, and must in the `certain` ones, whatever else is so."""

    holds: Test
    possible: frozenset[Context] = CONTEXTS
    certain: frozenset[Context] = frozenset()
    asks: frozenset[str] = frozenset()  # of "rhythm" and "readable", which are known only once beats are


def _of_context(holds: Test, *asks: str) -> Condition:
    contexts = frozenset(context for context in CONTEXTS if holds(Situation(*context)))
    return Condition(holds, contexts, contexts, frozenset(asks))


def _equals(field: str, value: str) -> Test:
    read = operator.attrgetter(field)
    return lambda now: read(now) == value


def _both(a: Condition, b: Condition) -> Condition:
    one, other = a.holds, b.holds
    return Condition(
        lambda now: one(now) and other(now), a.possible & b.possible, a.certain & b.certain, a.asks | b.asks
    )


def _either(a: Condition, b: Condition) -> Condition:
    one, other = a.holds, b.holds
    return Condition(
        lambda now: one(now) or other(now), a.possible | b.possible, a.certain | b.certain, a.asks | b.asks
    )


def _negate(a: Condition) -> Condition:
    return Condition(lambda now: not a.holds(now), CONTEXTS - a.certain, CONTEXTS - a.possible, a.asks)


WORDS = {
    "default": _of_context(lambda now: True),
    **{noise: _of_context(_equals("line.noise", noise)) for noise in (NO_NOISE, *NOISES)},
    **{shape: _of_context(_equals("shape", shape), "rhythm") for shape in SHAPES},
    "unreadable": Condition(lambda now: not now.readable, asks=frozenset({"readable"})),
    "pacemaker": Condition(lambda now: now.patient.pacemaker),
}


def _compare(quantity: str, sign: str, number: str, unit: str | None) -> Condition:
    field, units = QUANTITIES[quantity]
    if unit and unit not in units:
        raise RrnetError(f"{quantity} is not measured in {unit}. Use {' or '.join(units)}.")
    read, compare, limit = (
        operator.attrgetter(field),
        COMPARISONS[sign],
        float(number) * units.get(unit or "", 1),
    )

    def holds(now: Situation) -> bool:
        return compare(read(now), limit)

    if quantity == "snr":
        return _of_context(holds)
    return Condition(holds, asks=frozenset({"rhythm"} if quantity == "rate" else ()))


def _repeat(period: str, period_unit: str, length: str, length_unit: str) -> Condition:
    period_s, length_s = float(period) * SECONDS[period_unit], float(length) * SECONDS[length_unit]
    if not 0 < length_s < period_s:
        raise RrnetError("The time after 'for' must be above 0 and shorter than that after 'every'.")
    return Condition(lambda now: now.time_s % period_s < length_s)


class _Parser:
    """`not` binds tightest, then `and`, then `or`."""

    def __init__(self, text: str) -> None:
        self.tokens = [token[0] for token in TOKEN.finditer(text)][::-1]

    def accept(self, word: str) -> bool:
        if self.tokens and self.tokens[-1].lower() == word:
            self.tokens.pop()
            return True
        return False

    def take(self, wanted: str) -> str:
        if not self.tokens:
            raise RrnetError(f"The condition ends too soon. {wanted} must follow.")
        return self.tokens.pop()

    def take_name(self, what: str, choices: Sequence[str], advice: str = "") -> str:
        if (name := self.take(f"A {what}").lower()) not in choices:
            raise RrnetError(f"{unknown_choice(what, name[:40], choices)}{advice}")
        return name

    def parse_or(self, depth: int = 0) -> Condition:
        condition = self.parse_and(depth)
        while self.accept("or"):
            condition = _either(condition, self.parse_and(depth))
        return condition

    def parse_and(self, depth: int) -> Condition:
        condition = self.parse_term(depth)
        while self.accept("and"):
            condition = _both(condition, self.parse_term(depth))
        return condition

    def parse_term(self, depth: int) -> Condition:
        if depth > MAX_DEPTH:
            raise RrnetError(
                f"The condition is nested more than {MAX_DEPTH} deep. Split it into several rules."
            )
        if self.accept("not"):
            return _negate(self.parse_term(depth + 1))
        if self.accept("("):
            condition = self.parse_or(depth + 1)
            if not self.accept(")"):
                raise RrnetError("A '(' has no ')' where its condition ends.")
            return condition
        return self.parse_test()

    def parse_test(self) -> Condition:
        if self.accept("suspected"):
            return Condition(self.parse_suspicion(), asks=frozenset({"rhythm"}))
        if self.accept("known"):
            known = self.take_name("known condition", HISTORY)
            return Condition(lambda now: known in now.patient.known)
        if self.accept("usual"):
            return Condition(_equals("patient.usual_rhythm", self.take_name("usual rhythm", USUAL_RHYTHMS)))
        word = self.take("A test, such as em or SNR <= 5 dB,")
        if comparison := COMPARISON.fullmatch(word.lower()):
            return _compare(*comparison.groups())
        if period := PERIOD.fullmatch(word.lower()):
            return _repeat(*period.groups())
        for spelling in (word.lower(), word.upper()):
            if spelling in WORDS:
                return WORDS[spelling]
        raise unknown_choice("condition", word[:40], [*WORDS, *PHRASES, *PHRASES_OF_KINDS])

    def parse_suspicion(self) -> Test:
        """Without the quotes, a misspelt kind would pass for a user's own and never hold."""
        if self.tokens and re.fullmatch(r'".+"', self.tokens[-1]):
            own = self.tokens.pop()[1:-1]
            kind = own.lower() if own.lower() in KINDS else own
        elif self.accept(OTHER):
            return lambda now: not now.hypotheses <= BUILT_IN
        else:
            kind = self.take_name("kind", (*KINDS, OTHER), " Put a kind of your own in double quotes.")
        return lambda now: kind in now.hypotheses


def parse_condition(text: str) -> Condition:
    parser = _Parser(text)
    condition = parser.parse_or()
    if parser.tokens:
        raise RrnetError(f"Unexpected {parser.tokens[-1][:40]!r}. Join conditions with 'and' or 'or'.")
    if not condition.possible:
        levels = ", ".join(map(str, SNRS_DB))
        raise RrnetError(
            f"The condition never holds. A context has one shape, one noise and an SNR of {levels} dB."
        )
    return condition
