"""The ECG that int8 rounding is fitted to: simulated, and the user's own."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError, option
from rrnet.core.progress import track
from rrnet.datasets.records import Record
from rrnet.detectors.gaps import GapFinder
from rrnet.dsp.resample import resample
from rrnet.dsp.simulator import RHYTHMS, SHAPES, simulate
from rrnet.io.reading import read

STRIP_S, SHORTEST_STRIP_S = 30, 2
LEAST_S, MOST_S = 10, 3600
NOISES_MV = (0.0, 0.1, 0.5)


def simulate_strips(rate: int) -> list[Floats]:
    """Every shape and rhythm, from clean to very noisy, at heart rates from 40 to 160."""
    random, strips = np.random.default_rng(0), []
    for seed, (shape, rhythm, noise) in enumerate(product(SHAPES, RHYTHMS, NOISES_MV), 100):
        bpm = random.uniform(40, 120 if rhythm == "tachycardia" else 160)
        ecg = simulate(
            STRIP_S, seed=seed, heart_rate_bpm=bpm, rhythm=rhythm, ectopic=0.1, shape=shape, noise=noise
        )
        strips.append(resample(ecg.signal, ecg.fs, rate)[0])
    return strips


def read_strips(
    records: Sequence[Record],
    rate: int,
    channel: str | int | None,
    fs: float | None,
    time_scale: float,
) -> list[Floats]:
    """About an hour in all, spread evenly over the records and clear of their gaps. It needs no beats."""
    strips = []
    each = max(1, MOST_S // STRIP_S // len(records))
    for record in track(records, "Reading for calibration"):
        recording = read(record.path, channel, fs)
        human_fs = check_rate(recording.fs, time_scale)
        length = round(STRIP_S * human_fs)
        pieces = [piece.samples for piece in GapFinder(human_fs).push(recording.signal)[0]]
        cuts = [piece[start : start + length] for piece in pieces for start in range(0, len(piece), length)]
        cuts = [cut for cut in cuts if len(cut) >= SHORTEST_STRIP_S * human_fs]
        for cut in cuts[:: max(1, -(-len(cuts) // each))]:
            strips.append(resample(cut - cut[0], human_fs, rate)[0])
    seconds = sum(map(len, strips)) / rate
    if seconds < LEAST_S:
        raise RrnetError(
            f"The calibration records hold {seconds:.0f} s of usable ECG, and {LEAST_S} s are needed. "
            f"Give more, or leave out {option('calibrate')} to use simulated ECG alone."
        )
    return strips


def make_probes(rate: int, length: int) -> Floats:
    """ECG to check an export on, never to calibrate it: clean in mV, and noisy, upside down in microvolts."""
    clean = simulate(length / rate, rate, seed=1).signal
    noisy = simulate(length / rate, rate, seed=2, rhythm="af", ectopic=0.2, noise=0.15).signal
    return np.array([clean, 500 - 1000 * noisy], np.float32)
