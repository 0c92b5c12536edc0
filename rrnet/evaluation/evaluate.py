"""Score detectors, or their saved beats, on annotated records."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any, Literal

from rrnet.core.errors import RrnetError, warn
from rrnet.core.parallel import run_all
from rrnet.datasets.records import Record
from rrnet.detectors.program import TimeLimitError
from rrnet.evaluation.drafts import warn_if_own_draft
from rrnet.evaluation.monitoring import MonitorOptions
from rrnet.evaluation.results import DetectorResult, Evaluation, Failure, RecordResult, list_unknown
from rrnet.evaluation.saved import SavedBeats
from rrnet.evaluation.selection import Case, Conditions, RecordSpecs, Selection, select_records
from rrnet.evaluation.sources import BeatSource, DetectorSpecs, prepare_runs
from rrnet.evaluation.tasks.registry import attach_models, find_scorer
from rrnet.evaluation.tasks.scorer import ModelSpecs
from rrnet.io.tables.hints import Rows
from rrnet.scoring.breakdowns import break_down, number_channel
from rrnet.scoring.fiducials import R_PEAK, sum_deviations
from rrnet.scoring.intervals import compare_intervals
from rrnet.scoring.matching import match_beats, to_samples
from rrnet.scoring.metrics import count
from rrnet.scoring.tables import as_text
from rrnet.scoring.waves import match_waves, measure_points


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
    time_scale: float | Literal["auto"] = 1.0,
    timeout_s: float | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    resume: str | Path | None = None,
    keep_going: bool = False,
    label: str = "",
    seed: int = 0,
    task: str = "beats",
    model: ModelSpecs = None,
    time_column: str | int | None = None,
    rows: Rows = None,
    level: str | None = None,
    rules: str | Path | None = None,
    limits: Mapping[str, float] | None = None,
) -> Evaluation:
    """Run each detector on each record, and compare what it finds with the record's annotations.

    Parameters
    ----------
    records : str, path or list of them
        Files, folders, or named sets such as "mitdb:ds2".
    detectors : str, path, Detector or list of them
        Anything that `rrnet.load` takes.
    data : path, optional
        The folder that holds the named sets. The default is the variable RRNET_DATA.
    channel : str or int, optional
        A channel's name, or its number from 0. The default is the first ECG channel. With "all", beats are
        found in all leads together, and classes and waves are scored in each lead.
    fs : float, optional
        Samples a second, for files that do not say.
    reference : str or path, optional
        The reference's annotator, such as "atr", or for one record its file.
    patient : str, optional
        A pattern whose first group picks the patient out of a record's name, such as "^([^_]+)_".
    start_s : float
        Scoring begins at this second. ANSI/AAMI EC57 uses 300.
    time_scale : float or "auto"
        How many times faster than a human's the heart is. The matching window shrinks with it.
    timeout_s : float, optional
        The limit for one run of an `exec:` program.
    jobs : int
        Processes to use; -1 is one for each core.
    cluster : str, optional
        The address of a Dask scheduler whose workers see the same paths.
    resume : path, optional
        A folder that keeps the detections, so that a rerun makes only those that are new.
    keep_going : bool
        List a bad record in `failures` instead of raising.
    label : str
        What the records are, such as "simulated ECG". It stands wherever the figures appear.
    seed : int
        For the draws of patients behind the intervals.
    task : {"beats", "classes", "waves", "rhythms"}
        What to score. The other tasks are scored end to end, on the beats that each detector finds.
    model : path or list of paths, optional
        Checkpoints of that task. The default is the shipped model, or an `exec:` program's own labels.
        For rhythms, files of chronicles, or a checkpoint with its task, as in "af=model.rrnet".
    time_column, rows : optional
        How to read a table, as in `rrnet.read`.
    level, rules, limits : optional
        For rhythms, as in `rrnet.monitor`.

    Returns
    -------
    Evaluation
        `.results[i].total` is the `Score` of the i-th detector, and `.results[i].records` has each record's.
        `.results[i].scores` has a `Score` for "V" and "S" beats, or for "P", "QRS" and "T" waves.
        For rhythms, `.results[i].episodes` and `.runs` have EC57's figures.

    Warns
    -----
    RrnetWarning
        When a detector, or the task's model, was trained or calibrated on one of the patients.

    Examples
    --------
    >>> import numpy as np, rrnet
    >>> ecg = rrnet.simulate(30, 250)
    >>> np.savetxt("a.csv", ecg.signal, header="ecg", comments="")
    >>> np.savetxt("a.beats.csv", ecg.beats, fmt="%d", header="sample", comments="")
    >>> evaluation = rrnet.evaluate("a.csv", ["default", "pan-tompkins"], fs=250)
    >>> [(result.detector, result.total.f1 > 0.95) for result in evaluation.results]
    [('default', True), ('pan-tompkins', True)]
    """
    scorer = find_scorer(task)
    options = MonitorOptions(level, None, rules and str(rules) or None, limits or {})
    runs = attach_models(prepare_runs(detectors, time_scale, timeout_s, resume), scorer, model, options)
    conditions = Conditions(channel, fs, reference, start_s, runs[0].time_scale, None, scorer.leads, task)
    selection = select_records(records, data, conditions, patient, time_column, rows)
    return replace(score_sources(selection, runs, jobs, cluster, keep_going), label=label, seed=seed)


def score_record(source: BeatSource, case: Case) -> RecordResult:
    record, recording, reference, conditions = case
    warn_if_own_draft(source, case)
    scorer, fs = find_scorer(conditions.task), recording.fs
    found, start_s, window_s = source.predict(case), conditions.start_s, conditions.window_s
    matching = match_beats(reference, found.beats, fs, start_s=start_s, window_s=window_s)
    if isinstance(source, SavedBeats) and (score := count(matching)).beats and score.fp and score.f1 < 0.5:
        warn(f"Few saved beats for {record.name} match. If they count at another rate, pass --test-fs.")
    offsets = matching.beats[matching.true] - matching.reference[matching.found]
    points = measure_points(match_waves(reference, found.waves, fs, start_s, window_s), fs)
    start, window = to_samples(start_s, fs), to_samples(window_s, fs)
    times_s = found.beats / fs if found.times_s is None else found.times_s
    result = RecordResult(
        record.name,
        record.patient,
        recording.channel,
        fs,
        len(recording.signal) / fs,
        found.run_time_s,
        matching,
        break_down(matching, reference, found.labels, number_channel(recording), start, window),
        {R_PEAK: sum_deviations(count(matching).beats, offsets * 1000 / fs), **points},
        found,
        compare_intervals(matching, reference.beat_symbols, times_s, fs, conditions.scale),
        scorer.judge(case, found, matching),
        conditions,
    )
    return scorer.complete(result, case)


def score_sources(
    selection: Selection,
    sources: Sequence[BeatSource],
    jobs: int,
    cluster: str | None,
    keep_going: bool = True,
    work: Callable[[Any, Case], RecordResult] = score_record,
) -> Evaluation:
    """Read each record once, give it to every source, and keep one failure from costing the rest."""
    failures = list_unknown(selection)
    if failures and not keep_going:
        raise RrnetError(failures[0].message)
    results = [DetectorResult(source.name, [], source.warn_if_seen(selection), source) for source in sources]
    more = keep_going and len(selection.records) > 1
    task = partial(_try_sources, work, selection.conditions, sources, more)
    for outcome in run_all(task, selection.records.values(), jobs=jobs, cluster=cluster, label="Scoring"):
        if outcome.error is not None:
            failures.append(Failure(outcome.item.name, "", outcome.error))
        for result, value in zip(cycle(results), outcome.value or ()):
            (failures if isinstance(value, Failure) else result.records).append(value)
        if failures and not keep_going and jobs == 1:
            break
    if failures and not keep_going:
        raise RrnetError(failures[0].describe())
    return find_scorer(selection.conditions.task).settle(Evaluation(results, failures, selection))


def _try_sources(
    work: Callable[[Any, Case], RecordResult],
    conditions: Conditions,
    sources: Sequence[BeatSource],
    more: bool,
    record: Record,
) -> Iterable[RecordResult | Failure]:
    """For each lead that is scored on its own, a value for each source."""
    name = record.name
    values: list[RecordResult | Failure] = []
    for case in conditions.open_leads(record):
        find_scorer(conditions.task).check(case.reference, "Its reference")
        for source in sources:
            try:
                values.append(work(source, case))
            except RrnetError as error:
                values.append(Failure(name, source.name, str(error)))
                if more and isinstance(error, TimeLimitError):  # failures show at the end, perhaps far off
                    warn(as_text(f"{source.name} ran out of time on {name}. Others may take as long."))
    return values
