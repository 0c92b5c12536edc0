"""A detector made of one formula and a calibrated threshold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rrnet.core.arrays import Bools, Floats, Ints
from rrnet.core.errors import RrnetError
from rrnet.detectors.classical.calibration_file import Seen, Setting, read_calibration, shipped_calibration
from rrnet.detectors.classical.front import (
    ClassicalDetector,
    Picks,
    find_peaks,
    keep_apart,
    level_by_sample,
    rate_strength,
    samples,
)

if TYPE_CHECKING:
    from rrnet.datasets.records import Record

DOUBTFUL = 0.75  # of the threshold: a weaker spike that the adaptive stage may still take


class Candidates(NamedTuple):
    """Peaks of a formula. Each is a beat for thresholds above `veto` and up to `ratio`, in levels."""

    at: Ints
    ratio: Floats
    veto: Floats

    def passes(self, threshold: Floats | float) -> Bools:
        return (self.veto < threshold) & (threshold <= self.ratio)

    def select(self, which: Bools | Ints) -> "Candidates":
        return Candidates(self.at[which], self.ratio[which], self.veto[which])

    def thin_out(self, refractory_s: float) -> "Candidates":
        return self.select(keep_apart(self.at, self.ratio, samples(refractory_s)))


@dataclass(frozen=True)
class Rule:
    """A formula, the values that calibration may give its options, and its test for noise if it has one."""

    formula: Callable[..., Floats]
    options: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    veto: Callable[[Floats, Ints], Floats] | None = None

    def find_candidates(self, x: Floats, options: Mapping[str, float], lowest: float) -> Candidates:
        y = self.formula(x, **options)
        level = level_by_sample(y)
        at = find_peaks(y, lowest * level)
        veto = self.veto(x, at) / level[at] if self.veto else np.zeros(len(at))
        return Candidates(at, y[at] / level[at], veto)


class CalibratedDetector(ClassicalDetector):
    def __init__(self, rule: Rule, setting: Setting, seen: Seen) -> None:
        self.rule, self.setting, self.seen, self.refractory_s = rule, setting, seen, setting.refractory_s

    def pick(self, x: Floats) -> Picks:
        threshold = self.setting.threshold
        found = self.rule.find_candidates(x, self.setting.options, DOUBTFUL * threshold)
        found = found.thin_out(self.refractory_s)
        found = found.select(found.veto < threshold)
        return Picks(found.at, rate_strength(found.ratio, threshold))

    def has_seen(self, record: "Record") -> bool:
        return self.seen.includes(record)


def open_calibrated(name: str, rule: Rule, file: str | None) -> CalibratedDetector:
    """The detector with its setting from a calibration file, or from the shipped one."""
    if file == "":
        raise RrnetError(
            f"No file follows '{name}:'. Write {name} alone, or {name}:FILE from rrnet calibrate."
        )
    calibration = shipped_calibration() if file is None else read_calibration(Path(file).expanduser())
    again = f"Make one with: rrnet calibrate RECORDS -d {name} --out FILE"
    if name not in calibration.detectors:
        held = ", ".join(map(repr, calibration.detectors)) or "no detector"
        raise RrnetError(f"{file} has no calibration for {name}, only for {held}. {again}")
    setting = calibration.detectors[name]
    if setting.options.keys() != rule.options.keys():
        raise RrnetError(f"{file}: {name} needs the options {list(rule.options)}. {again}")
    for option, value in setting.options.items():
        if value not in rule.options[option]:
            choices = ", ".join(map(str, rule.options[option]))
            raise RrnetError(f"{file}: {option} of {name} is {value:g}. Choose from: {choices}.")
    return CalibratedDetector(rule, setting, calibration.seen)
