"""Numbers in cells: decimal commas, thousands marks, labels, units, and the words for a missing one."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rrnet.io.tables.units import is_unit

NOT_A_NUMBER = frozenset(
    {"nan", "-nan", "nan(ind)", "-nan(ind)", "na", "n/a", "<na>", "nat", "null", "none", "missing", "inf",
     "-inf", "+inf", "ovf", "#n/a", "#nv", "#n/d", "#value!", "#wert!", "#div/0!", "#num!", "\\n",
     "#ref!", "#name?", "#null!", "#bezug!", "#zahl!", "#error!",
     "!"}  # "!" is what Arduino sketches for the AD8232 print while a lead is off
)  # fmt: skip
MISSING = NOT_A_NUMBER | {"", "-", "--", "---", "–", "—", ".", "?"}
_SPACES = " \u00a0\u202f\u2009'’"
_CELL = re.compile(
    r"(?P<label>>?[^\W\d][\w ]{0,30}[:=] *)?"
    rf"(?P<number>[-+−–]?(?:[1-9]\d{{0,2}}(?P<mark>[,.{_SPACES}])\d{{3}}(?:(?P=mark)\d{{3}})*"
    r"(?:(?!(?P=mark))[.,]\d+)?|\d+[.,]?\d*|[.,]\d+)(?:[eE][-+−]?\d+)?)"
    r"(?:\s?(?P<unit>[^\W\d]{1,12}))?"
)
_TO_PYTHON = str.maketrans({"−": "-", "–": "-", ",": "."} | dict.fromkeys(_SPACES))
MAX_CELL_CHARS = 400


class Style(NamedTuple):
    """How one column writes its numbers: `ecg:1.024 uV` has a label, a thousands mark and a unit."""

    label: str = ""
    thousands: str = ""
    unit: str = ""


PLAIN = Style()


def match_number(cell: str) -> re.Match[str] | None:
    found = _CELL.fullmatch(cell) if len(cell) <= MAX_CELL_CHARS else None
    return found if found and (not found["unit"] or is_unit(found["unit"])) else None


def parse_number(cell: str, style: Style = PLAIN) -> float:
    """The cell's value, or NaN if it is missing. Raises ValueError for anything else."""
    if style == PLAIN and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.removeprefix(style.label).strip().lower() in MISSING:
        return math.nan
    found = match_number(cell)
    if not found or (found["label"] or "").strip() != style.label or found["unit"] not in (None, style.unit):
        raise ValueError(cell)
    number = found["number"]
    return float(number.replace(style.thousands or _find_sure_mark(number), "").translate(_TO_PYTHON))


def _find_sure_mark(number: str) -> str:
    """The thousands mark, where a second mark gives it away."""
    marks = re.findall("[.,]", number)
    return marks[0] if len(marks) > 1 else ""


def infer_style(cells: Sequence[str]) -> Style:
    text = "\n".join(cells)
    if re.fullmatch(r"[-0-9.\n]*", text) and ("." not in text or re.search(r"(?m)^-?0\.\d+$", text)):
        return PLAIN  # the usual case, in one step
    matches = [found for cell in dict.fromkeys(cells) if (found := match_number(cell))]
    if not matches:
        return PLAIN
    label = Counter((found["label"] or "").strip() for found in matches).most_common(1)[0][0]
    unit = Counter(found["unit"] or "" for found in matches).most_common(1)[0][0]
    return Style(label, _find_thousands_mark([found["number"].lstrip("-+−–") for found in matches]), unit)


def _find_thousands_mark(numbers: list[str]) -> str:
    """`1,002` is a thousand and two in a column that also holds `998`, and never a shorter fraction."""
    for mark in ",.":
        marked = [number for number in numbers if mark in number]
        grouped = re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d+)?")
        if not marked or not all(map(grouped.fullmatch, marked)):
            continue
        if any(map(_find_sure_mark, marked)):
            return mark
        largest_whole = max((float(number) for number in numbers if number.isdecimal()), default=0)
        if max(100, 2 * max(int(number.partition(mark)[0]) for number in marked)) <= largest_whole < 1000:
            return mark
    return ""
