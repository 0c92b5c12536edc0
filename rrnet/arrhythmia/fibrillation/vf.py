"""Ventricular fibrillation and flutter, from the signal alone.

Three times a second, a network says of each lead's last 3 s whether they show VF, an organised heart or only
noise. A noisy lead has no say, nor has one whose wave is far smaller than its heart's was: that is asystole.
"""

from collections import deque
from dataclasses import replace
from fractions import Fraction
from statistics import fmean
from typing import NamedTuple

import numpy as np

from rrnet.arrhythmia.fibrillation.front import RIPPLE, HeldLeads, sum_recent
from rrnet.core.arrays import Bools, Floats
from rrnet.core.rhythms import Episode, Event, Evidence
from rrnet.morphology.model import TaskModel
from rrnet.networks.checkpoint import refusing_damage
from rrnet.networks.runtime import run_named

KIND = "vf"
CLASSES = VF, HEART, NOISE = range(3)

FRAME = 32  # samples at RATE_HZ from one verdict to the next
BASELINE = 33  # samples whose mean is taken from the one in their middle
LEVEL_FRAMES = 4  # over which an input's size is measured
CEILING = 4.0  # that an input nears as it outgrows its level
FRONT_REACH = BASELINE - 1 + (LEVEL_FRAMES - 1) * FRAME  # samples before a frame that its inputs depend on

INPUTS, STRIDE = 2, 2
KERNELS = (12, 4, 3, 3, 2)  # of the convolutions; their strides multiply to FRAME
POOLED_FRAMES = 8
WINDOW = 1 + sum((taps - 1) * STRIDE**i for i, taps in enumerate(KERNELS)) + (POOLED_FRAMES - 1) * FRAME

DELAY_FRAMES = 4  # from the frame in the middle of the window, which is the one judged, to the newest
CONFIRM_FRAMES = 13  # 4.16 s of VF make an episode
CUT_OFF_FRAMES = 3  # are enough at the signal's end: with the frames not yet judged, they are about 3 s
CLEAR_FRAMES = 12  # 3.84 s without it end one
SURE_HEART = 0.9  # the chance from which a frame counts towards its lead's usual size
SIZE_MEMORY = 256  # such frames, over which that size is averaged
BLOCK_FRAMES = 1024  # worked on at a time


class Limits(NamedTuple):
    """The chances that start and keep an episode, and the least size of VF against the usual heart's."""

    onset: float
    keep: float
    faintest: float


def make_inputs(leads: Floats) -> tuple[Floats, Floats]:
    """[leads, INPUTS, samples] for the whole frames after the first FRONT_REACH of [leads, samples].

    One input is the wave, and the other its curvature, in which a QRS still shows under smooth motion.
    Each is scaled by its size. That of the wave comes with them, as [leads, frames].
    """
    half = BASELINE // 2
    before, middle, after = (leads[:, half + i : leads.shape[1] - half + i] for i in (-1, 0, 1))
    raw = np.stack([middle - sum_recent(leads, BASELINE) / BASELINE, before - 2 * middle + after], axis=1)
    frames = raw.reshape(len(leads), INPUTS, -1, FRAME)
    sizes, first = np.abs(frames), LEVEL_FRAMES - 1
    level = sum_recent(sizes.sum(axis=3), LEVEL_FRAMES) / (LEVEL_FRAMES * FRAME)
    level += RIPPLE * np.abs(middle[:, None, first * FRAME :: FRAME]) + np.finfo(float).tiny
    scaled = frames[:, :, first:] / (level[..., None] + sizes[:, :, first:] / CEILING)
    return scaled.reshape(len(leads), INPUTS, -1).astype(np.float32), level[:, 0]


class UsualSize:
    """The geometric mean of a lead's size while it shows a plain heart. The network is blind to size."""

    def __init__(self) -> None:
        self._count, self._log_size = 0, 0.0

    def compare(self, sizes: Floats, heart: Floats) -> Floats:
        """Each frame's size over the usual one, or 1 until a heart has been seen."""
        count, usual, logs = self._count, self._log_size, []
        for size, is_sure in zip(np.log(sizes).tolist(), (heart > SURE_HEART).tolist(), strict=True):
            if is_sure:
                count += count < SIZE_MEMORY
                usual += (size - usual) / count
            logs.append(size - usual if count else 0.0)
        self._count, self._log_size = count, usual
        return np.exp(np.minimum(logs, 0))


def join_leads(chances: Floats, faint: Bools) -> Floats:
    """The chance of VF from [leads, CLASSES, frames]: the leads' mean, weighted by how readable they are."""
    vf, heart = chances[:, VF] * ~faint, chances[:, HEART]
    return np.asarray((vf * vf).sum(axis=0) / ((vf + heart).sum(axis=0) + 1e-6))


