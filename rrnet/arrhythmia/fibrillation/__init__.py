"""Atrial and ventricular fibrillation. Neither is a short pattern, so each has a small network."""

from rrnet.arrhythmia.fibrillation.af import AfModel, AfStream
from rrnet.arrhythmia.fibrillation.vf import VfModel, VfStream

__all__ = ["AfModel", "AfStream", "VfModel", "VfStream"]
