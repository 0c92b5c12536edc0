"""Draws strips of one lead, and says what each of their windows shows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.arrhythmia.fibrillation.vf import FRAME, FRONT_REACH, WINDOW, make_inputs
from rrnet.core.arrays import Floats
from rrnet.core.progress import track
from rrnet.datasets.records import Record
from rrnet.dsp.resample import resample
from rrnet.training.augment import Strip, artefacts, coloured_noise, device, dropouts, log_uniform, low_pass
from rrnet.training.vf import simulated
from rrnet.training.vf.sources import FS, RATE_HZ, SPAN_S, Source, Truth

FRAMES = 24  # of inputs in a strip
LENGTH = (FRONT_REACH + FRAMES * FRAME) * FS // RATE_HZ
SHARES = {
    **{"recorded vf": 0.2, "simulated vf": 0.06, "change": 0.06},
    **{"heart": 0.27, "fast heart": 0.05, "slow wave": 0.06},
    **{"motion": 0.1, "shaking": 0.08, "noise": 0.12},
}
AT_A_TIME = 50  # strips
HELD = 2 * FRAME  # samples of one value that mean a lead is off or missing
VF_HZ = (3.1, 7.5)  # that recorded VF may be played at
SLOW_HZ = (1.1, 2.5)  # a wave up to 150 bpm is a ventricular rhythm or a dying heart, and no flutter
MOST = 0.65  # of a window, that must be of one kind
# How right VF, a heart and noise would be as the answer, for each Truth.
CREDIT = np.array([[1, 1, 1], [1, 0, 0], [0, 1, 0.1], [0, 1, 0.8], [0, 0.05, 1]], np.float32)

Drawn = tuple[Floats, np.ndarray]  # a signal that is about 1 peak to peak, and the Truth of each sample


class Strips(NamedTuple):
    """`inputs` is [strips, INPUTS, samples], and `truth` [strips, windows]."""

    inputs: Floats
    truth: np.ndarray


class _Moments:
    """Draws a source, one of its leads and a second, by weights [leads, seconds] for each source."""

    def __init__(self, weights: Sequence[np.ndarray]) -> None:
        self._totals = [np.cumsum(weight) for weight in weights]
        self._sources = np.cumsum([np.sqrt(total[-1]) for total in self._totals])  # so that no patient rules
        self._seconds = [weight.shape[1] for weight in weights]

    def __bool__(self) -> bool:
        return bool(self._sources[-1] > 0)

    def draw(self, rng: Generator) -> tuple[int, int, int]:
        source = int(self._sources.searchsorted(rng.random() * self._sources[-1], "right"))
        place = int(self._totals[source].searchsorted(rng.random() * self._totals[source][-1], "right"))
        lead, second = divmod(place, self._seconds[source])
        return source, lead, second


class StripDrawer:
    def __init__(
        self, by_record: Mapping[Record, Source], noises: dict[str, list[Floats]], rng: Generator
    ) -> None:
        self._records, sources = list(by_record), list(by_record.values())
        self._sources, self._noises, self._rng, self._used = sources, noises, rng, set[Record]()
        others = [np.isin(source.seconds, (Truth.HEART, Truth.NO_VF)) for source in sources]
        self._vf = _Moments([(s.seconds == Truth.VF) * (s.waviness > 0) for s in sources])
        self._plain = _Moments([known * (s.waviness > 0) for s, known in zip(sources, others, strict=True)])
        self._wavy = _Moments([known * s.waviness**5 for s, known in zip(sources, others, strict=True)])

    def draw(self, count: int) -> tuple[Strips, list[set[Record]]]:
        """The strips, and the records that each was made from."""
        kinds = self._rng.choice(list(SHARES), count, p=list(SHARES.values())).tolist()
        inputs, truths, makers = [], [], []
        for first in track(range(0, count, AT_A_TIME), "Drawing strips"):
            leads, truth = [], []
            for kind in kinds[first : first + AT_A_TIME]:
                self._used = set()
                drawn = self._through_device(*getattr(self, "_" + kind.replace(" ", "_"))())
                leads.append(drawn[0])
                truth.append(drawn[1][:: FS // RATE_HZ])
                makers.append(self._used)
            inputs.append(make_inputs(_to_network_rate(np.array(leads)))[0].astype(np.float16))
            truths.append(_label_windows(np.array(truth)))
        return Strips(np.concatenate(inputs), np.concatenate(truths)), makers

    def _cut(self, number: int, lead: int, second: int, speed: float) -> Drawn:
        self._used.add(self._records[number])
        rng, source = self._rng, self._sources[number]
        last = len(source.truth) - 2
        speed = min(speed, last / LENGTH)
        start = np.clip((second + SPAN_S / 2 + rng.uniform(-1, 1)) * FS - 0.55 * LENGTH * speed, 0, None)
        places = min(start, last - LENGTH * speed) + speed * np.arange(LENGTH)
        whole = places.astype(np.int64)
        rows = source.leads[:, whole[0] : whole[-1] + 2].astype(float)
        signal = rows[lead]
        if len(rows) > 1 and rng.random() < 0.3:
            signal = signal + rng.uniform(-1, 1) * rows[lead - 1]
        return _to_unit(np.interp(places - whole[0], np.arange(len(signal)), signal)), source.truth[whole]

    def _recorded_vf(self) -> Drawn:
        number, lead, second = self._vf.draw(self._rng)
        hz = max(float(self._sources[number].hz[:, second].min()), 2.0)
        slowest = max(0.75, VF_HZ[0] / hz)
        speed = log_uniform(self._rng, slowest, max(slowest, min(1.5 * max(slowest, 1), VF_HZ[1] / hz)))
        signal, truth = self._cut(number, lead, second, speed)
        truth = np.where(truth == Truth.VF, truth, Truth.UNKNOWN if speed > 1.15 else truth)
        backwards = -1 if self._rng.random() < 0.25 else 1
        return self._add_light_noise(signal[::backwards]), truth[::backwards]

    def _simulated_vf(self) -> Drawn:
        return self._add_light_noise(_to_unit(simulated.fibrillation(self._rng, LENGTH))), _all(Truth.VF)

    def _change(self) -> Drawn:
        """VF that starts or ends, or a lead that comes off."""
        rng = self._rng
        first = self._heart()
        second, size = (self._recorded_vf(), 0.15) if rng.random() < 0.6 else (self._noise(), 0.02)
        second = second[0] * log_uniform(rng, size, 2.5), second[1]
        (before, old), (after, new) = (first, second) if rng.random() < 0.6 else (second, first)
        at = rng.integers(LENGTH // 4, LENGTH * 7 // 8)
        return np.append(before[:at], after[at:] - after[at] + before[at]), np.append(old[:at], new[at:])

    def _heart(self, wavy: float = 0.55) -> Drawn:
        rng = self._rng
        if not self._plain:
            return self._fast_heart()
        is_wavy = rng.random() < wavy
        number, lead, second = (self._wavy if is_wavy else self._plain).draw(rng)
        speed = log_uniform(rng, 0.85, 1.15) if is_wavy else log_uniform(rng, 0.7, 1.7)
        signal, truth = self._cut(number, lead, second, speed)
        return self._add_light_noise(signal), np.where(truth == Truth.VF, Truth.UNKNOWN, truth)

    def _fast_heart(self) -> Drawn:
        return self._add_light_noise(simulated.fast_heart(self._rng, LENGTH)), _all(Truth.HEART)

    def _slow_wave(self) -> Drawn:
        """Complexes so wide that they run into each other: drawn, or recorded flutter played slowly."""
        rng = self._rng
        hz = rng.uniform(*SLOW_HZ)
        if rng.random() < 0.5:
            signal = _to_unit(simulated.oscillate(rng, LENGTH, hz, rng.uniform(0, 0.06), rng.random()))
        else:
            number, lead, second = self._vf.draw(rng)
            speed = hz / max(float(self._sources[number].hz[lead, second]), VF_HZ[0])
            signal = self._cut(number, lead, second, speed)[0]
        return self._add_light_noise(signal), _all(Truth.NO_VF)

    def _motion(self) -> Drawn:
        return self._bury(self._recorded_noise(), log_uniform(self._rng, 0.4, 6))

    def _shaking(self) -> Drawn:
        rng = self._rng
        wave = simulated.shaking(rng, LENGTH) + log_uniform(rng, 0.005, 0.2) * coloured_noise(rng, LENGTH, FS)
        return self._bury(_to_unit(wave), log_uniform(rng, 0.25, 2.5))

    def _bury(self, noise: Floats, size: float) -> Drawn:
        signal, truth = self._heart(wavy=0)
        return signal + size * noise, np.where((truth == Truth.HEART) & (size > 1), Truth.NO_VF, truth)

    def _noise(self) -> Drawn:
        rng = self._rng
        noise = self._recorded_noise() if rng.random() < 0.4 else _to_unit(simulated.dead_line(rng, LENGTH))
        if rng.random() < 0.3:
            noise = noise + rng.normal(0, log_uniform(rng, 0.002, 0.05), LENGTH)
        return noise, _all(Truth.NOISE)

    def _recorded_noise(self) -> Floats:
        rng = self._rng
        stretches = self._noises[("electrode", "electrode", "muscle", "baseline")[rng.integers(4)]]
        stretch, speed = stretches[rng.integers(len(stretches))], log_uniform(rng, 0.75, 1.5)
        start = rng.integers(len(stretch) - 2 * LENGTH)
        piece = stretch[start : start + 2 * LENGTH]
        return _to_unit(np.interp(speed * np.arange(LENGTH), np.arange(2 * LENGTH), piece))

    def _add_light_noise(self, signal: Floats) -> Floats:
        rng = self._rng
        if rng.random() < 0.3:
            signal = signal + log_uniform(rng, 0.05, 0.45) * self._recorded_noise()
        if rng.random() < 0.3:
            signal = signal + rng.normal(0, log_uniform(rng, 0.005, 0.08), LENGTH)
        if rng.random() < 0.1:
            hz = 50 if rng.random() < 0.5 else 60
            signal = signal + log_uniform(rng, 0.03, 1) * np.sin(2 * np.pi * hz / FS * np.arange(LENGTH) + 1)
        return signal

    def _through_device(self, signal: Floats, truth: np.ndarray) -> Drawn:
        strip = Strip(signal.copy(), FS, np.empty(0, np.int64), np.ones(LENGTH, bool))
        spoiled = 0.03 if (truth == Truth.VF).any() else 0.1
        for change, chance in ((artefacts, spoiled), (device, 0.25), (dropouts, 0.1 * (spoiled > 0.05))):
            if self._rng.random() < chance:
                change(strip, self._rng)
        held = np.repeat(np.ptp(strip.signal.reshape(-1, HELD), axis=1) == 0, HELD)
        return strip.signal, np.where(held, Truth.NOISE, truth).astype(np.int8)


def _to_network_rate(leads: Floats) -> Floats:
    """All of [strips, LENGTH] in one call, with held ends between them."""
    padded = np.pad(leads - leads[:, :1], ((0, 0), (HELD, HELD)), "edge")
    margin = HELD * RATE_HZ // FS
    return resample(padded.ravel(), FS, RATE_HZ)[0].reshape(len(leads), -1)[:, margin:-margin]


def _all(truth: Truth) -> np.ndarray:
    return np.full(LENGTH, truth, np.int8)


def _to_unit(signal: Floats) -> Floats:
    """By the usual range within a second, without the baseline."""
    waves = (signal - low_pass(signal, 1, FS))[: LENGTH // FS * FS].reshape(-1, FS)
    ranges = np.sort(waves.max(axis=1) - waves.min(axis=1))
    return np.asarray((signal - signal[0]) / (ranges[len(ranges) // 2] + 0.02 * ranges[-1] + 1e-12))


def _label_windows(truth: np.ndarray) -> np.ndarray:
    """From [strips, samples]. Windows are aligned with the end, and lag it by the baseline's half."""
    stops = truth.shape[1] - FRAME // 2 - FRAME * np.arange((FRAMES * FRAME - WINDOW) // FRAME, -1, -1)
    totals = [np.cumsum(truth == value, axis=1, dtype=np.int16) for value in Truth]
    shares = np.array([total[:, stops] - total[:, stops - WINDOW] for total in totals]) / WINDOW
    mixed = np.where(shares[Truth.VF] + shares[Truth.UNKNOWN] < 1 - MOST, Truth.NO_VF, Truth.UNKNOWN)
    return np.where(shares.max(axis=0) >= MOST, shares.argmax(axis=0), mixed).astype(np.int8)
