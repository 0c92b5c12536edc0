"""What a report shows up close. Scores keep no signal, so the few worst records are opened again."""

from collections.abc import Iterator
from itertools import groupby, zip_longest

import numpy as np

from rrnet.core.excerpt import Excerpt
from rrnet.core.progress import track
from rrnet.core.wording import count_of
from rrnet.evaluation.ranking import rank
from rrnet.evaluation.results import DetectorResult, Evaluation, RecordResult, split_targets
from rrnet.evaluation.selection import Case
from rrnet.evaluation.sources import BeatSource, DetectorRun
from rrnet.evaluation.tasks.registry import find_scorer
from rrnet.pilot.detector import Pilot, Timeline

EXCERPTS, FEWEST_EACH, MOST_EACH = 16, 2, 10
TIMELINES = 12


def cut_worst(evaluation: Evaluation) -> Iterator[Excerpt]:
    """For each detector and target, the worst place of each bad record, and then the next worst."""
    ranked = [result for part in split_targets(evaluation).values() for result in rank(part)]
    count = min(MOST_EACH, max(FEWEST_EACH, EXCERPTS // max(1, len(ranked))))
    for result in track(ranked, "Cutting out errors"):
        worst = _list_worst(result, count)
        crowds = [[(i, span) for span in find_crowds(record, count)] for i, record in enumerate(worst)]
        chosen = [place for row in zip_longest(*crowds) for place in row if place][:count]
        chosen.sort(key=lambda place: (place[0], place[1].start))
        for record, places in groupby(chosen, key=lambda place: worst[place[0]]):
            case = evaluation.selection.open_again(record.record, record.conditions)
            yield from (cut(result.detector, result.source, record, case, span) for _, span in places)


def _list_worst(result: DetectorResult, count: int) -> list[RecordResult]:
    return sorted(result.records, key=lambda record: (not record.errors, -record.score.errors))[:count]


def find_crowds(record: RecordResult, count: int) -> Iterator[range]:
    """The samples of the excerpts that hold the most errors."""
    errors = np.array([at for at, _ in record.errors])
    size = round(find_scorer(record.conditions.task).excerpt_s / record.time_scale * record.fs)
    length = round(record.duration_s * record.fs)
    while len(errors) and (count := count - 1) >= 0:
        ends = np.searchsorted(errors, errors + 0.6 * size)
        first = int(np.argmax(ends - np.arange(len(ends))))
        start = max(0, min((errors[first] + errors[ends[first] - 1] - size) // 2, length - size))
        yield range(start, start + size)
        errors = errors[(errors < start) | (errors >= start + size)]


def cut(title: str, source: BeatSource, record: RecordResult, case: Case, span: range) -> Excerpt:
    recording, fs, found = case.recording, record.fs, record.prediction
    errors = [(at, kind) for at, kind in record.errors if at in span]
    missed, (minute, second) = sum(kind == "missed" for _, kind in errors), divmod(int(span.start / fs), 60)
    place = f"record {record.record}, {record.channel}, from {minute}:{second:02d}"
    scorer, (target,) = find_scorer(case.conditions.task), record.targets
    false = count_of(len(errors) - missed, f"false {scorer.name_one(target)}")
    excerpt = Excerpt(
        f"{title} on {place}: {missed} missed, {false}.",
        recording.signal.reshape(len(recording.signal), -1)[span.start : span.stop].copy(),
        span.start,
        fs,
        recording.unit,
        recording.leads,
        found.beats,
        stretches=[(start, stop, "unscored") for start, stop in case.reference.unscored.tolist()],
        reference=case.reference,
        errors=errors,
    )
    return scorer.annotate(excerpt, record, source, case)


def follow_pilots(evaluation: Evaluation) -> Iterator[tuple[Timeline, str]]:
    """What a detector that switches between others saw and chose on its worst records, with a caption."""
    for result in evaluation.results:
        if isinstance(run := result.source, DetectorRun) and isinstance(pilot := run.load(), Pilot):
            for record in _list_worst(result, TIMELINES):
                recording = evaluation.selection.open_again(record.record, record.conditions).recording
                pilot.time_scale = record.time_scale
                if not recording.leads:
                    yield (
                        pilot.timeline(recording.signal, record.fs),
                        f"{run.name} on record {record.record}.",
                    )
