"""The pilot of Portet and Carrault: by the context, it picks the chronicles, the tasks and the detector."""

from rrnet.pilot.detector import Pilot
from rrnet.pilot.estimator import LineStream
from rrnet.pilot.manager import ContextManager
from rrnet.pilot.patient import read_patient
from rrnet.pilot.rule_file import open_rules
from rrnet.pilot.rules import Rules

__all__ = ["ContextManager", "LineStream", "Pilot", "Rules", "open_rules", "read_patient"]
