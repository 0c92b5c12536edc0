"""P, QRS and T waves against the reference's: which were found, and how far off their marks are."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rrnet.core.arrays import Ints
from rrnet.core.recording import Annotations
from rrnet.scoring.fiducials import ABSENT, WAVES, Deviations, find_waves, pool_deviations, sum_deviations
from rrnet.scoring.matching import WINDOW_S, Matching, match_beats
from rrnet.scoring.metrics import Score, count


class WaveScores(NamedTuple):
    """`scores` by wave, such as "P", and `deviations` by point, such as "P onset"."""

    scores: dict[str, Score]
    deviations: dict[str, Deviations]


def score_waves(reference: Annotations, waves: Mapping[str, Ints], fs: float) -> WaveScores:
    """Score rows of onset, peak and end under "P", "QRS" and "T", for each wave that the reference marks."""
    matched = match_waves(reference, waves, fs)
    return WaveScores({wave: count(m.peaks) for wave, m in matched.items()}, measure_points(matched, fs))


def pool_waves(parts: Iterable[WaveScores]) -> WaveScores:
    total = WaveScores({}, {})
    for scores, deviations in parts:
        for wave, score in scores.items():
            total.scores[wave] = total.scores.get(wave, Score()) + score
        for point, sums in deviations.items():
            total.deviations[point] = pool_deviations([sums, total.deviations.get(point, Deviations())])
    return total


class WaveMatching(NamedTuple):
    """Rows of onset, peak and end, in the order in which `peaks` pairs them."""

    peaks: Matching
    truth: Ints
    given: Ints


def list_marked_waves(reference: Annotations) -> list[str]:
    """Bounds on a beat show that all waves were looked for, so a record in AF is scored for false P waves."""
    if "(" in reference.symbols and (find_waves(reference, WAVES["QRS"])[:, ::2] != ABSENT).any():
        return list(WAVES)
    return [wave for wave in ("P", "T") if not WAVES[wave].isdisjoint(reference.symbols)]


def match_waves(
    reference: Annotations,
    waves: Mapping[str, Ints],
    fs: float,
    start_s: float = 0.0,
    window_s: float = WINDOW_S,
) -> dict[str, WaveMatching]:
    matched = {}
    for wave in list_marked_waves(reference):
        truth, given = find_waves(reference, WAVES[wave]), np.reshape(waves.get(wave, []), (-1, 3))
        given = given[given[:, 1] != ABSENT].astype(np.int64)
        given = given[np.argsort(given[:, 1], kind="stable")]
        peaks = match_beats(
            truth[:, 1], given[:, 1], fs, start_s=start_s, unscored=reference.unscored, window_s=window_s
        )
        matched[wave] = WaveMatching(peaks, truth, given)
    return matched


def measure_points(matched: Mapping[str, WaveMatching], fs: float) -> dict[str, Deviations]:
    """The deviations of every point that the reference marks."""
    measured = {}
    for wave, (peaks, truth, given) in matched.items():
        for column, part in enumerate(("onset", "peak", "end")):
            if marked := int((truth[np.append(peaks.found, peaks.missed), column] != ABSENT).sum()):
                wanted, placed = truth[peaks.found, column], given[peaks.true, column]
                offsets = (placed - wanted)[(wanted != ABSENT) & (placed != ABSENT)]
                measured[f"{wave} {part}"] = sum_deviations(marked, offsets * 1000 / fs)
    return measured
