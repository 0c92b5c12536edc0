"""Search the tuned constants of the classical detectors, on training records (docs/tuning.md).

It prints what it finds, and changes no file.
"""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from types import ModuleType
from typing import NamedTuple
from unittest.mock import patch

import rrnet
from rrnet.core.arrays import Ints
from rrnet.detectors.base import Detector
from rrnet.detectors.classical import calibrated, friesen, front, pan_tompkins, spline, wavelet
from scripts.tuning.clips import Clip, make_clips
from scripts.tuning.search import Problem, Range, Values, add_arguments, tune

SHARE, WEIGHT = Range(0.0, 1.0), Range(0.03, 0.5)
HELD = {"HELD_FROM": Range(0.1, 1.0), "HELD_TO": Range(1.0, 4.0)}


class Part(NamedTuple):
    """The detectors that are scored, and the ranges of each module's constants."""

    detectors: tuple[str, ...]
    ranges: dict[ModuleType, dict[str, Range]]

    def read_values(self) -> dict[str, float]:
        return {name: getattr(module, name) for module, names in self.ranges.items() for name in names}


PARTS = {
    "wavelet": Part(
        ("wavelet",),
        {
            spline: {
                "LINE_FLOOR": Range(0.01, 0.3),
                "PARTNER_S": Range(0.08, 0.2),
                "LEAST_REGULARITY": Range(-1.0, 1.0),
            },
            wavelet: {
                **dict.fromkeys(("THRESHOLD", "LOWEST"), Range(0.1, 0.8)),
                **dict.fromkeys(("THRESHOLD_NOISE", "LOWEST_NOISE", "COARSE_POWER"), SHARE),
                **dict.fromkeys(("EARLY_HEIGHT", "EARLY_SHARPNESS"), SHARE),
                **dict.fromkeys(("HEIGHT_RATE", "NOISE_RATE", "RR_RATE"), WEIGHT),
                "EARLY_S": Range(0.25, 0.45),
                "TALLEST": Range(1.2, 5.0),
                **HELD,
            },
        },
    ),
    "pan-tompkins": Part(
        ("pan-tompkins",),
        {
            pan_tompkins: {
                **dict.fromkeys(("IRREGULAR", "SEARCH_BACK", "START"), SHARE),
                "NEW_RATE_AFTER": Range(2, 16),
                **HELD,
            }
        },
    ),
    "front": Part(
        ("wavelet", "af2+adaptive"),
        {
            front: {
                "PEAK_S": Range(1.0, 5.0),
                "LEVEL_S": Range(4.0, 40.0),
                **dict.fromkeys(("LOWEST_LEVEL", "FAINTEST_BEAT"), Range(0.02, 0.5)),
                "P_WAVE_S": Range(0.2, 0.35),
                "P_WAVE_SHARE": SHARE,
            },
            friesen: {"BASELINE_S": Range(0.2, 2.0)},
            calibrated: {"DOUBTFUL": Range(0.25, 1.0)},
        },
    ),
}


def find_beats(part: Part, detector: Detector, clip: Clip, values: Values) -> Ints:
    with ExitStack() as stack:
        for module, names in part.ranges.items():
            stack.enter_context(patch.dict(vars(module), {name: values[name] for name in names}))
        return detector.make_stage().run(detector.find_spikes(clip.signal, clip.fs))["sample"]


def make_problems(part: Part, clips: Sequence[Clip]) -> Iterator[Problem]:
    for detector in map(rrnet.load, part.detectors):
        for clip in clips:
            yield Problem(detector.name, clip, partial(find_beats, part, detector, clip))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    add_arguments(parser, generations=40, batch=16)
    arguments = parser.parse_args()
    clips = make_clips(arguments.data)
    for name in arguments.parts:
        print(f"## {name}\n")
        part = PARTS[name]
        ranges = {constant: each for ranges in part.ranges.values() for constant, each in ranges.items()}
        tune(list(make_problems(part, clips)), ranges, part.read_values(), arguments)


if __name__ == "__main__":
    main()
