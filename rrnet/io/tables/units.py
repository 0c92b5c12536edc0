"""What column names and units mean."""

import re

from rrnet.io.channels import split_unit

_SECONDS_IN = {
    1.0: "s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|secondi|秒|с|сек",
    1e-3: "ms|msecs?|millis|millise[ck]\\w*|мс",
    1e-6: "[uµμ]s|[uµμ]secs?|micros|mi[ck]rose[ck]\\w*",
    1e-9: "ns|nsecs?|nanos|nanose[ck]\\w*",
    60.0: "mins?|minutes?|minuten",
    3600.0: "hrs|hours?",
    86400.0: "days?",
}
_TIME_UNITS = [(re.compile(pattern, re.I), seconds) for seconds, pattern in _SECONDS_IN.items()]
_OTHER_UNIT = re.compile(
    r"[mµμunk]?v|(milli|micro|mikro)?volts?|adc|adu|lsb|counts?|raw|a\.?u\.?|n\.?u\.?|no[ _]units?|bits?|%|g"
    r"|ticks|samples?|mmhg|bpm|hz|k?ohms?|°c|deg\S*|m/\S+|[hms:.]{4,}|y{2,4}[-/].*|[-–]",
    re.I,
)
_TIME_WORD = re.compile(
    r"time|zeit|temps|tiempo|tempo\b|tijd|czas|время|時間|时间|時刻|elapsed|clock|epoch|stamp"
    r"|^(t|ts|tid)($|[ _(\[/])|^date|^datum",
    re.I,
)
_INDEX_NAME = re.compile(
    r"|#|i|n|k|no\.?|nr\.?|id|idx|index|row|unnamed: 0|n?seq\w*|count(er)?|frame|packet\w*"
    r"|samples?([ _]?(#|no\.?|nr\.?|num(ber)?|index|idx|id|count(er)?))?",
    re.I,
)


def seconds_in(unit: str) -> float | None:
    return next((seconds for pattern, seconds in _TIME_UNITS if pattern.fullmatch(unit.strip())), None)


def is_unit(text: str) -> bool:
    bare = text.strip("()[] ")
    return bool(seconds_in(bare) or _OTHER_UNIT.fullmatch(bare))


def split_words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name))


def find_time_unit(name: str) -> float | None:
    """Seconds in the unit of `Time (ms)`, `time_ms`, `timeMs` or `millis`."""
    return next(filter(None, map(seconds_in, reversed(split_words(name)))), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME_WORD.search(name) or seconds_in(split_unit(name)[0].strip("()[] ")))


def is_index_name(name: str) -> bool:
    return bool(_INDEX_NAME.fullmatch(name.strip()))
