"""Choosing a model's threshold."""

from collections.abc import Sequence

import numpy as np

from rrnet.core.arrays import find_runs
from rrnet.core.progress import track
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.networks.model import Model
from rrnet.scoring.metrics import score
from rrnet.training.leads import Lead

THRESHOLDS = np.arange(4, 19) / 20


def choose_threshold(model: Model, leads: Sequence[Lead]) -> float:
    """The threshold with the fewest errors; of several that tie, the middle one."""
    detector, errors = TrainedDetector(model), []
    for threshold in track(THRESHOLDS.tolist(), "Choosing the threshold"):
        detector.threshold = threshold
        found = ((lead, detector.detect(lead.signal, lead.fs)) for lead in leads)
        errors.append(sum(score(x.beats, b, x.fs, unscored=find_runs(~x.known)).errors for x, b in found))
    best = THRESHOLDS[np.array(errors) == min(errors)]
    return float(best[len(best) // 2])
