"""The words of a rule. A condition becomes the set of contexts in which it holds; nothing is executed."""

import operator
import re
from collections.abc import Callable

from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.detectors.stages.choices import STAGES
from rrnet.pilot.choice import CHOOSABLE, NAMES, Choice
from rrnet.pilot.context import CONTEXTS, NO_NOISE, NOISES, SHAPES, SNRS_DB, Context

Contexts = frozenset[Context]
MAX_DEPTH = 20
LOWEST_HZ, HIGHEST_HZ = 0.1, 500.0
COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt, "=": operator.eq}
NUMBER = r"(?:\d{1,6}(?:\.\d{0,9})?|\.\d{1,9})"
TOKEN = re.compile(rf"snr\s*(>=|<=|>|<|=)=?\s*([-+]?{NUMBER})(?:\s*db\b)?|\w+|\S", re.IGNORECASE)


def where(holds: Callable[[Context], bool]) -> Contexts:
    return frozenset(filter(holds, CONTEXTS))


WORDS = {
    "default": CONTEXTS,
    **{noise: frozenset(c for c in CONTEXTS if c.line.noise == noise) for noise in (NO_NOISE, *NOISES)},
    **{shape: frozenset(c for c in CONTEXTS if c.shape == shape) for shape in SHAPES},
}


class _Parser:
    """`not` binds tightest, then `and`, then `or`."""

    def __init__(self, text: str) -> None:
        self.tokens = list(TOKEN.finditer(text))[::-1]

    def accept(self, word: str) -> bool:
        if self.tokens and self.tokens[-1][0].lower() == word:
            self.tokens.pop()
            return True
        return False

    def parse_or(self, depth: int = 0) -> Contexts:
        contexts = self.parse_and(depth)
        while self.accept("or"):
            contexts |= self.parse_and(depth)
        return contexts

    def parse_and(self, depth: int) -> Contexts:
        contexts = self.parse_term(depth)
        while self.accept("and"):
            contexts &= self.parse_term(depth)
        return contexts

    def parse_term(self, depth: int) -> Contexts:
        if depth > MAX_DEPTH:
            raise RrnetError(
                f"The condition is nested more than {MAX_DEPTH} deep. Split it into several rules."
            )
        if self.accept("not"):
            return CONTEXTS - self.parse_term(depth + 1)
        if self.accept("("):
            contexts = self.parse_or(depth + 1)
            if not self.accept(")"):
                raise RrnetError("A '(' has no ')' where its condition ends.")
            return contexts
        if not self.tokens:
            raise RrnetError("The condition ends too soon. A shape, a noise or a test of SNR must follow.")
        word, comparison, number = self.tokens.pop().group(0, 1, 2)
        if comparison:
            return where(lambda context: COMPARISONS[comparison](context.line.snr_db, float(number)))
        for spelling in (word.lower(), word.upper()):
            if spelling in WORDS:
                return WORDS[spelling]
        raise unknown_choice("condition", word[:40], [*WORDS, "SNR >= -5 dB"])


def parse_condition(text: str) -> Contexts:
    parser = _Parser(_unbracket(text))
    contexts = parser.parse_or()
    if parser.tokens:
        raise RrnetError(f"Unexpected {parser.tokens[-1][0][:40]!r}. Join conditions with 'and' or 'or'.")
    if not contexts:
        levels = ", ".join(map(str, SNRS_DB))
        raise RrnetError(
            f"The condition never holds. A context has one shape, one noise and an SNR of {levels} dB."
        )
    return contexts


def parse_choice(text: str) -> Choice:
    """Also takes the paper's wording, such as <choose Pan's QRS detector>."""
    spec, *tuning = re.split(r" with\b ?", _unbracket(text).lower(), maxsplit=1)
    spec = re.sub(r"^choose |('s)? qrs detector$", "", spec)
    name = re.sub(r"^pan(?=\+|$)", "pan-tompkins", spec)
    if name not in NAMES:
        raise RrnetError(
            f"{unknown_choice('detector', spec[:60], CHOOSABLE)} It may end in +{', +'.join(STAGES)}. "
            "A rule cannot name a file, a program or the pilot."
        )
    choice = Choice(name)
    for setting in re.split(" and |, ", tuning[0]) if tuning else ():
        choice = _tune(choice, setting)
    return choice


def _tune(choice: Choice, setting: str) -> Choice:
    if not choice.band_hz and (band := re.fullmatch(rf"band ({NUMBER}) ?- ?({NUMBER})(?: ?hz)?", setting)):
        low, high = float(band[1]), float(band[2])
        if not LOWEST_HZ <= low < high <= HIGHEST_HZ:
            raise RrnetError(f"A band goes from low to high, within {LOWEST_HZ:g}-{HIGHEST_HZ:g} Hz.")
        return choice._replace(band_hz=(low, high))
    if not choice.strength and (strength := re.fullmatch(rf"strength ({NUMBER})", setting)):
        if not 0.5 <= float(strength[1]) < 1:
            raise RrnetError("A strength goes from 0.5, the detector's own threshold, to below 1.")
        return choice._replace(strength=float(strength[1]))
    raise RrnetError(
        f"Unexpected {setting[:40]!r}. Give each setting once: WITH band 3-12 Hz and strength 0.7"
    )


def _unbracket(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if text.startswith("<") and text.endswith(">") else text
