"""Timestamped pulses, one a line, as a test rig prints them."""

import codecs
import re
from collections.abc import Iterator
from decimal import Decimal
from io import BufferedReader, TextIOWrapper

from rrnet.bench.logger import US_PER_S, ErrorLogger, ValidInterval, Verdict
from rrnet.core.errors import RrnetError, unknown_choice, warn
from rrnet.core.text import printable

US_PER_UNIT = {"s": Decimal(US_PER_S), "ms": Decimal(1000), "us": Decimal(1), "ns": Decimal("0.001")}
KINDS = {
    **dict.fromkeys(("r", "ref", "reference"), "reference"),
    **dict.fromkeys(("d", "det", "detect", "detection"), "detect"),
    "tick": "advance",
}
MAX_LINE, MAX_HEADER_LINES = 1000, 20
PLAUSIBLE_RR_S = (0.02, 20.0)
_GAP = r"""[\s,;:|"']"""
_TIME = r"(?P<time>[-+]?(?:\d{1,20}(?:[.,]\d{0,20})?|\.\d{1,20})(?:e[-+]?\d{1,2})?)"
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?,;]).*")  # but not a spreadsheet's #N/A or #DIV/0!
_KIND = r"(?P<kind>[a-z]+)"
# After the time and the kind, further columns may follow, but no second pulse.
_REST = rf"(?:{_GAP}(?!.*\b(?:{'|'.join(KINDS)})\b).*)?"
_LINES = [re.compile(f"{_TIME}{_GAP}+{_KIND}{_REST}"), re.compile(f"{_KIND}{_GAP}+{_TIME}")]


def log_pulses(stream: BufferedReader, interval: ValidInterval, unit: str = "s") -> Iterator[Verdict]:
    """Verdicts as the lines arrive. A line is a time and `R`, `D` or `tick`, in either order."""
    if unit not in US_PER_UNIT:
        raise unknown_choice("unit", unit, US_PER_UNIT)
    logger, beats, first_us, last_us = ErrorLogger(interval), 0, 0, 0
    for number, kind, time_us in _read_pulses(stream, unit):
        try:
            yield from getattr(logger, kind)(time_us)
        except RrnetError as error:
            raise RrnetError(f"Line {number}: {error} Sort a saved log by its times first.") from None
        if kind == "reference":
            beats, first_us, last_us = beats + 1, first_us if beats else time_us, time_us
    yield from logger.finish()
    rr_s = (last_us - first_us) / max(beats - 1, 1) / US_PER_S
    if beats > 1 and not PLAUSIBLE_RR_S[0] < rr_s < PLAUSIBLE_RR_S[1]:
        warn(f"Read as {unit}, the reference pulses are {rr_s:.3g} s apart on average. Check --unit.")


def _read_pulses(stream: BufferedReader, unit: str) -> Iterator[tuple[int, str, int]]:
    started = False
    for number, line in enumerate(_read_lines(stream), 1):
        text = " ".join(_COMMENT.sub("", line).lower().split()).strip(" ,;|\"'\x1a\ufeff")
        if not text:
            continue
        found = next(filter(None, (pattern.fullmatch(text) for pattern in _LINES)), None)
        # In finer units than seconds, a comma may separate thousands.
        if found and found["kind"] in KINDS and (unit == "s" or "," not in found["time"]):
            started = True
            time = Decimal(found["time"].replace(",", "."))
            yield number, KINDS[found["kind"]], round(time * US_PER_UNIT[unit])
        elif started or number > MAX_HEADER_LINES or _looks_like_pulse(text):
            raise RrnetError(
                f'Line {number} is not a pulse: "{printable(line.strip())}". Write a time in {unit}, then R '
                "for a reference pulse or D for a detection, as in: 12 R"
            )
    if not started:
        raise RrnetError("No pulses arrived. Pipe in lines like `0.812 R` and `0.870 D`, or name a record.")


def _looks_like_pulse(text: str) -> bool:
    """A damaged first pulse must not pass for a title."""
    return bool(re.match(r"[-+.]?\d", text) or KINDS.keys() & re.split(f"{_GAP}+", text))


def _read_lines(stream: BufferedReader) -> Iterator[str]:
    start = stream.peek(4)[:4]
    encoding = "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    text = TextIOWrapper(stream, encoding, errors="replace")
    try:
        while line := text.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise RrnetError(f"A line is over {MAX_LINE} characters long. Write one pulse a line.")
            yield line
    finally:
        if not stream.closed:
            text.detach()
