"""Recordings, with what is known of each moment, prepared once for training."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.signal import butter, sosfilt

from rrnet.arrhythmia.fibrillation.front import RATE_HZ
from rrnet.core.arrays import Floats
from rrnet.datasets.records import Record
from rrnet.dsp.resample import resample
from rrnet.training.config import Data
from rrnet.training.fibrillation import read_rhythms

FS = 2 * RATE_HZ  # so that stretching blurs nothing
BAND_HZ = (2.2, 9.0)  # of VF and flutter
SPAN_S = 4  # over which a lead is compared with a wave in that band
# VT that is so long and so like a wave is flutter, once it is played fast enough.
SUSTAINED_S, WAVY = 15, 0.45
CLEAN = ("mitdb", "svdb", "ludb")  # elsewhere, what is not VF may as well be noise as a heart


class Truth(IntEnum):
    UNKNOWN = 0
    VF = 1
    HEART = 2  # organised, and plain to see
    NO_VF = 3  # a heart or noise
    NOISE = 4


@dataclass(frozen=True, eq=False)
class Source:
    """`leads` is [leads, samples] at `FS`. `waviness` and `hz` are [leads, seconds], for SPAN_S from each."""

    leads: Floats
    truth: np.ndarray
    waviness: Floats
    hz: Floats

    @cached_property
    def seconds(self) -> np.ndarray:
        """The truth in the middle of each span."""
        return self.truth[SPAN_S * FS // 2 :: FS][: self.waviness.shape[1]]


def prepare_source(record: Record, settings: Data) -> Source | None:
    signal, fs, rhythms = read_rhythms(record, settings)
    resampled = [resample(_bridge(lead), fs, FS) for lead in signal.T if np.isfinite(lead).any()]
    if not resampled or len(resampled[0][0]) < 2 * SPAN_S * FS:
        return None
    leads, step = np.array([lead - lead[0] for lead, _ in resampled], np.float32), resampled[0][1]
    truth = np.full(leads.shape[1], Truth.HEART if record.database in CLEAN else Truth.NO_VF, np.int8)
    waviness, hz = _measure_waves(leads)
    for spans, value in ((rhythms.neither("vf"), Truth.UNKNOWN), (rhythms.of("vf"), Truth.VF)):
        for start, stop in (spans / step).astype(np.int64):
            truth[start:stop] = value
    for start, stop in (rhythms.of("vt") / step / FS).astype(np.int64):
        if stop - start >= SUSTAINED_S and (truth[start * FS + FS] == Truth.UNKNOWN):
            for second in start + np.flatnonzero(waviness[:, start : stop - SPAN_S].min(axis=0) > WAVY):
                truth[second * FS : (second + SPAN_S) * FS] = Truth.VF
    return Source(leads, truth, waviness, hz)


def _bridge(lead: Floats) -> Floats:
    good = np.isfinite(lead)
    return lead if good.all() else np.interp(np.arange(len(lead)), np.flatnonzero(good), lead[good])


def _measure_waves(leads: Floats) -> tuple[Floats, Floats]:
    """How like a steady wave in VF's band each span is, from 0 to a sine's 0.81, and that wave's rate."""
    leads = leads[:, : leads.shape[1] // FS * FS : 4]
    band, whole = (sosfilt(sections, leads) for sections in _FILTERS)

    def mean(values: np.ndarray) -> Floats:
        seconds = values.reshape(len(leads), -1, FS // 4).mean(axis=2)
        return np.asarray(np.lib.stride_tricks.sliding_window_view(seconds, SPAN_S, axis=1).mean(axis=2))

    crossings = np.diff(band > 0, prepend=False)
    return mean(np.abs(band)) ** 2 / (mean(whole**2) + 1e-20), mean(crossings) * FS / 4 / 2


_FILTERS = (
    butter(2, BAND_HZ, "band", fs=FS / 4, output="sos"),
    butter(2, 1.5, "high", fs=FS / 4, output="sos"),
)
