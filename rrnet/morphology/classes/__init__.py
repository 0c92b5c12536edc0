"""What each beat is: its AAMI class and its shape."""

from rrnet.morphology.classes.classifier import Classifier, load_classifier
from rrnet.morphology.classes.labels import Classification
from rrnet.morphology.classes.stream import ClassStream

__all__ = ["ClassStream", "Classification", "Classifier", "load_classifier"]
