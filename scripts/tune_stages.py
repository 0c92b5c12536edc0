"""Search the adaptive stage's tuning for each kind of detector (docs/background/tuning.md)."""

import argparse
import json
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import rrnet
from rrnet.core.arrays import Ints, find_runs
from rrnet.core.files import write_atomic
from rrnet.core.results import Spikes
from rrnet.detectors.neural.recall import RECALL
from rrnet.detectors.stages import adaptive
from rrnet.dsp.noise import qrs_amplitude
from rrnet.training import augment, electrodes, hearts
from rrnet.training.recall.examples import stop_heart
from scripts.tuning.clips import Clip, make_clips
from scripts.tuning.compiled import CompiledStage
from scripts.tuning.search import Problem, Range, Values, add_arguments, tune

KINDS = ("conv=tiny", "recall=default", "mlp=mlp", "pnn=pnn", "rules=wavelet,fd1")
# `wait_ms` is left out: it is the promised delay, and a longer one always scores better.
RANGES = {
    "sure_from": Range(0.8, 0.9),  # lower, and pacing spikes pass unjudged; higher, and clear beats wait
    "weak_below": Range(0.5, 0.95),
    "scale": Range(0.3, 3.0),
    "bias": Range(-1.0, 3.0),  # any lower, and a premature beat needs a bonus for timing that it cannot get
    "clutter_bias": Range(-3.0, 3.0),
    "small": Range(0.5, 8.0),
    "small_from": Range(0.0, 2.0),
    "small_most": Range(0.5, 4.0),
    "lower": Range(0.5, 25.0),
    "taller": Range(0.5, 25.0),
    "unlike_from": Range(0.0, 0.5),
    "on_time": Range(0.25, 8.0),
    "width": Range(0.05, 0.5),
    "early": Range(0.25, 8.0),
    "clutter_gain": Range(0.25, 8.0),
    "lonely": Range(0.0, 2.0),  # any higher, and the first beats after an artefact are lost
}
RECALL_RANGES = {
    "sure_from": Range(0.9, 0.93),  # the second look raises doubtful beats, and pacing spikes too
    "bias": Range(-1.0, 0.3),  # higher, and a spike that it rejects is kept on a clean line
    "clutter_gain": Range(0.25, 3.0),  # higher, and timing alone strings its faintest spikes into a rhythm
}
SHARED_RANGES = {
    "MEMORY": Range(10, 1000),
    **dict.fromkeys(("CLEAN_RATE", "CLUTTER_RATE"), Range(0.005, 0.5)),
    **dict.fromkeys(("HOLD_MS", "RELEARN_MS"), Range(1000, 10_000)),
    "FORGET_MS": Range(10_000, 60_000),
    "RELEARN_FROM": Range(1, 16),
    **dict.fromkeys(("LONGEST_RATIO", "TRUST_LAST"), Range(1.1, 4.0)),
    "TALLEST_RATIO": Range(2.0, 30.0),
    **dict.fromkeys(("SURE_HEIGHT", "FAMILIAR_HEIGHT"), Range(0.05, 1.0)),
}
SHARED = {name: getattr(adaptive, name) for name in SHARED_RANGES}


def stop_in_noise(strip: augment.Strip, random: np.random.Generator) -> None:
    start = len(strip.signal) // 3
    stop_heart(strip, random, start, augment.coloured_noise(random, len(strip.signal) - start, strip.fs))


# What only a network that sees the rhythm can get right, and the kind of clip that each counts as.
BLIND_SPOTS = {
    hearts.heart_block: "Pauses",
    hearts.asystole: "Pauses",
    stop_in_noise: "Pauses",
    hearts.ventricular_runs: "Jumps",
    hearts.narrow_band: "Jumps",
    hearts.pacing: "Artefacts",
    electrodes.settling: "Artefacts",
    electrodes.lead_off: "Artefacts",
    augment.dropouts: "Artefacts",
}
BLIND_SPOT_S, BLIND_SPOTS_A_CLIP = 20, 3


def add_blind_spots(clips: Sequence[Clip]) -> list[Clip]:
    """The starts of the clean clips, changed as in training. Being short, they also test the first beats."""
    random, changes, made = np.random.default_rng(0), list(BLIND_SPOTS), []
    for clip in [clip for clip in clips if clip.trouble == "First lead"] * BLIND_SPOTS_A_CLIP:
        stop, change = clip.quiet_near(BLIND_SPOT_S), changes[random.integers(len(changes))]
        signal = (clip.signal[:stop] - clip.signal[0]) / qrs_amplitude(clip.signal, clip.beats, clip.fs)
        strip = augment.Strip(signal, clip.fs, clip.beats[clip.beats < stop], np.ones(stop, bool))
        change(strip, random)
        unscored = find_runs(~strip.known)
        made.append(Clip(strip.signal, clip.fs, strip.beats, unscored, BLIND_SPOTS[change], clip.held_out))
    return [*clips, *made]


def make_problems(
    names: Sequence[str], clips: Sequence[Clip], stage: CompiledStage, tuning: Values
) -> Iterator[Problem]:
    """The spikes are found once, so that a trial only runs the stage."""
    shipped = {**tuning, **SHARED}

    def find_beats(spikes: Spikes, values: Values) -> Ints:
        return stage.run(spikes, {**shipped, **values})

    for name in names:
        detector = rrnet.load(name)
        for clip in add_blind_spots(clips) if detector.contextual else clips:
            yield Problem(name, clip, partial(find_beats, detector.find_spikes(clip.signal, clip.fs)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS, metavar="KIND=DETECTOR,...", help=" ".join(KINDS))
    parser.add_argument(
        "--shared", action="store_true", help="then search the constants that all kinds share"
    )
    parser.add_argument("--write", action="store_true", help="ship a tuning that is worse for no detector")
    add_arguments(parser, generations=100, batch=50)
    arguments = parser.parse_args()
    tunings = {kind: tuning._asdict() for kind, tuning in adaptive.TUNINGS.items()}
    kinds = {kind: names.split(",") for kind, _, names in (text.partition("=") for text in arguments.kinds)}
    if any(kind not in tunings or not all(names) for kind, names in kinds.items()):
        parser.error(f"write KIND=DETECTOR, with a kind out of {', '.join(tunings)}")
    stage, clips, every_problem = CompiledStage(SHARED), make_clips(arguments.data), []
    for kind, names in kinds.items():
        print(f"## {kind}\n")
        tuning = tunings[kind]
        every_problem += (problems := list(make_problems(names, clips, stage, tuning)))
        ranges = {name: each for name, each in RANGES.items() if name != "sure_from" or tuning[name] <= 1}
        ranges |= RECALL_RANGES if kind == RECALL else {}
        found, as_good = tune(problems, ranges, tuning, arguments)
        if arguments.write and as_good:
            tuning |= found
            write_atomic(adaptive.TUNINGS_FILE, json.dumps(tunings, indent=2) + "\n")
        if arguments.write:
            print(f"Wrote {adaptive.TUNINGS_FILE}\n" if as_good else "Kept the shipped tuning.\n")
    if arguments.shared:
        print("## Shared constants\n")
        tune(every_problem, SHARED_RANGES, SHARED, arguments)


if __name__ == "__main__":
    main()
