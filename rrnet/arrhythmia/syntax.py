"""The lines inside a chronicle: beats with their tests, rates, and silences."""

import math
import re
from collections.abc import Mapping

from rrnet.arrhythmia.chronicles import LONGEST_INTERVAL_S, MOST_STEPS, UNITS, Bound, Step
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.text import printable
from rrnet.morphology.classes.labels import SHAPES

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
LIMIT_NAME = r"[a-z][a-z0-9_]*"
# A limit's name ends in its unit. With each is the range of its values.
LIMIT_UNITS = {"_s": "s", "_bpm": "bpm", "_beats": "beats", "_percent": "%"}
RANGES = {
    "s": (0.001, 3600),
    "bpm": (60 / LONGEST_INTERVAL_S, 600),
    "beats": (1, MOST_STEPS),
    "%": (1, 10_000),
}
STRICTLY = 1e-7  # what makes an inclusive bound a strict one; far less than a sample
SIGNS = {"<=": "at most", ">=": "at least", "<": "under", ">": "over"}
TESTS = "shape, interval, rate, P waves, no P wave, PR, PR change, PP and PP spread"


def quote(text: str) -> str:
    return f"'{printable(text)}'"


def unit_of_limit(name: str) -> str:
    for ending, unit in LIMIT_UNITS.items():
        if name.endswith(ending):
            return unit
    raise RrnetError(f"A limit's name ends in its unit, as pause_s does: {', '.join(LIMIT_UNITS)}.")


def check_limit(name: str, value: float) -> float:
    low, high = RANGES[unit := unit_of_limit(name)]
    if not low <= value <= high or (unit == "beats" and value % 1):
        whole = "a whole number " * (unit == "beats")
        raise RrnetError(f"{name} must be {whole}from {low:g} to {high:g}, not {value:g}.")
    return float(value)


class Phrases:
    """Reads text in lower case with single spaces, and notes which limits it names."""

    def __init__(self, limits: Mapping[str, float]) -> None:
        self.limits, self.used = limits, set[str]()

    def read_count(self, text: str) -> int:
        """A number of beats, or a limit's name, less a number if the other lines have those."""
        if fewer := re.fullmatch(rf"({LIMIT_NAME}) ?- ?([0-9]+)", text):
            if (left := self.read_count(fewer[1]) - int(fewer[2])) < 0:
                raise RrnetError(f"{fewer[1]} must be at least {fewer[2]} for this chronicle.")
            return left
        count = self.read_amount(text, "beats", "beats")
        if count % 1 or not 1 <= count <= MOST_STEPS:
            raise RrnetError(f"A line stands for 1 to {MOST_STEPS} whole beats, not {count:g}.")
        return int(count)

    def read_step(self, text: str) -> Step:
        if re.search(r"[0-9],[0-9]", text):
            raise RrnetError("Commas part the tests, so write a number with a point, such as 0.6 s.")
        shapes, bounds = "", []
        for test in filter(None, (test.strip() for test in re.split(r",| and ", text))):
            if not test.startswith("shape"):
                bounds.append(self._read_bound(test))
            elif shapes:
                raise RrnetError("This beat has two tests of its shape. Write one, such as: shape V or F")
            else:
                shapes = _read_shapes(test.removeprefix("shape"))
        return Step(shapes, tuple(bounds))

    def read_rate(self, text: str, intervals: int) -> Bound:
        """The bound on the time that so many intervals take."""
        slowest, fastest = self.read_range(text, "bpm", strictly=1000 * STRICTLY)
        if fastest <= RANGES["bpm"][0]:
            raise RrnetError(
                f"No rate is under {RANGES['bpm'][0]:g} bpm. For a silence write: no QRS for 10 s"
            )
        longest_s = 60 * intervals / slowest if slowest > 0 else math.inf
        return Bound("interval", 60 * intervals / fastest, longest_s, intervals)

    def _read_bound(self, test: str) -> Bound:
        if test in ("no p wave", "no p waves"):
            return Bound("P waves", 0, 0)
        if test.startswith("rate "):
            return self.read_rate(test.removeprefix("rate "), 1)
        if relative := re.fullmatch(r"interval (.*) of (?:the )?(usual|previous)", test):
            return Bound(relative[2], *self.read_range(relative[1], "%"))
        for name in sorted(set(UNITS) - {"usual", "previous"}, key=len, reverse=True):
            if test.startswith(f"{name.lower()} "):
                bound = Bound(name, *self.read_range(test[len(name) + 1 :], UNITS[name]))
                if name == "interval" and bound.low > LONGEST_INTERVAL_S:
                    raise RrnetError(f"No interval is over {LONGEST_INTERVAL_S:g} s. Write: no QRS for 12 s")
                return bound
        raise RrnetError(f"{quote(test)} is not a test of a beat. They are: {TESTS}.")

    def read_range(self, text: str, unit: str, strictly: float = STRICTLY) -> tuple[float, float]:
        if one_sided := re.fullmatch(r"(under|over|at least|at most) (.+)", text):
            side, value = one_sided[1], self.read_amount(one_sided[2], unit)
            if side in ("under", "at most"):
                return -math.inf, value - strictly * (side == "under")
            return value + strictly * (side == "over"), math.inf
        first, to, second = text.removeprefix("from ").partition(" to ")
        if not to and unit:
            raise RrnetError(f"{quote(text)} is no range. Write under, over, at least, at most, or A to B.")
        high = self.read_amount(second or first, unit)
        low = self.read_amount(first, unit, "ms" if second.endswith("ms") else unit)
        if low > high:
            raise RrnetError(f"{quote(text)} is empty. Put the lower end first.")
        return low, high

    def read_amount(self, text: str, unit: str, implied: str = "") -> float:
        """A number with its unit, or a limit's name with an optional factor."""
        if number := re.fullmatch(rf"({NUMBER}) ?(s|ms|bpm|%|beats)?", text):
            given, value = number[2] or implied, float(number[1])
            if given == "ms":
                given, value = "s", value / 1000
        elif named := re.fullmatch(rf"(?:({NUMBER}) ?[x*] ?)?({LIMIT_NAME})", text):
            if named[2] not in self.limits:
                raise unknown_choice("limit", named[2][:60], self.limits)
            self.used.add(named[2])
            given, value = unit_of_limit(named[2]), float(named[1] or 1) * self.limits[named[2]]
        else:
            raise RrnetError(f"{quote(text)} is neither a number with its unit nor the name of a limit.")
        if given != unit:
            wanted = {"s": "s or ms", "": "a plain number"}.get(unit, unit)
            hint = " A share is written: 80% of usual, or 80% of previous." * (given == "%")
            raise RrnetError(f"{quote(text)} must be given in {wanted}.{hint}")
        if not abs(value) <= RANGES["%"][1]:
            raise RrnetError(f"{quote(text)} is too large.")
        return value


def _read_shapes(text: str) -> str:
    words = re.fullmatch(r" (not |other than )?(\w(?: or \w)*)", text)
    letters = set(words[2].replace(" or ", "").upper().replace("S", "AJ")) if words else set()
    if not words or not letters <= set(SHAPES):
        raise RrnetError(
            f"{quote('shape' + text)} names no shapes. They are {', '.join(SHAPES)}, and S for A or J. "
            "Write: shape V or F, or: shape other than V"
        )
    if shapes := "".join(shape for shape in SHAPES if (shape in letters) != bool(words[1])):
        return shapes
    raise RrnetError("This leaves no shape.")
