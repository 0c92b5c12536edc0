"""The patient context: what is known before the recording starts."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from rrnet.core.errors import RrnetError, option, unknown_choice
from rrnet.core.rhythms import KINDS

HISTORY = (*KINDS, "lbbb", "rbbb")
USUAL_RHYTHMS = ("sinus", "af", "paced", "bigeminy", "trigeminy", "bradycardia", "tachycardia")
OLDEST_YEARS = 130
ANSWERS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Patient(NamedTuple):
    age: float = math.nan  # years; no comparison holds while it is unknown
    pacemaker: bool = False
    known: frozenset[str] = frozenset()
    usual_rhythm: str = "sinus"


def read_patient(facts: Mapping[str, Any] | Patient | None) -> Patient:
    """Values may be text, as from a command line. None is a fact that is not known."""
    if facts is None or isinstance(facts, Patient):
        return facts or Patient()
    readers = {"age": _read_age, "pacemaker": _read_answer, "known": _read_known, "usual_rhythm": _read_usual}
    try:
        if not isinstance(facts, Mapping):
            raise RrnetError(f"It is a {type(facts).__name__}. Pass a mapping, such as {{'age': 80}}.")
        for name in facts:
            if name not in readers:
                raise unknown_choice("fact", name, readers)
        read: dict[str, Any] = {k: readers[k](value) for k, value in facts.items() if value is not None}
    except RrnetError as error:
        raise RrnetError(f"{option('patient')}: {error}") from None
    return Patient(**read)


def _read_age(value: object) -> float:
    if not re.fullmatch(r"\d{1,3}(\.\d*)?", text := str(value).strip()) or float(text) > OLDEST_YEARS:
        raise RrnetError(f"age is {text[:40]!r}. Give it in years, from 0 to {OLDEST_YEARS}.")
    return float(text)


def _read_answer(value: object) -> bool:
    if (text := str(value).strip().lower()) not in ANSWERS:
        raise RrnetError(f"pacemaker is {text[:40]!r}. Give true or false.")
    return ANSWERS[text]


def _read_known(value: object) -> frozenset[str]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    text = ",".join(map(str, value)) if is_list else str(value)  # type: ignore[call-overload]
    return frozenset(_pick("known condition", name, HISTORY) for name in re.findall(r"[^,;\s]+", text))


def _read_usual(value: object) -> str:
    return _pick("usual rhythm", str(value).strip(), USUAL_RHYTHMS)


def _pick(what: str, name: str, choices: tuple[str, ...]) -> str:
    if name.lower() not in choices:
        raise unknown_choice(what, name[:40].lower(), choices)
    return name.lower()
