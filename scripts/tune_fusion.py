"""Search for the constants by which several leads vote, on training records with noise in one or both leads.

Run it as `python -m scripts.tune_fusion`. What it finds belongs in `VOTINGS`, if it is better. The
detectors take turns on the records, and must share one entry there: `default`, or `tiny mlp wavelet`.
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import rrnet
from rrnet.core.arrays import Ints
from rrnet.core.progress import track
from rrnet.datasets.recorded_noise import load_noise
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.detectors.fusion import Fusion
from rrnet.detectors.lead import News, Setup
from rrnet.detectors.voters import VOTINGS, Voting, Witness
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from scripts.tuning.clips import HELD_OUT_EVERY, RECORDS, Clip, add_noise, cut_clip
from scripts.tuning.search import Problem, Range, Values, add_arguments, tune

RANGES = {
    "silence": Range(-6.0, -0.5),
    "worthless_risk": Range(0.5, 8.0),
    "least_risk": Range(0.0005, 0.05),
    "least_weight": Range(0.2, 2.0),
    "negligible": Range(0.05, 0.6),
    "agreeing": Range(0.02, 0.5),
    "apart": Range(0.0, 10.0),
    "bias": Range(-1.0, 1.0),
    "sharpness": Range(0.6, 2.5),
}
NOISY_LEADS = (*[()] * 3, (0,), (0, 1), *[None] * 4)  # a clip of each record for each; None is shared motion


def add_shared_motion(clip: Clip, random: np.random.Generator, data: Path | None) -> None:
    """A body that moves disturbs every lead at once: the two channels of one stretch of recorded noise."""
    stretches, snr_db = load_noise("em", clip.fs, data), random.uniform(-8, 0)
    pair = stretches[random.integers(len(stretches) // 2) :: len(stretches) // 2]
    start = round(random.uniform(5, 20) * clip.fs)
    direction = random.choice([-1, 1])  # the detector has learned this noise, but not how it sounds backward
    for lead, channel in zip(clip.signal.T, random.permutation(2), strict=True):
        noise = pair[channel][::direction][: len(lead) - start]
        size = qrs_amplitude(lead, clip.beats, clip.fs)
        lead[start : start + len(noise)] += scale_to_snr(noise - noise[0], clip.fs, size, snr_db)


def vote(setup: Setup, clip: Clip, heard: list[News], values: Values) -> Ints:
    """The leads' spikes do not depend on the constants, so they are played back."""
    fusion = Fusion(setup, len(heard), Voting(**values))
    for lead, news in zip(fusion.leads, heard, strict=True):
        playback: Any = SimpleNamespace(push=lambda *_, news=news: news, take_switches=list)
        lead.stream = playback
    return fusion.push(clip.signal, is_last=True).beats["sample"]


def listen(name: str, clip: Clip) -> Problem:
    setup = Setup(rrnet.load(name), clip.fs, live=False)
    heard = [Witness(setup).stream.push(lead.copy(), is_last=True) for lead in clip.signal.T]
    return Problem(name, clip, partial(vote, setup, clip, heard))


def make_problems(names: Sequence[str], data: Path | None) -> Iterator[Problem]:
    random = np.random.default_rng(0)
    for index, record in enumerate(track(resolve_records(RECORDS, data), "Cutting clips")):
        (recording, marks), name = read_annotated(record, "all"), names[index // HELD_OUT_EVERY % len(names)]
        whole = Clip(
            recording.signal, recording.fs, marks.beats, marks.unscored, "", index % HELD_OUT_EVERY == 0
        )
        for noisy in NOISY_LEADS:
            if clip := cut_clip(whole._replace(trouble="First lead" if noisy == () else "Noise"), random):
                if noisy is None:
                    add_shared_motion(clip, random, data)
                for lead in noisy or ():
                    add_noise(clip._replace(signal=clip.signal[:, lead]), random, data)
                yield listen(name, clip)
        if clip := cut_clip(whole._replace(trouble="Noise"), random):
            hiss = random.normal(size=len(clip.signal))  # a lead that is off, in which some find many spikes
            yield listen(name, clip._replace(signal=np.column_stack([clip.signal, hiss])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("detectors", nargs="*", default=["default"])
    add_arguments(parser, generations=60, batch=80)
    arguments = parser.parse_args()
    shipped = VOTINGS[rrnet.load(arguments.detectors[0]).gives_chances]
    tune(list(make_problems(arguments.detectors, arguments.data)), RANGES, shipped._asdict(), arguments)
