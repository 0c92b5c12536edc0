"""One-minute clips of the training records, as they are and with something gone wrong."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.bench.contexts.strips import draw_noise
from rrnet.core.arrays import Floats, Ints
from rrnet.core.progress import track
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr

RECORDS = ("mitdb:train", "mitdb:paced", "svdb:train")
HELD_OUT_EVERY = 3  # patients
CLIP_S = 60
FEWEST_BEATS = 20


class Clip(NamedTuple):
    signal: Floats
    fs: float
    beats: Ints
    unscored: Ints
    trouble: str = ""
    held_out: bool = False

    def quiet_near(self, seconds: float) -> int:
        """A sample between a T wave and the next P wave."""
        after = np.clip(np.searchsorted(self.beats, seconds * self.fs), 1, len(self.beats) - 1)
        return round(0.35 * self.beats[after - 1] + 0.65 * self.beats[after])

    def draw_noise(
        self, kind: str, length: int, snr_db: float, random: Generator, data: Path | None
    ) -> Floats:
        noise = draw_noise(kind, length, self.fs, random, data, "training")
        noise -= np.linspace(noise[0], noise[-1], length)  # so that it starts and ends without a step
        return scale_to_snr(noise, self.fs, qrs_amplitude(self.signal, self.beats, self.fs), snr_db)


def add_noise(clip: Clip, random: Generator, data: Path | None) -> Clip:
    span = clip.signal[round(random.uniform(0, 25) * clip.fs) :][: round(40 * clip.fs)]
    span += clip.draw_noise("em", len(span), random.uniform(-6, 9), random, data)
    return clip


def add_jump(clip: Clip, random: Generator, data: Path | None) -> Clip:
    """The rest is played up to 1.6 times faster or slower, and up to eight times larger or smaller."""
    signal, beats, at = clip.signal, clip.beats, clip.quiet_near(random.uniform(10, 30))
    speed, gain = 1.6 ** random.uniform(-1, 1), 8 ** random.uniform(-1, 1)
    rest = np.interp(np.arange(at, len(signal), speed), np.arange(len(signal)), signal - signal[at])
    beats = np.where(beats < at, beats, at + np.rint((beats - at) / speed).astype(np.int64))
    return clip._replace(signal=np.append(signal[:at], signal[at] + gain * rest), beats=beats)


def add_pause(clip: Clip, random: Generator, data: Path | None) -> Clip:
    signal, beats, at = clip.signal, clip.beats, clip.quiet_near(random.uniform(10, 40))
    length = round(random.uniform(2, 25) * clip.fs)
    pause = signal[at] + clip.draw_noise("ma", length, random.uniform(18, 40), random, data)
    return clip._replace(signal=np.insert(signal, at, pause), beats=beats + length * (beats >= at))


def add_artefact(clip: Clip, random: Generator, data: Path | None) -> Clip:
    """A burst far larger than the beats. Only the recovery from it is scored."""
    start, length = (round(seconds * clip.fs) for seconds in random.uniform((0, 1), (20, 3)))
    clip.signal[start : start + length] += clip.draw_noise(
        "em", length, random.uniform(-35, -15), random, data
    )
    return clip._replace(unscored=np.array([[start, start + length]]))


class Trouble(NamedTuple):
    leads: tuple[int, ...]  # the lead of each clip that a record gives
    cost: int  # of an error; most signal is clean, so an error there weighs most
    add: Callable[[Clip, Generator, Path | None], Clip] | None = None


TROUBLES = {
    "First lead": Trouble((0,) * 10, 4),
    "Second lead": Trouble((1,) * 4, 1),
    "Noise": Trouble((0, 0, 0, 0, 1, 1), 1, add_noise),
    "Jumps": Trouble((0, 0, 1), 2, add_jump),
    "Pauses": Trouble((0, 0, 1), 2, add_pause),
    "Artefacts": Trouble((0, 1), 2, add_artefact),
}


def cut_clip(whole: Clip, random: Generator) -> Clip | None:
    from_s = random.uniform(0, len(whole.signal) / whole.fs - CLIP_S)
    start, stop = whole.quiet_near(from_s), whole.quiet_near(from_s + CLIP_S)
    signal, beats = (
        whole.signal[start:stop].astype(float),
        whole.beats[(whole.beats >= start) & (whole.beats < stop)],
    )
    in_flutter = ((whole.unscored[:, 0] < stop) & (whole.unscored[:, 1] > start)).any()
    if in_flutter or len(beats) < FEWEST_BEATS or not np.isfinite(signal).all():
        return None
    return whole._replace(signal=signal, beats=beats - start, unscored=whole.unscored[:0])


def make_clips(data: Path | None, specs: tuple[str, ...] = RECORDS) -> list[Clip]:
    random, clips = np.random.default_rng(0), []
    for index, record in enumerate(track(resolve_records(specs, data), "Cutting clips")):
        leads = [read_annotated(record, lead) for lead in (0, 1)]
        for name, trouble in TROUBLES.items():
            for recording, marks in (leads[lead] for lead in trouble.leads):
                held_out = index % HELD_OUT_EVERY == 0
                whole = Clip(recording.signal, recording.fs, marks.beats, marks.unscored, name, held_out)
                if clip := cut_clip(whole, random):
                    clips.append(trouble.add(clip, random, data) if trouble.add else clip)
    return clips
