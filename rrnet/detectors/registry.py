"""The built-in detectors. A new one is one file, and one line here."""

from importlib import import_module
from typing import NamedTuple

from rrnet.detectors.base import Detector
from rrnet.detectors.names import CHECKPOINT, EXTERNAL, DetectorName


class Entry(NamedTuple):
    """`module` has `build(name, argument)`, where `argument` is the text after `name:`, or None."""

    module: str
    summary: str


DETECTORS: dict[str, Entry] = {
    "default": Entry("neural.trained", "Causal network over a few seconds of signal; for most uses"),
    "large": Entry("neural.trained", "The same kind with five times the weights; the best in noise"),
    "tiny": Entry("neural.trained", "The same kind with a quarter of the weights, for a Cortex-M0"),
    "trigger": Entry("neural.trained", "The same kind with a short delay, for gating and pump timing"),
    "mlp": Entry("neural.trained", "The 10:5:2 perceptron of Rasiah et al. 1995"),
    "pnn": Entry("neural.trained", "The probabilistic network of Rasiah et al. 1995"),
    "af1": Entry("classical.friesen", "Amplitude and first derivative: a rise, then a fall"),
    "af2": Entry("classical.friesen", "Amplitude and first derivative: slope of the clipped signal"),
    "af3": Entry("classical.friesen", "Amplitude and first derivative: a sustained rise"),
    "fd1": Entry("classical.friesen", "First derivative over five samples"),
    "fd2": Entry("classical.friesen", "First derivative, steep twice in four samples"),
    "fs1": Entry("classical.friesen", "First and second derivative, weighted"),
    "fs2": Entry("classical.friesen", "First and second derivative, smoothed"),
    "df1": Entry("classical.friesen", "Digital filter with alternating threshold crossings"),
    "df2": Entry("classical.friesen", "Digital filter with a squared local contrast"),
    "pan-tompkins": Entry("classical.pan_tompkins", "Pan and Tompkins 1985, with search-back"),
    "gritzali": Entry("classical.gritzali", "Length transform of Gritzali 1988"),
    "wavelet": Entry("classical.wavelet", "Dyadic quadratic-spline wavelet"),
}


def build_detector(name: DetectorName) -> Detector:
    families = {CHECKPOINT: "neural.trained", EXTERNAL: "external"}
    module = DETECTORS[name.family].module if name.family in DETECTORS else families[name.family]
    return import_module(f"rrnet.detectors.{module}").build(name.family, name.argument).named(name)
