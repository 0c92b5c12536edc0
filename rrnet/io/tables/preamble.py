"""Facts in the lines above a table: its rate, length and start, and some devices' column names."""

import json
import re
from collections.abc import Sequence
from datetime import timedelta

from rrnet.core.clock import Started
from rrnet.io.channels import ECG_WORD, names_other_sensor
from rrnet.io.tables.clocks import CLOCK, DATE, EXCEL_EPOCH, read_moment
from rrnet.io.tables.units import find_time_unit, seconds_in

_NUMBER = r"(?P<number>\d+(?:[.,\u00a0\u202f ]\d{3}(?!\d))?(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_BETWEEN = (
    r"""(?P<key_unit>\s*[(\[][^)\]]{1,20}[)\]]|[ _](?:in[ _])?[a-zµ]{1,7}\b)?[\s"':=,;|]*(?:of |is )?"""
)
_UNIT = r"""[\s",;]*(?P<unit>[^\W\d]+)?"""
_RATE_KEY = (
    r"sampl(?:e|ing)[ _.-]*(?:rate|freq(?:uency|\.)?)|samples?[ _]*(?:per|/)[ _]*s(?:ec(?:ond)?)?|sampled at"
    r"|(?<![a-z])(?:fs|sfreq|srate|sr|sps)(?![a-z])|(?:abtast|mess)(?:rate|frequenz)|[ée]chantillonnage|muestreo"
    r"|campionamento|amostragem|bemonsterings\w+|samplings\w+|próbkowania|дискретизации|采样[频]?率"
    r"|サンプ(?:ルレート|リング(?:周波数|レート))"
)
_RATES = [
    re.compile(rf"(?:{_RATE_KEY}){_BETWEEN}{_NUMBER}{_UNIT}", re.I),
    # Apple Watch spells the unit out, whatever the language of the key.
    re.compile(
        rf"(?<![\d.]){_NUMBER}\s*(?P<unit>her[tc]z?\w*|герц\w*|ヘルツ|赫兹|赫茲|헤르츠|sps|samples/s)", re.I
    ),
    re.compile(rf"^\W*(?:rate|freq\w*|sampling)[\s\"':=,;]+{_NUMBER}[\s,;]*(?P<unit>k?hz)", re.I),
    re.compile(rf"^\W*(?:rate|freq\w*)(?P<key_unit>[ _(\[]+k?hz[)\]]?)[\s\"':=,;]+{_NUMBER}", re.I),
]
_RATE_IN_TITLE = re.compile(rf"(?<![\d.,–-]){_NUMBER}\s*(?P<unit>k?hz)", re.I)
_INTERVALS = [
    re.compile(
        rf"(?:sampl(?:e|ing)[ _]*(?:interval|period)|abtastintervall|^\W*(?:interval|dt|delta[ _]?t))"
        rf"{_BETWEEN}{_NUMBER}{_UNIT}",
        re.I,
    ),
    re.compile(rf"{_NUMBER}\s*(?P<unit>[a-zµ]+)\s*(?:/|per )\s*sample", re.I),
]
_FILTER = re.compile(r"filt|notch|pass|cut|band|mains|line|power|netz|[hl]pf?\b", re.I)
_LENGTH = re.compile(
    r"""\W*(?:(?:number|no\.?|num|n|total)[ _]*(?:of )?)?samples[\s"':=,;]+(\d{1,12})[\s",;]*""", re.I
)
_DURATION = re.compile(rf"\W*(?:record\w* )?duration{_BETWEEN}{_NUMBER}{_UNIT}\W*", re.I)
_START_KEY = re.compile(
    r"""(?:^|[{,] ?")\W{0,9}(?:(?:start(?:ed|ing)?|begin|record(?:ed|ing)?|acquisition|measurement"""
    r"""|date|time(?:stamp)?|of|at|on|and|(?:aufzeichnungs)?datum|(?:uhr)?zeit)[ _/]?){1,5}"""
    r"""[\s"':=,;]+(?=\w)""",
    re.I,
)
_EXCEL_START = re.compile(r"\W?ExcelDateTime=\W*(\d[.,]\d+e\+0*4|\d{5}(?:[.,]\d+)?)\b")
PLAUSIBLE_HZ = (20, 100_000)


def find_rates(lines: Sequence[str]) -> list[float]:
    """Each different rate that the lines state for the ECG. More than one is for the user to settle."""
    lines = [line[:5000] for line in lines]
    found = [(line, rate) for line in lines for rate in _read_rates(line)]
    if not found:
        titles = [line for line in lines if ECG_WORD.search(line) and not _FILTER.search(line)]
        hits = [(line, hit) for line in titles for hit in _RATE_IN_TITLE.finditer(line)]
        found = [(line, rate) for line, hit in hits for rate in _as_rates(hit) if rate not in (50, 60)]
    for_ecg = [rate for line, rate in found if ECG_WORD.search(line)]
    rates = for_ecg or [rate for line, rate in found if not names_other_sensor(line)]
    return list({f"{rate:.3g}": rate for rate in reversed(rates)}.values())[::-1]


