"""From beats and P waves to episodes: chronicles and their recogniser, and the tasks for AF and VF."""

from rrnet.arrhythmia.chronicle_file import ChronicleSource, open_chronicles
from rrnet.arrhythmia.chronicles import Chronicles
from rrnet.arrhythmia.recogniser import Recogniser

__all__ = ["ChronicleSource", "Chronicles", "Recogniser", "open_chronicles"]
