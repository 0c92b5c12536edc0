"""Pair detections with reference beats, by the rule of ANSI/AAMI EC57 that PhysioNet's `bxb` applies."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Ints, inside_spans, merge_spans
from rrnet.core.errors import RrnetError
from rrnet.core.recording import Annotations

WINDOW_S = 0.15
_NEVER = 2**60


@dataclass(frozen=True, eq=False)
class Matching:
    """Positions in `reference` and `beats`, which are sorted. Whatever is not scored is in none of them."""

    reference: Ints
    beats: Ints
    found: Ints  # in `reference`; found[k] is paired with true[k]
    true: Ints  # in `beats`
    missed: Ints  # in `reference`
    false: Ints  # in `beats`

    def list_errors(self) -> list[tuple[int, str]]:
        """The sample and kind of each error, in time order."""
        missed, false = self.reference[self.missed].tolist(), self.beats[self.false].tolist()
        return sorted([*((at, "missed") for at in missed), *((at, "false") for at in false)])


def match_beats(
    reference: ArrayLike | Annotations,
    beats: ArrayLike,
    fs: float,
    *,
    start_s: float = 0.0,
    unscored: ArrayLike | None = None,
    window_s: float = WINDOW_S,
) -> Matching:
    """Match from `start_s` on. Reference beats and unpaired detections in `unscored` rows do not count."""
    check_number(fs, "The sampling rate", above_zero=True)
    window = to_samples(check_number(window_s, "The matching window", above_zero=True), fs)
    start = to_samples(check_number(start_s, "The start"), fs)
    spans = np.empty((0, 2), np.int64) if unscored is None else _as_spans(unscored)
    if isinstance(reference, Annotations):
        spans = np.concatenate([spans, reference.unscored])
        reference = reference.beats
    truth, test = as_indices(reference, "reference beats"), as_indices(beats, "detections")
    spans = merge_spans([(start, stop) for start, stop in spans.tolist()])

    scored = np.flatnonzero(~inside_spans(truth, spans) & (truth >= (start or -_NEVER)))
    first = _first_detection(truth[scored], test, start, window) if start else 0
    partner = pair_marks(truth[scored], test[first:], window)
    true = partner[partner >= 0] + first
    false = ~inside_spans(test, spans) & (test >= (start or -_NEVER))
    false[:first] = false[true] = False
    return Matching(truth, test, scored[partner >= 0], true, scored[partner < 0], np.flatnonzero(false))


def pair_marks(reference: Ints, test: Ints, window: int) -> Ints:
    """For each sorted reference mark, the position of its partner in the sorted `test`, or -1.

    Marks further apart than the window cannot affect each other, so a pair that stands alone is
    settled at once, and only the crowded places are walked through.
    """
    partner = np.full(len(reference), -1, np.int64)
    times = np.concatenate([reference, test])
    order = np.argsort(times, kind="stable")
    starts = np.flatnonzero(np.diff(times[order], prepend=-_NEVER) > window)
    sizes = np.diff(starts, append=len(times))

    one, other = order[starts[sizes == 2]], order[starts[sizes == 2] + 1]
    low, high = np.minimum(one, other), np.maximum(one, other) - len(reference)
    mixed = (low < len(reference)) & (high >= 0)
    partner[low[mixed]] = high[mixed]

    crowded = order[np.repeat(sizes > 2, sizes)]
    left, right = crowded[crowded < len(reference)], crowded[crowded >= len(reference)] - len(reference)
    i, j = walk_marks(reference[left].tolist(), test[right].tolist(), window)
    partner[left[i]] = right[j]
    return partner


def walk_marks(reference: list[int], test: list[int], window: int) -> tuple[list[int], list[int]]:
    """The positions of the pairs. At each step the earliest mark either takes the other or goes unpaired."""
    truth, found = [*reference, _NEVER], [*test, 2 * _NEVER]
    pairs: tuple[list[int], list[int]] = ([], [])
    i = j = 0
    while i < len(reference) and j < len(test):
        test_first = found[j] < truth[i]
        if test_first:
            paired = _fits(found[j], found[j + 1], truth[i], truth[i + 1], window)
        else:
            paired = _fits(truth[i], truth[i + 1], found[j], found[j + 1], window)
        if paired:
            pairs[0].append(i)
            pairs[1].append(j)
        i += paired or not test_first
        j += paired or test_first
    return pairs


def _fits(early: int, rival: int, late: int, after_late: int, window: int) -> bool:
    """`early` takes `late`, unless its successor fits as well and has no better partner of its own."""
    distance, rivals = late - early, abs(late - rival)
    return distance <= window and (distance < rivals or abs(after_late - rival) < rivals)


def _first_detection(reference: Ints, test: Ints, start: int, window: int) -> int:
    """Where to begin in `test`, so that a beat on the border is no error on either side of it."""
    first = int(np.searchsorted(test, start))
    if not len(reference):
        return first
    beat = int(reference[0])
    after, later = [*test[first : first + 2].tolist(), _NEVER, _NEVER][:2]
    if first and beat - test[first - 1] <= window and beat - test[first - 1] < abs(beat - after):
        return first - 1
    return first + (after - start <= window and abs(beat - later) < abs(beat - after))


def to_samples(seconds: float, fs: float) -> int:
    """Rounded half up, as WFDB does."""
    return math.floor(min(seconds * fs + 0.5, _NEVER / 4))


def check_number(value: object, what: str, *, above_zero: bool = False) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf or (above_zero and value == 0):
        raise RrnetError(f"{what} must be a number {'above' if above_zero else 'from'} 0, not {value!r}.")
    return float(value)


def as_indices(marks: ArrayLike, what: str) -> Ints:
    """Sorted sample indices. Fractions are rounded."""
    advice = "Pass a list or a 1-D array of sample indices"
    try:
        values = np.asarray(marks)
        values = values.astype(float) if values.dtype.kind == "O" else values
    except (TypeError, ValueError):
        raise RrnetError(f"The {what} are not numbers. {advice}.") from None
    if values.size == 0:
        return np.empty(0, np.int64)
    if values.ndim != 1 or values.dtype.kind not in "fiu":
        raise RrnetError(f"The {what} are {values.dtype.name} values of shape {values.shape}. {advice}.")
    values = np.sort(values, kind="stable")
    if not -_NEVER / 4 < float(values[0]) <= float(values[-1]) < _NEVER / 4:
        raise RrnetError(f"The {what} hold NaN or a number too large to be an index. {advice}.")
    if values.dtype.kind == "f":
        if len(values) > 1 and (values % 1).any() and np.median(np.diff(values)) < 4:
            raise RrnetError(f"The {what} look like seconds. {advice}: multiply the times by fs.")
        values = np.rint(values)
    return values.astype(np.int64, copy=False)


def _as_spans(unscored: ArrayLike) -> Ints:
    spans = np.asarray(unscored)
    if spans.size and (spans.shape[-1:] != (2,) or spans.dtype.kind not in "fiu"):
        raise RrnetError("Pass the unscored spans as rows of two sample indices: start and stop.")
    return spans.reshape(-1, 2).astype(np.int64)
