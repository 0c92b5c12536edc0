"""What a rule chooses: a detector, and how to tune it."""

from functools import lru_cache
from typing import NamedTuple

from rrnet.core.arrays import Floats
from rrnet.core.results import Spikes
from rrnet.detectors.base import Detector
from rrnet.detectors.names import DetectorName, parse_name
from rrnet.detectors.registry import DETECTORS, build_detector
from rrnet.detectors.stages.choices import STAGES

Band = tuple[float, float]
CHOOSABLE = tuple(DETECTORS)
NAMES = {str(n): n for n in (DetectorName(f, None, s) for f in CHOOSABLE for s in (None, *STAGES))}


class Choice(NamedTuple):
    """`detector` may end in +STAGE. It hears only `band_hz`, and spikes under `strength` are dropped."""

    detector: str
    band_hz: Band | None = None
    strength: float | None = None

    def __str__(self) -> str:
        tuning = ["band {:g}-{:g} Hz".format(*self.band_hz)] if self.band_hz else []
        tuning += [f"strength {self.strength:g}"] if self.strength else []
        return f"{self.detector} WITH {' and '.join(tuning)}" if tuning else self.detector

    @property
    def is_tuned(self) -> bool:
        return bool(self.band_hz or self.strength)

    def load(self) -> Detector:
        """The detector, without the tuning."""
        return build_detector(parse_name(self.detector, CHOOSABLE))

    def find_beats(self, signal: Floats, fs: float, loaded: Detector | None = None) -> Spikes:
        detector = loaded or self.load()
        spikes = detector.find_spikes(filter_band(signal, fs, self.band_hz), fs)
        return confirm_spikes(detector, spikes, self.strength)


def confirm_spikes(detector: Detector, spikes: Spikes, strength: float | None) -> Spikes:
    return detector.make_stage().run(spikes[spikes["strength"] >= (strength or 0)])


def filter_band(signal: Floats, fs: float, band_hz: Band | None) -> Floats:
    """A band-pass without delay. A band that the rate cannot carry is moved down until it can."""
    if band_hz is None or len(signal) < 2:
        return signal
    from scipy.signal import sosfiltfilt  # slow to import

    sections = _design_band_pass(band_hz, fs)
    return sosfiltfilt(sections, signal - signal[0], padlen=min(len(signal) - 1, round(fs / 2)))


@lru_cache(maxsize=64)
def _design_band_pass(band_hz: Band, fs: float) -> Floats:
    from scipy.signal import butter

    high = min(band_hz[1], 0.45 * fs)
    low = band_hz[0] if high == band_hz[1] else min(band_hz[0], high / 2)
    return butter(2, (low, high), "bandpass", fs=fs, output="sos")
