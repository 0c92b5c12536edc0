"""Which channel is the ECG."""

import re
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

from rrnet.core.errors import RrnetError
from rrnet.core.text import printable

Channel = str | int | None

ECG_WORD = re.compile(r"e[ck]g|[eé]le[ck]tro[ck]ardio|elettrocardio|экг|心電|心电|심전도", re.I)
_LEAD = re.compile(
    r"((lead|ableitung|d[ée]rivation|derivaci[oó]n|mod)[ ._-]*)?"
    r"((ml|d)?(i|ii|iii)|-?av[rlf]|m?v\d?r?|mcl\d?|(cm|cc|cs|ml)\d|v[xyz]|d[123]|(ll|la|v[x\d])-(ra|la|rl))"
    r"|(lead|ableitung)[ ._-]*\w{0,3}",
    re.I,
)
_VAGUE_LEAD = re.compile("i|v|di|d[123]", re.I)  # also a current, a voltage and digital inputs
# Words that make a column something about the ECG, or another signal altogether.
_SENSORS = (
    r"resp\w*|pleth|ppg|bvp|spo2|sao2|abp|art|pap|cvp|eeg|emg|eog|eda|gsr"
    r"|temp|temperature|acc|accel\w*|gyro?\w*"
)
_OTHER = re.compile(
    r"(?<![a-z])(status|quality|sqi|flags?|valid|gain|off|lead_?off|rate|hr|bpm|rr|rri|ibi|hrv|peaks?|beats?"
    r"|markers?|annotations?|labels?|events?|phase|onsets?|offsets?|battery|pulse|pressure"
    rf"|timestamps?|{_SENSORS})(?![a-z])",
    re.I,
)
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_UNIT_SUFFIX = re.compile(r"[ _/]+([mµμun]?v|volts?|adc|raw)$", re.I)


def split_unit(label: str) -> tuple[str, str]:
    """`ecg [uV]` as `ecg` and `uV`."""
    found = _BRACKETS.search(label)
    return (label[: found.start()], found[1].strip()) if found and found.start() else (label, "")


def is_ecg(name: str) -> bool:
    if ECG_WORD.search(name):
        return not _OTHER.search(re.sub(r"(?i)ecg_emg|sampl\w+ rate", "", name))
    return bool(_LEAD.fullmatch(_UNIT_SUFFIX.sub("", split_unit(name.strip())[0])))


def is_other_signal(name: str) -> bool:
    return not is_ecg(name) and bool(_OTHER.search(name))


def names_other_sensor(text: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({_SENSORS})(?![a-z])", text, re.I))


def find_ecg_channels(names: Sequence[str]) -> list[int]:
    """The channels named as ECG, or else the only one that is not named as something else."""
    named = [index for index, name in enumerate(names) if is_ecg(name)]
    if any(ECG_WORD.search(names[index]) for index in named):
        named = [index for index in named if not _VAGUE_LEAD.fullmatch(names[index])]
    rest = [index for index, name in enumerate(names) if not is_other_signal(name)]
    return named or (rest if len(rest) == 1 else [])


def choose_channel(path: Path, names: Sequence[str], wanted: Channel) -> int:
    """The channel that was asked for, by name or else by number; by default the first ECG."""
    if wanted is None:
        if found := find_ecg_channels(names):
            return found[0]
        raise RrnetError(f"No channel of {path} is named as an ECG. {_offer(names)}")
    if isinstance(wanted, Integral):
        matches = [int(wanted)] if 0 <= wanted < len(names) else []
    else:
        matches = _match(names, str(wanted).strip())
    if len(matches) == 1:
        return matches[0]
    problem = "several channels named" if matches else "no channel"
    raise RrnetError(f"{path} has {problem} {wanted!r}. {_offer(names)}")


def _match(names: Sequence[str], wanted: str) -> list[int]:
    exact = [index for index, name in enumerate(names) if name == wanted]
    if not exact and wanted.isdecimal() and len(wanted) < 9:
        return [int(wanted)] if int(wanted) < len(names) else []
    folded = wanted.casefold()
    spellings = [{name.casefold(), *(part.casefold() for part in split_unit(name))} for name in names]
    return exact or [index for index, known in enumerate(spellings) if folded and folded in known]


def _offer(names: Sequence[str]) -> str:
    shown = ", ".join(f"{index} = {printable(name)}" for index, name in enumerate(names[:40]))
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return f"Pass --channel with a name or a number: {shown}{more}."
