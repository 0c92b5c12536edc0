"""The rhythm stages by name."""

from rrnet.detectors.stages.adaptive import TUNINGS, Adaptive
from rrnet.detectors.stages.stage import Stage
from rrnet.detectors.stages.triangular import Triangular

STAGES = ("none", "triangular", "adaptive")


def make_stage(name: str, kind: str = "rules") -> Stage:
    """`kind` is that of the network that the stage follows; the default serves every other detector."""
    if name == "adaptive":
        return Adaptive(TUNINGS[kind])
    return Triangular() if name == "triangular" else Stage()
