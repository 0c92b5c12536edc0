"""The rhythm stages by name."""

from rrnet.detectors.rhythm.adaptive import CONTEXTUAL, LOCAL, Adaptive
from rrnet.detectors.rhythm.stage import Stage
from rrnet.detectors.rhythm.triangular import Triangular

STAGES = ("none", "triangular", "adaptive")


def make_stage(name: str, contextual: bool = False) -> Stage:
    """`contextual` says that the detector's strengths already take the rhythm into account."""
    if name == "adaptive":
        return Adaptive(CONTEXTUAL if contextual else LOCAL)
    return Triangular() if name == "triangular" else Stage()
