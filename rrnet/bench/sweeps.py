"""What a stress test does to a signal, step by step (Suppappola and Sun)."""

import math
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.recording import Recording
from rrnet.datasets.recorded_noise import NOISE_RECORDS, load_noise
from rrnet.dsp.noise import digitize, mains, qrs_amplitude, scale_to_snr

SWEEPS = {
    "gain": "Gain into a converter",
    "mains50": "50 Hz mains",
    "mains60": "60 Hz mains",
    "white": "White noise",
    "baseline": "Recorded baseline wander",
    "muscle": "Recorded muscle noise",
    "electrode": "Recorded electrode motion",
    "threshold": "The model's threshold",
}
MAINS_HZ = {"mains50": 50.0, "mains60": 60.0}
GAINS_DB = tuple(range(-60, 49, 6))
SNRS_DB = (24, 18, 12, 6, 0, -6, -12)
THRESHOLDS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
MAX_DB = 200


@dataclass(frozen=True)
class Sweeps:
    """At a gain of 0 dB, the converter's `bits` cover `span_qrs` times the QRS's peak-to-peak size."""

    names: Sequence[str] = tuple(SWEEPS)
    gains_db: Sequence[float] = GAINS_DB
    snrs_db: Sequence[float] = SNRS_DB
    thresholds: Sequence[float] = THRESHOLDS
    bits: int = 12
    span_qrs: float = 10.0
    seed: int = 0
    data: Path | None = None

    def __post_init__(self) -> None:
        for sweep in self.names:
            if sweep not in SWEEPS:
                raise unknown_choice("sweep", sweep, SWEEPS)
        if not all(abs(level) <= MAX_DB for level in (*self.gains_db, *self.snrs_db)):
            raise RrnetError(f"Gains and SNRs must be from -{MAX_DB} to {MAX_DB} dB.")
        if not all(0 < threshold < 1 for threshold in self.thresholds):
            raise RrnetError("Thresholds must lie between 0 and 1.")
        if not 2 <= self.bits <= 32 or not 0 < self.span_qrs < math.inf:
            raise RrnetError("The converter needs 2 to 32 bits, and a span above 0.")

    def list_levels(self, sweep: str) -> list[float]:
        """Gains and thresholds rise; noise goes from the weakest to the strongest."""
        given = {"gain": self.gains_db, "threshold": self.thresholds}.get(sweep, self.snrs_db)
        return sorted(set(map(float, given)), reverse=is_noise(sweep))


def is_noise(sweep: str) -> bool:
    return sweep not in ("gain", "threshold")


def distort(sweeps: Sweeps, sweep: str, recording: Recording, beats: Ints) -> Iterator[tuple[float, Floats]]:
    """Each level with its signal. Every detector and every level gets the same noise, each lead its own."""
    random = np.random.default_rng([sweeps.seed, zlib.crc32(os.fsencode(recording.name))])
    if recording.signal.ndim == 1:
        return _distort_lead(sweeps, sweep, recording.signal, recording.fs, beats, random)
    leads = [_distort_lead(sweeps, sweep, lead, recording.fs, beats, random) for lead in recording.signal.T]
    return ((step[0][0], np.column_stack([lead for _, lead in step])) for step in zip(*leads, strict=True))


def _distort_lead(
    sweeps: Sweeps, sweep: str, signal: Floats, fs: float, beats: Ints, random: np.random.Generator
) -> Iterator[tuple[float, Floats]]:
    size, levels = qrs_amplitude(signal, beats, fs), sweeps.list_levels(sweep)
    if not size:
        raise RrnetError("The signal is flat at its reference beats, so no level can be set against them.")
    if sweep == "gain":
        centred = signal - np.nanmedian(signal)  # an amplifier blocks the electrodes' offset
        span = sweeps.span_qrs * size
        return ((db, digitize(centred * 10 ** (db / 20), span, sweeps.bits)) for db in levels)
    if sweep in MAINS_HZ:
        noise = mains(len(signal), fs, MAINS_HZ[sweep], size, 0.0)
    else:
        if sweep in NOISE_RECORDS:
            loop = join_stretches(load_noise(sweep, fs, sweeps.data, "test"))
            noise = loop.take(random.integers(len(loop)) + np.arange(len(signal)), mode="wrap")
        else:
            noise = random.standard_normal(len(signal))
        noise = scale_to_snr(noise, fs, size, 0.0)
    return ((db, signal + noise / 10 ** (db / 20)) for db in levels)


def join_stretches(stretches: Sequence[Floats]) -> Floats:
    """Each is tilted to begin and end at zero, so that no join makes a step that looks like a beat."""
    return np.concatenate([part - np.linspace(part[0], part[-1], len(part)) for part in stretches])
