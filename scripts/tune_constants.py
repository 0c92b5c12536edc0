"""Search the tuned constants of the classical detectors, on training records (docs/background/tuning.md).

It prints what it finds, and changes no file.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import rrnet
from rrnet.core.arrays import Ints
from rrnet.detectors.base import Detector
from rrnet.detectors.classical import calibrated, friesen, front, pan_tompkins, spline, wavelet
from rrnet.detectors.stages.adaptive import TUNINGS
from scripts.tuning.clips import Clip, make_clips
from scripts.tuning.compiled import CompiledStage
from scripts.tuning.search import Problem, Range, Values, add_arguments, tune

SHARE, WEIGHT = Range(0.0, 1.0), Range(0.03, 0.5)
HELD = {"HELD_FROM": Range(0.1, 1.0), "HELD_TO": Range(1.0, 4.0)}


class Part(NamedTuple):
    """The detectors that are scored, and the ranges of each module's constants."""

    detectors: tuple[str, ...]
    ranges: dict[ModuleType, dict[str, Range]]
    batch: int = 16
    probes: tuple[float, ...] = ()
    fixed: tuple[tuple[ModuleType, str], ...] = ()  # steps that no constant changes, so each clip needs once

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
        # These constants guard against rare, costly failures, which a small batch seldom holds.
        batch=32,
        probes=(0.2, 0.8),
        fixed=((front, "to_working_rate"), (wavelet, "find_pairs")),
    ),
}


@cache
def compile_stage() -> CompiledStage:
    return CompiledStage(())


def run_once(results: dict[Any, Any], step: Callable[..., Any], *arguments: Any) -> Any:
    if step not in results:
        results[step] = step(*arguments)
    return results[step]


def find_beats(part: Part, detector: Detector, clip: Clip, results: dict[Any, Any], values: Values) -> Ints:
    with ExitStack() as stack:
        for module, name in part.fixed:
            once = partial(run_once, results, getattr(module, name))
            stack.enter_context(patch.dict(vars(module), {name: once}))
        for module, names in part.ranges.items():
            stack.enter_context(patch.dict(vars(module), {name: values[name] for name in names}))
        spikes = detector.find_spikes(clip.signal, clip.fs)
    if detector.rhythm == "adaptive":  # in Python, it would take longer than the detector
        return compile_stage().run(spikes, TUNINGS["rules"]._asdict())
    return detector.make_stage().run(spikes)["sample"]


def make_problems(part: Part, clips: Sequence[Clip]) -> Iterator[Problem]:
    results: list[dict[Any, Any]] = [{} for _ in clips]
    for detector in map(rrnet.load, part.detectors):
        for clip, own in zip(clips, results, strict=True):
            yield Problem(detector.name, clip, partial(find_beats, part, detector, clip, own))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    add_arguments(parser, generations=40, batch=None)
    arguments = parser.parse_args()
    clips = make_clips(arguments.data)
    for name in arguments.parts:
        print(f"## {name}\n")
        part = PARTS[name]
        ranges = {constant: each for ranges in part.ranges.values() for constant, each in ranges.items()}
        own = argparse.Namespace(**vars(arguments) | {"batch": arguments.batch or part.batch})
        tune(list(make_problems(part, clips)), ranges, part.read_values(), own, part.probes)


if __name__ == "__main__":
    main()
