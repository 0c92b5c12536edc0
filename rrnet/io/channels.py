"""Which channel is the ECG."""

import re
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

from rrnet.core.errors import ON_COMMAND_LINE, RrnetError, option, warn
from rrnet.core.text import printable

Channel = str | int | None
ALL = "all"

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
    cardiac = [index for index in rest if names[index].casefold() == "cardiac"]  # the name that BIDS gives it
    return named or cardiac or (rest if len(rest) == 1 else [])


def wants_all(names: Sequence[str], wanted: Channel) -> bool:
    """Whether every lead is asked for, and not one channel that happens to be named `all`."""
    return isinstance(wanted, str) and wanted.strip().lower() == ALL and not _match(names, wanted.strip())


def choose_channels(path: Path, names: Sequence[str], wanted: Channel) -> list[int]:
    """For `all`, the ECG leads, or else every channel that is not named as something else."""
    if not wants_all(names, wanted):
        return [choose_channel(path, names, wanted)]
    rest = [index for index, name in enumerate(names) if not is_other_signal(name)]
    return find_ecg_channels(names) or rest or [choose_channel(path, names, None)]


def choose_channel(path: Path, names: Sequence[str], wanted: Channel) -> int:
    """The channel that was asked for, by name or else by number; by default the first ECG."""
    if wanted is None:
        if found := find_ecg_channels(names):
            return found[0]
        raise refuse_unnamed(path, names)
    if isinstance(wanted, Integral):
        matches = [int(wanted)] if 0 <= wanted < len(names) else []
    else:
        matches = _match(names, str(wanted).strip())
    if len(matches) == 1:
        _warn_of_clash(path, names, wanted, matches[0])
        return matches[0]
    problem = "several channels named" if matches else "no channel"
    raise RrnetError(f"{path} has {problem} {wanted!r}. {_offer(names)}")


def refuse_unnamed(path: Path, names: Sequence[str]) -> RrnetError:
    return RrnetError(f"No channel of {path} is named as an ECG. {_offer(names)}")


def _match(names: Sequence[str], wanted: str) -> list[int]:
    exact = [index for index, name in enumerate(names) if name == wanted]
    if not exact and wanted.isdecimal() and len(wanted) < 9:
        return [int(wanted)] if int(wanted) < len(names) else []
    folded = wanted.casefold()
    spellings = [{name.casefold(), *(part.casefold() for part in split_unit(name))} for name in names]
    return exact or [index for index, known in enumerate(spellings) if folded and folded in known]


def _warn_of_clash(path: Path, names: Sequence[str], wanted: Channel, chosen: int) -> None:
    text = str(wanted).strip()
    if not (text.isdecimal() and text in names and len(text) < 9 and int(text) < len(names)):
        return
    if others := {int(text), names.index(text)} - {chosen}:
        other = others.pop()
        warn(
            f"{path}: {text} is both the name of one channel and the number of another. The one named "
            f"'{printable(names[chosen])}' is read. For '{printable(names[other])}', pass "
            f"{option('channel', _select(names, other))}."
        )


def _select(names: Sequence[str], index: int) -> str | int:
    """What selects the channel. On the command line a name comes before a number, so that may be taken."""
    if not ON_COMMAND_LINE.get():
        return index
    ways = (str(index), names[index], *("0" * zeros + str(index) for zeros in range(1, 5)))
    return next((way for way in ways if _match(names, way) == [index]), index)


def _offer(names: Sequence[str]) -> str:
    shown = ", ".join(
        f"{printable(str(_select(names, index)))} = {printable(name)}"
        for index, name in enumerate(names[:40])
    )
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return f"Pass {option('channel')} with a name or a number: {shown}{more}."