def _read_rates(line: str) -> list[float]:
    for pattern in _RATES[:1] if _FILTER.search(line) else _RATES:
        if rates := [rate for found in pattern.finditer(line) for rate in _as_rates(found)]:
            return rates
    for pattern in _INTERVALS:
        if found := pattern.search(line):
            unit = seconds_in(found["unit"] or "") or find_time_unit(found.groupdict().get("key_unit") or "")
            steps = _read_both_ways(found["number"])[:1]
            return [float(f"{1 / (step * unit):.10g}") for step in steps if unit and step * unit]
    return []


def _as_rates(found: re.Match[str]) -> list[float]:
    units = f"{found.groupdict().get('unit') or ''} {found.groupdict().get('key_unit') or ''}".lower()
    values = _read_both_ways(found["number"])
    if unit := find_time_unit(units) if "/" not in units and "per" not in units else None:
        return [1 / (value * unit) for value in values[:1] if value * unit]  # "Sample rate: 4 ms"
    rates = [value * (1000 if "khz" in units else 1) for value in values]
    return [rate for rate in rates if PLAUSIBLE_HZ[0] <= rate <= PLAUSIBLE_HZ[1]][:1] or rates[:1]


def _read_both_ways(number: str) -> list[float]:
    """`1,000` as a decimal, and then as a thousand."""
    parts = re.split("[.,]", re.sub(r"\s", "", number))
    if len(parts) == 3:
        return [float(f"{parts[0]}{parts[1]}.{parts[2]}")]
    grouped = len(parts) == 2 and len(parts[1]) == 3 and parts[1].isdecimal()
    return [float(".".join(parts)), *([float("".join(parts))] if grouped else [])]


def find_length(lines: Sequence[str]) -> int | None:
    return next((int(found[1]) for line in lines if (found := _LENGTH.fullmatch(line[:200]))), None)


def find_duration_s(lines: Sequence[str]) -> float | None:
    for found in filter(None, (_DURATION.fullmatch(line[:200]) for line in lines)):
        unit = found["unit"] or found["key_unit"]
        return _read_both_ways(found["number"])[0] * (find_time_unit(unit) or 0 if unit else 1)
    return None


def find_start(lines: Sequence[str]) -> Started:
    """When the recording began. Its date and its time may be given apart."""
    dates, clocks = [], []
    for line in (line[:5000] for line in lines):
        if found := _EXCEL_START.match(line):
            return EXCEL_EPOCH + timedelta(milliseconds=round(float(found[1].replace(",", ".")) * 86_400_000))
        for key in _START_KEY.finditer(line):
            value = re.split('["\t;]', line[key.end() :])[0].strip(", ")
            if CLOCK.fullmatch(value) and not re.fullmatch(
                r"(?i)\W*record(ing)?[ _]time\W*", key[0]
            ):  # a length
                clocks.append(value)
            elif DATE.fullmatch(value):
                dates.append(value)
    texts = [f"{day} {clock}" for day in dates[:1] for clock in clocks[:1]] + clocks
    return next(filter(None, map(read_moment, texts)), None)


def find_device_names(lines: Sequence[str], width: int) -> list[str] | None:
    for reader in (_name_opensignals, _name_labchart, _name_biopac):
        names = reader(lines)
        if names and len(names) == width:
            return names
        if names and len(names) == width - 1:
            return ["time", *names]
    return None


def _name_opensignals(lines: Sequence[str]) -> list[str]:
    """A JSON comment lists each device's columns, and the sensor on each analogue one."""
    names = []
    try:
        for line in lines:
            for device in json.loads(line[1:]).values() if line.startswith("# {") else ():
                sensors = dict(zip(device["column"][::-1], device["sensor"][::-1], strict=False))
                names += [
                    f"{name} ({sensors[name]})" if name in sensors else f"{name}" for name in device["column"]
                ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []
    return names


def _name_labchart(lines: Sequence[str]) -> list[str]:
    titles = [line for line in lines if line.startswith("ChannelTitle=")]
    return [name.strip() for name in re.split("[\t,;]", titles[0].strip())[1:]] if titles else []


def _name_biopac(lines: Sequence[str]) -> list[str]:
    """`2 channels` is followed by a line for each one's name and a line for its unit."""
    for at, line in enumerate(lines):
        if found := re.fullmatch(r"(\d{1,3}) channels?", line.strip(" \t,")):
            return [name.strip(" \t,") for name in lines[at + 1 : at + 1 + 2 * int(found[1]) : 2]]
    return []
