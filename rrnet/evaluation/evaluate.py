"""Score detectors, or their saved beats, on annotated records."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from rrnet.core.arrays import inside_spans
from rrnet.core.errors import warn
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import Record
from rrnet.evaluation.results import DetectorResult, Evaluation, RecordResult
from rrnet.evaluation.running import Failure, run_records
from rrnet.evaluation.saved import SavedBeats
from rrnet.evaluation.selection import Conditions, RecordSpecs, Selection, select_records
from rrnet.evaluation.sources import BeatSource, DetectorRun, DetectorSpecs, prepare_runs
from rrnet.scoring.breakdowns import break_down, number_channel
from rrnet.scoring.fiducials import measure_deviations
from rrnet.scoring.matching import to_samples
from rrnet.scoring.metrics import count


def evaluate(
    records: RecordSpecs,
    detectors: DetectorSpecs = "default",
    *,
    data: str | Path | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    reference: str | Path | None = None,
    patient: str | None = None,
    start_s: float = 0.0,
    time_scale: float = 1.0,
    timeout_s: float | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    resume: str | Path | None = None,
    keep_going: bool = False,
    label: str = "",
    seed: int = 0,
) -> Evaluation:
    """Run each detector on each record, and compare its beats with the record's annotations.

    `records` are files, folders or named sets under `data`. `evaluation.results[i].total` is the `Score` of
    the i-th detector, and `.records` has each record's. A bad record raises, or with `keep_going` is listed
    in `evaluation.failures`. Detections kept in the folder `resume` are not made again. `timeout_s` limits
    an `exec:` program. `label` says what the records are, such as "simulated ECG", wherever figures appear.
    `patient` is a pattern whose first group picks the patient out of a record's name, for the intervals.
    """
    runs = prepare_runs(detectors, time_scale, timeout_s, resume)
    conditions = Conditions(channel, fs, reference, start_s, runs[0].time_scale)
    selection = select_records(records, data, conditions, patient)
    results, failures = score_sources(selection, runs, jobs, cluster, keep_going)
    return Evaluation(results, failures, selection, label, seed)


def score_sources(
    selection: Selection, sources: Sequence[BeatSource], jobs: int, cluster: str | None, keep_going: bool
) -> tuple[list[DetectorResult], list[Failure]]:
    seen = [selection.warn_if_seen(s) if isinstance(s, DetectorRun) else [] for s in sources]
    work = partial(score_record, selection.conditions)
    scored, failures = run_records(work, selection, sources, jobs, cluster, keep_going, "Scoring")
    columns = zip(sources, scored, seen, strict=True)
    return [DetectorResult(source.name, rows, known, source) for source, rows, known in columns], failures


def score_record(
    conditions: Conditions,
    source: BeatSource,
    name: str,
    record: Record,
    recording: Recording,
    reference: Annotations,
) -> RecordResult:
    marks, run_time_s = source.find(record, recording)
    fs = recording.fs
    matching = conditions.match(reference, marks, fs)
    score = count(matching)
    if not score.beats:
        warn(f"{name} has no reference beats in the part that is scored, so every detection is false.")
    elif isinstance(source, SavedBeats) and score.fp and score.f1 < 0.5:
        warn(f"Few of the saved beats for {name} match. If they count at another rate, pass --test-fs.")
    start, window = to_samples(conditions.start_s, fs), to_samples(conditions.window_s, fs)
    artefacts = reference.samples[np.array([symbol == "|" for symbol in reference.symbols], bool)]
    artefacts = artefacts[(artefacts >= start) & ~inside_spans(artefacts, reference.unscored)]
    return RecordResult(
        name,
        record.patient,
        recording.channel,
        fs,
        len(recording.signal) / fs,
        score,
        run_time_s,
        matching,
        break_down(matching, reference, marks, number_channel(recording), artefacts, window),
        measure_deviations(matching, reference, marks, fs, start, window),
    )
