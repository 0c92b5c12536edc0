"""The shapes that a beat can have, their AAMI classes, and the result of classifying."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rrnet.core.arrays import Floats, Ints

Letters = NDArray[np.str_]

# The network's outputs, in order: the eight shapes of Portet and Carrault, and Q for what is no heartbeat.
CLASS_OF_SHAPE = {"N": "N", "L": "N", "R": "N", "A": "S", "J": "S", "V": "V", "F": "F", "P": "Q", "Q": "Q"}
SHAPES = "".join(CLASS_OF_SHAPE)
CLASSES = "NSVFQ"
MEMBERS = np.array([[CLASS_OF_SHAPE[shape] == name for name in CLASSES] for shape in SHAPES])


@dataclass(frozen=True, eq=False)
class Classification:
    """What each beat is. All arrays have one entry a beat.

    Attributes
    ----------
    beats : ndarray of int64
        Sample indices at the signal's own rate.
    labels : ndarray of str
        The AAMI class: N (from the sinus node, or conducted in AF), S (supraventricular ectopic),
        V (ventricular), F (fusion of V and N) or Q (paced, or unknown).
    shapes : ndarray of str
        N, L or R (normal, left or right bundle branch block), A or J (atrial, junctional), V, F,
        P (paced), or Q where the shape is unknown.
    confidence : ndarray of float32
        The model's probability for the label. It is 0 for a beat in an untrusted stretch.
    fs : float
        Samples a second.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(20, rhythm="bigeminy")
    >>> found = rrnet.classify(ecg.signal, ecg.fs)
    >>> "".join(found.labels[:6])
    'NVNVNV'
    """

    beats: Ints
    labels: Letters
    shapes: Letters
    confidence: Floats
    fs: float

    @property
    def symbols(self) -> tuple[str, ...]:
        """The shapes as WFDB writes them, which is `/` for a paced beat."""
        return tuple("/" if shape == "P" else shape for shape in self.shapes.tolist())

    @classmethod
    def join(cls, parts: Iterable["Classification"], fs: float) -> "Classification":
        """Consecutive results of a stream as one."""
        empty = cls(np.empty(0, np.int64), np.empty(0, "U1"), np.empty(0, "U1"), np.empty(0, np.float32), fs)
        columns = [(part.beats, part.labels, part.shapes, part.confidence) for part in (empty, *parts)]
        beats, labels, shapes, confidence = (np.concatenate(column) for column in zip(*columns, strict=True))
        return cls(beats, labels, shapes, confidence, fs)


def decide(beats: Ints, probability: Floats, fs: float) -> Classification:
    """The likeliest class, and the likeliest shape within it. A row of zeros is an untrusted beat."""
    by_class = probability @ MEMBERS.astype(np.float32)
    confidence = np.minimum(by_class.max(axis=1), 1)
    label = np.where(confidence > 0, by_class.argmax(axis=1), CLASSES.index("Q"))
    shape = np.where(confidence > 0, (probability * MEMBERS.T[label]).argmax(axis=1), SHAPES.index("Q"))
    return Classification(
        beats, np.array(list(CLASSES))[label], np.array(list(SHAPES))[shape], confidence, fs
    )