class VfChances:
    """The chance of VF after each frame."""

    def __init__(self, graph: bytes, fs: float, faintest: float) -> None:
        self._graph, self._faintest, self.leads = graph, faintest, HeldLeads(fs)
        self._usual: list[UsualSize] = []
        self._samples: Floats | None = None
        self._inputs: Floats = np.empty(0)

    def push(self, chunk: Floats) -> Floats:
        new = self.leads.push(chunk)
        if self._samples is None:
            self._samples = np.zeros((len(new), FRONT_REACH))
            self._inputs = np.zeros((len(new), INPUTS, WINDOW - FRAME), np.float32)
            self._usual = [UsualSize() for _ in new]
        samples, joined = np.concatenate([self._samples, new], axis=1), [np.empty(0, np.float32)]
        while frames := min((samples.shape[1] - FRONT_REACH) // FRAME, BLOCK_FRAMES):
            made, sizes = make_inputs(samples[:, : FRONT_REACH + frames * FRAME])
            inputs = np.concatenate([self._inputs, made], axis=2)
            chances = run_named(self._graph, inputs=inputs[:, :, None])[0][:, :, 0]
            ratios = np.array(list(map(UsualSize.compare, self._usual, sizes, chances[:, HEART])))
            joined.append(join_leads(chances, ratios < self._faintest))
            samples, self._inputs = samples[:, frames * FRAME :], inputs[:, :, frames * FRAME :]
        self._samples = samples.copy()
        return np.concatenate(joined)


class VfJudge:
    """Turns the chances of consecutive frames into episodes. `step` is input samples for each at RATE_HZ.

    An episode starts with CONFIRM_FRAMES whose chances all reach `keep`, and on average `onset`. It ends with
    CLEAR_FRAMES in a row under `keep`.
    """

    def __init__(self, onset: float, keep: float, step: Fraction) -> None:
        self._onset, self._keep, self._step = onset, keep, step
        self._judged, self._clear = -DELAY_FRAMES, 0
        self._suspected = deque[float](maxlen=CONFIRM_FRAMES)
        self._episode: Episode | None = None

    @property
    def settled(self) -> int:
        return self._place(self._clear if self._episode else len(self._suspected))

    def push(self, chances: Floats) -> list[Event]:
        return [event for chance in chances.tolist() if (event := self._judge(chance))]

    def finish(self, end: int) -> list[Event]:
        """VF that reaches the last judged frame is taken to go on to the end of the signal, and beyond."""
        events, newest = [], list(self._suspected)[-CUT_OFF_FRAMES:]
        if len(newest) == CUT_OFF_FRAMES and fmean(newest) >= self._onset:
            events.append(self._start())
        if self._episode:
            events.append(self._end(self._episode, self._place(self._clear) if self._clear else end))
        return events

    def _judge(self, chance: float) -> Event | None:
        self._judged += 1
        if self._episode:
            self._clear = 0 if chance >= self._keep else self._clear + 1
            return self._end(self._episode, self._place(self._clear)) if self._clear == CLEAR_FRAMES else None
        if chance < self._keep or self._judged <= 0:
            self._suspected.clear()
            return None
        self._suspected.append(chance)
        confirmed = len(self._suspected) == CONFIRM_FRAMES and fmean(self._suspected) >= self._onset
        return self._start() if confirmed else None

    def _place(self, frames_back: int) -> int:
        return max(0, self._judged - frames_back) * FRAME * self._step.numerator // self._step.denominator

    def _start(self) -> Event:
        start, stop = self._place(len(self._suspected)), self._place(0)
        detail = f"probability {fmean(self._suspected):.2f}"
        self._episode = Episode(KIND, start, stop, KIND, events=(Evidence("VF", start),), detail=detail)
        self._suspected.clear()
        return Event("onset", KIND, start, self._episode)

    def _end(self, episode: Episode, stop: int) -> Event:
        self._episode, self._clear = None, 0
        return Event("end", KIND, stop, replace(episode, stop=stop))


class VfStream:
    """Finds episodes of VF. `settled` is the sample before which every onset and end has been returned."""

    def __init__(self, graph: bytes, fs: float, limits: Limits) -> None:
        self._chances = VfChances(graph, fs, limits.faintest)
        self._judge, self.settled = VfJudge(limits.onset, limits.keep, self._chances.leads.step), 0

    def push(self, leads: Floats) -> list[Event]:
        events = self._judge.push(self._chances.push(leads))
        self.settled = self._judge.settled
        return events

    def flush(self) -> list[Event]:
        self.settled = self._chances.leads.received
        return self._judge.finish(self.settled)


class VfModel(TaskModel):
    """A trained model of VF, ready to run."""

    task, version = KIND, 1

    @property
    def limits(self) -> Limits:
        with refusing_damage(self.name):
            return Limits(*(float(self.checkpoint.settings[name]) for name in Limits._fields))

    def stream(self, fs: float) -> VfStream:
        return VfStream(self.checkpoint.graph, fs, self.limits)

    def find(self, leads: Floats, fs: float) -> list[Episode]:
        """The episodes of a whole recording."""
        stream = self.stream(fs)
        events = stream.push(leads) + stream.flush()
        return [event.episode for event in events if event.event == "end" and event.episode]
