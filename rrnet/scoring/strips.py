"""AF in short strips that have one label each, as in the PhysioNet/CinC Challenge 2017."""

from collections import Counter

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.scoring.uncertainty import ALPHA, RESAMPLES

AF_LABEL = "A"
LABEL_NAMES = {"A": "AF", "N": "normal", "O": "other rhythm", "~": "too noisy"}
WHOLE_SET = {"A": 758, "N": 5076, "O": 2415, "~": 279}  # strips in REFERENCE-v3.csv
LEAST_AF_SHARE = 0.5  # of a strip's readable time

Calls = Counter[tuple[str, bool]]  # strips by their label, and by whether they were called AF


def is_called_af(test: RhythmSpans, length: int) -> bool:
    af, unreadable = (int(np.diff(spans).sum()) for spans in (test.of("af"), test.unscored))
    return af > 0 and af >= LEAST_AF_SHARE * (length - unreadable)


def weigh_af_figures(calls: Calls, seed: int = 0) -> dict[str, float | None]:
    """The figures at the whole set's shares of labels, with F1's 95% interval. They need every label."""
    called = np.array([calls[label, True] for label in WHOLE_SET])
    strips = called + [calls[label, False] for label in WHOLE_SET]
    names = ("sensitivity", "precision", "f1", "f1_low", "f1_high")
    if not strips.all():
        return dict.fromkeys(names)
    rates = called / strips
    drawn = np.random.default_rng(seed).binomial(strips, rates, (RESAMPLES, len(strips))) / strips
    weighted = rates * list(WHOLE_SET.values())
    precision = float(weighted[0] / weighted.sum()) if called.any() else None
    interval = np.quantile(_weigh_f1(drawn), [ALPHA / 2, 1 - ALPHA / 2]).tolist()
    return dict(zip(names, (float(rates[0]), precision, float(_weigh_f1(rates)), *interval), strict=True))


def _weigh_f1(rates: Floats) -> Floats:
    called = rates * list(WHOLE_SET.values())
    return 2 * called[..., 0] / (called.sum(axis=-1) + WHOLE_SET[AF_LABEL])
