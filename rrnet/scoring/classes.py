"""Beat labels against the reference's, by AAMI class, as PhysioNet's `bxb` counts them."""

from collections import Counter
from collections.abc import Sequence

from rrnet.core.arrays import Ints
from rrnet.core.recording import Annotations
from rrnet.scoring.matching import Matching, match_beats
from rrnet.scoring.metrics import Score

AAMI_SYMBOLS = {"N": "NLRB", "S": "AaJSejn", "V": "VrE", "F": "F", "Q": "/fQ?"}
AAMI_CLASS = {symbol: name for name, symbols in AAMI_SYMBOLS.items() for symbol in symbols}
NO_BEAT = "none"
# For each class that is scored, the reference classes on which its label is neither right nor wrong.
EXCUSED = {"V": ("F", "Q"), "S": ("Q",)}
Confusion = Counter[tuple[str, str]]  # by reference class and given class


def score_classes(reference: Annotations, beats: Ints, labels: Sequence[str], fs: float) -> dict[str, Score]:
    """The V and S figures of sorted `beats`, whose labels are AAMI classes or WFDB's symbols."""
    confusion = count_confusion(match_beats(reference, beats, fs), reference.beat_symbols, labels)
    return {name: score_class(confusion, name) for name in EXCUSED}


def list_classes(
    matching: Matching, truth: Sequence[str], given: Sequence[str]
) -> list[tuple[int, str, str]]:
    """The sample, reference class and given class of each scored beat, in time order."""
    reference, beats = matching.reference.tolist(), matching.beats.tolist()
    pairs = zip(matching.found.tolist(), matching.true.tolist(), strict=True)
    rows = [(reference[i], AAMI_CLASS[truth[i]], AAMI_CLASS[given[j]]) for i, j in pairs]
    rows += [(reference[i], AAMI_CLASS[truth[i]], NO_BEAT) for i in matching.missed.tolist()]
    return sorted(rows + [(beats[j], NO_BEAT, AAMI_CLASS[given[j]]) for j in matching.false.tolist()])


def count_confusion(matching: Matching, truth: Sequence[str], given: Sequence[str]) -> Confusion:
    return Counter(row[1:] for row in list_classes(matching, truth, given))


def judge_label(name: str, truth: str, given: str) -> tuple[bool, bool, bool]:
    """Whether a beat is a true, a false or a missed one of the class `name`."""
    false = given == name and truth not in (name, *EXCUSED[name])
    return truth == given == name, false, truth == name != given


def score_class(confusion: Confusion, name: str) -> Score:
    counts = ([count * held for held in judge_label(name, *pair)] for pair, count in confusion.items())
    return sum((Score(*row) for row in counts), Score())


def list_class_errors(
    matching: Matching, truth: Sequence[str], given: Sequence[str]
) -> dict[str, list[tuple[int, str]]]:
    """For each scored class, the sample and kind of each of its errors."""
    wrong = [row for row in list_classes(matching, truth, given) if row[1] != row[2]]
    judged = {name: [(at, *judge_label(name, *pair)) for at, *pair in wrong] for name in EXCUSED}
    return {
        name: [(at, "false" if false else "missed") for at, _, false, missed in rows if false or missed]
        for name, rows in judged.items()
    }
