"""Choose each rule-based detector's threshold and options for the fewest errors on annotated records."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from rrnet.core.arrays import Floats, Ints, inside_spans
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.strict import run_strictly
from rrnet.datasets.records import Record
from rrnet.datasets.seen import describe_seen
from rrnet.detectors.classical import friesen, gritzali
from rrnet.detectors.classical.calibrated import CalibratedDetector, Candidates, Rule
from rrnet.detectors.classical.calibration_file import Calibration, Seen, Setting, shipped_calibration
from rrnet.detectors.classical.front import RATE_HZ, to_working_rate
from rrnet.detectors.gaps import GapFinder
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.evaluation.selection import Conditions
from rrnet.scoring.matching import WINDOW_S
from rrnet.scoring.metrics import score
from rrnet.scoring.tables import COUNT, DETECTOR, Column, Table

RULES = friesen.RULES | gritzali.RULES
THRESHOLDS = np.arange(5, 96) / 100
REFRACTORIES_S = (REFRACTORY_MS / 1000, 0.24, 0.28)


def list_options(rule: Rule) -> list[dict[str, float]]:
    return [dict(zip(rule.options, values, strict=True)) for values in product(*rule.options.values())]


def count_errors(found: Candidates, beats: Floats) -> Ints:
    """False and missed beats at each of THRESHOLDS. A beat belongs to the highest candidate near it."""
    passes = found.passes(THRESHOLDS[:, None])
    if not len(beats) or not len(found.at):
        return passes.sum(1) + len(beats)
    nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, found.at)
    near = np.flatnonzero(np.abs(beats[nearest] - found.at) <= WINDOW_S * RATE_HZ)
    highest_first = near[np.argsort(-found.ratio[near], kind="stable")]
    true = highest_first[np.unique(nearest[highest_first], return_index=True)[1]]
    return passes.sum(1) + len(beats) - 2 * passes[:, true].sum(1)


def sweep_record(record: Record, names: Sequence[str], conditions: Conditions) -> tuple[dict[str, Ints], int]:
    """Each detector's errors by option, refractory time and threshold; and the number of beats."""
    recording, marks = conditions.read(record)
    rate = check_rate(recording.fs, float(conditions.time_scale))
    beats = marks.beats[~inside_spans(marks.beats, marks.unscored)]
    grid = len(REFRACTORIES_S), len(THRESHOLDS)
    errors = {name: np.zeros((len(list_options(RULES[name])), *grid), np.int64) for name in names}
    count = 0
    for piece in GapFinder(rate).push(recording.signal)[0]:
        if (working := to_working_rate(piece.samples, rate)) is None:
            continue
        inside = beats[(beats >= piece.start) & (beats < piece.start + len(piece.samples))]
        count += len(inside)
        for name in names:
            for row, options in enumerate(list_options(RULES[name])):
                found = RULES[name].find_candidates(working.x, options, THRESHOLDS[0])
                at = piece.start + np.rint(found.at * working.step).astype(np.int64)
                found = found.select(~inside_spans(at, marks.unscored))
                truth = (inside - piece.start) / working.step
                errors[name][row] += [count_errors(found.thin_out(s), truth) for s in REFRACTORIES_S]
    return errors, count


def choose_setting(rule: Rule, errors: Ints) -> Setting:
    """The fewest errors. Clean records tie over a range of thresholds, whose middle is the safest."""
    ties = errors == errors.min()
    row, column = divmod(int(ties.sum(2).argmax()), len(REFRACTORIES_S))
    tied = THRESHOLDS[ties[row, column]].tolist()
    options = list_options(rule)[row]
    return Setting(threshold=tied[len(tied) // 2], refractory_s=REFRACTORIES_S[column], options=options)


def calibrate(
    records: Sequence[Record], names: Sequence[str], conditions: Conditions, jobs: int = 1
) -> Calibration:
    """Calibrate the named detectors, or all ten."""
    names = list(dict.fromkeys(names or RULES))
    for name in names:
        if name not in RULES:
            raise unknown_choice("detector to calibrate", name, RULES)
    sweep = partial(sweep_record, names=names, conditions=conditions)
    sweeps = list(run_strictly(sweep, records, "Calibrating", jobs))
    if not sum(count for _, count in sweeps):
        raise RrnetError("No annotated beat lies in usable signal. Check the records with: rrnet data check")
    totals = {name: np.sum([errors[name] for errors, _ in sweeps], axis=0) for name in names}
    known = describe_seen(records)
    seen = Seen(patients=known["patients"], fingerprints=known["fingerprints"])
    return Calibration(detectors={n: choose_setting(RULES[n], totals[n]) for n in names}, seen=seen)


def check_record(record: Record, calibration: Calibration, conditions: Conditions) -> Ints:
    """For each detector: the beats, its errors as shipped, and its errors with `calibration`."""
    (recording, marks), rows = conditions.read(record), []
    for name, setting in calibration.detectors.items():
        scores = []
        for tried in (shipped_calibration().detectors[name], setting):
            detector = CalibratedDetector(RULES[name], tried, Seen())
            detector.time_scale = float(conditions.time_scale)
            beats = detector.detect(recording.signal, recording.fs)
            scores.append(score(marks, beats, recording.fs, window_s=conditions.window_s))
        rows.append([scores[0].beats, scores[0].errors, scores[1].errors])
    return np.array(rows)


def compare_with_shipped(
    records: Sequence[Record], calibration: Calibration, conditions: Conditions, jobs: int = 1
) -> Table:
    check = partial(check_record, calibration=calibration, conditions=conditions)
    totals = np.sum(list(run_strictly(check, records, "Checking", jobs)), axis=0).tolist()
    columns = [
        DETECTOR,
        Column("threshold", "Threshold", ".2f"),
        Column("refractory_s", "Refractory s", ".2f"),
        Column("options", "Options"),
        Column("beats", "Beats", COUNT),
        Column("errors_shipped", "Errors as shipped", COUNT),
        Column("errors", "Errors now", COUNT),
    ]
    rows = []
    for (name, setting), counts in zip(calibration.detectors.items(), totals, strict=True):
        options = " ".join(f"{option}={value:g}" for option, value in setting.options.items())
        rows.append((name, setting.threshold, setting.refractory_s, options, *counts))
    return Table("calibration", "On the calibration records themselves", columns, rows)
